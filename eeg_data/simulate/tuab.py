"""Simulated recordings as EDF files in the layout of TUAB v3."""

from pathlib import Path

import edfio
import numpy as np

from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.waves import Waves

_RANGE = 3276.0


def write_patient(
    root: Path, rng: np.random.Generator, number: int, duration: int, sparse: bool
) -> int:
    """Write one patient's recordings, and return how many there are."""
    patient = Patient.draw(rng, abnormal=number % 2 == 1, sparse=sparse)
    side = "eval" if number // 2 % 4 == 3 else "train"
    folder = root / "edf" / side / ("abnormal" if patient.finding else "normal") / "01_tcp_ar"
    folder.mkdir(parents=True, exist_ok=True)
    sessions = 2 if rng.random() < 0.15 else 1
    for session in range(1, sessions + 1):
        waves = Waves(rng, duration, sfreq=float(rng.choice([250, 250, 256])))
        rows = dict(zip(ELECTRODES_21, patient.record(waves), strict=True))
        rows["EKG1"] = 600 * np.exp(-(((waves.times * rng.uniform(1, 1.4) % 1 - 0.5) / 0.02) ** 2))
        signals = [
            edfio.EdfSignal(
                values.clip(-_RANGE, _RANGE),
                waves.sfreq,
                label=f"EEG {name.upper()}-REF",
                physical_dimension="uV",
                physical_range=(-_RANGE, _RANGE),
            )
            for name, values in rows.items()
        ]
        header = edfio.Patient(
            code=patient.name, sex=patient.sex, additional=[f"Age:{patient.age}"]
        )
        edf = edfio.Edf(signals, patient=header)
        edf.write(folder / f"{patient.name}_s{session:03d}_t000.edf")
    return sessions
