"""Rehearse the whole HMS competition on its real table, with stand-in signals and tiny models.

It prepares all files, trains five folds in two stages on two ranks, and writes submission.csv.
Folds, draws and weights are checked against the table. It needs 14 GB of disk.
"""

import argparse
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lightning.pytorch import Callback

from benchmarks.hms_stand_ins import write_layout
from benchmarks.pages import table_lines
from benchmarks.timing import process

# Bhatti et al., section III-A.
PAPER = {"rows": 106_800, "eeg_id": 17_089, "spectrogram_id": 11_138, "patient_id": 1_950}
MANY_VOTES = 10
FOLDS = 5
TEST_ROWS = 500
# One spectrogram in so many, with its EEGs, is written at the competition's size and timed.
PART_EVERY = 40
TWO_RANKS = ("--trainer.devices=2", "--trainer.accelerator=cpu")
# The paper's stages. Three epochs make the first one, and the two ends of the second.
FUSION = ("--config=hms/efficientnet_eegnet", "--trainer.max_epochs=3")
FEW_VOTE_WEIGHTS = (None, 1.0, 0.2)
TINY_MLP = ("--model={class_path: eeg_models.SpectrogramMLP, init_args: {hidden: [4]}}",)
TINY_FUSION = (
    "--model.backbone=test_resnet",
    "--model.pretrained=false",
    "--model.image_size=[32, 32]",
    *(f"--trainer.limit_{side}_batches=5" for side in ("train", "val", "test")),
)


class RecordDraws(Callback):
    """Writes down the rows and weights that each rank trains on."""

    def on_train_epoch_start(self, trainer: Any, pl_module: Any) -> None:
        self.rows: list[int] = []
        self.weights: list[float] = []

    def on_train_batch_start(self, trainer: Any, pl_module: Any, batch: Any, _: int) -> None:
        self.rows += batch["recording"].tolist()
        self.weights += batch["weight"].tolist()

    def on_train_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        names = trainer.datamodule.catalogue["recording"][self.rows]
        file = f"draws-{trainer.current_epoch}-{trainer.global_rank}.csv"
        names.to_frame().assign(weight=self.weights).to_csv(Path(trainer.default_root_dir, file))


def require(condition: Any, claim: str) -> None:
    if not condition:
        raise SystemExit(f"It is not true that {claim}.")


def measure(title: str, *args: Any) -> float:
    """Run a command, print its cost, and return its seconds of processor time."""
    before = os.times()
    seconds, gigabytes, printed = process("-m", "eeg_runner", *args)
    after = os.times()
    busy = after.children_user + after.children_system
    busy -= before.children_user + before.children_system
    print(printed)
    memory = f"{gigabytes:.2f} GB in the largest process"
    print(f"{title}: {seconds:.0f} s, {busy:.0f} s of processor time, {memory}", flush=True)
    return busy


def gigabytes_in(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e9


def data_options(folder: Path) -> tuple[str, str]:
    return f"--data.source={folder / 'hms'}", f"--data.cache_dir={folder / 'cache'}"


def prepare(title: str, folder: Path) -> float:
    """Fill the cache on one thread, and return the processor time beyond that of a warm start."""
    command = ("prepare", *FUSION, *TINY_FUSION, *data_options(folder), "--data.cache_jobs=1")
    cold = measure(f"Preparing {title}", *command)
    warm = measure("The same, from the cache", *command)
    print(f"The cache holds {gigabytes_in(folder / 'cache'):.2f} GB.")
    return cold - warm


def prepare_part(table: pd.DataFrame, folder: Path) -> None:
    """Time a part in files of the real size, since the compact ones are quicker to read."""
    spectrograms = np.sort(table["spectrogram_id"].unique())[::PART_EVERY]
    part = table[table["spectrogram_id"].isin(spectrograms)]
    write_layout(folder / "hms", "train", part, compact=False)
    eegs = part["eeg_id"].nunique()
    seconds = prepare(f"{eegs} EEGs and {len(spectrograms)} spectrograms", folder)
    ids = ["eeg_id", "spectrogram_id"]
    factor = table[ids].nunique().sum() / part[ids].nunique().sum()
    print(f"All files, {factor:.1f} times as many, would take {seconds * factor / 60:.1f} minutes")
    print(f"and are {gigabytes_in(folder / 'hms') * factor:.0f} GB themselves.")
    shutil.rmtree(folder)


def named_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table under the names that runs give its rows, with each one's number of `votes`."""
    names = table["eeg_id"].astype(str) + table["eeg_label_offset_seconds"].map("@{:g}".format)
    return table.assign(votes=table.filter(like="_vote").sum(axis=1)).set_index(names)


def check_epoch(run: Path, epoch: int, training: pd.DataFrame) -> int:
    """Check what the two ranks drew in an epoch, and return the number of rows."""
    few_vote_weight = FEW_VOTE_WEIGHTS[epoch]
    if few_vote_weight is None:
        training = training[training["votes"] >= MANY_VOTES]
    draws = pd.concat(pd.read_csv(run / f"draws-{epoch}-{rank}.csv") for rank in (0, 1))
    # An odd number of rows is made even with a repeat.
    require(draws["recording"].duplicated().sum() <= 1, "the ranks draw different rows")
    draws = draws.drop_duplicates("recording")
    require(draws["recording"].isin(training.index).all(), "only the stage's rows are drawn")
    drawn = training.loc[draws["recording"]]
    require(sorted(drawn["eeg_id"]) == sorted(set(training["eeg_id"])), "each EEG is drawn once")
    weights = np.where(drawn["votes"] >= MANY_VOTES, 1.0, few_vote_weight or 0)
    require(np.allclose(draws["weight"], weights / weights.mean()), "the weights are the stage's")
    return len(drawn)


def check_folds(study: Path, rows: pd.DataFrame) -> None:
    """Check each fold against the table, and print its sizes."""
    votes = rows.filter(like="_vote")
    shares = votes.div(rows["votes"], axis=0)
    header = (
        *("Fold", "Test rows", "Patients", "With 10+ votes", "Largest gap in a class's share"),
        *("Stage 1: rows", "an epoch", "Stage 2: rows", "an epoch"),
    )
    tested, sizes = [], []
    for fold in range(FOLDS):
        run = study / f"fold-{fold}"
        sides = pd.read_csv(run / "splits.csv", index_col="recording")["split"][rows.index]
        require(sides.isin(["train", "val", "test"]).all(), "every row is used")
        require(sides.groupby(rows["patient_id"]).nunique().max() == 1, "patients stay whole")
        test, training = rows[sides == "test"], rows[sides == "train"]
        tested += test.index.tolist()
        drawn = [check_epoch(run, epoch, training) for epoch in range(len(FEW_VOTE_WEIGHTS))]
        gap = (shares.loc[test.index].mean() - shares.mean()).abs().max()
        of_test = (len(test), test["patient_id"].nunique(), (test["votes"] >= MANY_VOTES).sum())
        of_stages = ((training["votes"] >= MANY_VOTES).sum(), drawn[0], len(training), drawn[1])
        cells = [*map("{:,}".format, of_test), f"{gap:.3f}", *map("{:,}".format, of_stages)]
        sizes.append([fold, *cells])
    print(*table_lines(header, sizes), sep="\n")
    require(sorted(tested) == sorted(rows.index), "each row is tested once")
    pooled = pd.read_parquet(study / "predictions.parquet", columns=["recording", "split"])
    predicted = pooled["recording"][pooled["split"] == "test"]
    require(sorted(predicted) == sorted(rows.index), "each row is predicted once")


def submit(study: Path, folder: Path) -> None:
    """Predict a test table with all folds, and check submission.csv."""
    ids = np.arange(1, TEST_ROWS + 1)
    table = pd.DataFrame({"spectrogram_id": ids, "eeg_id": ids, "patient_id": ids})
    write_layout(folder / "hms", "test", table, compact=True)
    source, run = folder / "hms/test.csv", folder / "predicted"
    options = (f"--ckpt_path={study}", f"--data.source={source}", f"--run_dir={run}")
    measure(f"Predicting {TEST_ROWS} rows", "predict", *options, *TWO_RANKS)
    submission = pd.read_csv(run / "submission.csv", index_col="eeg_id")
    require(submission.index.tolist() == ids.tolist(), "the submission has each EEG in order")
    require(np.allclose(submission.sum(axis=1), 1), "its probabilities add up to 1")


def rehearse(table: pd.DataFrame, folder: Path) -> None:
    counts = {"rows": len(table), **table.nunique()}
    for name, published in PAPER.items():
        print(f"{name}: {counts[name]:,} of the paper's {published:,}")
    prepare_part(table, folder / "part")
    write_layout(folder / "hms", "train", table, compact=True)
    prepare("all files, compact", folder)

    common = (*FUSION, *data_options(folder), *TWO_RANKS)
    fit = ("fit", *common, *TINY_FUSION, f"--run_dir={folder / 'fusion'}")
    measure("A few steps on all three inputs", *fit)
    study = folder / "study"
    # Without mixup, which would blend the weights that are to be checked.
    recorded = (
        "--data.augment.mixup=0",
        "--trainer.callbacks+=benchmarks.hms_rehearsal.RecordDraws",
    )
    crossval = ("crossval", *common, *TINY_MLP, *recorded, f"--folds={FOLDS}", f"--run_dir={study}")
    measure("Five folds of three epochs", *crossval)
    print(f"The study holds {gigabytes_in(study):.2f} GB.")
    check_folds(study, named_rows(table))
    submit(study, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with the competition's train.csv")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep files and runs")
    options = parser.parse_args()
    if not (file := options.data / "train.csv").is_file():
        parser.error(f"{file} does not exist")
    if options.out and options.out.exists():
        parser.error(f"{options.out} exists already, so its cache may not be cold")
    os.environ.update(WANDB_MODE="disabled", OMP_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as scratch:
        rehearse(pd.read_csv(file), (options.out or Path(scratch)).absolute())


if __name__ == "__main__":
    main()
