"""Warnings that a stored model may have met the recordings that it is scored on."""

import warnings

import pandas as pd

from eeg_data.audit.overlap import known_corpora, renamed_patients
from eeg_data.errors import DataWarning
from eeg_runner.runs.checkpoints import StoredModel


def warn_of_overlap(model: StoredModel, catalogue: pd.DataFrame) -> list[str]:
    """Warn if the model may have learnt from validation or test rows, and return the warnings."""
    rows = catalogue[catalogue["split"].isin(("val", "test"))]
    found = renamed_patients(rows, model.info.training_patients)
    real = rows[~rows["simulated"]]
    paths = real["path"].unique().tolist()
    patients = real["patient"].unique().tolist()
    found += known_corpora(paths, patients, model.info.training_corpora)
    messages = [f"In the run's data, {each}." for each in found]
    for message in messages:
        warnings.warn(message, DataWarning, 2)
    return messages
