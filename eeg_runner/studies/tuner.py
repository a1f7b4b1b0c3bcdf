"""An Optuna study in a folder, which any number of workers can share and leave at any time."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from filelock import BaseFileLock, FileLock, Timeout

from eeg_metrics.extras import import_extra
from eeg_runner.cli import Cli
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.run_folder import RunFolder
from eeg_runner.studies.launch import Member
from eeg_runner.studies.pruning import StopIfBehind, is_behind, median_curves
from eeg_runner.studies.search import Search
from eeg_runner.studies.study import member_tracking


class Tuner:
    """One worker's view of the study.

    A worker holds a lock on its trial. A running trial whose lock is free has therefore lost its
    worker, and the next one resumes it from its checkpoint.

    Args:
        cli: The configuration that trials start from.
        run: The study's folder, already begun.
        search: What to vary.
        signs: For each objective, 1 if higher is better and -1 if lower is.
    """

    def __init__(self, cli: Cli, run: RunFolder, search: Search, signs: Mapping[str, int]) -> None:
        self.cli, self.run, self.search, self.signs = cli, run, search, dict(signs)
        self.optuna = import_extra("optuna", "tune")
        self.optuna.logging.set_verbosity(self.optuna.logging.WARNING)
        self.states = self.optuna.trial.TrialState
        journal = self.optuna.storages.journal
        file = str(run.path / "study.log")
        with study_lock(run):
            backend = journal.JournalFileBackend(file, journal.JournalFileOpenLock(file))
            self.study = self.optuna.create_study(
                storage=journal.JournalStorage(backend),
                study_name="study",
                directions=["maximize" if sign > 0 else "minimize" for sign in signs.values()],
                load_if_exists=True,
            )

    def _folder(self, number: int) -> RunFolder:
        return RunFolder(self.run.path / "trials" / f"{number:04d}")

    def _try_lock(self, number: int) -> BaseFileLock | None:
        (self.run.path / "trials").mkdir(exist_ok=True)
        lock = FileLock(self.run.path / "trials" / f".{number:04d}.lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            return None
        return lock

    def _claim(self) -> tuple[Any, BaseFileLock] | None:
        """An orphaned trial or else a new one, with its lock; None when the budget is spent."""
        with study_lock(self.run):
            trials = self.study.trials
            for trial in trials:
                if trial.state == self.states.RUNNING and (lock := self._try_lock(trial.number)):
                    if set(trial.params) == set(self.search.space):
                        return trial, lock
                    self.study.tell(trial.number, state=self.states.FAIL)
            number = sum(trial.state != self.states.WAITING for trial in trials)
            if number >= self.search.budget:
                return None
            if self.search.sampler == "grid" and number == len(trials):
                self.study.enqueue_trial(self.search.grid_point(number))
            # Seeded by the trial's number, so that no two workers draw the same.
            seed = (self.cli.settings["seed_everything"] * 100_003 + number) % 2**32
            with warnings.catch_warnings(
                action="ignore", category=self.optuna.exceptions.ExperimentalWarning
            ):
                self.study.sampler = self.optuna.samplers.TPESampler(
                    seed=seed, multivariate=True, constant_liar=True
                )
            trial = self.study.ask(self.search.distributions(self.optuna))
            lock = self._try_lock(trial.number)
            assert lock is not None
            return trial, lock

    def _members(self, trial: Any) -> list[Member]:
        folder, about = self._folder(trial.number), self.run.about()
        changes = self.search.settings(trial.params) | {"score_test": False}
        changes |= member_tracking(self.cli, about, "trial", f"trial-{trial.number}")
        if not self.search.folds:
            return [Member(folder, self.run.config, changes)]
        return [
            Member(
                RunFolder(folder.path / f"fold-{fold}"),
                self.run.config,
                changes | {"data.split.val_folds": self.search.folds, "data.split.val_fold": fold},
            )
            for fold in range(self.search.folds)
        ]

    def _evaluate(self, trial: Any) -> list[float] | None:
        """The trial's objectives, averaged over its folds; None if it was pruned on the first."""
        members, medians = self._members(trial), []
        if self.search.pruning:
            finished = self.study.get_trials(states=[self.states.COMPLETE])
            histories = [self._members(each)[0].run.history for each in finished]
            medians = median_curves([pd.read_csv(h) for h in histories if h.exists()], self.signs)
        if medians:
            stopper = {
                "class_path": f"{StopIfBehind.__module__}.{StopIfBehind.__name__}",
                "init_args": {"signs": self.signs, "medians": medians},
            }
            members[0].changes = {**members[0].changes, "trainer.callbacks+": stopper}
        for member in members:
            member.train(self.cli.settings["trainer"])
            member.run.warn()
            # A recipe that skips a copied recording can move others to another side.
            if member.run.listed("recording", "train", "val") & self.run.listed(
                "recording", "test"
            ):
                raise UsageError(
                    "its recipe changes the split, so that it has seen test recordings"
                )
            if medians and member is members[0] and self._was_stopped(member, medians):
                return None
        scores = pd.DataFrame([member.run.metrics() for member in members])[list(self.signs)]
        if scores.isna().any(axis=None):
            raise UsageError("an objective is undefined on the validation set")
        return [float(mean) for mean in scores.mean()]

    def _was_stopped(self, member: Member, medians: list[list[float]]) -> bool:
        history = pd.read_csv(member.run.history)
        planned = member.changes.get(
            "trainer.max_epochs", self.cli.settings["trainer"]["max_epochs"]
        )
        # A trial that ran to its end has a result, unless there are more folds to save.
        worth_it = len(history) < (planned or math.inf) or bool(self.search.folds)
        return worth_it and is_behind(history, self.signs, medians)

    def work(self) -> None:
        """Run trials until the budget is spent."""
        while claimed := self._claim():
            trial, lock = claimed
            try:
                print(f"Trial {trial.number}: {self.search.settings(trial.params)}", flush=True)
                self._finish(trial)
            finally:
                lock.release()

    def _finish(self, trial: Any) -> None:
        try:
            values = self._evaluate(trial)
            state = self.states.PRUNED if values is None else self.states.COMPLETE
        except ValueError as error:
            # These settings do not work, which is a result. A full disk or a bug is not.
            if not user_mistake(error):
                raise
            print(f"Trial {trial.number} failed: {error}")
            values, state = None, self.states.FAIL
        with study_lock(self.run):
            self.study.tell(trial.number, values, state)

    def table(self) -> pd.DataFrame:
        """All trials, with those that no other beats in every objective marked as `pareto`."""
        front = {trial.number for trial in self.study.best_trials}
        return pd.DataFrame(
            {
                "trial": trial.number,
                "state": "failed" if trial.state == self.states.FAIL else trial.state.name.lower(),
                **dict(zip(self.signs, trial.values or [np.nan] * len(self.signs), strict=True)),
                "pareto": trial.number in front,
                **self.search.settings(trial.params),
            }
            for trial in self.study.trials
            if set(trial.params) == set(self.search.space)
        )

    def winner(self) -> Any | None:
        """The trial with the best sum of objectives, and of equals the first."""
        signs = list(self.signs.values())
        return max(
            self.study.best_trials, key=lambda t: (np.dot(t.values, signs), -t.number), default=None
        )


def study_lock(run: RunFolder) -> BaseFileLock:
    """Held briefly by whichever worker changes the study."""
    run.path.mkdir(parents=True, exist_ok=True)
    return FileLock(run.path / ".lock")
