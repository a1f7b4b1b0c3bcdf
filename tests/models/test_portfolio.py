"""The cheap members of `eeg auto`, against pyRiemann and scikit-learn."""

import numpy as np
import pytest
import torch
from pyriemann.geometry.mean import mean_logeuclid
from pyriemann.geometry.tangentspace import tangent_space
from scipy.special import softmax
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.preprocessing import StandardScaler

from eeg_models import SpectrumTrees, TangentLogistic
from eeg_models.classical.base import Samples, seed


def test_the_features_are_pyriemanns_tangent_vectors_standardised_on_the_training_set():
    roots = np.random.default_rng(0).normal(size=(30, 2, 4, 12))
    covariances = roots @ roots.mT
    model = TangentLogistic(n_chans=4)
    model.fit_transform(covariances[:20].reshape(20, -1))
    bands = covariances.swapaxes(0, 1)
    vectors = np.hstack([tangent_space(each, mean_logeuclid(each[:20])) for each in bands])
    expected = StandardScaler().fit(vectors[:20]).transform(vectors) / np.sqrt(20)
    assert model.transform(covariances.reshape(30, -1)) == pytest.approx(expected, abs=1e-4)


def test_the_trees_are_scikit_learns_and_half_their_features_ignore_the_gain():
    spectra = torch.randn(30, 10, 4)
    model = SpectrumTrees(n_chans=4, n_outputs=3, n_trees=10)
    x = model.summarise(spectra).numpy()
    louder = model.summarise(spectra + torch.rand(4)).numpy()
    assert louder[:, 40:] == pytest.approx(x[:, 40:], abs=1e-5)
    labels = np.arange(20) % 3
    model.fitted = model.fit_estimator(Samples(x[:20], np.eye(3)[labels], np.ones(20)), None)
    expected = ExtraTreesClassifier(10, random_state=seed()).fit(x[:20], labels).predict_proba(x)
    assert softmax(model.estimate(x), axis=1) == pytest.approx(expected, abs=1e-5)
