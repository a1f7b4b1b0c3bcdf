"""Cross-validate the models that learn recording labels on the depression set.

DATA is the folder that docs/contributing.md describes.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.pages import write_table
from benchmarks.runs import eeg
from eeg_data import load_catalogue
from eeg_runner.reports.text import with_interval
from eeg_runner.runs.folder import RunFolder

ALL_OF_IT = ["--data.recipe.channels=19", "--data.recipe.start=0", "--data.batch_size=16"]
LONG = [*ALL_OF_IT, "--data.stride=10", "--trainer.max_epochs=10"]
SHORT = [*ALL_OF_IT, "--data.window=12", "--trainer.max_epochs=10"]
MODELS = {
    "EEGNet": ["--config=quickstart"],
    "Multi-BK-Net": ["--config=pathology/multi_bk_net", *LONG, "--optimizer.lr=3e-4"],
    "Deep4Net": ["--config=pathology/deep4net", *SHORT],
    "ShallowNet": ["--config=pathology/shallownet", *SHORT],
    "TCN": ["--config=pathology/tcn", *SHORT, "--trainer.max_epochs=3"],
    "ChronoNet": ["--config=pathology/chrononet", *SHORT],
    "ViT": ["--config=pathology/vit", *SHORT],
    "PaSST": ["--config=pathology/passt", *SHORT],
}
# The recordings have 30 frames, and a fold trains on 27 of them: so smaller batches than the
# paper's, and for the few steps a higher rate and quicker running statistics.
FRAMES = ["--data.min_frames=20", "--data.recipe.notch=50"]
NETWORK = [*FRAMES, "--model.batch_norm_momentum=0.1", "--optimizer.lr=0.01"]
BAGS = [*NETWORK, "--data.frames=16", "--data.batch_size=4", "--trainer.max_epochs=40"]
PRETRAINED = [*BAGS, "--pretrain.epochs=20", "--pretrain.batch_size=32"]
SLOWER = "--optimizer.lr=0.002"
WHOLE_RECORDINGS = {
    "RF": ["--config=mil/rf", *FRAMES],
    "RG": ["--config=mil/rg", *FRAMES],
    "GBE": ["--config=mil/gbe", *FRAMES],
    "siNet": ["--config=mil/sinet", *NETWORK, "--data.batch_size=32", "--trainer.max_epochs=20"],
    "miNetN": ["--config=mil/minet_n", *BAGS],
    "miNetP": ["--config=mil/minet_p", *PRETRAINED],
    "MINetN": ["--config=mil/attention_n", *BAGS],
    "MINetP": ["--config=mil/attention_p", *PRETRAINED],
    "TransNetN": ["--config=mil/transnet_n", *BAGS, SLOWER],
    "TransNetP": ["--config=mil/transnet_p", *PRETRAINED, SLOWER],
}
STACKS = {
    "ShallowNet + ANN": (["ShallowNet"], "stacking/ann_hybrid"),
    "META": (["GBE", "MINetP", "TransNetP"], "mil/meta"),
}
FIVE_FOLDS = [*MODELS, "ShallowNet + ANN"]
EVERYTHING = [*FIVE_FOLDS, *WHOLE_RECORDINGS, "META"]
# What each model reads of a recording, and for how many epochs it trains.
SETTINGS = {
    "EEGNet": ("6 s", "10"),
    "Multi-BK-Net": ("60 s", "10"),
    **dict.fromkeys(("Deep4Net", "ShallowNet", "ChronoNet", "ViT", "PaSST"), ("12 s", "10")),
    "TCN": ("12 s", "3"),
    "ShallowNet + ANN": ("12 s", "10"),
    **dict.fromkeys(("RF", "RG", "GBE", "META"), ("all", "")),
    "siNet": ("6 s", "20"),
    **dict.fromkeys(("miNetN", "MINetN", "TransNetN"), ("16 × 6 s", "40")),
    **dict.fromkeys(("miNetP", "MINetP", "TransNetP"), ("16 × 6 s", "20 + 40")),
}
HEADER = ["Real, pooled over folds by patient", "Folds", "Window", "Epochs", "AUROC", "Accuracy"]


def crossval(run, source, options):
    where = (f"--data.source={source}", f"--run_dir={run}")
    eeg("crossval", *options, *where, unless=RunFolder(run).finished)
    return round(RunFolder(run).metrics()["test/auroc"], 3)


def row(name, out):
    metrics = RunFolder(out / name).metrics()
    scores = [with_interval(metrics, "test/auroc"), f"{metrics['test/accuracy']:.3f}"]
    return [name, 5 if name in FIVE_FOLDS else 6, *SETTINGS[name], *scores]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/depression"))
    parser.add_argument("--models", nargs="+", choices=EVERYTHING, default=EVERYTHING)
    parser.add_argument("--reseed", type=int, default=0, help="repeats with other folds and seeds")
    parser.add_argument("--shuffle", type=int, default=0, help="repeats with shuffled labels")
    options = parser.parse_args()
    source, out = options.data / "depression/labels.csv", options.out
    for name in options.models:
        if name in STACKS:
            parts, config = STACKS[name]
            where = [*(out / part for part in parts), f"--run_dir={out / name}"]
            eeg("stack", *where, f"--config={config}", unless=RunFolder(out / name).finished)
        else:
            crossval(out / name, source, (MODELS | WHOLE_RECORDINGS)[name])
    rows = [row(name, out) for name in options.models]
    if "RG" in options.models:
        others = reseeded("RG", source, out, 5)
        spread = f"{min(others):.3f} to {max(others):.3f}"
        rows.append(["RG, with five other splits into folds", 6, "all", "", spread])
    write_table("depression", HEADER, rows, options.models == EVERYTHING)
    for name in filter((MODELS | WHOLE_RECORDINGS).__contains__, options.models):
        controls(name, source, out, options.reseed, options.shuffle)


def reseeded(name, source, out, count):
    """A model's AUROC with other folds and seeds."""
    aurocs = []
    for seed in range(1, count + 1):
        seeds = [f"--seed_everything={seed}", f"--data.split.seed={seed}"]
        options = (MODELS | WHOLE_RECORDINGS)[name] + seeds
        aurocs.append(crossval(out / f"{name}-seed-{seed}", source, options))
    return aurocs


def controls(name, source, out, reseed, shuffle):
    options, shuffled = (MODELS | WHOLE_RECORDINGS)[name], []
    table = load_catalogue(source)[["path", "patient", "label"]]
    for seed in range(1, shuffle + 1):
        labels = out / f"shuffled-{seed}.csv"
        table.assign(label=np.random.default_rng(seed).permutation(table["label"])).to_csv(labels)
        shuffled.append(crossval(out / f"{name}-shuffled-{seed}", labels, options))
    if reseed or shuffle:
        others = reseeded(name, source, out, reseed)
        print(f"{name}'s pooled AUROC with other folds and seeds: {others}; shuffled: {shuffled}")


if __name__ == "__main__":
    main()
