"""Epochs of a set number of draws on simulated data of CHB-MIT's shape, at three sizes.

Each size is a process of its own, on one thread. All recordings share one cache file of noise.
"""

import argparse
import json
import resource
import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import LambdaCallback

from benchmarks.pages import write_table
from benchmarks.timing import process
from eeg_data import Augment, Recipe, SegmentDataModule
from eeg_data.corpora.catalogue import COLUMNS
from eeg_data.preprocessing.prepared import SAMPLE, Prepared
from eeg_data.reading.recording import Event, Segment
from eeg_models import MEEGNet, accelerate

HOURS = (98, 980, 9800)
PATIENTS = 23
# Four files of each patient have these two seizures: 2.94 hours, which is 0.3% of 980.
SEIZURES = (Event(600, 657.5, (), "sz", ""), Event(2400, 2457.5, (), "sz", ""))
SHAPE = (3600 * 256, 18)
RECIPE = Recipe(montage="double_banana", sfreq=256, start=0, duration=None, scale=0.02)
AUGMENT = Augment(gain=1, sign=0.5, shift=0.5, noise=5, channel_dropout=0.1, swap=0.5)
DRAWS = 4096
EPOCHS = 6
HEADER = [
    "Hours",
    "An epoch",
    "Peak memory",
    "Drawing an epoch",
    "Split and index, once",
    "Validation segments",
]


class SharedCache(SegmentDataModule):
    """Files of an hour, which are listed and cached without any EDF behind them."""

    def __init__(self, hours, samples):
        super().__init__(RECIPE, augment=AUGMENT, draws_per_epoch=DRAWS, batch_size=128)
        self.hours = hours
        self.samples_file = samples

    def _list(self, labelled):
        rows = []
        for number in range(self.hours):
            events = SEIZURES if number < 4 * PATIENTS else ()
            names = {"recording": str(number), "patient": f"p{number % PATIENTS}"}
            rows.append(names | {"path": str(number), "label": bool(events), "events": events})
        return pd.DataFrame(rows).reindex(columns=[*COLUMNS, "events"]).astype(COLUMNS)

    def _fill(self, catalogue, rank, world_size):
        whole = [Segment(0, SHAPE[0], 0.0)]
        return [Prepared(self.samples_file, SHAPE, whole, name, []) for name in catalogue["path"]]

    def check(self, prepared, row=None):
        """There is no file to check the events against."""


def seconds_of(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(hours, samples):
    """Print one row of the table."""
    torch.set_num_threads(1)
    data = SharedCache(hours, samples)
    data.load()
    once = seconds_of(data.divide)

    ends = []
    trainer = Trainer(
        accelerator="cpu",
        max_epochs=EPOCHS,
        limit_val_batches=0,
        callbacks=[LambdaCallback(on_train_epoch_end=lambda *_: ends.append(time.perf_counter()))],
        barebones=True,
    )
    model = MEEGNet(data.n_chans, data.n_times, data.n_outputs, data.sfreq)
    trainer.fit(accelerate(model, verbose=False), datamodule=data)
    epoch = np.median(np.diff(ends))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9

    drawing = statistics.median(seconds_of(lambda: data.training_set(1, 0)) for _ in range(5))
    tracemalloc.start()
    data.training_set(1, 0)
    _, drawing_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    of_drawing = f"{1000 * drawing:.0f} ms, {drawing_bytes / 1e6:.1f} MB"
    cells = [f"{hours:,}", f"{epoch:.1f} s", f"{peak:.2f} GB", of_drawing, f"{once:.2f} s"]
    print(json.dumps([*cells, f"{data.n_windows('val'):,}"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    if one := parser.parse_args().measure:
        measure(int(one[0]), Path(one[1]))
        return
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "noise.bin")
        noise = np.random.default_rng(0).standard_normal(SHAPE, np.float32)
        (20 * noise).astype(SAMPLE).tofile(samples)
        for hours in HOURS:
            _, _, printed = process("-m", "benchmarks.draws", "--measure", hours, samples)
            rows.append(json.loads(printed.splitlines()[-1]))
    write_table("draws", HEADER, rows)


if __name__ == "__main__":
    main()
