"""Running a study's members, in this process or in one of their own."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder


def as_options(settings: Mapping[str, Any]) -> list[str]:
    """Settings as a command line."""
    return [
        f"--{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in settings.items()
    ]


def run_command(args: Sequence[str], prepare: Callable[[], None] | None = None) -> int:
    """Run `eeg` in a new process that first calls `prepare`, and return its exit code."""
    # One task holds all of a member's devices. By this name Lightning knows to start the other
    # ranks itself.
    alone = {"SLURM_JOB_NAME": "interactive"} if "SLURM_JOB_ID" in os.environ else {}
    command = [sys.executable, "-m", "eeg_runner", *args]
    done = subprocess.run(command, env=os.environ | alone, preexec_fn=prepare, check=False)
    return done.returncode


@dataclass
class Member:
    """One ordinary run of a study: the study's configuration, with some settings changed."""

    run: RunFolder
    config: Path
    changes: Mapping[str, Any]

    @property
    def args(self) -> list[str]:
        """Its command line."""
        own = {"run_dir": str(self.run.path.absolute()), "seeds": 1, "quiet": True}
        return [
            "fit",
            "--config",
            str(self.config.absolute()),
            *as_options({**self.changes, **own}),
        ]

    def train(self, trainer: Mapping[str, Any]) -> None:
        """Train or resume it, unless it has finished."""
        if self.run.finished:
            return
        devices = trainer["devices"]
        single = devices in (1, "1") or (isinstance(devices, list) and len(devices) == 1)
        if single and trainer["strategy"] == "auto":
            from eeg_runner.commands import fit

            fit.main("fit", self.args[1:])
        # DDP starts its ranks by repeating the command line, which must then be the member's own.
        elif (code := run_command(self.args)) == 2:
            raise UsageError(f"{self.run.path} failed, for the reason above.")
        elif code or not self.run.finished:
            raise ChildProcessError(f"{self.run.path} ended with code {code}. Rerun to resume.")
