"""Time and memory at one size and at ten times that size.

Each measurement is a process of its own, which computes on one thread and may open 1,024 files.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.files import LABELS, NoiseFiles
from benchmarks.pages import write_table
from benchmarks.timing import duration, process, ratio

EEG = ("-m", "eeg_runner")
SELF = ("-m", "benchmarks.scale", "--load")
ROUNDS = 3
HEADER = ["Work", "One size", "Ten times", "Ratio of the times"]
SCREENED = {
    "quickstart": ["--data.recipe.duration=null"],
    "mil/transnet_n": ["--data.min_frames=2"],
    "electrodes/meegnet": ["--data.recipe.sfreq=256"],
    "hms/mlp": [],
}


def load(kind, source, cache):
    """Print the seconds until a DataModule is split and ready."""
    import torch

    from eeg_data import HmsDataModule, Recipe, WindowDataModule

    torch.set_num_threads(1)
    common = {"source": source, "cache_dir": cache, "batch_size": 32}
    start = time.perf_counter()
    if kind == "hms":
        data = HmsDataModule(rows_per_eeg=None, **common)
    else:
        data = WindowDataModule(1, recipe=Recipe(["Fp1", "Fp2"], start=0), **common)
    data.setup("fit")
    next(iter(data.train_dataloader()))
    print(time.perf_counter() - start)


def loaded(kind, source, cache="cache"):
    os.sync()  # Or the files that the last one wrote would hold this one up.
    _, memory, printed = process(*SELF, kind, source, f"{source}-{cache}")
    return float(printed.split()[0]), memory


def row(work, rounds):
    """From the seconds and gigabytes of the small and of the large size, in each round."""
    cells, times = [], []
    for measures in zip(*rounds, strict=True):
        times.append([measure[0] for measure in measures])
        cells.append(f"{duration(times[-1])}, {max(measure[1] for measure in measures):.2f} GB")
    small, large = times
    growth = ratio(large, small) if len(rounds) > 1 else f"{large[0] / small[0]:.1f}×"
    print(work, *cells, growth, flush=True)
    return [work, *cells, growth]


def catalogue(folder):
    files = NoiseFiles(LABELS[:2], 100, 1000)
    sources = [files.corpus(folder / f"tiny-{count}", count, 4) for count in (6000, 60_000)]
    for start in ("cold", "warm"):
        rounds = [[loaded("tiny", each, number) for each in sources] for number in range(ROUNDS)]
        yield row(f"6,000 and 60,000 tiny recordings, {start} start", rounds)


def hms_table(folder, rows):
    """A simulated corpus whose table has so many rows, of the same files."""
    import pandas as pd

    if not (source := folder / "hms").exists():
        process(*EEG, "simulate", source, "--layout=hms", "--patients=60")
        loaded("hms", source)
    table = pd.read_csv(source / "train.csv")
    table.sample(rows, replace=True, random_state=0).to_csv(source / "train.csv", index=False)
    return source


def hms(folder):
    sizes = (10_680, 106_800)
    rounds = [[loaded("hms", hms_table(folder, rows)) for rows in sizes] for _ in range(ROUNDS)]
    yield row("10,680 and 106,800 HMS rows, warm start", rounds)


def screening(folder):
    files = NoiseFiles(LABELS[:21], 256)
    paths = [files.write(folder / f"{seconds}.edf", seconds) for seconds in (8640, 86_400)]
    for number, (name, more) in enumerate(SCREENED.items()):
        layout = {"hms": "hms", "electrodes": "events"}.get(name.partition("/")[0], "tuab")
        data = (
            "--data.simulate.patients=18",
            "--data.simulate.duration=30",
            f"--data.simulate.layout={layout}",
        )
        run = (f"--run_dir={folder / str(number)}", f"--data.cache_dir={folder / 'cache'}")
        process(*EEG, "fit", f"--config={name}", *data, *more, "--trainer.max_epochs=1", *run)
        screen = (*EEG, "screen", folder / str(number), f"--out={folder / 'screened'}")
        work = f"Screening 2.4 and 24 hours, `{name}`"
        yield row(work, [[process(*screen, path) for path in paths]])
    screen = (*EEG, "screen", "pretrained/seizures", f"--out={folder / 'screened'}")
    work = "Screening 2.4 and 24 hours, `pretrained/seizures`"
    yield row(work, [[process(*screen, path) for path in paths]])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--load"]:
        sys.exit(load(*sys.argv[2:]))
    parts = {part.__name__: part for part in (catalogue, hms, screening)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    options = parser.parse_args()
    os.environ.update(WANDB_MODE="disabled", OMP_NUM_THREADS="1")
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
    with tempfile.TemporaryDirectory() as scratch:
        rows = [line for name in options.only or parts for line in parts[name](Path(scratch))]
    write_table("scale", HEADER, rows, not options.only)
