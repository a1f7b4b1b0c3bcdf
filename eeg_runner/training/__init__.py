"""One run: training it, scoring it, and its life as a job on a cluster."""
