"""One module for each command, with a `main` that takes its name and its arguments."""
