"""The per-electrode models on simulated patients at 250 Hz, and one of them on two real clips.

DATA is the folder that docs/contributing.md describes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import count, write_table
from benchmarks.runs import eeg
from eeg_metrics.electrodes import grid
from eeg_runner import load_run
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


def scores(data, out, seed):
    source, run = full(out, seed)
    metrics = run.metrics()
    on_focus, in_field = np.array(list(focal_hits(source, run))).T
    _, bipolar = full(out, seed, *configs("bipolar"))
    rows = {
        "AUROC by electrode-second": f"{metrics['test/auroc']:.3f}",
        "F1 by electrode-second": f"{metrics['test/f1']:.3f}",
        "Discharges found": f"{metrics['test/discharge_sensitivity']:.3f}",
        "False discharges an hour": f"{metrics['test/discharge_false_alarms']:.1f}",
        "Focal events whose likeliest electrode is in their field": count(in_field),
        "… is their focus": count(on_focus),
        "F1 of the same model on a bipolar montage": f"{bipolar.metrics()['test/f1']:.3f}",
    }
    screener = load_run(bipolar.path)
    for name, words in (("Seizure", "with a seizure"), ("NonSeizure", "without one")):
        result = screener.score(data / f"chbmit/chb01_03_{name}.edf")
        flagged = result.windows["probability"] >= result.threshold
        rows[f"**Real:** seconds that it flags, in a clip of CHB-MIT {words}"] = count(flagged)
    return rows.items()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/electrodes"))
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument(
        "--compare", nargs="*", choices=NAMES, help="compare these runs, or all, and write nothing"
    )
    options = parser.parse_args()
    if options.compare is None:
        rows = scores(options.data, options.out, options.seed)
        write_table("electrodes", ["Simulated", "mEEGNet"], rows, options.seed == 11)
    else:
        compare(options.out, options.seed, options.compare or NAMES)
