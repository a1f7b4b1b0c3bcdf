"""Cross-validate the models that learn recording labels on the depression set."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.runs import eeg
from eeg_data import load_catalogue
from eeg_runner.reports.text import with_interval, with_spread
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
EVERYTHING = [*MODELS, *WHOLE_RECORDINGS, *STACKS]


def crossval(run, source, options):
    eeg("crossval", *options, f"--data.source={source}", f"--run_dir={run}")
    return round(RunFolder(run).metrics()["test/auroc"], 3)


def row(name, out):
    metrics = RunFolder(out / name).metrics()
    trainings = [RunFolder(file.parent).info() for file in (out / name).glob("fold-*/run.json")]
    inner = [RunFolder(folder).info() for folder in (out / name).glob("fold-*/pretraining")]
    seconds = sum(each.train_seconds for each in trainings + inner) / max(len(trainings), 1)
    cells = [with_interval(metrics, "test/auroc"), with_spread(metrics, "test/auroc")]
    return " | ".join([name, *cells, f"{metrics['test/accuracy']:.3f}", f"{seconds:.0f} s"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/depression"))
    parser.add_argument("--models", nargs="+", choices=EVERYTHING, default=EVERYTHING)
    parser.add_argument("--reseed", type=int, default=0, help="repeats with other folds and seeds")
    parser.add_argument("--shuffle", type=int, default=0, help="repeats with shuffled labels")
    options = parser.parse_args()
    source, out = options.source, options.out
    for name in options.models:
        if name in STACKS:
            parts, config = STACKS[name]
            where = [*(out / part for part in parts), f"--run_dir={out / name}"]
            eeg("stack", *where, f"--config={config}", unless=RunFolder(out / name).finished)
        else:
            crossval(out / name, source, (MODELS | WHOLE_RECORDINGS)[name])
    print(*(row(name, out) for name in options.models), sep="\n")
    for name in filter((MODELS | WHOLE_RECORDINGS).__contains__, options.models):
        controls(name, source, out, options.reseed, options.shuffle)


def controls(name, source, out, reseed, shuffle):
    options, reseeded, shuffled = (MODELS | WHOLE_RECORDINGS)[name], [], []
    for seed in range(1, reseed + 1):
        seeds = [f"--seed_everything={seed}", f"--data.split.seed={seed}"]
        reseeded.append(crossval(out / f"{name}-seed-{seed}", source, options + seeds))
    table = load_catalogue(source)[["path", "patient", "label"]]
    for seed in range(1, shuffle + 1):
        labels = out / f"shuffled-{seed}.csv"
        table.assign(label=np.random.default_rng(seed).permutation(table["label"])).to_csv(labels)
        shuffled.append(crossval(out / f"{name}-shuffled-{seed}", labels, options))
    if reseeded or shuffled:
        print(f"{name}'s pooled AUROC with other folds and seeds: {reseeded}; shuffled: {shuffled}")


if __name__ == "__main__":
    main()
