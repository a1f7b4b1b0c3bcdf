"""Runs that are made from other runs' predictions: blends and stacks."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from eeg_data.errors import listing
from eeg_metrics.scorers import SCORERS
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, new_run_id
from eeg_runner.runs.predictions import as_catalogue, read_predictions
from eeg_runner.runs.tracking import Tracker, Tracking
from eeg_runner.training.results import conclude


def check_parts(parts: Sequence[RunFolder]) -> list[dict[str, Any]]:
    """What these runs are, if they are finished trainings of one task."""
    abouts = [part.about() | {"warnings": part.warnings()} for part in parts]
    for part, about in zip(parts, abouts, strict=True):
        if about["kind"] not in ("fit", "crossval"):
            raise UsageError(f"{part.path} is no run of `fit` or `crossval`.")
        part.check_finished()
    if len({about["task"] for about in abouts}) > 1:
        raise UsageError("These runs have different tasks.")
    return abouts


def trainings(run: RunFolder) -> dict[int, list[RunFolder]]:
    """Each fold's trainings, one for each seed. A single run is fold 0."""
    folds: dict[int, list[RunFolder]] = {}
    for name, facts in run.about().get("members", {".": {"fold": 0}}).items():
        folds.setdefault(facts["fold"], []).append(RunFolder(run.path / name))
    return folds


class HeldOut:
    """Several runs' validation and test predictions, fold by fold and averaged over seeds.

    Args:
        parts: The runs, which must share their folds.
        columns: What else their rows must agree in.

    Attributes:
        remarks: On the recordings that some run's recipe skipped, which are left out.
    """

    def __init__(self, parts: Sequence[RunFolder], columns: Sequence[str] = ()) -> None:
        for part in parts:
            if part.about().get("repeats", 1) > 1:
                raise UsageError(
                    f"{part.path} repeats its folds, and several runs are only combined on one "
                    "set of folds. Cross-validate without --repeats."
                )
        self.scorer = SCORERS[parts[0].about()["task"]]
        self._tables = [
            {
                fold: self.scorer.average(
                    [read_predictions(each.predictions).assign(fold=fold) for each in seeds]
                )
                for fold, seeds in trainings(part).items()
            }
            for part in parts
        ]
        self.folds = list(self._tables[0])
        every = {name for each in self._tables for t in each.values() for name in t["recording"]}
        runs = (run for part in parts for seeds in trainings(part).values() for run in seeds)
        lost = every & set().union(*(run.skipped_recordings() for run in runs))
        self._tables = [
            {fold: t[~t["recording"].isin(lost)].reset_index(drop=True) for fold, t in each.items()}
            for each in self._tables
        ]
        remark = f"Left out, since not every run could use them: {listing(sorted(lost))}."
        self.remarks = [remark] * bool(lost)
        same = ["fold", "recording", "label", "split", *columns]
        first, *others = (pd.concat(tables.values())[same] for tables in self._tables)
        if not all(
            other.to_json(orient="values") == first.to_json(orient="values") for other in others
        ):
            raise UsageError(
                "The runs must have the same recordings, folds and validation sets"
                + (", and the same windows." if columns else ".")
            )

    def side(self, fold: int, name: str) -> list[pd.DataFrame]:
        """Each run's predictions for one side of one fold."""
        tables = [each[fold][each[fold]["split"] == name] for each in self._tables]
        if tables[0].empty:
            raise UsageError(f"This needs runs with a {name} set.")
        return tables


class Derived:
    """The folder of such a run. It gets copies of its models, and so stands alone."""

    def __init__(self, run: RunFolder, abouts: Sequence[Mapping[str, Any]], **about: Any) -> None:
        run.check_free(about["kind"])
        self.run = run
        self.about = {
            key: abouts[0][key] for key in ("task", "protocol", "sources", "simulated")
        } | {
            "id": new_run_id(),
            "n_parameters": sum(each["n_parameters"] for each in abouts),
            "leaks": abouts[0]["leaks"],
            "quality": abouts[0]["quality"],
            "seeds": min(each.get("seeds", 1) for each in abouts),
            "repeats": abouts[0].get("repeats", 1),
            "warnings": [
                f"Of {each['name']}: {warning}" for each in abouts for warning in each["warnings"]
            ],
            **about,
        }

    @contextmanager
    def writing(self, settings: Mapping[str, Any]) -> Iterator[None]:
        """Hold the folder, and record the settings."""
        with self.run.lock():
            self.run.begin(self.about, settings)
            yield

    def conclude(
        self,
        tracking: Tracking,
        logged: Mapping[str, Any],
        table: pd.DataFrame,
        metrics: Mapping[str, float],
        plots: Mapping[str, bytes] | None = None,
        quiet: bool = False,
    ) -> None:
        """Store, report and log the results."""
        self.run.write_splits(catalogue := as_catalogue(table))
        with Tracker(tracking, self.run.path, self.about).running(logged) as tracker:
            conclude(self.run, tracker, catalogue, table, metrics, quiet=quiet, plots=plots)
