"""Average several runs' predictions, with weights fitted on patients that they held out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.errors import check_choice
from eeg_metrics.base import Scorer
from eeg_metrics.blending import blend_weights
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import Parser
from eeg_runner.runs.checkpoints import copy_checkpoint
from eeg_runner.runs.ensembles import Ensemble
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.runs.tracking import add_tracking_options, tracking_from
from eeg_runner.studies.derived import Derived, HeldOut, check_parts
from eeg_runner.training.results import summarise


def main(command: str, args: Sequence[str]) -> None:
    """Run `blend`."""
    parser = Parser(command, __doc__)
    parser.add_argument(
        "runs", type=Path, nargs="+", help="runs or cross-validations on the same split"
    )
    parser.add_argument("--run_dir", type=Path, help="the blend's folder (runs/blend/<time>)")
    parser.add_argument(
        "--metric", help="for votes, the KL that the weights minimise, such as kl_by_eeg (kl)"
    )
    add_tracking_options(parser)
    options = parser.parse_args(args)
    parts = [RunFolder(path) for path in options.runs]
    abouts = check_parts(parts)
    if len(parts) < 2:
        raise UsageError("A blend takes two or more runs of `fit` or `crossval`.")
    run = RunFolder(options.run_dir or default_run_dir(command))
    blend = Derived(run, abouts, kind=command, name=command, model="Blend")
    held_out = HeldOut(parts, ["window_onsets"])
    metric = _checked_metric(options.metric, held_out.scorer)
    table, weights = _blend(held_out, metric)

    shares = ", ".join(
        f"{about['name']} ({part.path.name}) {weight:.3f}"
        for part, about, weight in zip(parts, abouts, weights, strict=True)
    )
    remark = (
        "Each fold was scored with weights fitted on its own validation set. For new data they "
        f"are: {shares}."
    )
    settings: dict[str, Any] = {"runs": [str(part.path.absolute()) for part in parts]}
    if metric:
        settings["metric"] = metric
        remark += f" They minimise {metric}."
    with blend.writing(settings):
        members = _copy_checkpoints(run, parts, weights)
        run.note(
            members=members,
            fitted_across_folds=len(held_out.folds) > 1,
            remarks=[remark, *held_out.remarks],
        )
        blend.conclude(tracking_from(options), settings, table, summarise(table, abouts[0]["task"]))


def _checked_metric(given: str | None, scorer: Scorer) -> str | None:
    if given is None:
        return None
    if not scorer.objectives:
        raise UsageError("--metric is for runs on votes. Other blends minimise the cross-entropy.")
    metric = given.removeprefix("val/").removeprefix("test/")
    check_choice("--metric", metric, scorer.objectives)
    return metric


def _fit(scorer: Scorer, tables: Sequence[pd.DataFrame], metric: str | None) -> list[float]:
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
    scorer, side = held_out.scorer, held_out.side
    fitted = {fold: _fit(scorer, side(fold, "val"), metric) for fold in held_out.folds}
    blended = pd.concat(
        [scorer.average(side(fold, "test"), w) for fold, w in fitted.items()], ignore_index=True
    )
    if len(fitted) == 1:
        return blended, next(iter(fitted.values()))
    out_of_fold = zip(*(side(fold, "test") for fold in fitted), strict=True)
    return blended.sort_values("recording"), _fit(
        scorer, [pd.concat(tables) for tables in out_of_fold], metric
    )


def _copy_checkpoints(
    run: RunFolder, parts: Sequence[RunFolder], weights: Sequence[float]
) -> dict[str, Any]:
    """Copies, so that the blend stands alone."""
    members = {}
    for number, (part, weight) in enumerate(zip(parts, weights, strict=True)):
        own = Ensemble(part.path)
        for index, (file, share) in enumerate(zip(own.files, own.weights, strict=True)):
            name = f"checkpoints/{number}-{index}.ckpt"
            copy_checkpoint(file, run.path / name)
            members[name] = {"weight": weight * share}
    return members
