"""Measuring time and memory."""

import os
import statistics
import subprocess
import sys
import time


def in_turns(*works, rounds=5, seconds=0, warm_up=True):
    """For each piece of work, its seconds in every round. They take turns, to meet the same load.

    There are so many rounds, and more until so many seconds have passed.
    """

    def timed(work):
        start = time.perf_counter()
        work()
        if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
            torch.cuda.synchronize()
        return time.perf_counter() - start

    if warm_up:
        for work in works:
            timed(work)
    times = []
    while len(times) < rounds or sum(map(sum, times)) < seconds:
        times.append([timed(work) for work in works])
    return list(zip(*times, strict=True))


def process(*args, **options):
    """The seconds and the peak gigabytes of a Python process, and what it printed."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, args)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9, printed


def duration(times):
    """The median of some times."""
    seconds = statistics.median(times)
    if seconds < 1:
        return f"{seconds * 1e3:.{int(seconds < 0.02)}f} ms"
    return f"{seconds:.{int(seconds < 20)}f} s"


def with_range(values, form, unit=""):
    """The median of some measurements, with the smallest and the largest."""
    median = f"{statistics.median(values):{form}}{unit}"
    return f"{median} ({min(values):{form}} to {max(values):{form}})"


def ratio(longer, shorter):
    """The median and the range of the ratios of two sides' times, round by round."""
    ratios = [one / other for one, other in zip(longer, shorter, strict=True)]
    return f"**{statistics.median(ratios):.1f}×** ({min(ratios):.1f} to {max(ratios):.1f})"
