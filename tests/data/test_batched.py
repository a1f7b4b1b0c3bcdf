import numpy as np
import pytest
import pywt
import torch
from scipy import signal

from eeg_data.signal.batched import Butterworth, StridedCWT, scales_for


@pytest.mark.parametrize(
    ("wavelet", "length", "stride"),
    [("cmor1.5-1.0", 10_000, 16), ("morl", 1001, 7), ("mexh", 3000, 1)],
)
def test_the_cwt_equals_pywavelets(wavelet, length, stride):
    x = np.random.default_rng(0).standard_normal((2, 1, length)).cumsum(-1)
    scales = scales_for(wavelet, np.geomspace(0.5, 40, 40), 200)
    expected, frequencies = pywt.cwt(x, scales, wavelet, 1 / 200, method="fft")
    np.testing.assert_allclose(frequencies[[0, -1]], [0.5, 40])
    expected = np.moveaxis(expected, 0, -2)[..., ::stride]
    ours = StridedCWT(length, scales, wavelet, stride)(torch.tensor(x, dtype=torch.float32)).numpy()
    # Against each scale's own peak, which is stricter than the peak of all.
    assert (np.abs(ours - expected).max(-1) < 1e-3 * np.abs(expected).max(-1)).all()


def test_the_band_pass_equals_scipys():
    x = 20 * np.random.default_rng(0).standard_normal((2, 3, 10_000))
    sos = signal.butter(2, (0.5, 20), "bandpass", fs=200, output="sos")
    expected = signal.sosfiltfilt(sos, x, padtype="even", padlen=1200)
    ours = Butterworth(10_000, 200, 0.5, 20, 2)(torch.tensor(x, dtype=torch.float32))
    np.testing.assert_allclose(ours, expected, atol=1e-3)
