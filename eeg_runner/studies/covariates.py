"""Scoring a study's covariates on its folds, and what its predictions add to them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eeg_data.audit.confounds import without_overlap
from eeg_data.audit.covariates import read_covariates
from eeg_data.errors import listing
from eeg_metrics.covariates import added_value
from eeg_metrics.covariates.added_value import Fold, NotAdjustableError
from eeg_metrics.covariates.baselines import Baseline, Estimate
from eeg_runner.runs.folder import RunFolder
from eeg_runner.tasks.views import view_of


def score_covariates(
    run: RunFolder, catalogue: pd.DataFrame, table: pd.DataFrame, trainings: Sequence[RunFolder]
) -> dict[str, float]:
    """The figures under `covariates/`. If none can be adjusted, run.json gets the reason.

    Args:
        run: The study, whose run.json names the covariates.
        catalogue: Its recordings.
        table: Its pooled test predictions.
        trainings: One training of each fold behind those.
    """
    info = run.info()
    kind = view_of(info.scorer).baseline
    if not (kind and info.covariates):
        return {}
    baseline = kind(info.scorer)
    rows = catalogue[catalogue["reason"].isna()].sort_values("recording", ignore_index=True)
    covariates = read_covariates(rows, info.covariates).values
    folds = [_fold(rows, training) for training in trainings]
    predicted = added_value.out_of_fold(baseline, rows, covariates, folds)
    tested = pd.Index(rows["recording"]).get_indexer(table["recording"])
    alone = baseline.with_predictions(table, predicted[tested])
    metrics = _keyed(f"covariates/{baseline.score}", added_value.estimate(baseline, alone))
    try:
        _refuse_without_overlap(rows.iloc[tested], covariates.iloc[tested])
        return metrics | _added_value(baseline, table, alone, covariates.iloc[tested])
    except NotAdjustableError as error:
        run.note(not_adjusted=str(error))
        return metrics


def _fold(rows: pd.DataFrame, training: RunFolder) -> Fold:
    """The regression chooses nothing, so it learns from the validation patients too."""
    train = rows["recording"].isin(training.listed("recording", "train", "val"))
    test = rows["recording"].isin(training.listed("recording", "test"))
    return Fold(np.flatnonzero(train), np.flatnonzero(test))


def _refuse_without_overlap(rows: pd.DataFrame, covariates: pd.DataFrame) -> None:
    if names := without_overlap(rows, covariates):
        raise NotAdjustableError(
            f"the classes do not overlap in {listing(names)}, so the label cannot be told apart "
            f"from {listing(names)}"
        )


def _added_value(
    baseline: Baseline, table: pd.DataFrame, alone: pd.DataFrame, covariates: pd.DataFrame
) -> dict[str, float]:
    adjusted = added_value.adjust(baseline, table, covariates)
    both = added_value.with_eeg(baseline, table, covariates)
    estimates = {
        "with_eeg": added_value.estimate(baseline, both),
        "gain": added_value.gain(baseline, alone, both),
        "adjusted": adjusted.score,
    }
    metrics = {"covariates/p": adjusted.p, "covariates/adjusted/n_patients": adjusted.n_patients}
    for name, estimate in estimates.items():
        metrics |= _keyed(f"covariates/{name}/{baseline.score}", estimate)
    return metrics


def _keyed(key: str, estimate: Estimate) -> dict[str, float]:
    return {key: estimate.value, f"{key}_low": estimate.low, f"{key}_high": estimate.high}
