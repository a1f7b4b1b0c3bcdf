"""Measure all that docs/performance.md states, and write its tables. The machine should be idle."""

import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.timing import replace_table


def machine():
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    name = re.search(r"model name\s*: (.*)", info)
    processor = name[1] if name else platform.processor()
    if "avx512f" in info:
        processor += " with AVX-512"
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"Measured on {os.cpu_count()} cores ({processor}) and {gigabytes:.0f} GB of memory."


def quick_tests():
    start = time.perf_counter()
    done = subprocess.run(["make", "test"], capture_output=True, text=True, check=True)
    minutes = (time.perf_counter() - start) / 60
    count = int(re.search(r"(\d+) passed", done.stdout)[1])
    return f"`make test` runs {count:,} tests in **{minutes:.1f} minutes**."


for name in ("steps", "performance", "scale", "feeding", "draws"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
replace_table("tests", [quick_tests()])
replace_table("machine", [machine()])
