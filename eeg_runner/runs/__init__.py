"""What is stored: the run folder, checkpoints and predictions; and what goes to W&B."""
