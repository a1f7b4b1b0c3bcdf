"""Simulated patients in the layout of the HMS competition."""

from pathlib import Path
from typing import Any

import numpy as np

from eeg_data.corpora.targets.votes import CLASSES
from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.signal import spectrogram
from eeg_data.simulate import hms_files
from eeg_data.simulate.hms_files import new_id
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.patterns import FOCI, pattern
from eeg_data.simulate.waves import Array, Waves

# The EEG file begins this long into its spectrogram, so that both have the same middle.
_LEAD_SECONDS = 275
# The seconds of the spectrogram that are voted on, in a row with no offset.
_VOTED_START, _VOTED_STOP = 295, 305
_CONFUSED_WITH = {
    "seizure": ("lpd", "other"),
    "lpd": ("lrda", "seizure", "other"),
    "gpd": ("grda", "seizure", "other"),
    "lrda": ("lpd", "grda", "other"),
    "grda": ("gpd", "lrda", "other"),
    "other": ("lrda", "grda"),
}


def write_files(root: Path, part: str, ids: dict[str, Any], signals: Array) -> None:
    """Write the spectrogram of these 21 electrodes' microvolts, and the EEG of its middle."""
    electrodes = dict(zip(ELECTRODES_21, signals.astype(np.float32), strict=True))
    lead = _LEAD_SECONDS * spectrogram.SFREQ
    middle = {name: signal[lead:-lead] for name, signal in electrodes.items()}
    hms_files.write(root, part, ids, middle, hms_files.chain_power(electrodes))


def _record(
    patient: Patient, name: str, size: float, last_offset: int, rng: np.random.Generator
) -> Array:
    """`(electrode, time)` microvolts with the pattern of the class `name`, at this size."""
    waves = Waves(rng, hms_files.SPECTROGRAM_SECONDS + last_offset, spectrogram.SFREQ)
    signals = waves.background(patient.size, patient.exponent)
    signals += waves.alpha(size=patient.alpha_size * rng.uniform(0, 0.6), hz=patient.alpha_hz - 1)
    signals += waves.blinks(size=rng.uniform(60, 160), per_minute=rng.uniform(0, 4))
    signals += waves.muscle(size=rng.uniform(5, 25), per_minute=rng.uniform(0, 4))
    # The pattern fills the voted 10 s of every row; seizures are brief, and the others last.
    longest = 30 if name == "seizure" else 290
    before, after = rng.uniform(3, longest, 2)
    side = "left" if patient.focus in FOCI["left"] else "right"
    focus = str(rng.choice(FOCI[side]))
    stop = _VOTED_STOP + last_offset + after
    signals += size * pattern(waves, name, focus, _VOTED_START - before, stop)
    signals += rng.normal(0, 60, (len(signals), 1))  # Each electrode's offset.
    _add_dropouts(signals, rng)
    return signals


def _add_dropouts(signals: Array, rng: np.random.Generator) -> None:
    """Now and then, in place: a brief gap in the EEG, a late start, and a dead electrode."""
    if rng.random() < 0.1:
        start = (_LEAD_SECONDS + rng.integers(45)) * spectrogram.SFREQ
        signals[:, start : start + rng.integers(1, 800)] = np.nan
    if rng.random() < 0.08:
        signals[:, : rng.integers(20, 200) * spectrogram.SFREQ] = np.nan
    if rng.random() < 0.06:
        signals[rng.integers(len(hms_files.COLUMNS))] = 0


def _votes(name: str, size: float, raters: int, rng: np.random.Generator) -> np.ndarray:
    """The number of votes for each of `CLASSES`, where the true one is `name`.

    Raters agree less on a faint pattern, and err towards the classes that resemble it.
    """
    agreement = 0.9 if name == "other" else np.interp(size, (35, 110), (0.7, 0.97))
    others = _CONFUSED_WITH[name]
    shares = dict(zip(others, (1 - agreement) * rng.dirichlet(np.ones(len(others))), strict=True))
    shares[name] = agreement
    return rng.multinomial(raters, [shares.get(each, 0) for each in CLASSES])


def _offsets(rng: np.random.Generator) -> list[int]:
    """The even seconds, from 0 up, at which the rows of one EEG begin."""
    last = int(rng.choice([0, 30, 40, 48]))  # A few lengths only, whose FFTs are quick.
    n_between = rng.integers(5)
    between = 2 * rng.integers(last // 2 + 1, size=n_between)
    return sorted({0, last, *between.tolist()})


def write_patient(root: Path, rng: np.random.Generator, number: int) -> list[dict[str, Any]]:
    """Write one patient's two EEGs, and return their rows of train.csv."""
    patient = Patient.draw(rng, abnormal=False)
    patient_id = new_id(rng)
    # The first EEGs go through the classes in rounds, so that a small corpus has them all.
    round_number, first_class = divmod(number, len(CLASSES))
    names = (CLASSES[first_class], str(rng.choice(CLASSES)))
    rows = []
    for visit, name in enumerate(names):
        ids = {"eeg_id": new_id(rng), "spectrogram_id": new_id(rng)}
        size = rng.uniform(35, 130)
        offsets = _offsets(rng)
        write_files(root, "train", ids, _record(patient, name, size, offsets[-1], rng))
        raters = hms_files.n_raters(rng, usually_many=(round_number + visit) % 2 == 1)
        votes = _votes(name, size, raters, rng)
        for sub_id, offset in enumerate(offsets):
            rows.append(hms_files.row(ids, patient_id, votes, rng, sub_id, offset))
    return rows


def write_test(root: Path, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Write three EEGs, and return their rows of test.csv."""
    test = [
        {"spectrogram_id": new_id(rng), "eeg_id": new_id(rng), "patient_id": new_id(rng)}
        for _ in range(3)
    ]
    for ids, name in zip(test, CLASSES[::2], strict=True):
        patient = Patient.draw(rng, abnormal=False)
        write_files(root, "test", ids, _record(patient, name, size=100, last_offset=0, rng=rng))
    return test
