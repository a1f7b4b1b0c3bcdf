"""An Optuna study in a folder, which any number of workers can share and leave at any time."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import BaseFileLock, FileLock, Timeout

from eeg_data.files import write_text
from eeg_metrics.extras import import_extra
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.identity import member_tracking
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.imports import NotAllowedError
from eeg_runner.settings.parser import parse_variant
from eeg_runner.studies.launch import train
from eeg_runner.studies.pruning import StopIfBehind, is_behind, median_curves
from eeg_runner.studies.search import Search


class Tuner:
    """One worker's view of the study.

    A worker holds a lock on its trial. A running trial whose lock is free has therefore lost its
    worker, and the next one resumes it from its checkpoint.

    Args:
        experiment: The configuration that trials start from.
        run: The study's folder, already begun.
        search: What to vary.
        signs: For each objective, 1 if higher is better and -1 if lower is.
    """

    def __init__(
        self, experiment: Experiment, run: RunFolder, search: Search, signs: Mapping[str, int]
    ) -> None:
        assert experiment.seed is not None
        self.experiment = experiment
        self.seed = experiment.seed
        self.run = run
        self.search = search
        self.signs = dict(signs)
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

    def _try_lock(self, number: int, part: str = "") -> BaseFileLock | None:
        (self.run.path / "trials").mkdir(exist_ok=True)
        lock = FileLock(self.run.path / "trials" / f".{number:04d}{part}.lock", blocking=False)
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
            seed = (self.seed * 100_003 + number) % 2**32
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

    def _runs(self, trial: Any, seed: int | None = None) -> list[RunFolder]:
        """A trial's run on each fold: its first, or that with a finalist's new seed."""
        folder = self._folder(trial.number).path
        if seed is not None:
            folder = self.run.path / "finals" / folder.name / f"seed-{seed}"
        if not self.search.folds:
            return [RunFolder(folder)]
        return [RunFolder(folder / f"fold-{fold}") for fold in range(self.search.folds)]

    def _experiments(self, trial: Any, seed: int | None = None) -> list[Experiment]:
        """The settings of those runs."""
        values = self.search.settings(trial.params)
        tried = parse_variant(self.experiment, values, self.run.path / "study.log")
        name = f"trial-{trial.number}" if seed is None else f"trial-{trial.number}_seed-{seed}"
        experiments = []
        for fold, run in enumerate(self._runs(trial, seed)):
            split, own_name = tried.split, name
            if self.search.folds:
                split = replace(split, val_folds=self.search.folds, val_fold=fold)
                own_name = f"{name}/fold-{fold}"
            tracking = member_tracking(self.run.info(), self.experiment.tracking, "trial", own_name)
            experiments.append(
                tried.variant(
                    run_dir=run.path,
                    seed=seed,
                    split=split,
                    tracking=tracking,
                    score_test=False,
                    quiet=True,
                )
            )
        return experiments

    def _with_pruning(self, experiment: Experiment, medians: list[list[float]]) -> Experiment:
        stopper = {
            "class_path": f"{StopIfBehind.__module__}.{StopIfBehind.__name__}",
            "init_args": {"signs": self.signs, "medians": medians},
        }
        pruned = parse_variant(experiment, {"trainer.callbacks+": stopper}, self.run.config)
        return pruned.variant(run_dir=experiment.run_dir, quiet=True)

    def _evaluate(self, trial: Any) -> list[float] | None:
        """The trial's objectives, averaged over its folds; None if it was pruned on the first."""
        first, *others = self._experiments(trial)
        medians = []
        if self.search.pruning:
            finished = self.study.get_trials(states=[self.states.COMPLETE])
            histories = [self._runs(each)[0].history for each in finished]
            medians = median_curves([pd.read_csv(h) for h in histories if h.exists()], self.signs)
        run = self._train(self._with_pruning(first, medians) if medians else first)
        if medians and self._was_stopped(run, first.trainer["max_epochs"], medians):
            return None
        if self._is_below_floor(run):
            return None
        runs = [run, *map(self._train, others)]
        scores = pd.DataFrame([each.metrics() for each in runs])[list(self.signs)]
        if scores.isna().any(axis=None):
            raise UsageError("an objective is undefined on the validation set")
        return [float(mean) for mean in scores.mean()]

    def _train(self, experiment: Experiment) -> RunFolder:
        run = train(experiment, self.run.config)
        run.warn()
        # A recipe that skips a copied recording can move others to another side.
        if run.listed("recording", "train", "val") & self.run.listed("recording", "test"):
            raise UsageError("its recipe changes the split, so that it has seen test recordings")
        return run

    def _is_below_floor(self, run: RunFolder) -> bool:
        if self.search.prune_below is None:
            return False
        scores = pd.Series(run.metrics())[list(self.signs)].astype(float)
        return bool((scores < self.search.prune_below).any())

    def _was_stopped(self, run: RunFolder, planned: int | None, medians: list[list[float]]) -> bool:
        history = pd.read_csv(run.history)
        # A trial that ran to its end has a result, unless there are more folds to save.
        worth_it = len(history) < (planned or math.inf) or bool(self.search.folds)
        return worth_it and is_behind(history, self.signs, medians)

    def work(self) -> None:
        """Run trials until the budget is spent, and then the finalists."""
        while claimed := self._claim():
            trial, lock = claimed
            try:
                print(f"Trial {trial.number}: {self.search.settings(trial.params)}", flush=True)
                self._finish(trial)
            finally:
                lock.release()
        for trial, seed in product(self.finalists(), self._final_seeds):
            if seed_lock := self._try_lock(trial.number, f"-{seed}"):
                try:
                    self._train_again(trial, seed)
                finally:
                    seed_lock.release()

    @property
    def _final_seeds(self) -> range:
        first = self.seed + 1
        return range(first, first + self.search.final_seeds)

    def _merit(self, values: Sequence[float]) -> float:
        """The sum of the objectives, turned so that higher is better."""
        return float(np.dot(values, list(self.signs.values())))

    def finalists(self) -> list[Any]:
        """The best trials, which are trained again. There are none until all trials have ended."""
        if self.study.get_trials(states=[self.states.RUNNING]):
            return []
        complete = self.study.get_trials(states=[self.states.COMPLETE])
        best_first = sorted(complete, key=lambda trial: -self._merit(trial.values))
        return best_first[: self.search.finalists]

    def _failure_file(self, trial: Any) -> Path:
        return self.run.path / "finals" / f"{trial.number:04d}" / "failed.txt"

    def _train_again(self, trial: Any, seed: int) -> None:
        if self._failure_file(trial).exists():
            return
        try:
            for experiment in self._experiments(trial, seed):
                train(experiment, self.run.config)
        except ValueError as error:
            # Settings that diverge with another seed must not win, nor end the search.
            if not user_mistake(error):
                raise
            print(f"Trial {trial.number} failed with seed {seed}: {error}")
            write_text(self._failure_file(trial), f"{error}\n")

    def final_scores(self) -> dict[int, list[float]] | None:
        """Each finalist's objectives over its new seeds and folds; None while some are to do."""
        found = {}
        for trial in self.finalists():
            if self._failure_file(trial).exists():
                continue
            runs = [run for seed in self._final_seeds for run in self._runs(trial, seed)]
            if not all(run.finished for run in runs):
                return None
            scores = pd.DataFrame([run.metrics() for run in runs])[list(self.signs)].astype(float)
            if scores.notna().all(axis=None):
                found[trial.number] = scores.mean().tolist()
        return found

    def _finish(self, trial: Any) -> None:
        try:
            values = self._evaluate(trial)
            state = self.states.PRUNED if values is None else self.states.COMPLETE
        except ValueError as error:
            # These settings do not work, which is a result. A full disk or a bug is not.
            if not user_mistake(error) or isinstance(error, NotAllowedError):
                raise
            print(f"Trial {trial.number} failed: {error}")
            values, state = None, self.states.FAIL
        with study_lock(self.run):
            self.study.tell(trial.number, values, state)

    def table(self) -> pd.DataFrame:
        """All trials, with those that no other beats in every objective marked as `pareto`."""
        front = {trial.number for trial in self.study.best_trials}
        table = pd.DataFrame(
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
        if finals := self.final_scores():
            columns = [f"final/{name}" for name in self.signs]
            table = table.join(pd.DataFrame(finals, index=columns).T, on="trial")
        return table

    def winner(self) -> Any | None:
        """The trial with the best sum of objectives, and of equals the first.

        With finalists it is one of them, and its `values` are those of its new seeds.
        """
        candidates = self.study.best_trials
        if self.search.finalists:
            finals = self.final_scores() or {}
            candidates = [trial for trial in self.finalists() if trial.number in finals]
            for trial in candidates:  # These are copies: the study keeps the first values.
                trial.values = finals[trial.number]
        return max(candidates, key=lambda t: (self._merit(t.values), -t.number), default=None)


def study_lock(run: RunFolder) -> BaseFileLock:
    """Held briefly by whichever worker changes the study."""
    run.path.mkdir(parents=True, exist_ok=True)
    return FileLock(run.path / ".lock")
