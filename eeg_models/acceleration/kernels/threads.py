"""Running a kernel on torch's own threads.

After each operation those spin for a while, and would take the cores from any other threads.
Numba's own parallel loops bring a second OpenMP, and end a process that has been forked.
"""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import torch

# Each thread takes the interpreter's lock to start, so many more would mostly wait.
_MAX_THREADS = 16
# Less work than a pass over so many values is done before another thread has started.
_MIN_WORK = 150_000
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def in_parts(kernel: Callable[..., Any], count: int, *arguments: Any, work: int) -> list[Any]:
    """The results of `kernel(first, stop, *arguments)` for parts of `range(count)`, in order.

    `work` is about how many values a simple pass would get through in the same time.
    """
    n_parts = min(torch.get_num_threads(), count, work // _MIN_WORK, _MAX_THREADS)
    if n_parts <= 1:
        return [kernel(0, count, *arguments)]
    parts = list(pairwise(count * part // n_parts for part in range(n_parts + 1)))
    openmp = _torchs_openmp()
    if openmp is None:
        with ThreadPoolExecutor(n_parts) as pool:
            return list(pool.map(lambda part: kernel(*part, *arguments), parts))
    results: list[Any] = [None] * n_parts
    errors = []

    def take_own_parts(_: Any = None) -> None:
        # By the thread's number, so that each finds in its cache what it wrote last time.
        for part in range(openmp.omp_get_thread_num(), n_parts, openmp.omp_get_num_threads()):
            try:
                results[part] = kernel(*parts[part], *arguments)
            except Exception as error:  # It cannot pass through OpenMP.
                errors.append(error)

    callback = _Callback(take_own_parts)
    # All of torch's, since OpenMP ends the threads that a smaller team leaves out.
    n_threads = torch.get_num_threads()
    try:  # No call may come before the start: a signal would then finish what has not begun.
        openmp.start(callback, None, n_threads)
        take_own_parts()
    finally:
        openmp.finish()
    if errors:
        raise errors[0]
    return results


@cache
def _torchs_openmp() -> Any:
    """Its functions, or None. Only `finish`, which waits for the threads, lets Python go on."""
    if sys.platform != "linux" or not torch.backends.openmp.is_available():
        return None
    file = str(Path(torch.__file__).parent / "lib" / "libtorch_cpu.so")
    try:
        library: Any = ctypes.PyDLL(file)
        library.start = library.GOMP_parallel_start
        library.finish = ctypes.CDLL(file).GOMP_parallel_end
    except (OSError, AttributeError):
        return None
    return library
