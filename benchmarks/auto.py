"""`eeg auto` on real corpora: its three models, braindecode's EEGNet, shuffled labels, and numbers.

DATA is a folder with adhd/, depression/ and dementia/; see docs/contributing.md.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.pages import write_table
from benchmarks.runs import eeg
from eeg_data import load_catalogue
from eeg_runner.reports.text import with_interval
from eeg_runner.runs.folder import RunFolder

CORPORA = ("adhd", "depression")
SPLITS, SHUFFLES = 3, 10
MEMBERS = ("tangent", "spectra", "network")
QUICKSTART = ["--config=quickstart"]
# On the quickstart's recipe and optimiser: 6 s windows that do not overlap, and 10 epochs.
BRAINDECODE = [
    *QUICKSTART,
    "--model=Braindecode",
    "--model.name=EEGNet",
    "--model.options={batch_norm_momentum: 0.1}",
    "--data.stride=6",
]
NO_VALIDATION = [*QUICKSTART, "--data.split.val=0", "--checkpoint.monitor=null"]


def scores(run, *command):
    eeg(*command, f"--run_dir={run}", "--quiet=true", unless=RunFolder(run).finished)
    return RunFolder(run).metrics()


def crossval(source, run, options):
    auroc = scores(run, "crossval", *options, f"--data.source={source}")["test/auroc"]
    return f"{auroc:.3f}"


def shuffled(source, out, seed):
    table = load_catalogue(source)[["path", "patient", "label"]]
    table["label"] = np.random.default_rng(seed).permutation(table["label"])
    labels = out / f"labels-{seed}.csv"
    table.to_csv(labels, index=False)
    return scores(out / f"shuffled-{seed}", "auto", labels, "--permutations=0")["test/auroc"]


def column(source, out):
    """One corpus's figures, by the titles of their rows."""
    runs = [
        scores(out / f"auto-{seed}", "auto", source, f"--data.split.seed={seed}")
        for seed in range(SPLITS)
    ]

    def mean(key):
        return f"{np.mean([metrics[key] for metrics in runs]):.3f}"

    aurocs = [metrics["test/auroc"] for metrics in runs]
    peer = crossval(source, out / "braindecode", BRAINDECODE)
    return {
        "**`eeg auto`**": f"**{mean('test/auroc')}**",
        "… range of the three splits": f"{min(aurocs):.3f} to {max(aurocs):.3f}",
        **{f"`{name}` alone": mean(f"member/{name}/auroc") for name in MEMBERS},
        "The headers alone": mean("headers/all/auroc"),
        "`eeg auto`, first split": f"{aurocs[0]:.3f}",
        "braindecode's EEGNet, first split: 6 s windows, 10 epochs": peer,
    }


def classes(data, out):
    adhd, depression = (column(data / name, out / name) for name in CORPORA)
    rows = [[title, cell, depression[title]] for title, cell in adhd.items()]
    quickstart = crossval(data / "adhd", out / "adhd/quickstart", QUICKSTART)
    last_epoch = crossval(data / "adhd", out / "adhd/no_validation", NO_VALIDATION)
    rows.append(["`quickstart`, first split", quickstart, "[below](#real-data-the-depression-set)"])
    rows.append(["… without a validation set", last_epoch])
    chance = [shuffled(data / "depression", out / "depression", seed) for seed in range(SHUFFLES)]
    cell = f"{np.mean(chance):.3f} ({min(chance):.2f} to {max(chance):.2f})"
    rows.append([f"`eeg auto` with shuffled labels: mean and range of {SHUFFLES} runs", "", cell])
    write_table("auto", ["Real, AUROC", *(f"`{name}`" for name in CORPORA)], rows)


def numbers(data, out):
    """MMSE and age, and MMSE shuffled between the patients."""
    table = load_catalogue(data / "dementia", target="mmse")[["path", "patient", "age", "label"]]
    table = table.rename(columns={"label": "mmse"})
    table["shuffled"] = np.random.default_rng(0).permutation(table["mmse"])
    labels = out / "dementia/numbers.csv"
    labels.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(labels, index=False)
    runs = [
        scores(labels.parent / name, "auto", labels, f"--data.target={name}", "--permutations=0")
        for name in ("mmse", "age", "shuffled")
    ]

    def row(title, key):
        return [title, *(f"{metrics[key]:.2f}" for metrics in runs)]

    rows = [
        row("MAE", "test/mae"),
        row("… of the training mean", "test/baseline_mae"),
        ["R²", *(with_interval(metrics, "test/r2") for metrics in runs)],
        *(row(f"… of `{name}` alone", f"member/{name}/r2") for name in MEMBERS),
    ]
    header = ["Real", "MMSE", "Age, in years", "MMSE, shuffled between patients"]
    write_table("numbers", header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (classes, numbers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/auto_benchmark"))
    parser.add_argument("--only", choices=parts, help="write this table alone")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.data, options.out)
