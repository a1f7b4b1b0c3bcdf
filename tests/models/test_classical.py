import numpy as np
import pytest
import torch
from pyriemann.tangentspace import TangentSpace
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import SVC

from eeg_models import BoostedEnsemble, RandomForest, RiemannianSVC
from eeg_models.classical.base import Samples
from eeg_models.explain import permutation_importance


def samples(seed, count=60):
    rng, truth = np.random.default_rng(seed), np.arange(count) % 2
    x = (rng.standard_normal((count, 10)) + 0.6 * truth[:, None]).astype(np.float32)
    return Samples(x, np.c_[1 - truth, truth], np.ones(count)), truth


def probabilities(kind, x, val=None, **options):
    """After fitting and a way through the stored form."""
    torch.manual_seed(3)
    model, loaded = kind(**options), kind(**options)
    model.fitted = model.fit_estimator(samples(0)[0], val)
    loaded.load_state_dict(model.state_dict())
    return expit(loaded.estimate(x)[:, 0]), loaded


def test_the_stored_forest_is_scikit_learns():
    (train, truth), new = samples(0), samples(1)[0].features
    forest = RandomForestClassifier(
        30, criterion="entropy", bootstrap=False, min_samples_leaf=2, max_depth=90, random_state=3
    ).fit(train.features, truth)
    ours, _ = probabilities(RandomForest, new, n_trees=30)
    np.testing.assert_allclose(ours, forest.predict_proba(new)[:, 1], atol=1e-6)


def test_the_stored_machine_is_scikit_learns():
    (train, truth), new = samples(0), samples(1)[0].features
    folds = StratifiedKFold(5, shuffle=True, random_state=3)
    machine = CalibratedClassifierCV(SVC(C=10, gamma="auto"), cv=folds, ensemble=False)
    expected = machine.fit(train.features, truth).predict_proba(new)[:, 1]
    np.testing.assert_allclose(probabilities(RiemannianSVC, new, n_chans=4)[0], expected, atol=1e-3)


def test_each_booster_keeps_the_trees_that_validate_best():
    val, truth = samples(1)
    options = {"members": 2, "iterations": 25, "feature_share": 0.5}
    _, chosen = probabilities(BoostedEnsemble, val.features, val, **options)
    _, whole = probabilities(BoostedEnsemble, val.features, None, **options)
    assert [trees.tree_count_ for trees in whole._trees] == [25, 25]
    for kept, trees in zip(chosen._trees, whole._trees, strict=True):
        curve = [roc_auc_score(truth, p[:, 1]) for p in trees.staged_predict_proba(val.features)]
        assert curve[kept.tree_count_ - 1] == pytest.approx(max(curve))


def test_the_tangent_space_is_pyriemanns_at_the_training_mean():
    x = np.random.default_rng(0).standard_normal((12, 4, 30))
    matrices, model = x @ x.mT, RiemannianSVC(n_chans=4)
    model.fit_transform(matrices[:8].reshape(8, -1))
    expected = TangentSpace().fit(matrices[:8]).transform(matrices[8:])
    np.testing.assert_allclose(model.features(torch.tensor(matrices[8:])), expected, atol=1e-5)


def test_importance_finds_the_one_feature_that_tells():
    model, truth = (
        RandomForest(n_chans=4, n_trees=100, channels=["F3", "T3", "C3", "O1"]),
        np.arange(200) % 2,
    )
    spectra = np.random.default_rng(0).random((200, 14, 4 + 6), np.float32)
    spectra[:, 2, 1] += truth  # the power of T3 from 2 to 4 Hz
    x = model.features(torch.from_numpy(spectra)).numpy()
    model.fitted = model.fit_estimator(Samples(x[:100], np.eye(2)[truth[:100]], np.ones(100)), None)
    found = {
        by: permutation_importance(model, x[100:], x[:100], g)
        for by, g in model.feature_groups().items()
    }
    best = [max(found[by], key=found[by].get) for by in ("kind", "band", "channel_power")]
    assert best == ["power", "2–4 Hz", "T3"]
