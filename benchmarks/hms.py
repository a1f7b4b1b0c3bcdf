"""Train the HMS paper's models on patterns planted in real EEG, and score them on real clips.

The sizes are for a CPU. DATA is the folder that docs/contributing.md describes.
"""

import argparse
from pathlib import Path

import eeg_runner
from benchmarks.icu import named_clips
from benchmarks.runs import eeg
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
    planted, real = run.metrics(), row.metrics()
    return named_clips(eeg_runner.load_run(run.path), data) | {
        "The HMS row: KL": f"{real['test/kl']:.2f}; class shares {real['test/prior_kl']:.2f}",
        "Simulated: KL": f"{planted['test/kl']:.2f}; class shares {planted['test/prior_kl']:.2f}",
        "Seconds of training": run.info().train_seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/hms_benchmark"))
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS))
    options = parser.parse_args()
    corpus = options.out / "planted"
    background = [options.data / name for name in (*RESTING, *SEIZURES)]
    planting = ("--layout=hms", "--patients=1500", "--background", *background)
    eeg("simulate", corpus, *planting, unless=(corpus / "train.csv").exists())
    for name in options.models:
        for title, value in scores(name, options.data, options.out).items():
            print(f"| {name} | {title} | {value} |", flush=True)
