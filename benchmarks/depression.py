"""Cross-validate on the depression set, beside a control with shuffled labels, and compare."""

import argparse
import json
from pathlib import Path

import numpy as np

from eeg_data import load_catalogue
from eeg_runner.main import main as eeg

SHORT_RECORDINGS = [
    *("--data.recipe.channels=19", "--data.recipe.start=0", "--data.stride=10"),
    *("--data.batch_size=16", "--trainer.max_epochs=10"),
]
MODELS = {
    "EEGNet": ["--config=quickstart"],
    "Multi-BK-Net": ["--config=pathology/multi_bk_net", *SHORT_RECORDINGS],
}


def crossval(run, source, options):
    if eeg(["crossval", *options, f"--data.source={source}", "--folds=5", f"--run_dir={run}"]):
        raise SystemExit(1)
    return round(json.loads((run / "metrics.json").read_text())["test/auroc"], 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/depression"))
    options = parser.parse_args()
    source, out = options.source, options.out
    for name, model in MODELS.items():
        crossval(out / name, source, model)
    eeg(["compare", *(str(out / name) for name in MODELS), f"--out={out}", "--names", *MODELS])

    reseeded, shuffled = [], []
    table = load_catalogue(source)[["path", "patient", "label"]]
    for seed in (1, 2, 3):
        seeds = [f"--seed_everything={seed}", f"--data.split.seed={seed}"]
        reseeded.append(crossval(out / f"seed-{seed}", source, MODELS["EEGNet"] + seeds))
        labels = out / f"shuffled-{seed}.csv"
        table.assign(label=np.random.default_rng(seed).permutation(table["label"])).to_csv(labels)
        shuffled.append(crossval(out / f"shuffled-{seed}", labels, MODELS["EEGNet"]))
    print(f"EEGNet's pooled AUROC with other folds and seeds: {reseeded}; shuffled: {shuffled}")


if __name__ == "__main__":
    main()
