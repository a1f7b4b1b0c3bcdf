"""SIGTERM stops a command, and under SLURM SIGUSR1 requeues its job.

No handler saves anything or waits for another rank, which may be in the middle of a collective.
Every file is replaced whole, and last.ckpt is all that resuming needs.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from eeg_runner.settings import slurm

# Below the 30 s after which SLURM kills by default.
_SECONDS_TO_CLEAN_UP = 20
_SECONDS_TO_REPEAT = 0.05


class Terminated(BaseException):
    """SIGTERM has arrived. As with KeyboardInterrupt, `except Exception` lets it pass."""

    exit_code = 128 + signal.SIGTERM
    preempted = True


class _Handlers:
    """The handlers of one command. Loader workers inherit them, and must not act on them."""

    def __init__(self) -> None:
        self._pid = os.getpid()
        self._requeued = False
        self.terminated = False

    def terminate(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._pid:
            os._exit(Terminated.exit_code)
        if not self.terminated:
            self.terminated = True
            # SIGALRM ends the process if cleaning up waits for a rank that has gone.
            signal.alarm(_SECONDS_TO_CLEAN_UP)
            # Torch would raise an error for each loader worker that the same signal has ended.
            signal.signal(signal.SIGCHLD, lambda number, frame: None)
            # A library may swallow the exception, as some do while they are imported. So it is
            # raised again for as long as the process goes on computing.
            signal.signal(signal.SIGVTALRM, self.terminate)
            signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS_TO_REPEAT, _SECONDS_TO_REPEAT)
        if not _is_cleaning_up():
            raise Terminated

    def requeue(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._pid or self._requeued or not slurm.is_first_process():
            return
        self._requeued = True
        job = slurm.job_id()
        _say(f"Requeueing job {job}. It resumes from its last whole epoch.")
        # SLURM answers with SIGTERM to every rank.
        try:
            subprocess.run(["scontrol", "requeue", _as_scontrol_names_it()], check=True, timeout=60)
        except (OSError, subprocess.SubprocessError) as error:
            self._requeued = False
            _say(f"warning: Job {job} could not be requeued, and goes on: {error}")


def _is_cleaning_up() -> bool:
    """Whether the interrupted code is handling `Terminated`, or an error that followed from it."""
    error = sys.exception()
    while error is not None and not isinstance(error, Terminated):
        error = error.__context__
    return error is not None


def _as_scontrol_names_it() -> str:
    """The job's id. One task of an array has the id of the whole, and would requeue them all."""
    if array := os.environ.get("SLURM_ARRAY_JOB_ID"):
        return f"{array}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]


def _say(message: str) -> None:
    # Not `print`, which fails if the signal has interrupted another one.
    os.write(2, f"{message}\n".encode())


@contextmanager
def handling_signals() -> Iterator[None]:
    """Handle both signals during a command. After SIGTERM, whatever fails raises `Terminated`."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = _Handlers()
    if slurm.job_id():
        # For good, since a late signal would otherwise kill a process that is about to succeed.
        signal.signal(signal.SIGUSR1, handlers.requeue)
    earlier = signal.signal(signal.SIGTERM, handlers.terminate)
    try:
        yield
    except Exception:
        # Workers and ranks that got the signal a moment earlier raise errors here.
        if handlers.terminated:
            raise Terminated from None
        raise
    finally:
        if handlers.terminated:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGTERM, earlier)
