"""The META of Poziomska et al.: a logistic regression over several runs' probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from eeg_metrics.binary import THRESHOLD
from eeg_models.stacking.aggregator import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.inference.ensembles import with_probability
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import MemberInfo
from eeg_runner.settings.groups import Tracking
from eeg_runner.studies.derived import Derived, check_first_stage
from eeg_runner.studies.held_out import HeldOut, trainings_by_fold
from eeg_runner.studies.pooling import pool
from eeg_runner.training.results import summarise


def stack_runs(
    run: RunFolder,
    parts: Sequence[RunFolder],
    settings: Stacking,
    tracking: Tracking,
    quiet: bool = False,
    allowed: Sequence[str] = (),
) -> None:
    """Fit each fold's regression on that fold's validation set, and apply it to its test set."""
    infos = check_first_stage(parts)
    name = f"META of {', '.join(info.name for info in infos)}"
    derived = Derived(run, parts, tracking, kind="stack", name=name, model="META")
    held_out = HeldOut(parts)
    regressions = {fold: _fit(held_out, fold, settings) for fold in held_out.folds}
    tables = {}
    for fold, regression in regressions.items():
        test = held_out.side(fold, "test")
        probability = regression.predict_proba(_inputs(test))[:, 1]
        tables[f"fold-{fold}"] = with_probability(held_out.scorer, test, probability)

    means = np.mean([each.coef_[0] for each in regressions.values()], axis=0)
    listed = ", ".join(f"{info.name} {mean:.2f}" for info, mean in zip(infos, means, strict=True))
    remark = f"Fitted on each fold's validation set. The mean coefficients are: {listed}."
    paths = [str(part.path.absolute()) for part in parts]
    with derived.writing(asdict(settings)):
        run.note(
            members=_copy_checkpoints(run, parts, regressions),
            remarks=[remark, *held_out.remarks],
            runs=paths,
            run_ids=[info.id for info in infos],
        )
        if len(tables) > 1:
            plan = {f"fold-{fold}": MemberInfo(fold=fold) for fold in regressions}
            table, metrics = pool(run, plan, tables, held_out.scorer)
        else:
            (table,) = tables.values()
            metrics = summarise(table, held_out.scorer)
        derived.conclude(table, metrics, quiet=quiet, allowed=allowed)


def _inputs(tables: Sequence[pd.DataFrame]) -> np.ndarray:
    """The runs' probabilities as `(recording, run)`."""
    return np.column_stack([table["probability"] for table in tables])


def _fit(held_out: HeldOut, fold: int, settings: Stacking) -> LogisticRegression:
    validation = held_out.side(fold, "val")
    truth = validation[0]["label"] >= THRESHOLD
    if truth.nunique() < 2:
        raise UsageError(f"Fold {fold} validates on one class, so nothing can be fitted there.")
    class_weight = "balanced" if settings.balanced else None
    regression = LogisticRegression(C=settings.C, max_iter=4000, class_weight=class_weight)
    return regression.fit(_inputs(validation), truth)


def _copy_checkpoints(
    run: RunFolder, parts: Sequence[RunFolder], regressions: Mapping[int, LogisticRegression]
) -> dict[str, MemberInfo]:
    """Copy the runs' checkpoints into the stack, and return each copy's term by its path."""
    members = {}
    for number, part in enumerate(parts):
        for fold, seeds in trainings_by_fold(part).items():
            # The regression reads the mean of the seeds.
            coefficient = float(regressions[fold].coef_[0, number]) / len(seeds)
            intercept = float(regressions[fold].intercept_[0])
            for index, training in enumerate(seeds):
                file = f"checkpoints/{number}-{fold}-{index}.ckpt"
                StoredModel.read(training.best).copy_to(run.path / file)
                members[file] = MemberInfo(fold=fold, coefficient=coefficient, intercept=intercept)
    return members
