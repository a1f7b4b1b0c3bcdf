"""Train the detector that ships as pretrained/seizures, and store it without any local path.

DATA is the folder that docs/contributing.md describes.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

import eeg_runner
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.pretrained import PRETRAINED, Card

EXPERIMENT = "electrodes/seizures_2"
SEIZURES = ("seizures", "adult-seizures")
RESTING = ("dementia", "depression")
# A training must be scored on something. These few at rest are all that it leaves out.
_TESTED = 2


def write_tables(data: Path, out: Path, whole: bool = False) -> dict[str, object]:
    """Join the corpora's tables, and return them as the options `source` and `background`.

    With `whole`, they say that nearly every recording trains.
    """
    tables = {}
    for option, corpora, name in (
        ("source", SEIZURES, "events"),
        ("background", RESTING, "labels"),
    ):
        rows = pd.concat(rows_in(data / corpus / f"{name}.csv") for corpus in corpora)
        if whole:
            n_tested = _TESTED if option == "background" else 0
            rows["split"] = ["train"] * (len(rows) - n_tested) + ["test"] * n_tested
        tables[option] = str(out / option)
        (out / option).mkdir(parents=True, exist_ok=True)
        rows.to_csv(out / option / f"{name}.csv", index=False)
    return tables


def rows_in(table: Path) -> pd.DataFrame:
    """A corpus's table, with whole paths."""
    rows = pd.read_csv(table, dtype=str).filter(["path", "patient", "onset", "duration", "label"])
    rows["path"] = [str((table.parent / path).resolve()) for path in rows["path"]]
    # Or `eeg test` would refuse anyone who is called sub-001.
    return rows.assign(patient=rows["patient"].str.replace("sub-", "ds004504-"))


def build(data: Path, out: Path, **settings: object) -> Path:
    """Train on every patient with seizures, and return the checkpoint in the folder `out`."""
    card = Card.of(PRETRAINED / "seizures")
    assert card is not None
    with tempfile.TemporaryDirectory() as folder:
        tables = write_tables(data, Path(folder), whole=True)
        own = {f"data.{option}": table for option, table in tables.items()}
        own |= {"name": card.version, "trainer.accelerator": "cpu", "wandb.mode": "disabled"}
        run = eeg_runner.fit(EXPERIMENT, run_dir=Path(folder, "run"), quiet=True, **own | settings)
        stored = StoredModel.read(RunFolder(run.folder).best)
    shipped = stored.inference_settings()
    shipped["data"]["init_args"] |= dict.fromkeys(tables)
    run_info = replace(stored.info.run, sources=["CHB-MIT", "Siena"])
    checkpoint = RunFolder(out).best
    replace(stored, info=replace(stored.info, settings=shipped, run=run_info)).copy_to(checkpoint)
    return checkpoint


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=PRETRAINED / "seizures")
    options = parser.parse_args()
    print(f"Wrote {build(options.data, options.out)}")
