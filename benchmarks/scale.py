"""Time and memory at one size and at ten times that size, and how fast one loader feeds.

Each measurement is a process of its own, which may have 1,024 files open.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from benchmarks.files import LABELS, NoiseFiles
from benchmarks.timing import process, replace_table

EEG = ("-m", "eeg_runner")
SELF = ("-m", "benchmarks.scale", "--load")
SCREENED = {
    "quickstart": [],
    "mil/transnet_n": ["--data.min_frames=2"],
    "electrodes/meegnet": ["--data.recipe.sfreq=256"],
    "hms/mlp": [],
}


def load(kind, source):
    """Print the seconds until a DataModule is split and ready, and its samples a second."""
    import torch

    from eeg_data import HmsDataModule, Recipe, WindowDataModule

    torch.set_num_threads(1)
    common = {"source": source, "cache_dir": f"{source}-cache", "batch_size": 32}
    start = time.perf_counter()
    if kind == "hms":
        data = HmsDataModule(rows_per_eeg=None, **common)
    elif kind == "tiny":
        data = WindowDataModule(1, recipe=Recipe(["Fp1", "Fp2"], start=0), **common)
    else:
        data = WindowDataModule(60, 10, **common)
    data.setup("fit")
    loader, ready = data.train_dataloader(), time.perf_counter()
    samples = sum(len(batch["target"]) for batch in islice(loader, 200))
    print(ready - start, samples / (time.perf_counter() - ready))


def loaded(kind, source):
    _, memory, printed = process(*SELF, kind, source)
    seconds, rate = map(float, printed.split()[-2:])
    return seconds, memory, rate


def row(work, *measures):
    line = f"| {work} | " + " | ".join(f"{m[0]:.1f} s, {m[1]:.2f} GB" for m in measures) + " |"
    print(line, flush=True)
    return line


def catalogue(folder):
    files = NoiseFiles(LABELS[:2], 100, 1000)
    sources = [files.corpus(folder / f"tiny-{count}", count, 4) for count in (6000, 60_000)]
    for start in ("cold", "warm"):
        work = f"6,000 and 60,000 tiny recordings, {start} start"
        yield row(work, *(loaded("tiny", source) for source in sources))


def hms(folder):
    import pandas as pd

    process(*EEG, "simulate", source := folder / "hms", "--layout=hms", "--patients=60")
    loaded("hms", source)
    table, measures = pd.read_csv(source / "train.csv"), []
    for count in (10_680, 106_800):
        table.sample(count, replace=True, random_state=0).to_csv(source / "train.csv", index=False)
        measures.append(loaded("hms", source))
    yield row("10,680 and 106,800 HMS rows, warm start", *measures)
    print(f"HMS samples a second: {measures[1][2]:.0f}")


def windows(folder):
    source = NoiseFiles().corpus(folder / "long", 40, 22 * 60)
    loaded("windows", source)
    print(f"Windows of 21 × 6000 a second: {loaded('windows', source)[2]:.0f}")
    yield from ()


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
        yield row(
            f"Screening 2.4 and 24 hours, `{name}`", *(process(*screen, path) for path in paths)
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--load"]:
        sys.exit(load(*sys.argv[2:]))
    parts = {part.__name__: part for part in (catalogue, hms, windows, screening)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="print these, and write nothing")
    options = parser.parse_args()
    os.environ["WANDB_MODE"] = "disabled"
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
    with tempfile.TemporaryDirectory() as scratch:
        rows = [line for name in options.only or parts for line in parts[name](Path(scratch))]
    if not options.only:
        replace_table("scale", ["| Work | One size | Ten times |", "|---|---|---|", *rows])
