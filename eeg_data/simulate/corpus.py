"""A simulated corpus on disk."""

import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from filelock import FileLock

from eeg_data.corpora.catalogue import SIMULATION_MARKER
from eeg_data.corpora.targets.votes import CLASSES
from eeg_data.digests import digest
from eeg_data.errors import DataError, check_positive
from eeg_data.files import write_json
from eeg_data.parallel import map_files
from eeg_data.simulate import events, hms, hms_files, pathology
from eeg_data.simulate.planted_hms import PlantedEegs

# Raise this whenever the same settings give other signals, so that cached corpora are made anew.
SIMULATOR_VERSION = 2

Layout = Literal["tuab", "events", "seizures", "hms"]
Row = TypeVar("Row")


@dataclass(frozen=True)
class Simulation:
    """A corpus to simulate.

    Args:
        patients: How many. In TUAB's layout half are abnormal, and a quarter are in `eval`.
        duration: Whole seconds of each EDF file.
        seed: The same seed gives the same files.
        layout: `tuab`, for normal and abnormal EDF files; `events`, for EDF files with a table of
            brief events; `seizures`, for the same with one long seizure; or `hms`, for voted
            patterns.
        sparse: With `tuab`, let every abnormality come only now and then.
        sites: With `tuab`, hospitals that differ in gain, mains and label noise. Several have a
            label table, and no official split.
        background: With `hms`, real recordings to plant the patterns in: a folder, a table or a
            corpus, or a list of these. Their events are taken for seizures. There are two EEGs
            for each of `patients`, from at most so many of its people, who are the rows' patients.
    """

    patients: int = 120
    duration: int = 120
    seed: int = 0
    layout: Layout = "tuab"
    sparse: bool = False
    sites: int = 1
    background: str | list[str] | None = None

    def __post_init__(self) -> None:
        check_positive("duration", self.duration)
        check_positive("seed", self.seed, or_zero=True)
        if self.patients < 8:
            raise DataError(f"patients is {self.patients}, but a split needs 8 or more.")
        if not 1 <= self.sites <= self.patients // 2:
            raise DataError(f"sites is {self.sites}, but must be from 1 to half the patients.")
        if self.layout != "tuab" and (self.sparse or self.sites > 1):
            raise DataError(f"sparse and sites have no meaning for the layout {self.layout}.")
        if self.background and self.layout != "hms":
            raise DataError(f"background is for the layout hms, and not for {self.layout}.")

    def settings(self) -> dict[str, Any]:
        """What decides the files. The background counts only where there is one."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def simulate_corpus(folder: Path, simulation: Simulation) -> int:
    """Write the corpus into a new or empty folder, and return the number of recordings."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise DataError(f"{folder} is not empty. Simulate into a new folder.")
    if simulation.background:
        return _write_planted(folder, simulation)
    _mark(folder, simulation)
    if simulation.layout == "hms":
        return _write_hms(folder, simulation)
    if simulation.layout in ("events", "seizures"):
        return _write_events(folder, simulation)
    return _write_pathology(folder, simulation)


def _mark(folder: Path, simulation: Simulation) -> None:
    """Written first, so that even an interrupted corpus is known to be simulated."""
    write_json(folder / SIMULATION_MARKER, {"version": SIMULATOR_VERSION, **simulation.settings()})


def _write_patients(
    simulation: Simulation, write_patient: Callable[[np.random.Generator, int], list[Row]]
) -> list[Row]:
    """Write all patients, each with a random generator of its own, and return all their rows."""

    def write(number: int) -> list[Row]:
        return write_patient(np.random.default_rng([simulation.seed, number]), number)

    written = map_files(write, range(simulation.patients), "Simulating")
    return [row for rows in written for row in rows]


def _write_hms(folder: Path, simulation: Simulation) -> int:
    rows = _write_patients(simulation, partial(hms.write_patient, folder))
    test = hms.write_test(folder, np.random.default_rng([simulation.seed, 0, 1]))
    hms_files.write_tables(folder, rows, test)
    return len(rows)


def _write_planted(folder: Path, simulation: Simulation) -> int:
    assert simulation.background
    rng = np.random.default_rng([simulation.seed, 0, 1])
    eegs = PlantedEegs(simulation.background, simulation.patients, rng)
    _mark(folder, simulation)
    rows = _write_patients(simulation, partial(eegs.write_patient, folder))
    test = [eegs.write(folder, "test", name, rng) for name in CLASSES[::2]]
    hms_files.write_tables(folder, rows, test)
    return len(rows)


def _write_events(folder: Path, simulation: Simulation) -> int:
    def write_patient(rng: np.random.Generator, number: int) -> list[events.Written]:
        seizures = simulation.layout == "seizures"
        return events.write_patient(folder, rng, number, simulation.duration, seizures)

    rows = _write_patients(simulation, write_patient)
    events.write_tables(folder, rows)
    return len(rows)


def _write_pathology(folder: Path, simulation: Simulation) -> int:
    sites = pathology.make_sites(simulation.sites)

    def write_patient(rng: np.random.Generator, number: int) -> list[pathology.Written]:
        # Patients go to the sites in pairs, of a normal and an abnormal one.
        site = sites[number // 2 % len(sites)]
        return pathology.write_patient(
            folder, rng, number, simulation.duration, simulation.sparse, site
        )

    rows = _write_patients(simulation, write_patient)
    pathology.write_tables(folder, rows, sites)
    return len(rows)


def cached_corpus(simulation: Simulation, cache: Path) -> Path:
    """The corpus in the cache, simulated once."""
    folder = cache / "simulated" / digest([SIMULATOR_VERSION, simulation.settings()]) / "simulated"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_name("lock")):
        if not folder.exists():
            unfinished = folder.with_name("unfinished")
            shutil.rmtree(unfinished, ignore_errors=True)
            simulate_corpus(unfinished, simulation)
            unfinished.rename(folder)
    return folder
