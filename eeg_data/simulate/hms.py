"""Simulated patients in the layout of the HMS competition."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.corpora.hms import CLASSES, VOTES
from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.signal import spectrogram
from eeg_data.signal.montages import CHAIN_PAIRS, derivation
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.patterns import FOCI, pattern
from eeg_data.simulate.waves import Array, Waves

_COLUMNS = "Fp1 F3 C3 P3 F7 T3 T5 O1 Fz Cz Pz Fp2 F4 C4 P4 F8 T4 T6 O2".split()  # noqa: SIM905
# The EEG file begins this long into its spectrogram, so that both have the same middle.
_LEAD = 275
_CONFUSED_WITH = {
    "seizure": ("lpd", "other"),
    "lpd": ("lrda", "seizure", "other"),
    "gpd": ("grda", "seizure", "other"),
    "lrda": ("lpd", "grda", "other"),
    "grda": ("gpd", "lrda", "other"),
    "other": ("lrda", "grda"),
}
_CONSENSUS = ["Seizure", "LPD", "GPD", "LRDA", "GRDA", "Other"]


def _new_id(rng: np.random.Generator) -> int:
    return int(rng.integers(10**8, 2**32))


def write_files(root: Path, part: str, ids: dict[str, Any], signals: Array) -> None:
    """Write the spectrogram of all of these 21 electrodes, and the EEG of their middle."""
    names, montage = derivation(CHAIN_PAIRS, ())
    rows = dict(zip(ELECTRODES_21, signals.astype(np.float32), strict=True))
    pairs = np.stack([rows[names[row.argmax()]] - rows[names[row.argmin()]] for row in montage])
    power = spectrogram.chain_power(pairs).round(2)
    table = pd.DataFrame(power.reshape(len(power), -1), columns=spectrogram.COLUMNS)
    table.insert(0, "time", 1 + spectrogram.STEP * np.arange(len(table)))
    middle = slice(_LEAD * spectrogram.SFREQ, -_LEAD * spectrogram.SFREQ)
    eeg = pd.DataFrame({name: rows[name][middle].round(2) for name in _COLUMNS})
    eeg["EKG"] = np.float32(600) * (np.arange(len(eeg)) % 170 < 4)
    for kind, content in (("eeg", eeg), ("spectrogram", table)):
        (root / f"{part}_{kind}s").mkdir(exist_ok=True)
        content.to_parquet(
            root / f"{part}_{kind}s" / f"{ids[f'{kind}_id']}.parquet",
            index=False,
            use_dictionary=False,
        )


def _record(
    patient: Patient, name: str, size: float, last_offset: int, rng: np.random.Generator
) -> Array:
    waves = Waves(rng, 600 + last_offset, spectrogram.SFREQ)
    signals = waves.background(patient.size, patient.exponent)
    signals += waves.alpha(patient.alpha_size * rng.uniform(0, 0.6), patient.alpha_hz - 1)
    signals += waves.blinks(rng.uniform(60, 160), rng.uniform(0, 4))
    signals += waves.muscle(rng.uniform(5, 25), rng.uniform(0, 4))
    # The pattern fills the voted 10 s of every row; seizures are brief, and the others last.
    before, after = rng.uniform(3, 30 if name == "seizure" else 290, 2)
    side = FOCI["left" if patient.focus in FOCI["left"] else "right"]
    signals += size * pattern(
        waves, name, str(rng.choice(side)), 295 - before, 305 + last_offset + after
    )
    signals += rng.normal(0, 60, (len(signals), 1))
    if rng.random() < 0.1:
        start = (_LEAD + rng.integers(45)) * spectrogram.SFREQ
        signals[:, start : start + rng.integers(1, 800)] = np.nan
    if rng.random() < 0.08:
        signals[:, : rng.integers(20, 200) * spectrogram.SFREQ] = np.nan
    if rng.random() < 0.06:
        signals[rng.integers(19)] = 0
    return signals


def _votes(name: str, size: float, raters: int, rng: np.random.Generator) -> np.ndarray:
    """Raters agree less on a faint pattern, and err towards the classes that resemble it."""
    agreement = 0.9 if name == "other" else np.interp(size, (35, 110), (0.7, 0.97))
    others = _CONFUSED_WITH[name]
    shares = dict(zip(others, (1 - agreement) * rng.dirichlet(np.ones(len(others))), strict=True))
    return rng.multinomial(
        raters, [agreement if each == name else shares.get(each, 0) for each in CLASSES]
    )


def write_patient(root: Path, rng: np.random.Generator, number: int) -> list[dict[str, Any]]:
    """Write one patient's two EEGs, and return their rows of train.csv."""
    patient, patient_id = Patient.draw(rng, abnormal=False), _new_id(rng)
    rows = []
    for visit, name in enumerate((CLASSES[number % 6], str(rng.choice(CLASSES)))):
        ids = {"eeg_id": _new_id(rng), "spectrogram_id": _new_id(rng)}
        size = rng.uniform(35, 130)
        # A few lengths only, whose FFTs are quick.
        last = int(rng.choice([0, 30, 40, 48]))
        offsets = sorted(
            {0, last, *(2 * rng.integers(last // 2 + 1, size=rng.integers(5))).tolist()}
        )
        write_files(root, "train", ids, _record(patient, name, size, last, rng))
        many = (number // 6 + visit) % 2 == 1 and rng.random() < 0.85
        votes = _votes(
            name,
            size,
            int(rng.integers(10, 21) if many else rng.choice([1, 2, 3, 3, 3, 4, 5, 7])),
            rng,
        )
        rows += [
            {
                "eeg_id": ids["eeg_id"],
                "eeg_sub_id": sub_id,
                "eeg_label_offset_seconds": float(offset),
                "spectrogram_id": ids["spectrogram_id"],
                "spectrogram_sub_id": sub_id,
                "spectrogram_label_offset_seconds": float(offset),
                "label_id": _new_id(rng),
                "patient_id": patient_id,
                "expert_consensus": _CONSENSUS[votes.argmax()],
                **dict(zip(VOTES, votes, strict=True)),
            }
            for sub_id, offset in enumerate(offsets)
        ]
    return rows


def write_tables(root: Path, rows: list[dict[str, Any]], rng: np.random.Generator) -> None:
    """Write train.csv, and a test set of three EEGs."""
    pd.DataFrame(rows).to_csv(root / "train.csv", index=False)
    test = [
        {f"{kind}_id": _new_id(rng) for kind in ("spectrogram", "eeg", "patient")} for _ in range(3)
    ]
    for ids, name in zip(test, CLASSES[::2], strict=True):
        write_files(root, "test", ids, _record(Patient.draw(rng, False), name, 100, 0, rng))
    pd.DataFrame(test).to_csv(root / "test.csv", index=False)
    sample = pd.DataFrame(test)[["eeg_id"]].assign(**dict.fromkeys(VOTES, 1 / 6))
    sample.to_csv(root / "sample_submission.csv", index=False)
