"""Training a study's small runs at the same time, each on one core.

A small network's step is mostly Python's work, which a second thread cannot share.
"""

import gc
import math
import multiprocessing
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from eeg_data.parallel import available_cpus
from eeg_runner.settings.experiment import Experiment, is_one_process
from eeg_runner.studies.launch import train


def train_side_by_side(experiments: Sequence[Experiment], origin: Path) -> None:
    """Train these runs in forked processes, where the machine allows it.

    A run that fails is left unfinished, and fails again with its error when it is resumed.
    """
    workers = _count_workers(experiments)
    if workers < 2:
        return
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


def _count_workers(experiments: Sequence[Experiment]) -> int:
    # Neither a GPU nor the libraries of macOS survive a fork.
    if not experiments or sys.platform != "linux" or not _is_on_one_cpu(experiments[0]):
        return 1
    cores = min(torch.get_num_threads(), available_cpus())
    if cores < 2 or multiprocessing.current_process().daemon:
        return 1
    # A few more than cores, so that no last run has the machine to itself.
    rounds = max(len(experiments) // cores, 1)
    return math.ceil(len(experiments) / rounds)


def _is_on_one_cpu(experiment: Experiment) -> bool:
    accelerator = experiment.trainer["accelerator"]
    on_cpu = accelerator == "cpu" or (accelerator == "auto" and not torch.cuda.is_available())
    return on_cpu and is_one_process(experiment.trainer)


def _work(experiments: Sequence[Experiment], origin: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # OpenMP's threads are not forked along, and a team of several would wait for them for ever.
    torch.set_num_threads(1)
    gc.freeze()  # Or collecting garbage would copy all the memory that is shared with the parent.
    with threadpool_limits(1), suppress(Exception, KeyboardInterrupt):
        for experiment in experiments:
            train(experiment, origin)


def _end_with_parent() -> None:
    """A parent that is killed, as a notebook's kernel may be, cannot end its workers itself."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
