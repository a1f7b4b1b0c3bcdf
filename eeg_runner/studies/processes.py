"""Running `eeg` as a process of its own."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence


def run_command(args: Sequence[str], prepare: Callable[[], None] | None = None) -> int:
    """Run `eeg` in a new process that first calls `prepare`, and return its exit code."""
    # One task holds all of a member's devices. By this name Lightning knows to start the other
    # ranks itself.
    alone = {"SLURM_JOB_NAME": "interactive"} if "SLURM_JOB_ID" in os.environ else {}
    command = [sys.executable, "-m", "eeg_runner", *args]
    done = subprocess.run(command, env=os.environ | alone, preexec_fn=prepare, check=False)
    return done.returncode
