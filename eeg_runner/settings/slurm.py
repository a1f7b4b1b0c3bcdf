"""What SLURM's environment variables say about this process."""

import os


def job_id() -> str | None:
    """The job that this process runs in, or None outside SLURM."""
    return os.environ.get("SLURM_JOB_ID")


def was_requeued() -> bool:
    """Whether the job has run before."""
    return int(os.environ.get("SLURM_RESTART_COUNT", 0)) > 0


def tasks() -> int:
    """How many copies of this command SLURM has started as the ranks of one training."""
    # Lightning's convention for a job whose processes are started in another way.
    if os.environ.get("SLURM_JOB_NAME") in ("bash", "interactive"):
        return 1
    # A batch script without `srun` sees the tasks that were reserved, though it runs once.
    if os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ:
        return 1
    return int(os.environ.get("SLURM_NTASKS", 1))


def is_first_process() -> bool:
    """Whether this is the job's first task, and not a rank that the task has started."""
    return all(os.environ.get(name, "0") == "0" for name in ("SLURM_PROCID", "LOCAL_RANK"))
