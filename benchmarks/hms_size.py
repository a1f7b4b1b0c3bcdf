"""Time and memory of the HMS DataModule at the competition's 106,800 rows.

The rows are those of a small corpus, repeated. This measures the table and the index, not a disk.
"""

import argparse
import resource
import tempfile
import time
from itertools import islice
from pathlib import Path

import pandas as pd

from eeg_data import HmsDataModule


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a folder in the HMS layout")
    parser.add_argument("--rows", type=int, default=106_800)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in ("train_eegs", "train_spectrograms"):
            Path(folder, name).symlink_to((options.source / name).absolute())
        table = pd.read_csv(options.source / "train.csv")
        table.sample(options.rows, replace=True, random_state=0).to_csv(
            Path(folder, "train.csv"), index=False
        )
        HmsDataModule(source=folder).load()
        start = time.perf_counter()
        data = HmsDataModule(source=folder, batch_size=32, rows_per_eeg=None)
        data.setup("fit")
        loader = data.train_dataloader()
        ready = time.perf_counter()
        samples = sum(len(batch["target"]) for batch in islice(loader, 200))
        rate = samples / (time.perf_counter() - ready)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{options.rows} rows: {ready - start:.1f} s, {rate:.0f} samples/s, {memory:.2f} GB")


if __name__ == "__main__":
    main()
