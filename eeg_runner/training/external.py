"""External validation: the scores beside the internal ones, and how the two corpora differ."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from eeg_data.audit import cohort
from eeg_data.audit.profile import UNLIKE, departures
from eeg_data.corpora.targets import target_of
from eeg_data.reading.tables import write_csv
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.reports.run import Section
from eeg_runner.reports.text import number, with_interval
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.runs.stored_run import StoredRun
from eeg_runner.tasks.base import TaskView

_UNKNOWN = "not known"
_MAX_LISTED = 10


@dataclass(frozen=True)
class Internal:
    """What is still known of the data that a run was developed on. A pack keeps only scores.

    Attributes:
        metrics: The run's own scores.
        folder: Its folder, if that is at hand.
    """

    metrics: Mapping[str, float]
    folder: RunFolder | None

    @classmethod
    def of(cls, trained: StoredRun) -> "Internal":
        """From a run, or from the folder whose best.ckpt it is."""
        folder = RunFolder.of(trained.path)
        is_whole = trained.path.absolute() in (folder.path.absolute(), folder.best)
        if is_whole and not trained.is_pack and folder.started and folder.finished:
            return cls(folder.metrics(), folder)
        return cls(trained.metrics, None)

    @property
    def side(self) -> str | None:
        """`test`, or `val` for a run without a test set, or None if it has no scores."""
        sides = (side for side in ("test", "val") if f"{side}/n_patients" in self.metrics)
        return next(sides, None)

    @cached_property
    def table(self) -> pd.DataFrame | None:
        """The predictions behind those scores."""
        if not (self.folder and self.side and self.folder.predictions.exists()):
            return None
        return rows_of(read_predictions(self.folder.predictions), self.side)


class Shift:
    """Which recordings are unlike a run's training data, by the rules that `screen` has."""

    def __init__(self) -> None:
        self.ranges: dict[str, list[float]] = {}
        self._rows = pd.DataFrame()
        self._recipe: object = None
        self._of_signals: dict[int, list[str]] = {}

    def add(self, model: LoadedModel, side: str) -> None:
        """Take in one of the run's models, whose data is loaded."""
        self.ranges = cohort.joined_ranges([self.ranges, model.info.training_cohort])
        data = model.data
        if data.recipe == self._recipe:
            return
        self._recipe = data.recipe
        rows = data.with_set_ups(data.side(side))
        self._rows = pd.concat([self._rows, rows.drop(self._rows.index, errors="ignore")])
        for _, of_file in rows.groupby("path"):  # A file may have many rows.
            prepared = data.prepared(of_file.index[0])
            found = departures(prepared, data.sfreq, model.info.training_range)
            for row in of_file.index:
                self._of_signals.setdefault(row, []).extend(found)

    @property
    def set_ups(self) -> dict[str, list[float]]:
        """The ranges of the new recordings."""
        return cohort.cohort_ranges(self._rows)

    def table(self) -> pd.DataFrame:
        """A row for each recording, with what is unusual in its `signal` and its `age`."""
        rows = self._rows.sort_values("recording")
        signals = [dict.fromkeys(self._of_signals[row]) for row in rows.index]
        ages = [cohort.age_departures(age, self.ranges) for age in rows["age"]]
        columns = {
            "recording": rows["recording"].tolist(),
            "signal": ["; ".join(each.removeprefix(UNLIKE) for each in own) for own in signals],
            "age": ["".join(own) for own in ages],
        }
        return pd.DataFrame(columns)


@dataclass(frozen=True)
class ExternalFindings:
    """What a run on another corpus adds to its report.

    Attributes:
        warnings: What threatens its scores, for the first lines.
    """

    sections: list[Section]
    metrics: dict[str, float]
    warnings: list[str]


def external_findings(
    folder: Path,
    trained: StoredRun,
    task: TaskView,
    table: pd.DataFrame,
    metrics: Mapping[str, float],
    shift: Shift,
) -> ExternalFindings:
    """Compare these predictions and their data with the trained run's, and list the unlike."""
    internal = Internal.of(trained)
    judged = shift.table()
    is_unlike = judged[["signal", "age"]] != ""
    unlike = judged[is_unlike.any(axis=1)]
    write_csv(folder / "unlike_training.csv", unlike)
    n_signals, n_ages = (int(is_unlike[column].sum()) for column in ("signal", "age"))

    counts: dict[str, float] = {"external/n_unlike_signals": n_signals}
    warnings = []
    of_all = f"of {len(judged)} {task.scorer.unit}s"
    if n_signals:
        how = "in amplitude or spectrum"
        warnings.append(f"{n_signals} {of_all} are unlike the training data {how}.")
    if "age" in shift.ranges and table["age"].notna().any():
        counts["external/n_unlike_ages"] = n_ages
    if n_ages:
        ages = cohort.age_range_text(shift.ranges)
        warnings.append(
            f"{n_ages} {of_all} are of patients far outside the training ages ({ages})."
        )

    sections = []
    if "test/n_patients" in metrics:
        sections.append(_scores(trained, internal, task, table, metrics))
    sections.append(_differences(internal, task, table, shift))
    if len(unlike):
        sections.append(_unlike(unlike))
    return ExternalFindings(sections, counts, warnings)


def _scores(
    trained: StoredRun,
    internal: Internal,
    task: TaskView,
    table: pd.DataFrame,
    metrics: Mapping[str, float],
) -> Section:
    rows = [["Patients", _count(internal), str(metrics["test/n_patients"])]]
    for name, title in task.compared_scores.items():
        key = f"{internal.side}/{name}"
        before = with_interval(internal.metrics, key) if key in internal.metrics else _UNKNOWN
        rows.append([title, before, with_interval(metrics, f"test/{name}")])
    calibration = {} if internal.table is None else task.calibration(internal.table)
    for title, value in task.calibration(table).items():
        before = number(calibration[title]) if calibration else _UNKNOWN
        rows.append([title, before, number(value)])

    sentences = ["The model was applied as it was stored: nothing was fitted to these recordings."]
    if internal.side is None:
        sentences.append("It comes without scores of its own.")
    elif internal.side == "val":
        sentences.append("The internal scores are of its validation set, and so optimistic.")
    elif trained.info.leaks:
        sentences.append("The internal scores leak patients, and so are too high.")
    if len(trained.members) > 1:
        sentences.append(f"The external scores are of its {len(trained.members)} models as one.")
    defined = [row for row in rows if row[-1] != number(None)]
    if len(defined) < len(rows):
        sentences.append("Scores that are undefined here, as for want of a class, are left out.")
    sentences.append("Many scores also depend on the mix of labels, which may differ.")
    sentences.append(task.calibration_key)
    text = " ".join(sentences).strip()
    return Section("Internal and external scores", text, ["", "Internal", "External"], defined)


def _count(internal: Internal) -> str:
    return str(internal.metrics.get(f"{internal.side}/n_patients", _UNKNOWN))


def _differences(internal: Internal, task: TaskView, table: pd.DataFrame, shift: Shift) -> Section:
    before = {} if internal.table is None else dict(_patients(task, internal.table))
    rows = [[name, before.get(name, _UNKNOWN), now] for name, now in _patients(task, table)]
    if "age" in shift.ranges:
        rows.append(["Ages trained on, to the decade", cohort.age_range_text(shift.ranges), ""])
    for name, title in cohort.SET_UP.items():
        rows.append([title, _span(shift.ranges.get(name)), _span(shift.set_ups.get(name))])
    rows = [row for row in rows if row[1:] != [_UNKNOWN, _UNKNOWN]]
    text = (
        "Labels, ages and sex are those behind each column's scores. The internal set-up is that "
        "of the training recordings."
    )
    return Section("How do the data differ?", text, ["", "Internal", "External"], rows)


def _patients(task: TaskView, table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Who these predictions are of, as rows of a table."""
    if table["label"].notna().any():
        catalogue = task.as_catalogue(table.assign(fold=0))
        yield "Labels", target_of(catalogue).summary(catalogue)
    people = table.groupby(table["patient"].str.casefold())[["age", "sex"]].first()
    ages, sexes = people["age"].dropna(), people["sex"].dropna()
    age = f"{ages.median():g} ({ages.min():g} to {ages.max():g})" if len(ages) else _UNKNOWN
    yield "Age, median (range)", age
    # A table's own codes, such as 1 and 2, do not say who is female.
    is_known = len(sexes) > 0 and sexes.isin(("F", "M")).any()
    yield "Female", f"{(sexes == 'F').sum()} of {len(sexes)}" if is_known else _UNKNOWN


def _span(ends: list[float] | None) -> str:
    if ends is None:
        return _UNKNOWN
    return " to ".join(dict.fromkeys(f"{round(each, 1):g}" for each in ends))


def _unlike(unlike: pd.DataFrame) -> Section:
    text = "They are scored like the others, but the model has met nothing like them."
    if len(unlike) > _MAX_LISTED:
        text += f" These are the first {_MAX_LISTED} of the {len(unlike)} in unlike_training.csv."
    rows = []
    for recording, *reasons in unlike[:_MAX_LISTED].itertuples(index=False):
        rows.append([recording, "; ".join(filter(None, reasons))])
    return Section("Unlike the training data", text, ["Recording", "How"], rows)
