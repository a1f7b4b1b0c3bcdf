"""A simulated corpus on disk."""

import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from filelock import FileLock

from eeg_data.corpora.catalogue import SIMULATION_MARKER
from eeg_data.digests import digest
from eeg_data.errors import DataError, check_positive
from eeg_data.files import write_json
from eeg_data.parallel import map_files
from eeg_data.simulate import events, hms, pathology

# Raise this whenever the same settings give other signals, so that cached corpora are made anew.
SIMULATOR_VERSION = 2

Layout = Literal["tuab", "events", "hms"]


@dataclass(frozen=True)
class Simulation:
    """A corpus to simulate.

    Args:
        patients: How many. In TUAB's layout half are abnormal, and a quarter are in `eval`.
        duration: Whole seconds of each EDF file.
        seed: The same seed gives the same files.
        layout: `tuab`, for normal and abnormal EDF files; `events`, for EDF files with a table of
            brief events; or `hms`, for voted patterns.
        sparse: With `tuab`, let every abnormality come only now and then.
        sites: With `tuab`, hospitals that differ in gain, mains and label noise. Several have a
            label table, and no official split.
    """

    patients: int = 120
    duration: int = 120
    seed: int = 0
    layout: Layout = "tuab"
    sparse: bool = False
    sites: int = 1

    def __post_init__(self) -> None:
        check_positive("duration", self.duration)
        check_positive("seed", self.seed, or_zero=True)
        if self.patients < 8:
            raise DataError(f"patients is {self.patients}, but a split needs 8 or more.")
        if not 1 <= self.sites <= self.patients // 2:
            raise DataError(f"sites is {self.sites}, but must be from 1 to half the patients.")
        if self.layout != "tuab" and (self.sparse or self.sites > 1):
            raise DataError(f"sparse and sites have no meaning for the layout {self.layout}.")


def simulate_corpus(folder: Path, simulation: Simulation) -> int:
    """Write the corpus into a new or empty folder, and return the number of recordings."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DataError(f"{folder} is not empty. Simulate into a new folder.")
    # First, so that even an interrupted corpus is known to be simulated.
    write_json(folder / SIMULATION_MARKER, {"version": SIMULATOR_VERSION, **asdict(simulation)})

    sites = pathology.make_sites(simulation.sites)

    def write(number: int) -> list[dict[str, Any]]:
        rng, duration = np.random.default_rng([simulation.seed, number]), simulation.duration
        if simulation.layout == "hms":
            return hms.write_patient(folder, rng, number)
        if simulation.layout == "events":
            return events.write_patient(folder, rng, number, duration)
        site = sites[number // 2 % len(sites)]
        return pathology.write_patient(folder, rng, number, duration, simulation.sparse, site)

    written = map_files(write, range(simulation.patients), "Simulating")
    rows = [row for patient in written for row in patient]
    if simulation.layout == "hms":
        hms.write_tables(folder, rows, np.random.default_rng([simulation.seed, 0, 1]))
    elif simulation.layout == "events":
        events.write_tables(folder, rows)
    else:
        pathology.write_tables(folder, rows, sites)
    return len(rows)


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
