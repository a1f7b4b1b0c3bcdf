# A sweep run by W&B's own agents: `wandb sweep` on this file, then `wandb agent` on its id.
project: clinical-eeg
program: eeg
method: bayes
run_cap: 12
metric: {name: val/loss, goal: minimize}
parameters:
  optimizer.lr: {distribution: log_uniform_values, min: 3.0e-4, max: 3.0e-2}
  model.drop_prob: {values: [0.1, 0.25, 0.5]}
command:
  - ${program}
  - fit
  - --config=quickstart
  - --score_test=false  # a sweep must not see the test set
  - ${args}
