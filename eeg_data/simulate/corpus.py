"""A simulated corpus on disk."""

import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from filelock import FileLock

from eeg_data.cache import digest
from eeg_data.corpora.catalogue import SIMULATION_MARKER
from eeg_data.errors import DataError, check_positive
from eeg_data.files import write_json
from eeg_data.parallel import map_files
from eeg_data.simulate import hms, tuab

# Raise this whenever the same settings give other signals, so that cached corpora are made anew.
SIMULATOR_VERSION = 1


@dataclass(frozen=True)
class Simulation:
    """A corpus to simulate.

    Args:
        patients: How many. In TUAB's layout half are abnormal, and a quarter are in `eval`.
        duration: Whole seconds of each recording in TUAB's layout.
        seed: The same seed gives the same files.
        layout: `tuab`, for normal and abnormal EDF files, or `hms`, for voted patterns.
        sparse: In TUAB's layout, let every abnormality come only now and then.
    """

    patients: int = 120
    duration: int = 120
    seed: int = 0
    layout: Literal["tuab", "hms"] = "tuab"
    sparse: bool = False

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

    def write(number: int) -> Any:
        rng = np.random.default_rng([simulation.seed, number])
        if simulation.layout == "hms":
            return hms.write_patient(folder, rng, number)
        return tuab.write_patient(folder, rng, number, simulation.duration, simulation.sparse)

    written = map_files(write, range(simulation.patients), "Simulating")
    if simulation.layout == "tuab":
        return sum(written)
    return hms.write_tables(folder, written, np.random.default_rng([simulation.seed, 0, 1]))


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
