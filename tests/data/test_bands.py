"""The features of `eeg auto`'s cheap members, against SciPy."""

import numpy as np
import pytest
from scipy import signal

from eeg_data.signal.bands import band_covariances, log_spectra


def frames(n=20, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(3, 3)) @ rng.normal(0, 20, (n, 3, 400))).astype(np.float32)


def test_the_covariances_are_scipys_cross_spectra_of_the_calmer_frames():
    x = frames()
    x[:4] *= 50
    hz, cross = signal.csd(x[4:, :, None], x[4:, None], 100, nperseg=400)
    found = band_covariances([x[:7], x[7:]], 100, 45)
    assert found.shape == (6, 3, 3)
    for band, (low, high) in ((0, (1, 4)), (2, (8, 13)), (5, (30, 45))):
        expected = cross[..., (hz >= low) & (hz < high)].real.sum(-1).mean(0) / 4
        expected = 0.99 * expected + 0.01 * np.trace(expected) / 3 * np.eye(3)
        assert found[band] == pytest.approx(expected, rel=1e-3)


def test_the_spectra_are_scipys_medians_for_each_hertz():
    x = frames()
    hz, density = signal.periodogram(x, 100, "hann")
    found = log_spectra([x], 100, 45)
    assert found.shape == (44, 3)
    around_10 = density[..., (hz >= 9.5) & (hz < 10.5)].mean(-1)
    assert found[9] == pytest.approx(np.log(np.median(around_10, axis=0)), abs=1e-4)


def test_they_end_with_the_band_and_stay_finite_on_a_dead_channel():
    x = frames()
    x[:, 1] = 0
    covariances = band_covariances([x], 100, 18)
    assert len(covariances) == 4 and np.linalg.eigvalsh(covariances).min() > 0
    assert np.isfinite(log_spectra([x], 100, 18)).all() and len(log_spectra([x], 100, 18)) == 18
