# A sweep of whole cross-validations: `wandb sweep` on this file, then `wandb agent` on its id.
project: clinical-eeg
program: eeg
method: grid
# The folds choose the winner, so its score is too high. Test it on patients that lay in no fold.
metric: {name: test/auroc, goal: maximize}
parameters:
  optimizer.lr: {values: [0.001, 0.003, 0.01]}
  data.window: {values: [3, 6]}
command:
  - ${program}
  - crossval
  - --config=quickstart
  - --data.split.exclude_official_test=true
  - ${args}
