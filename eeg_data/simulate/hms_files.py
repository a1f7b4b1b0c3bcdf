"""The files and the tables of the HMS competition's layout, for signals that are made here."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.corpora.targets.votes import VOTES
from eeg_data.signal import spectrogram
from eeg_data.signal.montages import CHAIN_PAIRS

COLUMNS = "Fp1 F3 C3 P3 F7 T3 T5 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T4 T6 O2".split()  # noqa: SIM905
SPECTROGRAM_SECONDS = 600
_CONSENSUS = ["Seizure", "LPD", "GPD", "LRDA", "GRDA", "Other"]


def new_id(rng: np.random.Generator) -> int:
    """A number like the competition's ids."""
    return int(rng.integers(10**8, 2**32))


def n_raters(rng: np.random.Generator, usually_many: bool) -> int:
    """How many vote on a row: as in the competition, either a few or 10 to 20."""
    if usually_many and rng.random() < 0.85:
        return int(rng.integers(10, 21))
    return int(rng.choice([1, 2, 3, 3, 3, 4, 5, 7]))


def chain_power(electrodes: Mapping[str, np.ndarray]) -> np.ndarray:
    """The `(time, chain, frequency)` spectrogram of these electrodes' microvolts at 200 Hz."""
    pairs = []
    for pair in CHAIN_PAIRS:
        first, second = pair.split("-")
        pairs.append(electrodes[first] - electrodes[second])
    return spectrogram.chain_power(np.array(pairs, np.float32))


def write(
    root: Path,
    part: str,
    ids: Mapping[str, Any],
    electrodes: Mapping[str, np.ndarray],
    power: np.ndarray,
) -> None:
    """Write an EEG and its spectrogram.

    Args:
        root: The corpus's folder.
        part: `train` or `test`.
        ids: The `eeg_id` and `spectrogram_id`, which name the files.
        electrodes: Each one's microvolts at 200 Hz.
        power: The spectrogram, as `chain_power` gives it.
    """
    eeg = pd.DataFrame({name: electrodes[name].astype(np.float32).round(2) for name in COLUMNS})
    in_heartbeat = np.arange(len(eeg)) % 170 < 4
    eeg["EKG"] = np.where(in_heartbeat, 600, 0).astype(np.float32)
    _write_parquet(root / f"{part}_eegs", ids["eeg_id"], eeg)
    table = pd.DataFrame(power.round(2).reshape(len(power), -1), columns=spectrogram.COLUMNS)
    table.insert(0, "time", 1 + spectrogram.STEP * np.arange(len(table)))
    _write_parquet(root / f"{part}_spectrograms", ids["spectrogram_id"], table)


def _write_parquet(folder: Path, file_id: int, table: pd.DataFrame) -> None:
    folder.mkdir(exist_ok=True)
    table.to_parquet(folder / f"{file_id}.parquet", index=False, use_dictionary=False)


def row(
    ids: Mapping[str, Any],
    patient_id: int,
    votes: np.ndarray,
    rng: np.random.Generator,
    sub_id: int = 0,
    offset: float = 0,
) -> dict[str, Any]:
    """A row of train.csv: an EEG's `sub_id`th, which begins `offset` seconds into it."""
    return {
        "eeg_id": ids["eeg_id"],
        "eeg_sub_id": sub_id,
        "eeg_label_offset_seconds": float(offset),
        "spectrogram_id": ids["spectrogram_id"],
        "spectrogram_sub_id": sub_id,
        "spectrogram_label_offset_seconds": float(offset),
        "label_id": new_id(rng),
        "patient_id": patient_id,
        "expert_consensus": _CONSENSUS[votes.argmax()],
        **dict(zip(VOTES, votes, strict=True)),
    }


def write_tables(
    root: Path, train: Sequence[Mapping[str, Any]], test: Sequence[Mapping[str, Any]]
) -> None:
    """Write train.csv, test.csv and sample_submission.csv."""
    pd.DataFrame(train).to_csv(root / "train.csv", index=False)
    ids = pd.DataFrame(test)[["spectrogram_id", "eeg_id", "patient_id"]]
    ids.to_csv(root / "test.csv", index=False)
    sample = ids[["eeg_id"]].assign(**dict.fromkeys(VOTES, 1 / len(VOTES)))
    sample.to_csv(root / "sample_submission.csv", index=False)
