"""Simulated recordings with brief discharges or seizures, and the table that lists them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from eeg_data.reading.channels import ELECTRODES_19, PLACES
from eeg_data.simulate.edf import new_waves, write_edf
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.patterns import FOCI, pattern
from eeg_data.simulate.waves import Array, Planted, Waves, field

# Of every seven patients, three have absences, three have focal discharges and one has neither.
_KINDS = ("absence", "focal", "absence", "focal", "absence", "focal", None)
_SHARE = 0.03
_FOCI = [name for name in ELECTRODES_19 if not name.endswith("z")]
_FOCAL_WIDTH = 0.35
# An electrode takes part in a focal event if it sees this share of the peak.
_INVOLVED = 0.3
_LONGEST_SEIZURE = 90


class Written(NamedTuple):
    """A recording on disk. Its path is relative to the corpus."""

    path: str
    patient: str
    events: list[Planted]


def _separate_bursts(waves: Waves, shortest: float, longest: float) -> list[slice]:
    """Bursts that fill about `_SHARE` of the time, each in a part of the recording of its own."""
    mean_length = (shortest + longest) / 2
    count = max(waves.rng.poisson(_SHARE * waves.seconds / mean_length), 1)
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
    eeg = waves.blinks(size=rng.uniform(80, 200), per_minute=rng.uniform(4, 18))
    eeg += waves.muscle(size=rng.uniform(15, 50), per_minute=rng.uniform(1, 5))
    eeg += waves.mains(size=rng.uniform(0.5, 5), hz=60.0)
    eeg += waves.slowing(
        size=rng.uniform(5, 20),
        electrode="Cz",
        hz=5.0,
        bursts=waves.bursts(per_minute=1.5, shortest=2, longest=6),
    )
    for pop in waves.bursts(per_minute=2, shortest=0.8, longest=1.5):
        decay = np.exp(-(waves.times[pop] - waves.times[pop.start]) / rng.uniform(0.05, 0.2))
        electrode = rng.integers(len(ELECTRODES_19))
        eeg[electrode, pop] += rng.normal(0, 150) * decay
    movements = waves.bursts(per_minute=0.7, shortest=1, longest=3)
    sway = waves.envelope(movements) * waves.rhythm(hz=1.2, width=0.6)
    return eeg + rng.normal(0, 40, (len(eeg), 1)) * sway


def _events(waves: Waves, kind: str, focus: str) -> tuple[Array, list[Planted]]:
    """The signals of one recording's absences or focal discharges, and when they come."""
    if kind == "absence":
        bursts = _separate_bursts(waves, shortest=2, longest=7)
        size = waves.rng.uniform(150, 350)
        return waves.spike_waves(size, None, bursts), waves.planted(bursts, [], kind)
    bursts = _separate_bursts(waves, shortest=1, longest=4)
    strength = field(PLACES[focus], _FOCAL_WIDTH)[: len(ELECTRODES_19), 0]
    channels = [ELECTRODES_19[row] for row in np.argsort(-strength) if strength[row] >= _INVOLVED]
    signals = waves.spike_waves(waves.rng.uniform(100, 220), focus, bursts)
    return signals, waves.planted(bursts, channels, kind)


def _seizure(waves: Waves) -> tuple[Array, list[Planted]]:
    """One evolving seizure, in about a third of the recording. Its label names no channel."""
    rng = waves.rng
    length = min(rng.uniform(0.25, 0.4) * waves.seconds, _LONGEST_SEIZURE)
    start = rng.uniform(0.25, 0.75) * (waves.seconds - length)
    focus = str(rng.choice([*FOCI["left"], *FOCI["right"]]))
    signals = rng.uniform(150, 300) * pattern(waves, "seizure", focus, start, start + length)
    span = slice(int(start * waves.sfreq), int((start + length) * waves.sfreq))
    return signals, waves.planted([span], [], "seizure")


def write_patient(
    root: Path, rng: np.random.Generator, number: int, duration: int, seizures: bool = False
) -> list[Written]:
    """Write one patient's one or two recordings, each of `duration` seconds."""
    patient = Patient.draw(rng, abnormal=False)
    kind = _KINDS[number % len(_KINDS)]
    foci = rng.choice(_FOCI, 2)
    n_sessions = 2 if rng.random() < 0.3 else 1
    written = []
    for session, focus in enumerate(foci[:n_sessions], 1):
        waves = new_waves(rng, duration)
        eeg = waves.background(patient.size, patient.exponent) + _artefacts(waves)
        eeg += waves.alpha(patient.alpha_size, patient.alpha_hz) + rng.normal(0, 1, eeg.shape)
        planted: list[Planted] = []
        if kind:
            signals, planted = _seizure(waves) if seizures else _events(waves, kind, str(focus))
            eeg += signals
        path = f"edf/{patient.name}_s{session:03d}_t000.edf"
        write_edf(root / path, patient, waves, eeg)
        written.append(Written(path, patient.name, planted))
    return written


def write_tables(root: Path, recordings: list[Written]) -> None:
    """Write events.csv, in which a recording without events has a row without times."""
    events = []
    for recording in recordings:
        row = {"path": recording.path, "patient": recording.patient}
        if recording.events:
            events += [row | event._asdict() for event in recording.events]
        else:
            events.append(row)
    pd.DataFrame(events).to_csv(root / "events.csv", index=False)
