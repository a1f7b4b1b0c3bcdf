"""Meta-models against the mean, on simulated sparse abnormalities and with shuffled labels."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data import load_catalogue
from eeg_runner.main import main
from eeg_runner.run_folder import RunFolder

STACKS = [
    "mean",
    "max",
    "ann_raw",
    "ann_histogram",
    "ann_hybrid",
    "xgboost_raw",
    "xgboost_histogram",
    "xgboost_hybrid",
]


def eeg(done, *args):
    if not done and main([str(arg) for arg in args]):
        raise SystemExit(1)


def one_seed(out, seed):
    corpus = out / f"corpus-{seed}"
    eeg(corpus.exists(), "simulate", corpus, "--sparse", "--patients=160", f"--seed={seed}")
    table = load_catalogue(corpus)[["path", "patient", "label"]]
    labels = table.groupby("patient")["label"].first()
    shuffled = dict(zip(labels.index, np.random.default_rng(seed).permutation(labels), strict=True))
    for kind, column in (("true", table["label"]), ("shuffled", table["patient"].map(shuffled))):
        table.assign(label=column).to_csv(source := out / f"{kind}-{seed}.csv", index=False)
        first = RunFolder(out / f"{kind}-{seed}")
        data = (f"--data.source={source}", "--data.stride=6", "--data.split.test=0.4")
        options = (
            "--trainer.max_epochs=8",
            "--checkpoint.monitor=null",
            f"--seed_everything={seed}",
        )
        eeg(first.finished, "fit", "--config=quickstart", *data, *options, "--run_dir", first.path)
        for name in STACKS:
            run = RunFolder(out / f"{kind}-{seed}-{name}")
            eeg(
                run.finished,
                "stack",
                first.path,
                f"--config=stacking/{name}",
                "--run_dir",
                run.path,
            )
            scores = {key: run.metrics()[f"test/{key}"] for key in ("auroc", "accuracy")}
            yield {"labels": kind, "seed": seed, "stack": name, **scores}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/stacking"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    results = pd.DataFrame(row for seed in options.seeds for row in one_seed(options.out, seed))
    print(results.pivot(index=["labels", "stack"], columns="seed").round(3).to_string())
    print(results.groupby(["labels", "stack"])[["auroc", "accuracy"]].mean().round(3))
