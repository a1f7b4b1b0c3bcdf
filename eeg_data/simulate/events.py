"""Simulated recordings with brief epileptiform events, and the table that lists them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.reading.channels import ELECTRODES_19, PLACES
from eeg_data.simulate.edf import new_waves, write_edf
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.waves import Array, Planted, Waves, field

# Of every seven patients, three have absences, three have focal discharges and one has neither.
_KINDS = ("absence", "focal", "absence", "focal", "absence", "focal", None)
_SHARE = 0.03
_FOCI = [name for name in ELECTRODES_19 if not name.endswith("z")]
_FOCAL_WIDTH = 0.35
# An electrode takes part in a focal event if it sees this share of the peak.
_INVOLVED = 0.3


def _apart(waves: Waves, shortest: float, longest: float) -> list[slice]:
    """Bursts that fill about `_SHARE` of the time, each in a part of the recording of its own."""
    count = max(waves.rng.poisson(_SHARE * waves.seconds / ((shortest + longest) / 2)), 1)
    room = waves.seconds / count
    lengths = np.minimum(waves.rng.uniform(shortest, longest, count), room / 2)
    starts = room * np.arange(count) + waves.rng.uniform(0.05, 0.95, count) * (room - lengths)
    return [
        slice(int(start * waves.sfreq), int((start + length) * waves.sfreq))
        for start, length in zip(starts, lengths, strict=True)
    ]


def _artefacts(waves: Waves) -> Array:
    """What a detector must leave alone: blinks, muscle, electrode pops, movement and drowsiness."""
    rng = waves.rng
    eeg = waves.blinks(rng.uniform(80, 200), rng.uniform(4, 18))
    eeg += waves.muscle(rng.uniform(15, 50), rng.uniform(1, 5))
    eeg += waves.mains(rng.uniform(0.5, 5), 60.0)
    eeg += waves.slowing(rng.uniform(5, 20), "Cz", 5.0, waves.bursts(1.5, 2, 6))
    for burst in waves.bursts(2, 0.8, 1.5):
        decay = np.exp(-(waves.times[burst] - waves.times[burst.start]) / rng.uniform(0.05, 0.2))
        eeg[rng.integers(len(ELECTRODES_19)), burst] += rng.normal(0, 150) * decay
    sway = waves.envelope(waves.bursts(0.7, 1, 3)) * waves.rhythm(1.2, 0.6)
    return eeg + rng.normal(0, 40, (len(eeg), 1)) * sway


def _events(waves: Waves, kind: str, focus: str) -> tuple[Array, list[Planted]]:
    if kind == "absence":
        bursts = _apart(waves, 2, 7)
        size = waves.rng.uniform(150, 350)
        return waves.spike_waves(size, None, bursts), waves.planted(bursts, [], kind)
    bursts = _apart(waves, 1, 4)
    seen = field(PLACES[focus], _FOCAL_WIDTH)[: len(ELECTRODES_19), 0]
    channels = [ELECTRODES_19[row] for row in np.argsort(-seen) if seen[row] >= _INVOLVED]
    signals = waves.spike_waves(waves.rng.uniform(100, 220), focus, bursts)
    return signals, waves.planted(bursts, channels, kind)


def write_patient(
    root: Path, rng: np.random.Generator, number: int, duration: int
) -> list[dict[str, Any]]:
    """Write one patient's recordings, and return a row for each."""
    patient, kind = Patient.draw(rng, abnormal=False), _KINDS[number % len(_KINDS)]
    foci = rng.choice(_FOCI, 2)
    rows = []
    for session in range(1, 3 if rng.random() < 0.3 else 2):
        waves, path = new_waves(rng, duration), f"edf/{patient.name}_s{session:03d}_t000.edf"
        eeg = waves.background(patient.size, patient.exponent) + _artefacts(waves)
        eeg += waves.alpha(patient.alpha_size, patient.alpha_hz) + rng.normal(0, 1, eeg.shape)
        signals, planted = _events(waves, kind, str(foci[session - 1])) if kind else (0, [])
        write_edf(root / path, patient, waves, eeg + signals)
        rows.append({"path": path, "patient": patient.name, "events": planted})
    return rows


def write_tables(root: Path, rows: list[dict[str, Any]]) -> None:
    """Write events.csv, in which a recording without events has a row without times."""
    events = [
        {"path": row["path"], "patient": row["patient"], **event}
        for row in rows
        for event in row["events"] or [{}]
    ]
    pd.DataFrame(events).to_csv(root / "events.csv", index=False)
