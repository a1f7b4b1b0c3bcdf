"""Time the CWT of one HMS sample beside PyWavelets' FFT method, and check that they agree."""

import argparse

import numpy as np
import pywt
import torch

from benchmarks.timing import in_turns
from eeg_data.datamodules.hms_inputs import Transforms
from eeg_data.signal.batched import StridedCWT, scales_for


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    torch.set_num_threads(1)  # PyWavelets has one.
    settings = Transforms()
    scales = scales_for(settings.wavelet, settings.frequencies, 200)
    x = 20 * np.random.default_rng(0).standard_normal((16, 10_000), np.float32)
    cwt, tensor = (
        StridedCWT(10_000, scales, settings.wavelet, 16),
        torch.tensor(x, device=options.device),
    )

    def theirs(signals):
        return pywt.cwt(signals, scales, settings.wavelet, method="fft")[0][..., ::16].swapaxes(
            0, 1
        )

    # Float32 is PyWavelets' faster form, but there it also rounds the grid of its wavelet.
    fast, slow = in_turns(lambda: cwt(tensor), lambda: theirs(x), options.rounds)
    print(f"CWT: {fast * 1e3:.1f} ms, PyWavelets {slow * 1e3:.0f} ms, {slow / fast:.0f}x")
    exact = theirs(x.astype(float))
    for name, result in (("here", cwt(tensor).cpu().numpy()), ("its own float32", theirs(x))):
        error = np.abs(result - exact).max() / np.abs(exact).max()
        print(f"From PyWavelets in float64, as a share of the peak, {name}: {error:.1e}")


if __name__ == "__main__":
    main()
