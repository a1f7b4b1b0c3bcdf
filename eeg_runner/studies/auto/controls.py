"""Whether the set-up, or chance, could explain a portfolio's score."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import roc_auc_score
from sklearn.utils.class_weight import compute_sample_weight

from eeg_data.audit.leaks import patient_keys
from eeg_data.audit.survey import Header
from eeg_data.corpora.catalogue import classes
from eeg_models.classical.base import ClassicalModel, Samples
from eeg_models.classical.spectrum_trees import SpectrumTrees
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.yaml_files import read_yaml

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
        truth: The number of each one's class.
    """

    def __init__(self, trainings: Sequence[RunFolder], allowed: Sequence[str]) -> None:
        self._trainings = trainings
        self._allowed = allowed
        self._machine = {"cache_dir": _cache_dir(trainings[0])}
        self._data = self._load(trainings[0]).data
        self._data.predict_all()
        self.catalogue = self._data.catalogue
        self.rows = self._data.side("predict")
        self.truth, names = pd.factorize(classes(self.rows), sort=True)
        self.n_classes = len(names)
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

    def auroc(self, truth: np.ndarray, of_folds: Sequence[np.ndarray]) -> float:
        """The pooled AUROC of each fold's `(row, class)` probabilities, as the classes' mean."""
        tested = truth[np.concatenate([fold.test for fold in self.folds])]
        # Rounded, or float noise would rank the folds of a model that knows nothing.
        probabilities = np.concatenate(of_folds).round(9)
        if len(np.unique(tested)) < self.n_classes:
            return np.nan
        scores = [roc_auc_score(tested == n, probabilities[:, n]) for n in range(self.n_classes)]
        return float(np.mean(scores))


def _cache_dir(training: RunFolder) -> str | None:
    return read_yaml(training.config)["data"]["init_args"]["cache_dir"]


def header_scores(cohort: Cohort, headers: Sequence[Header]) -> dict[str, float]:
    """The AUROC of trees on each fact of the headers that differs between files, and on all."""
    set_ups = pd.DataFrame([each.set_up for each in headers], [each.path for each in headers])
    facts = set_ups.reindex(cohort.rows["path"]).astype(float)
    places = cohort.rows["site"].fillna(cohort.rows["source"])
    facts["site"] = pd.factorize(places, sort=True)[0]
    # That a header lacks a fact may tell the class too.
    facts = facts.fillna(facts.min().fillna(0) - 1)
    varying = [name for name in FACTS if facts[name].nunique() > 1]
    scores = {name: _by_trees(cohort, facts[[name]].to_numpy()) for name in varying}
    scores[ALL_FACTS] = _by_trees(cohort, facts[varying].to_numpy()) if varying else 0.5
    return scores


def _by_trees(cohort: Cohort, facts: np.ndarray) -> float:
    of_folds = []
    for train, test in cohort.folds:
        trees = ExtraTreesClassifier(
            _HEADER_TREES, min_samples_leaf=3, class_weight="balanced", random_state=0
        )
        of_folds.append(trees.fit(facts[train], cohort.truth[train]).predict_proba(facts[test]))
    return cohort.auroc(cohort.truth, of_folds)


def shuffled_by_patient(
    truth: np.ndarray, patients: np.ndarray, blocks: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Labels in which the patients of each block have swapped classes.

    A patient with recordings of several classes keeps those, in another order.
    """
    shuffled = truth.copy()
    of_one_class: dict[int, list[np.ndarray]] = {}
    for rows in pd.Series(truth).groupby(patients).indices.values():
        if len(set(truth[rows])) > 1:
            shuffled[rows] = rng.permutation(truth[rows])
        else:
            of_one_class.setdefault(blocks[rows[0]], []).append(rows)
    for people in of_one_class.values():
        labels = rng.permutation([truth[rows[0]] for rows in people])
        for rows, label in zip(people, labels, strict=True):
            shuffled[rows] = label
    return shuffled


def permutation_test(cohort: Cohort, permutations: int) -> Mapping[str, float]:
    """How a classical member scores on shuffled labels, and `p`: how often as well as on the true.

    Labels are shuffled within each test fold, so that every fold keeps its classes' shares.
    """
    models = cohort.features()
    for model, _ in models:
        if isinstance(model, SpectrumTrees):
            model.n_trees = min(model.n_trees, _PERMUTED_TREES)
    patients = patient_keys(cohort.rows).to_numpy()
    blocks = np.full(len(cohort.truth), -1)
    for number, fold in enumerate(cohort.folds):
        if len(set(patients[fold.test])) > 1:  # A lone patient would have nobody to swap with.
            blocks[fold.test] = number

    def refitted(truth: np.ndarray) -> float:
        folds = zip(models, cohort.folds, strict=True)
        return cohort.auroc(truth, [_refit(*each, fold, truth) for each, fold in folds])

    rng = np.random.default_rng(0)
    draws = (shuffled_by_patient(cohort.truth, patients, blocks, rng) for _ in range(permutations))
    by_chance = np.array([refitted(truth) for truth in draws])
    as_good = np.sum(~(by_chance < refitted(cohort.truth)))
    return {
        "auroc_mean": float(by_chance.mean()),
        "auroc_95": float(np.quantile(by_chance, 0.95)),
        "p": float((1 + as_good) / (1 + permutations)),
    }


def _refit(
    model: ClassicalModel, features: np.ndarray, fold: Fold, truth: np.ndarray
) -> np.ndarray:
    """The `(row, class)` probabilities of the fold's test rows, after fitting on these labels."""
    labels = truth[fold.train]
    shares = np.eye(truth.max() + 1)[labels]
    samples = Samples(features[fold.train], shares, compute_sample_weight("balanced", labels))
    model.fitted |= model.fit_estimator(samples, None)
    logits = model.estimate(features[fold.test])
    if logits.shape[1] == 1:
        logits = np.c_[np.zeros(len(logits)), logits]
    return softmax(logits, axis=1)
