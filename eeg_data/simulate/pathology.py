"""Simulated normal and abnormal recordings: in the layout of TUAB v3, or from several sites."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from eeg_data.simulate.edf import new_waves, write_edf
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.waves import Planted


class Site(NamedTuple):
    """A hospital: its amplifiers' gain, its mains, and the share of labels that it gets wrong."""

    site: str
    gain: float
    mains: float
    label_noise: float


class Written(NamedTuple):
    """A recording on disk: its row of labels.csv, and what was planted in it."""

    path: str
    label: str
    patient: str
    sex: str
    age: int
    site: str
    events: list[Planted]


def make_sites(count: int) -> list[Site]:
    """Sites that differ in gain, mains and label noise. A single one is faultless."""
    if count == 1:
        return [Site("", gain=1.0, mains=60.0, label_noise=0.0)]
    noises = np.linspace(0, 0.15, count).round(3)
    # Rolled, so that the noisiest labels are not those of the strongest amplifier.
    gains = np.roll(np.geomspace(0.7, 1.4, count).round(3), count // 2)
    sites = []
    for index in range(count):
        mains = 60.0 if index % 2 == 0 else 50.0
        sites.append(Site(f"site-{index + 1}", float(gains[index]), mains, float(noises[index])))
    return sites


def write_patient(
    root: Path, rng: np.random.Generator, number: int, duration: int, sparse: bool, site: Site
) -> list[Written]:
    """Write one patient's one or two recordings. Patients with odd numbers are abnormal."""
    abnormal = number % 2 == 1
    patient = Patient.draw(rng, abnormal, sparse)
    labelled_abnormal = abnormal
    if site.label_noise > 0 and rng.random() < site.label_noise:
        labelled_abnormal = not abnormal
    label = "abnormal" if labelled_abnormal else "normal"
    pair = number // 2
    side = "eval" if pair % 4 == 3 else "train"
    folder = site.site or f"edf/{side}/{label}/01_tcp_ar"
    n_sessions = 2 if rng.random() < 0.15 else 1
    written = []
    for session in range(1, n_sessions + 1):
        waves = new_waves(rng, duration)
        eeg, planted = patient.record(waves, site.mains)
        path = f"{folder}/{patient.name}_s{session:03d}_t000.edf"
        write_edf(root / path, patient, waves, site.gain * eeg)
        written.append(
            Written(path, label, patient.name, patient.sex, patient.age, site.site, planted)
        )
    return written


def write_tables(root: Path, recordings: list[Written], sites: list[Site]) -> None:
    """Write what was planted and, with several sites, their traits and a label table."""
    planted = []
    for recording in recordings:
        planted += [{"path": recording.path, **event._asdict()} for event in recording.events]
    pd.DataFrame(planted).to_csv(root / "planted.csv", index=False)
    if len(sites) > 1:
        pd.DataFrame(sites).to_csv(root / "sites.csv", index=False)
        pd.DataFrame(recordings).drop(columns="events").to_csv(root / "labels.csv", index=False)
