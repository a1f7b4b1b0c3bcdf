"""Running a study's members: in this process, in one of their own, or as a SLURM array."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeg_data.errors import listing
from eeg_metrics.extras import import_extra
from eeg_runner.configs import find_config, read_yaml
from eeg_runner.errors import UsageError
from eeg_runner.run_folder import RunFolder


def as_options(settings: Mapping[str, Any]) -> list[str]:
    """Settings as a command line."""
    return [
        f"--{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in settings.items()
    ]


def run_command(args: Sequence[str]) -> int:
    """Run `eeg` in a new process, and return its exit code."""
    # One task holds all of a member's devices. By this name Lightning knows to start the other
    # ranks itself, and to leave requeueing alone.
    alone = {"SLURM_JOB_NAME": "interactive"} if "SLURM_JOB_ID" in os.environ else {}
    command = [sys.executable, "-m", "eeg_runner", *args]
    return subprocess.run(command, env=os.environ | alone, check=False).returncode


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
        elif code:
            raise ChildProcessError(f"{self.run.path} ended with code {code}. Rerun to resume.")


@dataclass
class _Job:
    """A command as submitit calls it."""

    args: Sequence[str]
    done: Path | None

    def __call__(self) -> None:
        if not (self.done and self.done.exists()) and (code := run_command(self.args)):
            raise ChildProcessError(f"eeg ended with code {code}")

    def checkpoint(self) -> Any:
        """Have a job that is preempted or out of time requeued. It then resumes."""
        return import_extra("submitit", "cluster").helpers.DelayedSubmission(self)


def run_array(
    resources: str, folder: Path, commands: Sequence[tuple[Sequence[str], Path | None]]
) -> None:
    """Run commands as one job array, and wait for all of them.

    Args:
        resources: A YAML of submitit's parameters, under `slurm`.
        folder: The study's folder, which gets the jobs' logs.
        commands: Each command line, with the file whose presence means that it is done.
    """
    submitit = import_extra("submitit", "cluster")
    file = find_config(resources)
    if not isinstance(parameters := read_yaml(file).get("slurm"), dict):
        raise UsageError(
            f"{file}: expected submitit's parameters under `slurm`, as in cluster/slurm."
        )
    cluster = parameters.pop("cluster", "slurm")
    try:
        executor = submitit.AutoExecutor(
            folder.absolute() / "jobs", cluster, slurm_max_num_timeout=30
        )
        executor.update_parameters(
            **{"name": "clinical-eeg", **parameters, "nodes": 1, "tasks_per_node": 1}
        )
        jobs = executor.submit_array([_Job(*command) for command in commands])
    except (NameError, ValueError, AssertionError, RuntimeError) as error:
        raise UsageError(
            f"{file}: the jobs were not submitted: {str(error).splitlines()[0]}"
        ) from None
    print(
        f"Submitted {listing(job.job_id for job in jobs)}; their logs are in {folder / 'jobs'}",
        flush=True,
    )
    while not all(job.done() for job in jobs):
        time.sleep(1)
    if failed := [job for job in jobs if job.exception()]:
        raise UsageError(
            f"{len(failed)} of {len(jobs)} jobs failed: see {failed[0].paths.stderr}. "
            "Rerun this command to resume them."
        )
