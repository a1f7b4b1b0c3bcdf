"""The rules for classes, folds, members and training length. They count, and read no signal."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eeg_data.audit.leaks import patient_keys
from eeg_data.audit.survey import Header
from eeg_data.corpora.targets import target_of
from eeg_data.corpora.targets.base import TO_PREDICT_A_NUMBER
from eeg_data.errors import DataError, listing
from eeg_data.reading.tables import parse_number
from eeg_runner.studies.auto.choices import Choices

CHEAP = ("tangent", "spectra")
NETWORKS = ("network", "multi_bk_net", "bags")
MEMBERS = (*CHEAP, *NETWORKS)
SMALL = (*CHEAP, "network")

_FEW_PATIENTS = 30
_MANY_RECORDINGS = 2000
_LONG_SECONDS = 300
_STEPS = (800, 20_000)
_STEPS_A_RECORDING = 5


def patients_of_rarest_class(catalogue: pd.DataFrame) -> int:
    """How many patients have a recording of the rarest class. Refuses too few to test on."""
    target = target_of(catalogue)
    target.check_training_set(catalogue)
    counts = patient_keys(catalogue).groupby(target.classes(catalogue)).nunique()
    if len(single := counts.index[counts < 2]):
        message = (
            f"Only one patient is labelled {listing(map(repr, single))}. Each class needs at least "
            "two patients: one to train on and one to test on. Add patients, correct the label, or "
            "leave these rows out."
        )
        if parse_number(single[0]) is not None:
            message += f" {TO_PREDICT_A_NUMBER}"
        raise DataError(message)
    return int(counts.min())


def choose_folds(choices: Choices, catalogue: pd.DataFrame, most: int, is_cheap: bool) -> None:
    """Choose the number of folds: up to `most`, and more than five only if trainings are cheap."""
    if str(choices.given.get("data.split.protocol")).startswith("leave_one_"):
        return  # There are as many as sites or patients.
    patients = patient_keys(catalogue).nunique()
    folds, reason = 5, f"{patients} patients"
    if patients < _FEW_PATIENTS and most > folds and is_cheap:
        folds, reason = 10, f"with {patients} patients, each fold must train on nearly all"
    elif patients >= _MANY_RECORDINGS:
        folds, reason = 3, f"with {patients} patients, two thirds are enough to train on"
    if folds > most:
        folds, reason = most, f"{reason}; the rarest class has {most}"
    if catalogue["official_split"].notna().any():
        reason += "; the source's own split is not used, unless with --protocol holdout"
    choices.choose("data.split.folds", max(folds, 2), reason)


def choose_members(choices: Choices, headers: Sequence[Header]) -> list[str]:
    """Choose the portfolio."""
    seconds = np.median([header.set_up.duration for header in headers])
    needed = f"{_MANY_RECORDINGS:,} recordings, half of them of {_LONG_SECONDS} s or more"
    if len(headers) >= _MANY_RECORDINGS and seconds >= _LONG_SECONDS:
        return choices.choose("members", list(MEMBERS), f"the large networks join from {needed}")
    return choices.choose("members", [*CHEAP, "network"], f"the large networks need {needed}")


def choose_training(choices: Choices, n_recordings: int, epochs: int, batch_size: int) -> None:
    """Choose the small network's window and its number of steps."""
    frame = next(each.value for each in choices.made if each.key == "data.recipe.frame")
    choices.choose("data.window", frame, "the network sees one frame at a time")
    steps = int(np.clip(_STEPS_A_RECORDING * n_recordings, *_STEPS))
    choices.choose(
        "data.draws_per_epoch",
        math.ceil(steps / epochs) * batch_size,
        f"{steps:,} steps in {epochs} epochs: {_STEPS_A_RECORDING} a recording, from "
        f"{_STEPS[0]} to {_STEPS[1]:,}",
    )
