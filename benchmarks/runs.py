"""Running the commands of a benchmark."""

from eeg_runner.main import main


def eeg(*args, unless=False):
    """Run a command unless it is done already, and stop if it fails."""
    if not unless and main([str(arg) for arg in args]):
        raise SystemExit(1)
