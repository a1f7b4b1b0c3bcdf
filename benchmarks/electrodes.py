"""Compare the per-electrode models, losses and kernels on simulated patients, at 250 Hz."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.runs import eeg
from eeg_metrics.electrodes import grid
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions


def configs(*names):
    return [f"--config=electrodes/{name}" for name in names]


MEEGNET = "mEEGNet"
RUNS = {
    MEEGNET: configs("meegnet"),
    "ScalpNet": configs("scalpnet"),
    "Zhou, time": configs("zhou_time"),
    "Zhou, frequency": configs("zhou_frequency"),
    "Hossain": configs("hossain"),
    "SVM": configs("svm"),
    "Focal": configs("meegnet", "focal"),
    "Class-balanced": configs("meegnet", "class_balanced"),
    **{f"Kernel {size}": configs("meegnet", f"kernel_{size}") for size in (10, 50, 125)},
}
NAMES = list(RUNS)
COMPARISONS = {
    "models": NAMES[:6],
    "losses": [MEEGNET, *NAMES[6:8]],
    "kernels": [MEEGNET, *NAMES[8:]],
}
RATE = "--data.recipe.sfreq=250"


def corpus(out, patients, seed):
    folder = out / f"corpus-{patients}-{seed}"
    options = ("--layout=events", f"--patients={patients}", f"--seed={seed}")
    eeg("simulate", folder, *options, unless=folder.exists())
    return folder


def focal_hits(source, run):
    """For each focal test event: whether its likeliest electrode is its focus; or in its field."""
    events = pd.read_csv(source / "events.csv").query("label == 'focal'")
    for row in read_predictions(run.predictions).query("split == 'test'").itertuples():
        for event in events[events["path"] == row.recording].itertuples():
            middles = row.window_onsets + 0.5
            inside = (middles >= event.onset) & (middles <= event.onset + event.duration)
            likeliest = row.channels[grid(row)[inside].astype(float).mean(0).argmax()]
            yield likeliest == event.channels.split()[0], likeliest in event.channels.split()


def full(out, seed, *more):
    """One larger training."""
    source, run = corpus(out, 350, seed), RunFolder(out / ("bipolar" if more else "full"))
    options = (*RUNS[MEEGNET], RATE, *more, f"--data.source={source}", "--trainer.max_epochs=8")
    eeg("fit", *options, f"--run_dir={run.path}", unless=run.finished)
    return source, run


def compare(out, seed, names):
    source = corpus(out, 84, seed + 1)
    for name in names:
        epochs = ["--trainer.max_epochs=4"] * (name != "SVM")
        options = (*RUNS[name], RATE, *epochs, f"--data.source={source}")
        eeg("crossval", *options, f"--run_dir={out / name}")
    for title, group in COMPARISONS.items():
        if all(RunFolder(out / name).finished for name in group):
            folders = (out / name for name in group)
            eeg("compare", *folders, "--metric=f1", f"--out={out / title}", "--names", *group)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["full", "compare", "bipolar"])
    parser.add_argument("--out", type=Path, default=Path("runs/electrodes"))
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--runs", nargs="+", choices=NAMES, default=NAMES, help="for compare")
    parser.add_argument("--screen", nargs="+", help="recordings for the bipolar model")
    options = parser.parse_args()
    if options.part == "compare":
        compare(options.out, options.seed, options.runs)
    elif options.part == "full":
        hits = np.array(list(focal_hits(*full(options.out, options.seed))))
        print(f"Of {len(hits)} focal events, on the focus and within the field: {hits.sum(0)}")
    else:
        _, run = full(options.out, options.seed, *configs("bipolar"))
        if options.screen:
            eeg("screen", run.path, *options.screen, f"--out={options.out / 'screened'}")
