# A small search: eeg tune --config quickstart --search tuning/quickstart
objectives: [val/loss]
trials: 12
pruning: true
space:
  optimizer.lr: {low: 3.0e-4, high: 3.0e-2, log: true}
  model.drop_prob: {low: 0.0, high: 0.5}
  model.n_filters: [4, 8, 16]
