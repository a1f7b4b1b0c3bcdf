"""Train the classifier that ships as pretrained/icu, and store it without any local path.

DATA is the folder that docs/contributing.md describes. The voted clips of icu/ are only scored.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

import eeg_runner
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.pretrained import PRETRAINED

RESTING = {"dementia": "control", "depression": "normal"}
SEIZURES = ("seizures", "adult-seizures")
EPOCHS = 12


def resting(data: Path, corpus: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A corpus's recordings to plant in, and every second healthy one, kept for scoring."""
    rows = pd.read_csv(data / corpus / "labels.csv", dtype=str).sort_values("path")
    rows["path"] = [str((data / corpus / path).resolve()) for path in rows["path"]]
    kept = rows[rows["label"] == RESTING[corpus]][::2]
    return rows.drop(kept.index), kept


def train(data: Path, run_dir: Path, **settings: object) -> eeg_runner.Run:
    """Train on planted clips alone, for a set number of epochs, and score on the voted ones."""
    tables = run_dir.with_name(f"{run_dir.name}-tables")
    tables.mkdir(parents=True, exist_ok=True)
    background = [str(data / name) for name in SEIZURES]
    for corpus in RESTING:
        resting(data, corpus)[0].to_csv(tables / f"{corpus}.csv", index=False)
        background.append(str(tables / f"{corpus}.csv"))
    votes = pd.read_csv(data / "icu/votes.csv")
    votes["patient"] = votes["path"]
    votes["path"] = [str((data / "icu" / path).resolve()) for path in votes["path"]]
    votes.assign(split="test").to_csv(tables / "votes.csv", index=False)
    own = {
        "data.source": tables / "votes.csv",
        "data.background": background,
        "data.split.val": 0,
        "checkpoint.monitor": None,
        "decision.calibrate": False,
        "trainer.max_epochs": EPOCHS,
        "wandb.mode": "disabled",
    }
    return eeg_runner.fit("hms/icu", run_dir=run_dir, **own | settings)


def ship(run: Path, out: Path) -> Path:
    """Copy what screening needs of a run into the folder `out`, and return the checkpoint."""
    stored = StoredModel.read(RunFolder(run).best)
    settings = stored.inference_settings()
    settings["data"]["init_args"] |= dict.fromkeys(("source", "background", "planted_per_epoch"))
    checkpoint = RunFolder(out).best
    info = replace(stored.info, settings=settings, run=replace(stored.info.run, sources=[]))
    replace(stored, info=info).copy_to(checkpoint)
    return checkpoint


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=PRETRAINED / "icu")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(f"Wrote {ship(train(options.data, Path(folder, 'run')).folder, options.out)}")
