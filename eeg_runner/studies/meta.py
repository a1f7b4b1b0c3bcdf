"""The META of Poziomska et al.: a logistic regression over several runs' probabilities."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from sklearn.linear_model import LogisticRegression

from eeg_metrics.binary import THRESHOLD
from eeg_models.stacking.aggregator import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import MemberInfo
from eeg_runner.settings.groups import Tracking
from eeg_runner.studies.derived import Derived, check_first_stage
from eeg_runner.studies.held_out import Fold, HeldOut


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
    remarks = held_out.keep_shared(same_windows=False)
    by_fold = {fold: _fit(held_out, fold, settings) for fold in held_out.folds}

    coefficients = [[term.coefficient for term in terms] for terms in by_fold.values()]
    means = np.array(coefficients, float).mean(0)
    listed = ", ".join(f"{info.name} {mean:.2f}" for info, mean in zip(infos, means, strict=True))
    remark = f"Fitted on each fold's validation set. The mean coefficients are: {listed}."
    with derived.writing(asdict(settings)):
        derived.copy_models(by_fold)
        run.note(
            remarks=[remark, *remarks],
            runs=[str(part.path.absolute()) for part in parts],
            run_ids=[info.id for info in infos],
        )
        derived.conclude(*held_out.pooled(run, by_fold), quiet=quiet, allowed=allowed)


def _fit(held_out: HeldOut, fold: Fold, settings: Stacking) -> list[MemberInfo]:
    """Each run's term of this fold's regression."""
    validation = held_out.side(fold, "val")
    truth = validation[0]["label"] >= THRESHOLD
    if truth.nunique() < 2:
        raise UsageError(
            f"Fold {fold.number} validates on one class, so nothing can be fitted there."
        )
    class_weight = "balanced" if settings.balanced else None
    regression = LogisticRegression(C=settings.C, max_iter=4000, class_weight=class_weight)
    regression.fit(np.column_stack([table["probability"] for table in validation]), truth)
    intercept = float(regression.intercept_[0])
    return [
        MemberInfo(fold=fold.number, coefficient=coefficient, intercept=intercept)
        for coefficient in regression.coef_[0].tolist()
    ]
