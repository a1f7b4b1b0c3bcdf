"""`python -m eeg_runner` is the `eeg` command."""

import sys

from eeg_runner.main import main

if __name__ == "__main__":
    sys.exit(main())
