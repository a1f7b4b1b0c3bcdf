# The grid of Shoji et al.:
# eeg tune --config electrodes/meegnet --search tuning/focal --data.source EVENTS
objectives: [val/f1]
sampler: grid
folds: 3
space:
  task.loss: [focal]
  task.alpha: [0.25, 0.333, 0.5, 0.666, 0.75]
  task.gamma: [0, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0]
