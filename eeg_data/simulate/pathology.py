"""Simulated normal and abnormal recordings: in the layout of TUAB v3, or from several sites."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eeg_data.simulate.edf import new_waves, write_edf
from eeg_data.simulate.patients import Patient


class Site(NamedTuple):
    """A hospital: its amplifiers' gain, its mains, and the share of labels that it gets wrong."""

    site: str
    gain: float
    mains: float
    label_noise: float


def make_sites(count: int) -> list[Site]:
    """Sites that differ in all three. A single one is faultless."""
    if count == 1:
        return [Site("", 1.0, 60.0, 0.0)]
    gains, noises = np.geomspace(0.7, 1.4, count).round(3), np.linspace(0, 0.15, count).round(3)
    # Rolled, so that the noisiest labels are not those of the strongest amplifier.
    return [
        Site(f"site-{index + 1}", float(gain), 50.0 if index % 2 else 60.0, float(noise))
        for index, (gain, noise) in enumerate(zip(np.roll(gains, count // 2), noises, strict=True))
    ]


def write_patient(
    root: Path, rng: np.random.Generator, number: int, duration: int, sparse: bool, site: Site
) -> list[dict[str, Any]]:
    """Write one patient's recordings, and return a row for each."""
    patient = Patient.draw(rng, abnormal=number % 2 == 1, sparse=sparse)
    mislabelled = site.label_noise > 0 and rng.random() < site.label_noise
    label = "abnormal" if bool(patient.finding) != mislabelled else "normal"
    side = "eval" if number // 2 % 4 == 3 else "train"
    folder = site.site or f"edf/{side}/{label}/01_tcp_ar"
    rows = []
    for session in range(1, 3 if rng.random() < 0.15 else 2):
        waves, path = new_waves(rng, duration), f"{folder}/{patient.name}_s{session:03d}_t000.edf"
        eeg, planted = patient.record(waves, site.mains)
        write_edf(root / path, patient, waves, site.gain * eeg)
        person = {"patient": patient.name, "sex": patient.sex, "age": patient.age}
        rows.append({"path": path, "label": label, **person, "site": site.site, "events": planted})
    return rows


def write_tables(root: Path, rows: list[dict[str, Any]], sites: list[Site]) -> None:
    """Write what was planted and, with several sites, their traits and a label table."""
    planted = [{"path": row["path"], **event} for row in rows for event in row["events"]]
    pd.DataFrame(planted).to_csv(root / "planted.csv", index=False)
    if len(sites) > 1:
        pd.DataFrame(sites).to_csv(root / "sites.csv", index=False)
        pd.DataFrame(rows).drop(columns="events").to_csv(root / "labels.csv", index=False)
