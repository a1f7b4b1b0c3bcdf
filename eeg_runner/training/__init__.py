"""One run: its trainer, and its life as a job on a cluster."""
