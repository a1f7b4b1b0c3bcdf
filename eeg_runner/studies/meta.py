"""The META of Poziomska et al.: a logistic regression over several runs' probabilities."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from sklearn.linear_model import LogisticRegression

from eeg_metrics.binary import THRESHOLD
from eeg_metrics.scorers import BinaryScorer
from eeg_models.stacking.arbiter import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import copy_checkpoint
from eeg_runner.runs.ensembles import with_probability
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.tracking import Tracking
from eeg_runner.studies.derived import Derived, HeldOut, check_parts, trainings
from eeg_runner.studies.pooling import pool
from eeg_runner.training.results import summarise


def stack_runs(
    run: RunFolder,
    parts: Sequence[RunFolder],
    settings: Stacking,
    tracking: Tracking,
    quiet: bool = False,
) -> None:
    """Fit each fold's regression on that fold's validation set, and apply it to its test set."""
    abouts = check_parts(parts)
    if abouts[0]["task"] != BinaryScorer.name:
        raise UsageError("The first stage must be trained on recording labels.")
    name = f"META of {', '.join(about['name'] for about in abouts)}"
    meta = Derived(run, abouts, kind="stack", name=name, model="META")
    held_out, tables, fitted = HeldOut(parts), {}, {}
    for fold in held_out.folds:
        val, test = held_out.side(fold, "val"), held_out.side(fold, "test")
        truth = val[0]["label"] >= THRESHOLD
        if truth.nunique() < 2:
            raise UsageError(f"Fold {fold} validates on one class, so nothing can be fitted there.")
        known, unknown = (np.column_stack([t["probability"] for t in side]) for side in (val, test))
        weights = "balanced" if settings.balanced else None
        fitted[fold] = LogisticRegression(C=settings.C, max_iter=4000, class_weight=weights)
        probability = fitted[fold].fit(known, truth).predict_proba(unknown)[:, 1]
        tables[f"fold-{fold}"] = with_probability(held_out.scorer, test, probability)

    logged = asdict(settings) | {"runs": [str(part.path.absolute()) for part in parts]}
    with meta.writing(asdict(settings)):
        members = {}
        for number, part in enumerate(parts):
            for fold, seeds in trainings(part).items():
                for index, training in enumerate(seeds):
                    file = f"checkpoints/{number}-{fold}-{index}.ckpt"
                    copy_checkpoint(training.best, run.path / file)
                    members[file] = {
                        "fold": fold,
                        "coefficient": float(fitted[fold].coef_[0, number]) / len(seeds),
                        "intercept": float(fitted[fold].intercept_[0]),
                    }
        means = np.mean([each.coef_[0] for each in fitted.values()], axis=0)
        listed = ", ".join(f"{a['name']} {c:.2f}" for a, c in zip(abouts, means, strict=True))
        remark = f"Fitted on each fold's validation set. The mean coefficients are: {listed}."
        run.note(members=members, remarks=[remark, *held_out.remarks], runs=logged["runs"])
        run.note(run_ids=[about["id"] for about in abouts])
        if len(tables) > 1:
            plan = {name: {"fold": fold} for name, fold in zip(tables, fitted, strict=True)}
            table, metrics = pool(run, plan, tables, held_out.scorer.name)
        else:
            (table,) = tables.values()
            metrics = summarise(table, held_out.scorer.name)
        meta.conclude(tracking, logged, table, metrics, quiet=quiet)
