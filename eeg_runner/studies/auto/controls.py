"""Whether the set-up, or chance, could explain a portfolio's score."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from sklearn.utils.class_weight import compute_sample_weight

from eeg_data.audit.leaks import patient_keys
from eeg_data.audit.survey import Header
from eeg_data.corpora.targets import target_of
from eeg_metrics.outputs import Outputs
from eeg_models.classical.base import ClassicalModel, Samples
from eeg_models.classical.forest import extra_trees
from eeg_models.classical.spectrum_trees import SpectrumTrees
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.tasks.views import view_of

FACTS = {
    "duration": "duration",
    "n_channels": "channel count",
    "sfreq": "sampling rate",
    "site": "site",
    "day": "recording date",
}
ALL_FACTS = "all"
_HEADER_TREES = 100
# The test is as valid with a smaller forest, as long as the true labels get the same.
_PERMUTED_TREES = 25


class Fold(NamedTuple):
    """The numbers of the rows that one fold trains on, and of those that it tests."""

    train: np.ndarray
    test: np.ndarray


class Cohort:
    """The usable recordings of one member, and its folds.

    Args:
        trainings: One finished training of each fold.
        allowed: The user's own classes, which those may name.

    Attributes:
        catalogue: All of the source's recordings.
        rows: The usable ones.
        labels: Their labels.
        classes: The number of each one's class.
        score_name: What `score` gives.
    """

    def __init__(self, trainings: Sequence[RunFolder], allowed: Sequence[str]) -> None:
        self._trainings = trainings
        self._allowed = allowed
        self._machine = {"cache_dir": _cache_dir(trainings[0])}
        first = self._load(trainings[0])
        self._data = first.data
        self._data.load()
        self._data.predict_all()
        self.catalogue = self._data.catalogue
        self.rows = self._data.side("predict")
        self.labels = torch.tensor(self.rows["label"].to_numpy(np.float32))
        self.classes, _ = pd.factorize(target_of(self.rows).classes(self.rows), sort=True)
        self.task = first.model.task
        self.task.forget_decisions()
        self.score_name = view_of(self.task.scorer).control_score
        self.folds = [Fold(*(self._on(each, s) for s in ("train", "test"))) for each in trainings]

    def _load(self, training: RunFolder) -> LoadedModel:
        return LoadedModel.load(StoredModel.read(training.best), self._allowed, self._machine)

    def _on(self, training: RunFolder, side: str) -> np.ndarray:
        return np.flatnonzero(self.rows["recording"].isin(training.listed("recording", side)))

    def features(self) -> list[tuple[ClassicalModel, np.ndarray]]:
        """Each fold's classical model, with all rows' features. No label has shaped those."""
        batches = [next(iter(self._data.recording_dataloader(row))) for row in self.rows.index]
        found = []
        for training in self._trainings:
            loaded = self._load(training)
            assert isinstance(loaded.model, ClassicalModel)
            found.append((loaded.model, loaded.features(batches)))
        return found

    def samples(self, features: np.ndarray, fold: Fold, donors: np.ndarray) -> Samples:
        """A fold's training samples, each with its donor's label, and with the classes balanced."""
        donors = donors[fold.train]
        weights = compute_sample_weight("balanced", self.classes[donors])
        return Samples(features[fold.train], self.task.shares(self.labels[donors]).numpy(), weights)

    def score(self, of_folds: Sequence[np.ndarray], donors: np.ndarray) -> float:
        """The pooled score of each fold's `(row, output)` logits, against the donors' labels."""
        tested = np.concatenate([fold.test for fold in self.folds])
        # Rounded, or float noise would rank the folds of a model that knows nothing.
        logits = torch.tensor(np.concatenate(of_folds).round(6))
        rows = torch.arange(len(tested))
        outputs = Outputs(rows, torch.zeros_like(rows), logits, self.labels[donors[tested]])
        table = self.task.tabulate(outputs)
        return float(self.task.scorer.weighted(table)(np.ones((1, len(table))))[self.score_name][0])


def _cache_dir(training: RunFolder) -> str | None:
    return read_yaml(training.config)["data"]["init_args"]["cache_dir"]


def header_scores(cohort: Cohort, headers: Sequence[Header]) -> dict[str, float]:
    """The score of trees on each fact of the headers that differs between files, and on all."""
    set_ups = pd.DataFrame([each.set_up for each in headers], [each.path for each in headers])
    facts = set_ups.reindex(cohort.rows["path"]).astype(float)
    places = cohort.rows["site"].fillna(cohort.rows["source"])
    facts["site"] = pd.factorize(places, sort=True)[0]
    # That a header lacks a fact may tell the class too.
    facts = facts.fillna(facts.min().fillna(0) - 1)
    varying = [name for name in FACTS if facts[name].nunique() > 1]
    scores = {name: _by_trees(cohort, facts[[name]].to_numpy()) for name in varying}
    scores[ALL_FACTS] = _by_trees(cohort, facts[varying or list(FACTS)].to_numpy())
    return scores


def _by_trees(cohort: Cohort, facts: np.ndarray) -> float:
    task, own = cohort.task, np.arange(len(facts))
    of_folds = []
    for fold in cohort.folds:
        train = cohort.samples(facts, fold, own)
        trees = extra_trees(task, _HEADER_TREES, min_samples_leaf=3, random_state=0)
        trees.fit(train.features, task.estimator_targets(train.shares), train.weights)
        of_folds.append(task.estimator_outputs(trees, facts[fold.test]))
    return cohort.score(of_folds, own)


def shuffled_by_patient(
    classes: np.ndarray, patients: np.ndarray, blocks: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each row, the row whose label it gets when the patients of each block swap labels.

    A patient with recordings of several classes keeps those, in another order.
    """
    donors = np.arange(len(classes))
    of_one_class: dict[int, list[np.ndarray]] = {}
    for rows in pd.Series(classes).groupby(patients).indices.values():
        if len(set(classes[rows])) > 1:
            donors[rows] = rng.permutation(rows)
        else:
            of_one_class.setdefault(blocks[rows[0]], []).append(rows)
    for people in of_one_class.values():
        for rows, other in zip(people, rng.permutation(len(people)), strict=True):
            donors[rows] = np.resize(people[other], len(rows))
    return donors


def permutation_test(cohort: Cohort, permutations: int) -> Mapping[str, float]:
    """How a classical member scores on shuffled labels, and `p`: how often as well as on the true.

    Labels are shuffled within each test fold, so that every fold keeps its share of each.
    """
    models = cohort.features()
    for model, _ in models:
        if isinstance(model, SpectrumTrees):
            model.n_trees = min(model.n_trees, _PERMUTED_TREES)
    patients = patient_keys(cohort.rows).to_numpy()
    blocks = np.full(len(patients), -1)
    for number, fold in enumerate(cohort.folds):
        if len(set(patients[fold.test])) > 1:  # A lone patient would have nobody to swap with.
            blocks[fold.test] = number

    def refitted(donors: np.ndarray) -> float:
        of_folds = []
        for (model, features), fold in zip(models, cohort.folds, strict=True):
            model.fitted |= model.fit_estimator(cohort.samples(features, fold, donors), None)
            of_folds.append(model.estimate(features[fold.test]))
        return cohort.score(of_folds, donors)

    rng = np.random.default_rng(0)
    draws = (
        shuffled_by_patient(cohort.classes, patients, blocks, rng) for _ in range(permutations)
    )
    by_chance = np.array([refitted(donors) for donors in draws])
    as_good = np.sum(~(by_chance < refitted(np.arange(len(patients)))))
    return {
        f"{cohort.score_name}_mean": float(by_chance.mean()),
        f"{cohort.score_name}_95": float(np.quantile(by_chance, 0.95)),
        "p": float((1 + as_good) / (1 + permutations)),
    }
