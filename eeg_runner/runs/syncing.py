"""Uploading what runs have logged offline."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.wandb_parts import Part, mend_parts

# So that a command line stays within every system's limit. A run's parts are never parted.
_RUNS_AT_ONCE = 100


def waiting_runs(folders: Sequence[Path]) -> list[list[Part]]:
    """For each run in or below these folders, its parts that are not on W&B yet."""
    files: list[Path] = []
    for folder in folders:
        if not folder.is_dir():
            raise UsageError(f"{folder} is no folder. Give a run's, or one that holds runs.")
        files += folder.resolve().glob("**/wandb/offline-run-*/run-*.wandb")
    runs = []
    for folder, run_id in sorted(
        {(file.parents[2], file.stem.removeprefix("run-")) for file in files}
    ):
        run = RunFolder(folder)
        if run.is_running():
            print(f"{folder} is still running, and is left for later.")
        elif parts := [part for part in mend_parts(folder, run_id) if part.awaits_sync]:
            runs.append(parts)
    return runs


def upload(runs: Sequence[Sequence[Part]], options: Sequence[str]) -> int:
    """Run `wandb sync` with these options, and return how many runs are still not uploaded."""
    for start in range(0, len(runs), _RUNS_AT_ONCE):
        parts = [part for run in runs[start : start + _RUNS_AT_ONCE] for part in run]
        folders = [str(part.file.parent) for part in parts]
        # -P, since the working folder may hold a folder called wandb.
        command = [sys.executable, "-P", "-m", "wandb", "sync", *options, *folders]
        if subprocess.run(command, check=False).returncode:
            break
    return sum(any(part.awaits_sync for part in run) for run in runs)
