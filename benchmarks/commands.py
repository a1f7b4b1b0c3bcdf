"""Time whole commands, each as a process of its own, on all cores.

DATA is the folder that docs/contributing.md describes.
"""

import argparse
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from benchmarks.files import LABELS, NoiseFiles
from benchmarks.pages import write_table
from benchmarks.timing import duration, in_turns, process, ratio, with_range
from eeg_data import read_recording
from eeg_data.reading.channels import ELECTRODES_19

ROUNDS = 3
DAY = 86_400
HEADER = ["Command", "Time", "Compared with", "Its time", "Ratio"]


def eeg(*args):
    return process("-m", "eeg_runner", *args)


def compared(work, peer, ours, theirs):
    return [work, duration(ours), peer, duration(theirs), ratio(theirs, ours)]


def short_file(options, folder):
    path = NoiseFiles(LABELS[:21], 256).write(folder / "short.edf", 120)
    screen = partial(eeg, "screen", "pretrained/seizures", path, f"--out={folder}")
    ours, torch = in_turns(screen, partial(process, "-c", "import torch"))
    times_as_long = f"{ratio(ours, torch)} as long"
    work = "`eeg screen` of 2 minutes"
    return [work, duration(ours), "`import torch`", duration(torch), times_as_long]


def training(options, folder):
    corpus = NoiseFiles().corpus(folder / "corpus", 100, 22 * 60)

    def ours():
        run = Path(tempfile.mkdtemp(dir=folder))
        eeg(
            *("fit", "--config=pathology/eegnet", f"--data.source={corpus}"),
            *("--trainer.max_epochs=5", "--data.batch_size=16", "--data.split.val=0.2"),
            *(f"--data.cache_dir={run / 'cache'}", f"--run_dir={run / 'run'}"),
            f"--trainer.accelerator={options.device}",
        )

    peer = ("-W", "ignore", "-m", "benchmarks.braindecode_pipeline", corpus, options.device)
    os.sync()  # Or the files just written would hold up the cache's own.
    ours()  # This compiles the kernels, once for all later runs.
    times = in_turns(ours, partial(process, *peer), rounds=ROUNDS, warm_up=False)
    return compared("`eeg fit`: 100 EDFs of 22 minutes to five epochs", "braindecode", *times)


def folds(options, folder):
    def crossval(*more):
        shutil.rmtree(folder / "run", ignore_errors=True)
        where = (f"--run_dir={folder / 'run'}", f"--data.cache_dir={folder / 'cache'}")
        eeg("crossval", "--config=quickstart", "--trainer.accelerator=cpu", *where, *more)

    crossval("--trainer.max_epochs=1")  # This simulates the data and fills the cache.
    times = in_turns(partial(crossval, "--parallel"), crossval, rounds=ROUNDS, warm_up=False)
    work = "`eeg crossval --parallel`: five folds of `quickstart`"
    return compared(work, "one after another, each on all cores", *times)


def screening(run, path):
    screen = partial(eeg, "screen", run, path, f"--out={path.parent / 'screened'}")
    (times,) = in_turns(screen, rounds=ROUNDS, warm_up=False)
    return [f"`eeg screen {run}` of 24 hours", with_range(times, ".0f", " s")]


def seizures(options, folder):
    path = NoiseFiles(LABELS[:21], 256).write(folder / "day.edf", DAY)
    return screening("pretrained/seizures", path)


def write_day(data, path):
    """24 hours at 200 Hz, made of the real clips over and over."""
    clips = sorted((data / "icu-examples").glob("*.edf"))
    x = np.hstack([read_recording(file, ELECTRODES_19).signals for file in clips])
    signals = [
        edfio.EdfSignal(np.resize(row, DAY * 200), 200, label=name, physical_dimension="uV")
        for row, name in zip(x, ELECTRODES_19, strict=True)
    ]
    edfio.Edf(signals).write(path)


def icu(options, folder):
    with ProcessPoolExecutor(1) as pool:  # So that this process gives the memory back.
        pool.submit(write_day, options.data, folder / "day.edf").result()
    return screening("pretrained/icu", folder / "day.edf")


def auto(options, folder):
    where = (f"--run_dir={folder / 'run'}", f"--data.cache_dir={folder / 'cache'}")
    seconds, _, _ = eeg("auto", options.data / "adhd", *where)
    return ["`eeg auto` on the 121 children of `adhd`, one run", duration([seconds])]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (short_file, training, folds, seizures, icu, auto)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    parser.add_argument("--device", default="cpu", help="for `training`; cuda writes nothing")
    options = parser.parse_args()
    os.environ["WANDB_MODE"] = "disabled"
    rows = []
    for name in options.only or parts:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(parts[name](options, Path(scratch)))
        print(rows[-1], flush=True)
    write_table("commands", HEADER, rows, not options.only and options.device == "cpu")
