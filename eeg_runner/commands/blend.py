"""Average several runs' predictions, with weights fitted on patients that they held out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_metrics.blending import blend_weights
from eeg_metrics.scorers import SCORERS, Scorer
from eeg_runner.checkpoints import copy_checkpoint, ensemble
from eeg_runner.errors import UsageError
from eeg_runner.predictions import as_catalogue, read_predictions
from eeg_runner.results import conclude, summarise
from eeg_runner.run_folder import RunFolder, default_run_dir, new_run_id
from eeg_runner.terminal import Parser
from eeg_runner.tracking import Tracker, add_tracking_options, tracking_from


def main(command: str, args: Sequence[str]) -> None:
    """Run `blend`."""
    parser = Parser(command, __doc__)
    parser.add_argument(
        "runs", type=Path, nargs="+", help="runs or cross-validations on the same split"
    )
    parser.add_argument("--run_dir", type=Path, help="the blend's folder (runs/blend/<time>)")
    add_tracking_options(parser)
    options = parser.parse_args(args)
    parts = [RunFolder(path) for path in options.runs]
    abouts = [part.about() for part in parts]
    if len(parts) < 2 or any(about["kind"] not in ("fit", "crossval") for about in abouts):
        raise UsageError("A blend takes two or more runs of `fit` or `crossval`.")
    if len({about["task"] for about in abouts}) > 1:
        raise UsageError("These runs have different tasks.")
    run = RunFolder(options.run_dir or default_run_dir(command))
    run.check_free(command)
    scorer = SCORERS[abouts[0]["task"]]
    table, weights = _blend(scorer, [_by_fold(part, scorer) for part in parts])

    names = [
        f"{about['name']} ({part.path.name})" for part, about in zip(parts, abouts, strict=True)
    ]
    about = {key: abouts[0][key] for key in ("task", "protocol", "sources", "simulated")} | {
        "id": new_run_id(),
        "kind": command,
        "name": command,
        "model": "Blend",
        "n_parameters": sum(each["n_parameters"] for each in abouts),
        "quality": {},
        "remarks": [
            "Each fold was scored with weights fitted on its own validation set. For new data they "
            f"are: {', '.join(f'{name} {w:.3f}' for name, w in zip(names, weights, strict=True))}."
        ],
        "members": {},
    }
    settings = {"runs": [str(part.path.absolute()) for part in parts]}
    catalogue = as_catalogue(table)
    with run.lock():
        run.begin(about, settings)
        run.write_splits(catalogue)
        run.note(members=_copy_checkpoints(run, parts, weights))
        with Tracker(tracking_from(options), run.path, about).running(settings) as tracker:
            conclude(run, tracker, catalogue, table, summarise(table, scorer.name))


def _by_fold(run: RunFolder, scorer: Scorer) -> dict[int, pd.DataFrame]:
    """Each fold's validation and test predictions, averaged over seeds."""
    run.check_finished()
    folds: dict[int, list[pd.DataFrame]] = {}
    for name, facts in run.about().get("members", {".": {"fold": 0}}).items():
        table = read_predictions(RunFolder(run.path / name).predictions)
        folds.setdefault(facts["fold"], []).append(table.assign(fold=facts["fold"]))
    return {fold: scorer.average(tables) for fold, tables in folds.items()}


def _fit(scorer: Scorer, tables: Sequence[pd.DataFrame]) -> list[float]:
    predictions = np.stack([scorer.probabilities(table) for table in tables])
    return blend_weights(scorer.targets(tables[0]), predictions).tolist()


def _blend(
    scorer: Scorer, parts: Sequence[dict[int, pd.DataFrame]]
) -> tuple[pd.DataFrame, list[float]]:
    """The blend's test predictions, and its weights for new data.

    Weights from the other folds' test sets would rest on models that trained on this fold's.
    """

    def layout(folds: dict[int, pd.DataFrame]) -> list[Any]:
        return [
            (fold, row.recording, row.label, row.split, list(row.window_onsets))
            for fold, table in folds.items()
            for row in table.itertuples()
        ]

    if any(layout(part) != layout(parts[0]) for part in parts[1:]):
        raise UsageError(
            "The runs must have the same recordings, folds, validation sets and windows."
        )

    def side(fold: int, name: str) -> list[pd.DataFrame]:
        tables = [part[fold][part[fold]["split"] == name] for part in parts]
        if tables[0].empty:
            raise UsageError(f"A blend needs runs with a {name} set.")
        return tables

    fitted = {fold: _fit(scorer, side(fold, "val")) for fold in parts[0]}
    blended = pd.concat(
        [scorer.average(side(fold, "test"), w) for fold, w in fitted.items()], ignore_index=True
    )
    if len(fitted) == 1:
        return blended, next(iter(fitted.values()))
    out_of_fold = zip(*(side(fold, "test") for fold in fitted), strict=True)
    return blended.sort_values("recording"), _fit(
        scorer, [pd.concat(tables) for tables in out_of_fold]
    )


def _copy_checkpoints(
    run: RunFolder, parts: Sequence[RunFolder], weights: Sequence[float]
) -> dict[str, Any]:
    """Copies, so that the blend stands alone."""
    members = {}
    for number, (part, weight) in enumerate(zip(parts, weights, strict=True)):
        for index, (file, share) in enumerate(ensemble(part.path).items()):
            name = f"checkpoints/{number}-{index}.ckpt"
            copy_checkpoint(file, run.path / name)
            members[name] = {"weight": weight * share}
    return members
