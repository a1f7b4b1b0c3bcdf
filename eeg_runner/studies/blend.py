"""A blend: several runs' predictions, averaged with fitted weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.errors import check_choice
from eeg_metrics.base import Scorer
from eeg_metrics.blending import blend_weights
from eeg_runner.errors import UsageError
from eeg_runner.inference.ensembles import Ensemble
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.loading import open_stored
from eeg_runner.runs.records import MemberInfo
from eeg_runner.settings.groups import Tracking
from eeg_runner.studies.derived import Derived, check_parts
from eeg_runner.studies.held_out import HeldOut
from eeg_runner.training.results import summarise


def blend(
    run: RunFolder,
    parts: Sequence[RunFolder],
    metric: str | None,
    tracking: Tracking,
    allowed: Sequence[str],
) -> None:
    """Write the blend of these runs into `run`. Its weights minimise `metric`, if one is given."""
    infos = check_parts(parts)
    if len(parts) < 2:
        raise UsageError("A blend takes two or more runs of `fit` or `crossval`.")
    derived = Derived(run, parts, tracking, kind="blend", name="blend", model="Blend")
    held_out = HeldOut(parts, same_windows=True)
    metric = _checked_metric(metric, held_out.scorer)
    table, weights = _blend(held_out, metric)

    shares = ", ".join(
        f"{info.name} ({part.path.name}) {weight:.3f}"
        for part, info, weight in zip(parts, infos, weights, strict=True)
    )
    remark = (
        "Each fold was scored with weights fitted on its own validation set. For new data they "
        f"are: {shares}."
    )
    settings: dict[str, Any] = {}
    if metric:
        settings["metric"] = metric
        remark += f" They minimise {metric}."
    with derived.writing(settings):
        members = _copy_checkpoints(run, parts, weights)
        run.note(
            members=members,
            fitted_across_folds=len(held_out.folds) > 1,
            remarks=[remark, *held_out.remarks],
        )
        derived.conclude(table, summarise(table, held_out.scorer), allowed=allowed)


def _checked_metric(given: str | None, scorer: Scorer) -> str | None:
    if given is None:
        return None
    if not scorer.objectives:
        raise UsageError("--metric is for runs on votes. Other blends minimise the cross-entropy.")
    metric = given.removeprefix("val/").removeprefix("test/")
    check_choice("--metric", metric, scorer.objectives)
    return metric


def _fit(scorer: Scorer, tables: Sequence[pd.DataFrame], metric: str | None) -> list[float]:
    """The best weights for the runs that have predicted these tables."""
    counts = scorer.row_weights(tables[0], metric) if metric else None
    if counts is not None and not counts.any():
        raise UsageError(
            f"A held-out set has no row that {metric} counts. Choose another --metric."
        )
    predictions = np.stack([scorer.probabilities(table) for table in tables])
    return blend_weights(scorer.targets(tables[0]), predictions, counts).tolist()


def _blend(held_out: HeldOut, metric: str | None) -> tuple[pd.DataFrame, list[float]]:
    """The blend's test predictions, and its weights for new data.

    Weights from the other folds' test sets would rest on models that trained on this fold's.
    """
    scorer = held_out.scorer
    blended = []
    for fold in held_out.folds:
        weights = _fit(scorer, held_out.side(fold, "val"), metric)
        blended.append(scorer.average(held_out.side(fold, "test"), weights))
    table = pd.concat(blended, ignore_index=True)
    if len(held_out.folds) == 1:
        return table, weights
    by_fold = [held_out.side(fold, "test") for fold in held_out.folds]
    out_of_fold = [pd.concat(of_one_run) for of_one_run in zip(*by_fold, strict=True)]
    return table.sort_values("recording"), _fit(scorer, out_of_fold, metric)


def _copy_checkpoints(
    run: RunFolder, parts: Sequence[RunFolder], weights: Sequence[float]
) -> dict[str, MemberInfo]:
    """Copy the runs' checkpoints into the blend, and return each copy's weight by its path."""
    members = {}
    for number, (part, weight) in enumerate(zip(parts, weights, strict=True)):
        own = open_stored(part.path)
        shares = Ensemble(own).weights
        for index, (model, share) in enumerate(zip(own.models(), shares, strict=True)):
            name = f"checkpoints/{number}-{index}.ckpt"
            model.copy_to(run.path / name)
            members[name] = MemberInfo(weight=weight * share)
    return members
