"""Train the detector that ships as pretrained/seizures, and store it without any local path."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

import eeg_runner
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.pretrained import PRETRAINED

# A training must be scored on something. These few of the background are all that it leaves out.
_TESTED = 2


def _with_split(table: Path, copy: Path, n_tested: int) -> str:
    """Write a copy of the table in which all but its last rows train, and return its folder."""
    rows = pd.read_csv(table, dtype=str)
    rows["path"] = [str((table.parent / path).resolve()) for path in rows["path"]]
    rows["split"] = ["train"] * (len(rows) - n_tested) + ["test"] * n_tested
    copy.parent.mkdir()
    rows.to_csv(copy, index=False)
    return str(copy.parent)


def build(seizures: Path, background: Path, out: Path) -> Path:
    """Train on every patient with seizures, and return the checkpoint in the folder `out`."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        data = {
            "source": _with_split(seizures / "events.csv", scratch / "seizures/events.csv", 0),
            "background": _with_split(
                background / "labels.csv", scratch / "background/labels.csv", _TESTED
            ),
        }
        run = eeg_runner.fit(
            "electrodes/seizures",
            data=data,
            trainer={"accelerator": "cpu"},
            wandb={"mode": "disabled"},
            run_dir=scratch / "run",
            quiet=True,
        )
        stored = StoredModel.read(RunFolder(run.folder).best)
    settings = stored.inference_settings()
    settings["data"]["init_args"] |= dict.fromkeys(data)
    # Screening needs none, but it tells how the shipped detector was trained.
    settings["data"]["init_args"]["augment"] = stored.info.settings["data"]["init_args"]["augment"]
    checkpoint = RunFolder(out).best
    replace(stored, info=replace(stored.info, settings=settings)).copy_to(checkpoint)
    return checkpoint


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seizures", type=Path, help="a folder with events.csv")
    parser.add_argument("background", type=Path, help="a folder with labels.csv")
    parser.add_argument("--out", type=Path, default=PRETRAINED / "seizures")
    options = parser.parse_args()
    print(f"Wrote {build(options.seizures, options.background, options.out)}")
