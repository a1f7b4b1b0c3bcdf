"""Cross-validate every waveform architecture on the depression set, and compare them."""

import argparse
import json
from pathlib import Path

import numpy as np

from eeg_data import load_catalogue
from eeg_runner.main import main as eeg
from eeg_runner.run_folder import RunFolder

ALL_OF_IT = ["--data.recipe.channels=19", "--data.recipe.start=0", "--data.batch_size=16"]
LONG = [*ALL_OF_IT, "--data.stride=10", "--trainer.max_epochs=10"]
SHORT = [*ALL_OF_IT, "--data.window=12", "--trainer.max_epochs=10"]
MODELS = {
    "EEGNet": ["--config=quickstart"],
    "Multi-BK-Net": ["--config=pathology/multi_bk_net", *LONG],
    "Deep4Net": ["--config=pathology/deep4net", *SHORT],
    "ShallowNet": ["--config=pathology/shallownet", *SHORT],
    "TCN": ["--config=pathology/tcn", *SHORT, "--trainer.max_epochs=3"],
    "ChronoNet": ["--config=pathology/chrononet", *SHORT],
    "ViT": ["--config=pathology/vit", *SHORT],
    "PaSST": ["--config=pathology/passt", *SHORT],
}


def crossval(run, source, options):
    if eeg(["crossval", *options, f"--data.source={source}", "--folds=5", f"--run_dir={run}"]):
        raise SystemExit(1)
    return round(json.loads((run / "metrics.json").read_text())["test/auroc"], 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/depression"))
    parser.add_argument(
        "--controls", action="store_true", help="also other seeds, and shuffled labels"
    )
    options = parser.parse_args()
    source, out = options.source, options.out
    for name, model in MODELS.items():
        crossval(out / name, source, model)
    eeg(["compare", *(str(out / name) for name in MODELS), f"--out={out}", "--names", *MODELS])

    for name in MODELS:
        seconds = [RunFolder(fold).about()["train_seconds"] for fold in (out / name).glob("fold-*")]
        print(f"{name}: {np.mean(seconds):.0f} s of training a fold")
    if options.controls:
        controls(source, out)


def controls(source, out):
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
