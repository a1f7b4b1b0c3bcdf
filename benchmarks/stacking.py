"""Meta-models against the mean, on simulated sparse abnormalities and with shuffled labels."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import write_table
from benchmarks.runs import eeg
from eeg_data import load_catalogue
from eeg_runner.runs.folder import RunFolder

FIRST_STAGE = [
    "--config=quickstart",
    # A brief event may lie anywhere in a window, so the head must not weigh positions.
    "--model.time_bins=1",
    "--optimizer.lr=0.01",
    "--trainer.max_epochs=16",
    "--checkpoint.monitor=null",
]
STACKS = {
    "mean": "mean",
    "max": "max",
    "ann_raw": "ANN, raw",
    "ann_histogram": "ANN, histogram",
    "ann_hybrid": "ANN, hybrid",
    "xgboost_raw": "XGBoost, raw",
    "xgboost_histogram": "XGBoost, histogram",
    "xgboost_hybrid": "XGBoost, hybrid",
}
SEEDS = [11, 12, 13]
HEADER = ["Simulated", "AUROC of each seed", "Mean accuracy", "AUROC with shuffled labels"]


def one_seed(out, seed, kinds):
    corpus = out / f"corpus-{seed}"
    eeg("simulate", corpus, "--sparse", "--patients=240", f"--seed={seed}", unless=corpus.exists())
    table = load_catalogue(corpus)[["path", "patient", "label"]]
    labels = table.groupby("patient")["label"].first()
    shuffled = dict(zip(labels.index, np.random.default_rng(seed).permutation(labels), strict=True))
    for kind in kinds:
        column = table["label"] if kind == "true" else table["patient"].map(shuffled)
        table.assign(label=column).to_csv(source := out / f"{kind}-{seed}.csv", index=False)
        first = RunFolder(out / f"{kind}-{seed}")
        data = (f"--data.source={source}", "--data.stride=6", "--data.split.test=0.4")
        options = (*FIRST_STAGE, *data, f"--seed_everything={seed}", f"--run_dir={first.path}")
        eeg("fit", *options, unless=first.finished)
        for name in STACKS:
            run = RunFolder(out / f"{kind}-{seed}-{name}")
            config = f"--config=stacking/{name}"
            eeg("stack", first.path, config, f"--run_dir={run.path}", unless=run.finished)
            scores = {key: run.metrics()[f"test/{key}"] for key in ("auroc", "accuracy")}
            yield {"labels": kind, "seed": seed, "stack": name, **scores}


def row(name, results):
    own = results[results["stack"] == name]
    true, shuffled = (own[own["labels"] == kind] for kind in ("true", "shuffled"))
    aurocs = ", ".join(f"{auroc:.3f}" for auroc in true["auroc"])
    chance = ", ".join(f"{auroc:.2f}" for auroc in shuffled["auroc"])
    return [STACKS[name], aurocs, f"{true['accuracy'].mean():.3f}", chance]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/stacking"))
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--shuffled", type=int, default=1, help="seeds that also shuffle (1)")
    options = parser.parse_args()
    scores = []
    for number, seed in enumerate(options.seeds):
        kinds = ["true", "shuffled"] if number < options.shuffled else ["true"]
        scores += one_seed(options.out, seed, kinds)
    rows = [row(name, pd.DataFrame(scores)) for name in STACKS]
    write_table("stacking", HEADER, rows, options.seeds == SEEDS)
