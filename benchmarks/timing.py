"""Measuring time and memory."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path


def in_turns(*works, seconds):
    """The median seconds of each. They take turns, to meet the same load, after one to warm up.

    There are at least five rounds, and more until so many seconds have passed.
    """

    def timed(work):
        start = time.perf_counter()
        work()
        if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
            torch.cuda.synchronize()
        return time.perf_counter() - start

    for work in works:
        timed(work)
    times = []
    while len(times) < 5 or sum(map(sum, times)) < seconds:
        times.append([timed(work) for work in works])
    return [statistics.median(column) for column in zip(*times, strict=True)]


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


def duration(seconds):
    if seconds < 1:
        return f"{seconds * 1e3:.{int(seconds < 0.02)}f} ms"
    return f"{seconds:.{int(seconds < 20)}f} s"


def with_range(values, form):
    """The median of some measurements, with the smallest and the largest."""
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def table_row(*cells):
    """A row of a Markdown table, which is also printed."""
    line = "| " + " | ".join(cells) + " |"
    print(line, flush=True)
    return line


def replace_table(name, rows):
    """Put these rows between the two marks of this name in docs/performance.md."""
    page, mark = Path(__file__).parent.parent / "docs/performance.md", f"<!-- {name} -->"
    before, _, after = page.read_text().split(mark)
    page.write_text("\n".join([before + mark, *rows, mark + after]))
