"""A simulated corpus as EDF files in the layout of TUAB v3."""

import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

import edfio
import numpy as np
from filelock import FileLock

from eeg_data.cache import digest
from eeg_data.corpora.catalogue import SIMULATION_MARKER
from eeg_data.errors import DataError, check_positive
from eeg_data.files import write_json
from eeg_data.parallel import map_files
from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.waves import Waves

# Raise this whenever the same settings give other signals, so that cached corpora are made anew.
SIMULATOR_VERSION = 1
_RANGE = 3276.0


@dataclass(frozen=True)
class Simulation:
    """A corpus to simulate.

    Args:
        patients: How many. Half are abnormal, a quarter are in `eval`, and some come twice.
        duration: Whole seconds of each recording.
        seed: The same seed gives the same files.
    """

    patients: int = 120
    duration: int = 120
    seed: int = 0

    def __post_init__(self) -> None:
        check_positive("duration", self.duration)
        check_positive("seed", self.seed, or_zero=True)
        if self.patients < 8:
            raise DataError(f"patients is {self.patients}, but a split needs 8 or more.")


def simulate_corpus(folder: Path, simulation: Simulation) -> int:
    """Write the corpus into a new or empty folder, and return the number of recordings."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DataError(f"{folder} is not empty. Simulate into a new folder.")
    # First, so that even an interrupted corpus is known to be simulated.
    write_json(folder / SIMULATION_MARKER, {"version": SIMULATOR_VERSION, **asdict(simulation)})
    numbers = range(simulation.patients)
    return sum(map_files(lambda n: _write_patient(folder, simulation, n), numbers, "Simulating"))


def cached_corpus(simulation: Simulation, cache: Path) -> Path:
    """The corpus in the cache, simulated once."""
    folder = cache / "simulated" / digest([SIMULATOR_VERSION, asdict(simulation)]) / "simulated"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_name("lock")):
        if not folder.exists():
            unfinished = folder.with_name("unfinished")
            shutil.rmtree(unfinished, ignore_errors=True)
            simulate_corpus(unfinished, simulation)
            unfinished.rename(folder)
    return folder


def _write_patient(root: Path, simulation: Simulation, number: int) -> int:
    rng = np.random.default_rng([simulation.seed, number])
    patient = Patient.draw(rng, abnormal=number % 2 == 1)
    side = "eval" if number // 2 % 4 == 3 else "train"
    folder = root / "edf" / side / ("abnormal" if patient.finding else "normal") / "01_tcp_ar"
    folder.mkdir(parents=True, exist_ok=True)
    sessions = 2 if rng.random() < 0.15 else 1
    for session in range(1, sessions + 1):
        waves = Waves(rng, simulation.duration, sfreq=float(rng.choice([250, 250, 256])))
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
