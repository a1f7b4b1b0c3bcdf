"""What a run's report says of its covariates."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from eeg_data.audit.covariates import balance_note, balance_table, by_patient, read_covariates
from eeg_data.errors import listing
from eeg_metrics.covariates.independence import LEVEL
from eeg_runner.reports.section import Section
from eeg_runner.reports.text import with_interval
from eeg_runner.runs.records import RunInfo

_TITLES = {"auroc": "AUROC", "r2": "R²"}


class Verdict(NamedTuple):
    """Whether the EEG adds to the covariates, in a few sentences."""

    text: str
    is_threat: bool


def _score_of(metrics: Mapping[str, float]) -> str | None:
    return next((name for name in _TITLES if f"covariates/{name}" in metrics), None)


def _p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def verdict(run: RunInfo, metrics: Mapping[str, float]) -> Verdict | None:
    """The answer for a report's first lines, if the run has scored its covariates."""
    score = _score_of(metrics)
    if score is None:
        return None
    alone = f"{_TITLES[score]} {with_interval(metrics, f'covariates/{score}')}"
    text = f"The covariates alone ({listing(run.covariates or ())}) give {alone}."
    if run.not_adjusted:
        return Verdict(f"{text} No adjusted score is given: {run.not_adjusted}.", is_threat=True)
    p = metrics["covariates/p"]
    p_text = _p_text(p)
    gain = with_interval(metrics, f"covariates/gain/{score}")
    if p >= LEVEL:
        text += f" The EEG is not shown to add to them ({p_text}); the gain is {gain}."
    elif (metrics[f"covariates/gain/{score}_low"] or 0) > 0:
        text += f" The EEG adds to them ({p_text}), with a gain of {gain}."
    else:
        text += f" The EEG adds to them ({p_text}), but the gain in the score is unsure: {gain}."
    return Verdict(text, is_threat=p >= LEVEL)


def added_value_sections(run: RunInfo, metrics: Mapping[str, float]) -> list[Section]:
    """The scores of the covariates and of the EEG side by side, if the run has them."""
    score = _score_of(metrics)
    if score is None:
        return []
    keys = {"The EEG alone": "test", "The covariates alone": "covariates"}
    text = "A regression on the covariates, on the same folds."
    if not run.not_adjusted:
        adjusted = f"The EEG, adjusted ({metrics['covariates/adjusted/n_patients']} patients)"
        keys |= {
            "Both": "covariates/with_eeg",
            "Gain of both over the covariates": "covariates/gain",
            adjusted: "covariates/adjusted",
        }
        text += (
            " The adjusted score compares patients within strata of what their covariates predict."
            f" That the EEG adds nothing has {_p_text(metrics['covariates/p'])}, one-sided, by the "
            "generalised covariance measure (Shah and Peters 2020)."
        )
    rows = [[title, with_interval(metrics, f"{key}/{score}")] for title, key in keys.items()]
    header = ["", f"{_TITLES[score]} [95% interval]"]
    return [Section("Could it be the covariates?", text, header, rows)]


def balance_sections(run: RunInfo, catalogue: pd.DataFrame) -> list[Section]:
    """The covariates by class, of the labelled patients that the run has used."""
    # A blend or a stack knows only the columns that predictions have.
    names = [name for name in run.covariates or () if name in catalogue]
    if not names:
        return []
    rows = catalogue[~catalogue["split"].isin(("skipped", "unused"))].dropna(subset="label")
    if rows.empty:
        return []
    values = read_covariates(catalogue[catalogue["reason"].isna()], names).values
    patients = by_patient(rows, values)
    return [Section("Covariates by group", balance_note(patients), *balance_table(patients))]
