"""A blend: several runs' predictions, averaged with fitted weights."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from eeg_data.errors import check_choice
from eeg_metrics.base import Scorer
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import MemberInfo
from eeg_runner.settings.groups import Tracking
from eeg_runner.studies.derived import Derived, check_parts
from eeg_runner.studies.held_out import HeldOut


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
    held_out = HeldOut(parts)
    remarks = held_out.keep_shared(same_windows=True)
    scorer, folds = held_out.scorer, held_out.folds
    metric = _checked_metric(metric, scorer)
    # Weights from the other folds' test sets would rest on models that trained on this fold's.
    by_fold = {fold: _fit(scorer, held_out.side(fold, "val"), metric) for fold in folds}
    for_new_data = by_fold[folds[0]]
    if len(folds) > 1:
        tested = zip(*(held_out.side(fold, "test") for fold in folds), strict=True)
        for_new_data = _fit(scorer, [pd.concat(of_one_run) for of_one_run in tested], metric)

    shares = ", ".join(
        f"{info.name} ({part.path.name}) {term.weight:.3f}"
        for part, info, term in zip(parts, infos, for_new_data, strict=True)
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
        derived.copy_models(dict.fromkeys(folds, for_new_data))
        run.note(fitted_across_folds=len(folds) > 1, remarks=[remark, *remarks])
        derived.conclude(*held_out.pooled(run, by_fold), allowed=allowed)


def _checked_metric(given: str | None, scorer: Scorer) -> str | None:
    if given is None:
        return None
    if not scorer.objectives:
        raise UsageError("--metric is for runs on votes. Other blends minimise the task's loss.")
    metric = given.removeprefix("val/").removeprefix("test/")
    check_choice("--metric", metric, scorer.objectives)
    return metric


def _fit(scorer: Scorer, tables: Sequence[pd.DataFrame], metric: str | None) -> list[MemberInfo]:
    """The best weights for the runs that have predicted these tables."""
    counts = scorer.row_weights(tables[0], metric) if metric else None
    if counts is not None and not counts.any():
        raise UsageError(
            f"A held-out set has no row that {metric} counts. Choose another --metric."
        )
    return [MemberInfo(weight=weight) for weight in scorer.best_weights(tables, counts).tolist()]
