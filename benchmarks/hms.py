"""Train the HMS paper's models on patterns planted in real EEG, and score them on real clips.

The sizes are for a CPU. DATA is the folder that docs/contributing.md describes.
"""

import argparse
from pathlib import Path

import eeg_runner
from benchmarks.icu import named_clips
from benchmarks.pages import write_table
from benchmarks.runs import eeg
from eeg_runner.reports.text import with_interval
from eeg_runner.runs.folder import RunFolder
from scripts.build_icu_classifier import RESTING, SEIZURES

IMAGE = ["--model.image_size=[64, 96]"]
SCRATCH = [*IMAGE, "--model.pretrained=false"]
RESNET = ["--config=hms/efficientnet_eegnet", "--model.backbone=resnet18.a1_in1k"]
MODELS = {
    "eegnet": ["--config=hms/eegnet"],
    "efficientnet_eegnet": ["--config=hms/efficientnet_eegnet", *SCRATCH],
    "tinyvit_eegnet": ["--config=hms/tinyvit_eegnet", *SCRATCH],
    "resnet_eegnet": [*RESNET, *SCRATCH],
    "pretrained_resnet_eegnet": [*RESNET, *IMAGE],
}
TITLES = {
    "eegnet": "EEGNet",
    "efficientnet_eegnet": "EfficientNet + EEGNet, from scratch",
    "tinyvit_eegnet": "TinyViT + EEGNet, from scratch",
    "resnet_eegnet": "ResNet-18 + EEGNet, from scratch",
    "pretrained_resnet_eegnet": "… from `resnet18.a1_in1k`",
}
HEADER = [
    "Model",
    "Real: mean AUROC of the four",
    "Real: named correctly, of 24",
    "Real: KL on the one row",
    "Simulated: KL",
]
TRAINING = [
    "--trainer.max_epochs=8",
    "--data.split.test=0.1",
    "--data.split.val=0.1",
    "--decision.calibrate=false",
]


def scores(name, data, out):
    run, row = RunFolder(out / name), RunFolder(out / f"{name}-row")
    source = f"--data.source={out / 'planted'}"
    eeg("fit", *MODELS[name], *TRAINING, source, f"--run_dir={run.path}", unless=run.finished)
    # Through `test`, so that the model reads the spectrogram that the competition supplies.
    real = (f"--data.source={data / 'hms'}", f"--run_dir={row.path}")
    eeg("test", f"--ckpt_path={run.path}", *real, unless=row.finished)
    figures, hits = named_clips(eeg_runner.load_run(run.path), data)
    named = [with_interval(figures, "four"), sum(hits.values())]
    return [TITLES[name], *named, *divergences(name, out, "test/kl")]


def divergences(name, out, key):
    """A model's score on the competition's row, and on the planted test set."""
    return [f"{RunFolder(out / run).metrics()[key]:.2f}" for run in (f"{name}-row", name)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/hms_benchmark"))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    options = parser.parse_args()
    corpus = options.out / "planted"
    background = [options.data / name for name in (*RESTING, *SEIZURES)]
    planting = ("--layout=hms", "--patients=1500", "--background", *background)
    eeg("simulate", corpus, *planting, unless=(corpus / "train.csv").exists())
    rows = [scores(name, options.data, options.out) for name in options.models]
    prior = divergences(options.models[0], options.out, "test/prior_kl")
    rows.insert(0, ["Always the training set's class shares", "", "", *prior])
    write_table("hms", HEADER, rows, options.models == list(MODELS))
