"""The commands, and what they store: run folders, checkpoints, tracking and reports."""
