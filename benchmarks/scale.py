"""Time and memory at one size and at ten times that size.

Each measurement is a process of its own, which computes on one thread and may open 1,024 files.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from itertools import chain
from pathlib import Path

from benchmarks.files import LABELS, NoiseFiles
from benchmarks.timing import process, replace_table

EEG = ("-m", "eeg_runner")
SELF = ("-m", "benchmarks.scale", "--load")
SCREENED = {
    "quickstart": ["--data.recipe.duration=null"],
    "mil/transnet_n": ["--data.min_frames=2"],
    "electrodes/meegnet": ["--data.recipe.sfreq=256"],
    "hms/mlp": [],
}


def load(kind, source):
    """Print the seconds until a DataModule is split and ready."""
    import torch

    from eeg_data import HmsDataModule, Recipe, WindowDataModule

    torch.set_num_threads(1)
    common = {"source": source, "cache_dir": f"{source}-cache", "batch_size": 32}
    start = time.perf_counter()
    if kind == "hms":
        data = HmsDataModule(rows_per_eeg=None, **common)
    else:
        data = WindowDataModule(1, recipe=Recipe(["Fp1", "Fp2"], start=0), **common)
    data.setup("fit")
    next(iter(data.train_dataloader()))
    print(time.perf_counter() - start)


def loaded(kind, source):
    _, memory, printed = process(*SELF, kind, source)
    return float(printed.split()[0]), memory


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
    measures = (loaded("hms", hms_table(folder, rows)) for rows in (10_680, 106_800))
    yield row("10,680 and 106,800 HMS rows, warm start", *measures)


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
    screen = (*EEG, "screen", "pretrained/seizures", f"--out={folder / 'screened'}")
    work = "Screening 2.4 and 24 hours, `pretrained/seizures`"
    yield row(work, *(process(*screen, path) for path in paths))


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
        rows = {name: list(parts[name](Path(scratch))) for name in options.only or parts}
    if not options.only:
        header = "| Work | One size | Ten times |"
        replace_table("scale", [header, "|---" * 3 + "|", *chain(*rows.values())])
