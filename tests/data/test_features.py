import mne
import numpy as np
import pytest
from pyriemann.geometry.mean import mean_riemann

from eeg_data import FeatureDataModule
from eeg_data.datamodules.bags import RECIPE
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.signal import features
from eeg_models import BoostedEnsemble


def frames(count=5):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((19, 19)) @ rng.standard_normal((count, 19, 600)).cumsum(-1)
    return (x - x.mean(1, keepdims=True) + 7).astype(np.float32)


def test_power_and_coherence_equal_mnes():
    x = frames()
    spectra, ours = features.cross_spectra(x, 100), features.power_and_coherence(x, 100)
    below = np.tril_indices(19, -1)
    for frame in (0, 4):
        one = x[frame].astype(float)
        csd = mne.time_frequency.csd_array_multitaper(one[None], 100, fmax=41, verbose="error")
        psd, hz = mne.time_frequency.psd_array_multitaper(
            one, 100, normalization="full", verbose="error"
        )
        edges = [(low - 1e-6, high + 1e-6) for low, high in features.BANDS]
        power = np.array([psd[:, (hz > low) & (hz < high)].mean(1) for low, high in edges])
        np.testing.assert_allclose(ours[frame, :, :19], power / power.sum(), rtol=1e-3)
        for band, (low, high) in enumerate(edges):
            inside = [n for n, f in enumerate(csd.frequencies) if low < f < high]
            matrix = np.mean([csd.get_data(index=n) for n in inside], axis=0)
            np.testing.assert_allclose(spectra[frame, band], matrix, atol=1e-4 * abs(matrix).max())
            size = np.sqrt(matrix.diagonal().real)
            expected = (abs(matrix) / np.outer(size, size))[below]
            np.testing.assert_allclose(ours[frame, band, 19:], expected, atol=1e-4)


def test_covariances_are_regular_despite_the_average_reference():
    x = frames()
    plain, ours = np.cov(x[0], bias=True), features.covariances(x)[0]
    assert np.linalg.cond(plain) > 1e10 and np.linalg.cond(ours) < 1e5
    np.testing.assert_allclose(ours, plain, atol=2e-3 * plain.max())


def test_the_features_have_the_papers_counts_and_are_cached(corpus, monkeypatch):
    data = FeatureDataModule(source=str(corpus), min_frames=3)
    data.setup("fit")
    sample, path = (
        data.dataset("test")[0],
        data.side("test").sort_values("recording")["path"].iloc[0],
    )
    groups = BoostedEnsemble().feature_groups()["kind"]
    assert {k: len(v) for k, v in groups.items()} == {
        "covariance": 190,
        "power": 266,
        "coherence": 2394,
    }
    x = preprocess(type(corpus)(path), RECIPE).window(0, 3000).reshape(5, 600, 19).swapaxes(1, 2)
    x = x.astype(np.float32)
    assert sample["covariance"] == pytest.approx(mean_riemann(features.covariances(x)), abs=1e-3)
    assert sample["spectra"] == pytest.approx(
        np.median(features.power_and_coherence(x, 100), 0), abs=1e-5
    )
    monkeypatch.setattr(features, "cross_spectra", None)
    again = FeatureDataModule(source=str(corpus), min_frames=3)
    again.setup("fit")
    np.testing.assert_array_equal(again.dataset("test")[0]["spectra"], sample["spectra"])
