"""A simulated recording as an EDF file with TUH's labels."""

from pathlib import Path

import edfio
import numpy as np

from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.waves import Array, Waves, bump

_RANGE_MICROVOLTS = 3276.0


def new_waves(rng: np.random.Generator, duration: int) -> Waves:
    """The source of one recording's signals, at one of the usual rates."""
    return Waves(rng, duration, sfreq=float(rng.choice([250, 250, 256])))


def write_edf(path: Path, patient: Patient, waves: Waves, eeg: Array) -> None:
    """Write the 21 electrodes and an ECG."""
    rows = dict(zip(ELECTRODES_21, eeg, strict=True))
    beat_phase = (waves.times * waves.rng.uniform(1, 1.4)) % 1
    rows["EKG1"] = 600 * bump(beat_phase, centre=0.5, width=0.02)
    signals = [
        edfio.EdfSignal(
            values.clip(-_RANGE_MICROVOLTS, _RANGE_MICROVOLTS),
            waves.sfreq,
            label=f"EEG {name.upper()}-REF",
            physical_dimension="uV",
            physical_range=(-_RANGE_MICROVOLTS, _RANGE_MICROVOLTS),
        )
        for name, values in rows.items()
    ]
    header = edfio.Patient(code=patient.name, sex=patient.sex, additional=[f"Age:{patient.age}"])
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, patient=header).write(path)
