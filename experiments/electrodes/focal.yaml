# After an electrodes/ experiment: the focal loss. tuning/focal is the paper's grid.
task:
  init_args: {loss: focal, alpha: 0.5, gamma: 1}
