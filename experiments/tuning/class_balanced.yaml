# The grid of Shoji et al.:
# eeg tune --config electrodes/meegnet --search tuning/class_balanced --data.source EVENTS
objectives: [val/f1]
sampler: grid
folds: 3
space:
  task.loss: [class_balanced]
  task.beta: [0.9, 0.99, 0.999, 0.9999]
  task.gamma: [0, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0]
