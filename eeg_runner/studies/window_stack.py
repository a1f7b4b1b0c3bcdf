"""A window stack: a second stage over the windows of one run or cross-validation."""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from sklearn.metrics import roc_auc_score

from eeg_metrics.base import Scorer
from eeg_metrics.binary import THRESHOLD
from eeg_models.stacking.aggregator import Stacking
from eeg_runner.inference.second_stage import by_session, sessions, window_scores
from eeg_runner.reports.plots import by_position
from eeg_runner.reports.text import number
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import MemberInfo, RunInfo
from eeg_runner.settings.groups import Tracking
from eeg_runner.studies.derived import Derived, check_first_stage
from eeg_runner.studies.pooling import pool
from eeg_runner.studies.stacker import Stacked, stack_run
from eeg_runner.training.results import summarise


def stack_windows(
    run: RunFolder, first: RunFolder, settings: Stacking, tracking: Tracking, allowed: list[str]
) -> None:
    """Fit a second stage for each of the trainings in `first`, and write the stack into `run`."""
    (base,) = check_first_stage([first])
    second: str = settings.meta_model
    if settings.learns:
        second += f" on {settings.inputs}"
    derived = Derived(
        run,
        [first],
        tracking,
        kind="stack",
        name=f"{base.name} + {second}",
        model=f"{base.model} + {second}",
        per_window=settings.meta_model == "none",
    )
    stacks = {each.path.name: stack_run(each, settings, allowed) for each in first.trainings()}
    with derived.writing(asdict(settings)):
        table, metrics = _score(run, base, stacks, settings)
        run.note(
            members=_copy_checkpoints(run, stacks.values()),
            remarks=_remarks(metrics, stacks, settings),
            first_stage=str(first.path.absolute()),
        )
        derived.conclude(table, metrics, _plots(table, stacks, settings), allowed=allowed)


def _copy_checkpoints(run: RunFolder, stacks: Iterable[Stacked]) -> dict[str, MemberInfo]:
    """Copy each network into the stack together with its second stage, and list the copies."""
    members: dict[str, MemberInfo] = {}
    for stacked in stacks:
        for checkpoint, arbiter in stacked.models.items():
            name = f"checkpoints/{len(members)}.ckpt"
            StoredModel.read(checkpoint).copy_to(run.path / name, arbiter.state())
            members[name] = MemberInfo()
    return members


def _pooled(
    run: RunFolder, base: RunInfo, tables: dict[str, pd.DataFrame]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """One table and its scores, from the table of each of the first stage's trainings."""
    if base.members:
        return pool(run, base.members, tables, base.scorer)
    (table,) = tables.values()
    return table, summarise(table, base.scorer)


def _score(
    run: RunFolder, base: RunInfo, stacks: dict[str, Stacked], settings: Stacking
) -> tuple[pd.DataFrame, dict[str, float]]:
    tables = {name: stacked.table for name, stacked in stacks.items()}
    table, metrics = _pooled(run, base, tables)
    if settings.session:
        before = table
        tables = {name: by_session(each, settings.session) for name, each in tables.items()}
        table, metrics = _pooled(run, base, tables)
        metrics |= _session_scores(base.scorer, before, table)
    if settings.meta_model == "none":
        metrics |= window_scores(metrics)
    truth = table["label"] >= THRESHOLD
    lengths = table["window_onsets"].map(len)
    metrics["test/length_auroc"] = roc_auc_score(truth, lengths) if truth.nunique() == 2 else np.nan
    return table, metrics


def _session_scores(scorer: Scorer, before: pd.DataFrame, after: pd.DataFrame) -> dict[str, float]:
    """The scores of the sessions with several recordings, before and after the third stage."""
    several = sessions(after)["recording"].transform("size") > 1
    metrics: dict[str, float] = {}
    for key, table in (("several", after), ("several_before", before)):
        summary = scorer.summary(table[several]) if several.any() else {"n_recordings": 0}
        metrics |= {f"test/{key}/{name}": value for name, value in summary.items()}
    return metrics


def _judged_in_parts(stacks: Iterable[Stacked]) -> set[str]:
    """The recordings that have more windows than a meta-model has positions."""
    names = set()
    for stacked in stacks:
        for row in stacked.table.itertuples():
            if any(each.in_parts(len(row.window_onsets)) for each in stacked.models.values()):
                names.add(row.recording)
    return names


def _remarks(
    metrics: dict[str, float], stacks: dict[str, Stacked], settings: Stacking
) -> list[str]:
    remarks = [
        f"Length alone predicts the label with an AUROC of {number(metrics['test/length_auroc'])}; "
        "0.5 is chance, and either side of it tells."
    ]
    if settings.meta_model == "none":
        remarks.append("Without arbitration, all scores are those of single windows.")
    if in_parts := _judged_in_parts(stacks.values()):
        remarks.append(
            f"{len(in_parts)} recordings are longer than the meta-model's input, and were judged "
            "in parts."
        )
    if count := metrics.get("test/several/n_recordings"):
        before = number(metrics["test/several_before/accuracy"])
        after = number(metrics["test/several/accuracy"])
        remarks.append(
            f"On the {count} recordings of sessions with several, the third stage takes the "
            f"accuracy from {before} to {after}."
        )
    elif settings.session:
        remarks.append("No session has several recordings, so the third stage changes nothing.")
    return remarks


def _plots(table: pd.DataFrame, stacks: dict[str, Stacked], settings: Stacking) -> dict[str, Axes]:
    right = [
        (row.window_probabilities >= THRESHOLD) == (row.label >= THRESHOLD)
        for row in table.itertuples()
    ]
    plots = {"accuracy_by_position": by_position(right, "First-stage accuracy")}
    if importance := [each for stacked in stacks.values() for each in stacked.importance]:
        title = "Squared weight" if settings.meta_model == "ann" else "Mean |SHAP|"
        plots["importance_by_position"] = by_position(importance, title)
    return plots
