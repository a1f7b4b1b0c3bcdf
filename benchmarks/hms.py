"""Train every HMS model on simulated patients, at a size for a CPU, and compare them."""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from eeg_runner.main import main as eeg
from eeg_runner.runs.folder import RunFolder
from eeg_runner.studies.processes import run_command

LONG = ["--trainer.max_epochs=20"]
IMAGE = [*LONG, "--model.pretrained=false", "--model.image_size=[64, 96]"]
MODELS = {
    "TinyViT + EEGNet": ["--config=hms/tinyvit_eegnet", *IMAGE],
    "EfficientNet + EEGNet": ["--config=hms/efficientnet_eegnet", *IMAGE],
    "EfficientNet + EEGNet, reverse": [
        "--config=hms/efficientnet_eegnet",
        "--config=hms/reverse_order",
        *IMAGE,
    ],
    "EfficientNet-B0": ["--config=hms/efficientnet_b0", *IMAGE],
    "EfficientNet-B2": ["--config=hms/efficientnet_b2", *IMAGE],
    "ResNet34d": ["--config=hms/resnet34d", *IMAGE],
    "ViT": ["--config=hms/vit", *IMAGE],
    "WaveNet": ["--config=hms/wavenet", *LONG],
    "EEGNet": ["--config=hms/eegnet", *LONG],
    "MLP": ["--config=hms/mlp", *LONG],
    "CatBoost": ["--config=hms/catboost", "--model.iterations=300", "--model.tree_depth=4"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", type=Path, default=Path("runs/hms/simulated"))
    parser.add_argument("--out", type=Path, default=Path("runs/hms"))
    parser.add_argument("--jobs", type=int, default=2, help="trainings at once, one thread each")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    options = parser.parse_args()
    if not options.source.exists():
        eeg(["simulate", str(options.source), "--layout=hms", "--patients=240"])
    os.environ["OMP_NUM_THREADS"] = "1"
    numbers = {name: number for number, name in enumerate(MODELS)}
    runs = {name: RunFolder(options.out / str(numbers[name])) for name in options.models}

    def train(name):
        where = [
            "--decision.calibrate=false",
            f"--data.source={options.source}",
            f"--run_dir={runs[name].path}",
        ]
        return not runs[name].finished and run_command(["fit", *MODELS[name], *where])

    with ThreadPoolExecutor(options.jobs) as pool:
        if any(list(pool.map(train, runs))):
            raise SystemExit(1)
    folders = [str(run.path) for run in runs.values()]
    eeg(["compare", *folders, f"--out={options.out}", "--names", *runs])
    print({name: run.info().train_seconds for name, run in runs.items()})


if __name__ == "__main__":
    main()
