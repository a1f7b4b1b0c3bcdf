"""Measure all that docs/results.md and docs/performance.md state, and write their tables.

The machine should be idle. DATA is the folder that docs/contributing.md describes.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_info

from benchmarks.pages import write_lines
from eeg_data.parallel import available_cpus

# The longest come first, so that all cores stay busy to the end.
SCORES = ("hms", "depression", "auto", "seizures", "stacking", "electrodes", "attention", "icu")
SPEEDS = ("steps", "performance", "commands", "scale", "feeding", "draws")


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    name = re.search(r"model name\s*: (.*)", info)
    processor = name[1] if name else platform.processor()
    if "avx512f" in info:
        processor += " with AVX-512"
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    text = f"Measured on {os.cpu_count()} cores ({processor}) and {gigabytes:.0f} GB of memory"
    # OPENBLAS_CORETYPE may have chosen slower kernels than the processor can run.
    for library in threadpool_info():
        if library["internal_api"] == "openblas":
            return f"{text}, with the {library['architecture']} kernels of NumPy's OpenBLAS."
    return f"{text}."


def quick_tests() -> str:
    start = time.perf_counter()
    done = subprocess.run(["make", "test"], capture_output=True, text=True, check=True)
    minutes = (time.perf_counter() - start) / 60
    count = int(re.findall(r"(\d+) passed", done.stdout)[-1])
    return f"`make test` runs {count:,} tests in **{minutes:.1f} minutes**."


def run(name: str, arguments: list[str], out: Path, **variables: str) -> bool:
    """Run one benchmark, with its output in a log. Returns whether it has succeeded."""
    start = time.perf_counter()
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    environment = os.environ | {"WANDB_MODE": "disabled"} | variables
    with (log := out / f"{name}.log").open("w") as file:
        code = subprocess.call(command, stdout=file, stderr=subprocess.STDOUT, env=environment)
    minutes = (time.perf_counter() - start) / 60
    print(f"{name}: {f'failed, see {log}' if code else 'written'}, {minutes:.0f} min", flush=True)
    return code == 0


def scores(data: Path, out: Path) -> list[bool]:
    """Each on one thread, so that no score depends on the number of cores."""

    def one(name: str) -> bool:
        source = [] if name in ("stacking", "attention") else [str(data)]
        trainings = [] if name == "icu" else [f"--out={out / name}"]
        return run(name, source + trainings, out, OMP_NUM_THREADS="1")

    with ThreadPoolExecutor(available_cpus()) as pool:
        return list(pool.map(one, SCORES))


def speeds(data: Path, out: Path) -> list[bool]:
    written = [run(name, [str(data)] if name == "commands" else [], out) for name in SPEEDS]
    write_lines("machine", [machine()])
    write_lines("tests", [quick_tests()])
    return written


if __name__ == "__main__":
    pages = {"results": scores, "performance": speeds}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=pages, help="write this page alone")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("runs/benchmarks"),
        help="for logs and trainings; those that have finished there are not repeated",
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    written = []
    for page in [options.only] if options.only else pages:
        written += pages[page](options.data.absolute(), options.out)
    sys.exit(not all(written))
