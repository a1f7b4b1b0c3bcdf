"""Training a study's small runs at the same time, each on one core.

A small network's step is mostly Python's work, which a second thread cannot share.
"""

import gc
import math
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from eeg_data.parallel import available_cpus
from eeg_runner.settings.experiment import Experiment, is_one_process
from eeg_runner.studies.launch import train


def train_side_by_side(experiments: Sequence[Experiment], origin: Path) -> None:
    """Train these runs in forked processes, where the machine allows it.

    What they leave unfinished is resumed here, so a run that has failed raises its error.
    """
    workers = _count_workers(experiments)
    if workers < 2:
        return
    if _forks_can_train():
        _train_in_forks(experiments, origin, workers)
    # On one thread as well, since more would round otherwise.
    with _one_thread():
        for experiment in experiments:
            train(experiment, origin)


def _train_in_forks(experiments: Sequence[Experiment], origin: Path, workers: int) -> None:
    context = multiprocessing.get_context("fork")
    processes = [
        context.Process(target=_work, args=(experiments[first::workers], origin))
        for first in range(workers)
    ]
    try:
        for process in processes:
            process.start()
        for process in processes:
            process.join()
    finally:
        for process in processes:
            if process.is_alive():
                process.kill()  # Every file is replaced whole, so a run resumes from its last.
                process.join()


def why_not_side_by_side(experiment: Experiment) -> str | None:
    """What is lacking for several such runs to train at once, if anything is."""
    # Neither a GPU nor the libraries of macOS survive a fork.
    if sys.platform != "linux":
        return "Linux"
    if not _is_on_one_cpu(experiment):
        return "--trainer.accelerator cpu, and one device"
    if _cores() < 2:
        return "two cores or more, and an OMP_NUM_THREADS that allows them"
    if multiprocessing.current_process().daemon:
        return "a process that may start others"
    return None


def _cores() -> int:
    return min(torch.get_num_threads(), available_cpus())


def _count_workers(experiments: Sequence[Experiment]) -> int:
    if not experiments or why_not_side_by_side(experiments[0]):
        return 1
    # A few more than cores, so that no last run has the machine to itself.
    rounds = max(len(experiments) // _cores(), 1)
    return math.ceil(len(experiments) / rounds)


def _is_on_one_cpu(experiment: Experiment) -> bool:
    accelerator = experiment.trainer["accelerator"]
    on_cpu = accelerator == "cpu" or (accelerator == "auto" and not torch.cuda.is_available())
    return on_cpu and is_one_process(experiment.trainer)


def _forks_can_train() -> bool:
    """Whether torch allows a backward pass in a process that is forked from this one.

    It does not once autograd has started threads here, as after a backward pass on a machine with
    a GPU, or one that follows `torch.compile`. Trying is the only public way to tell.
    """
    trial = multiprocessing.get_context("fork").Process(target=_try_backward)
    trial.start()
    trial.join()
    return trial.exitcode == 0


def _try_backward() -> None:
    try:
        with torch.enable_grad():
            torch.ones((), requires_grad=True).backward()
    except RuntimeError:
        sys.exit(1)


@contextmanager
def _one_thread() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)


def _work(experiments: Sequence[Experiment], origin: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.freeze()  # Or collecting garbage would copy all the memory that is shared with the parent.
    # OpenMP's threads are not forked along, and a team of several would wait for them for ever.
    with _one_thread(), suppress(Exception, KeyboardInterrupt):
        for experiment in experiments:
            train(experiment, origin)


def _end_with_parent() -> None:
    """A parent that is killed, as a notebook's kernel may be, cannot end its workers itself."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
