"""Whether attention finds the few abnormal frames of simulated recordings."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.pages import write_table
from benchmarks.runs import eeg
from eeg_runner.runs.folder import RunFolder

TRAINING = [
    "--config=mil/attention_p",
    "--data.split.protocol=holdout",
    "--data.min_frames=10",
    "--data.batch_size=8",
    "--model.batch_norm_momentum=0.1",
    "--optimizer.lr=0.003",
    "--pretrain.epochs=5",
    "--pretrain.batch_size=64",
    "--trainer.max_epochs=30",
]


def frame_aurocs(corpus, run):
    """For each abnormal test recording. A frame with under a second of an event is neither kind."""
    planted, table = pd.read_csv(corpus / "planted.csv"), pd.read_parquet(run.predictions)
    for row in table[(table["split"] == "test") & (table["label"] == 1)].itertuples():
        events, starts = planted[planted["path"] == f"edf/{row.recording}"], row.window_onsets
        ends = np.minimum.outer(starts + 6, (events["onset"] + events["duration"]).to_numpy())
        seconds = (ends - np.maximum.outer(starts, events["onset"].to_numpy())).clip(0).sum(1)
        clear = (seconds == 0) | (seconds >= 1)
        if (seconds >= 1).any():
            yield roc_auc_score(seconds[clear] > 0, row.window_attention[clear])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/attention"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[11])
    options = parser.parse_args()
    rows = []
    for seed in options.seeds:
        corpus, run = options.out / f"corpus-{seed}", RunFolder(options.out / f"attention-{seed}")
        eeg(
            "simulate",
            corpus,
            "--sparse",
            "--patients=240",
            f"--seed={seed}",
            unless=corpus.exists(),
        )
        eeg(
            "fit",
            *TRAINING,
            f"--data.source={corpus}",
            f"--run_dir={run.path}",
            unless=run.finished,
        )
        frames, recordings = list(frame_aurocs(corpus, run)), run.metrics()["test/auroc"]
        rows.append(
            [f"MINetP, corpus of seed {seed}", f"{np.mean(frames):.3f}", f"{recordings:.3f}"]
        )
    header = ["Simulated", "AUROC of the attention, by frame", "AUROC by recording"]
    write_table("attention", header, rows, options.seeds == [11])
