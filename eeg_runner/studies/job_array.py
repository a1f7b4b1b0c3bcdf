"""Running commands as one SLURM job array, and finding out how each of them ended."""

import getpass
import os
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeg_data.errors import listing
from eeg_data.files import write_text
from eeg_metrics.extras import import_extra
from eeg_runner.errors import UsageError
from eeg_runner.settings import slurm
from eeg_runner.settings.yaml_files import find_config, read_yaml
from eeg_runner.studies.processes import run_command

_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
)
_LONGEST_PAUSE = 30
_MAX_FAILED_QUERIES = 20


@dataclass
class Job:
    """One command of an array, as submitit calls it.

    Attributes:
        name: What messages call it.
        args: Its command line.
        result: The file whose presence means that it is done, if it has one.
    """

    name: str
    args: Sequence[str]
    result: Path | None = None

    @property
    def done(self) -> bool:
        """Whether its result is there."""
        return self.result is not None and self.result.exists()

    def __call__(self) -> None:
        if not self.done and (code := run_command(self.args, _ignore_requeue_signal)):
            raise ChildProcessError(f"eeg ended with code {code}")

    def checkpoint(self) -> Any:
        """Have a job that is preempted or out of time requeued. It then resumes."""
        return import_extra("submitit", "cluster").helpers.DelayedSubmission(self)


def _ignore_requeue_signal() -> None:
    """SLURM sends submitit's signal to the command too, whose death would count as a failure."""
    signal.signal(signal.SIGUSR2, signal.SIG_IGN)


def run_array(resources: str, folder: Path, jobs: Sequence[Job]) -> None:
    """Run the jobs that are not done, wait for them, and refuse to go on unless all succeed.

    Args:
        resources: A YAML of submitit's parameters, under `slurm`.
        folder: The study's folder, which gets the jobs' logs.
        jobs: What to run.
    """
    logs = folder.absolute() / "jobs"
    latest = logs / "submitted.txt"
    # An interrupted command leaves its jobs in the queue, and a fold takes one job at a time.
    if latest.exists() and any(job.result for job in jobs):
        _wait_in_queue(latest.read_text().split())
    if not (jobs := [job for job in jobs if not job.done]):
        return
    submitted, on_slurm = _submit(find_config(resources), logs, jobs)
    ids = [each.job_id for each in submitted]
    print(f"Submitted {listing(ids)}; their logs are in {logs}", flush=True)
    states: dict[str, str] = {}
    if on_slurm:
        write_text(latest, "\n".join(ids))
        states = _wait_in_queue(ids)
    failures = []
    for job, each in zip(jobs, submitted, strict=True):
        if not _has_succeeded(job, each, states.get(each.job_id), on_slurm):
            state = states.get(each.job_id, "FAILED").lower().replace("_", " ")
            failures.append(f"{job.name} (job {each.job_id}: {state})")
    if failures:
        raise UsageError(
            f"{len(failures)} of {len(jobs)} jobs did not finish: {listing(failures)}. "
            f"See their logs in {logs}, and rerun this command to resume them."
        )


def _has_succeeded(job: Job, submitted: Any, state: str | None, on_slurm: bool) -> bool:
    if not on_slurm and submitted.exception():  # This waits for it.
        return False
    if job.result is None:
        return state == "COMPLETED" or not on_slurm
    # A shared file system may show another node's file late.
    for _ in range(60):
        if job.done or state != "COMPLETED":
            break
        time.sleep(1)
    return job.done


def _submit(file: Path, logs: Path, jobs: Sequence[Job]) -> tuple[list[Any], bool]:
    """Submitit's jobs, and whether they went to SLURM and not to its local executor."""
    submitit = import_extra("submitit", "cluster")
    if not isinstance(parameters := read_yaml(file).get("slurm"), dict):
        raise UsageError(
            f"{file}: expected submitit's parameters under `slurm`, as in cluster/slurm."
        )
    cluster = parameters.pop("cluster", "slurm")
    parameters = {"name": "clinical-eeg", **parameters, "nodes": 1, "tasks_per_node": 1}
    # The srun of SLURM 22.05 does not inherit this from the job.
    if cpus := parameters.get("slurm_cpus_per_task", parameters.get("cpus_per_task")):
        own = parameters.get("slurm_srun_args") or []
        parameters["slurm_srun_args"] = [f"--cpus-per-task={cpus}", *own]
    try:
        executor = submitit.AutoExecutor(logs, cluster, slurm_max_num_timeout=30)
        executor.update_parameters(**parameters)
        with _outside_this_job():
            return executor.submit_array(jobs), executor.cluster == "slurm"
    except (NameError, ValueError, AssertionError, RuntimeError) as error:
        raise UsageError(
            f"{file}: the jobs were not submitted: {str(error).splitlines()[0]}"
        ) from None


@contextmanager
def _outside_this_job() -> Iterator[None]:
    """If this command is itself a job, keep its variables from passing on to new ones."""
    names = [name for name in os.environ if name.startswith("SLURM_")] if slurm.job_id() else []
    # Submitit's `clean_env` also drops SLURM_CONF, without which sbatch may find no cluster.
    hidden = {name: os.environ.pop(name) for name in names if not name.startswith("SLURM_CONF")}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _queue() -> dict[str, str]:
    """The state of each of the user's jobs that SLURM still remembers."""
    options = ["--all", "--array", "--noheader", "--states=all", "--format=%i %T"]
    command = ["squeue", f"--user={getpass.getuser()}", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return dict(line.split()[:2] for line in done.stdout.splitlines())


def _wait_in_queue(ids: Sequence[str]) -> dict[str, str]:
    """Wait until these jobs have ended, and return their last states.

    Submitit asks `sacct`, which never learns of a job's end on a cluster without accounting.
    """
    ended: dict[str, str] = {}
    pause = 1.0
    failed_queries = 0
    while True:
        try:
            queue = _queue()
        except subprocess.CalledProcessError as error:
            failed_queries += 1
            if failed_queries == _MAX_FAILED_QUERIES:
                raise UsageError(
                    f"squeue keeps failing: {error.stderr.strip()[:200]}. The jobs go on; rerun "
                    "this command to wait for them again."
                ) from None
        else:
            failed_queries = 0
            # A job that has ended may be requeued, so all are looked at each time.
            states = {id_: queue.get(id_, ended.get(id_, "CANCELLED")) for id_ in ids}
            ended = {id_: state for id_, state in states.items() if state in _ENDED}
            if len(ended) == len(ids):
                return ended
        time.sleep(pause)
        pause = min(1.05 * pause, _LONGEST_PAUSE)
