# The search of the Multi-BK-Net paper (Table 9):
# eeg tune --config pathology/multi_bk_net --search tuning/multi_bk_net --data.source TUAB
objectives: [val/accuracy, val/sensitivity]
trials: 100
folds: 5
space:
  model.n_filters: {low: 20, high: 80, step: 5}
  model.norm: [batch, group]
  model.activation: [elu, gelu]
  model.first_pool: [mean, max]
  model.later_pool: [mean, max]
  model.fourth_block: [true, false]
  model.wide_fourth_block: [true, false]
  model.drop_prob: {low: 0.4, high: 0.6}
  model.block_kernel_length: [10, 15, 20]
  task.class_weights: [[1, 1], [1, 2], [1, 3], [1, 4]]
  optimizer.betas: [[0.5, 0.999], [0.9, 0.999]]
  optimizer.lr: {low: 1.0e-5, high: 1.0e-1, log: true}
  optimizer.weight_decay: {low: 1.0e-5, high: 1.0e-1, log: true}
  data.batch_size: [16, 32, 64]
  trainer.max_epochs: {low: 30, high: 105}
