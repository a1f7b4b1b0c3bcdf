"""Work on many files, or on the channels of one, at once."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a whole recording, so memory sets the limit on large machines.
MAX_THREADS = 16
# Fewer values than this are done before another thread has started.
_MIN_VALUES = 500_000
# How the names of the threads begin that take no helpers of their own.
_BUSY = "clinical-eeg"


def available_cpus() -> int:
    """The cores that this process may use, which under a scheduler are not all there are."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_files(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    title: str | None,
    jobs: int | None = None,
) -> list[Result]:
    """Apply `work` to each item, in order, with a progress bar on stderr if it has a title.

    Threads suffice, since reading, hashing and SciPy's filters release the GIL.
    """
    if not items:
        return []
    pool = ThreadPoolExecutor(jobs or min(available_cpus(), MAX_THREADS), _BUSY)
    try:
        # Or each thread would start one more for every core.
        with threadpool_limits(1, "blas"):
            results = pool.map(work, items)
            if title:
                return list(track(results, title, total=len(items), console=Console(stderr=True)))
            return list(results)
    finally:
        pool.shutdown(cancel_futures=True)


def map_parts(work: Callable[[slice], Result], length: int, n_values: int) -> list[Result]:
    """Apply `work` to slices that cover a length, side by side where there are cores for it.

    `n_values` is how many values all of it has. Within `map_files` there is only one slice.
    """
    n_parts = min(_spare_threads(), length, n_values // _MIN_VALUES)
    if n_parts <= 1:
        return [work(slice(0, length))]
    edges = [length * part // n_parts for part in range(n_parts + 1)]
    first, *others = (slice(*pair) for pair in pairwise(edges))
    later = [_helpers(os.getpid()).submit(work, part) for part in others]
    try:
        own = work(first)
    finally:
        wait(later)
    return [own, *(each.result() for each in later)]


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Threads that are kept, as starting one takes a millisecond. A forked process needs others."""
    return ThreadPoolExecutor(MAX_THREADS, _BUSY)


def _spare_threads() -> int:
    if threading.current_thread().name.startswith(_BUSY):
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(available_cpus(), MAX_THREADS, int(asked) if asked.isdigit() else MAX_THREADS)
