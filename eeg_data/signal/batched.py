"""Transforms of whole batches in torch, on whichever device the batch is."""

import math
from collections.abc import Sequence

import numpy as np
import pywt
import torch
import torch.nn.functional as F
from scipy import signal
from scipy.fft import next_fast_len

from eeg_data.errors import DataError

# pywt.cwt's default: the wavelet is tabulated at 2**12 points.
_PRECISION = 12


def send(values: torch.Tensor | Sequence[float], device: torch.device) -> torch.Tensor:
    """Values from the host on a device. Indexing with a list would wait for a GPU's queue."""
    # Apple's GPUs may read the host's memory after it was freed.
    return torch.as_tensor(values).to(device, non_blocking=device.type == "cuda")


class Butterworth:
    """A zero-phase band-pass, applied as the squared response of SciPy's filter."""

    def __init__(self, n_times: int, sfreq: float, low: float, high: float, order: int) -> None:
        self.n_times = n_times
        self.pad = min(round(3 * sfreq / low), n_times - 1)
        self.size = next_fast_len(n_times + 2 * self.pad, real=True)
        sos = signal.butter(order, (low, high), "bandpass", fs=sfreq, output="sos")
        _, response = signal.sosfreqz(sos, np.fft.rfftfreq(self.size, 1 / sfreq), fs=sfreq)
        self.gain = torch.tensor(np.abs(response) ** 2, dtype=torch.float32)

    def __call__(self, x: torch.Tensor) -> torch.Tensor:
        self.gain = self.gain.to(x.device)
        spectrum = torch.fft.rfft(F.pad(x, (self.pad, self.pad), "reflect"), self.size)
        filtered = torch.fft.irfft(spectrum * self.gain, self.size)
        return filtered[..., self.pad : self.pad + self.n_times]


class StridedCWT:
    """`pywt.cwt(x, scales, wavelet)[0][..., ::stride]`, as `(..., scale, time)` and complex.

    Keeping every n-th sample adds up n slices of the spectrum. Doing that sum first leaves inverse
    transforms that are n times shorter, and turns the products into one matrix multiplication.
    """

    def __init__(self, n_times: int, scales: np.ndarray, wavelet: str, stride: int) -> None:
        mother = _wavelet(wavelet)
        kernels = [_kernel(mother, scale) for scale in scales]
        longest = max(map(len, kernels))
        self.stride = stride
        self.length = math.ceil(n_times / stride)
        # Room for the half of a kernel that reaches past the signal's end.
        needed = max(n_times + longest // 2 + 1, longest)
        self.bins = next_fast_len(math.ceil(needed / stride), real=True)
        size = self.bins * stride
        centred = []
        for kernel in kernels:
            middle = (len(kernel) - 1) // 2
            centred.append(np.roll(np.pad(kernel, (0, size - len(kernel))), -middle))
        response = np.fft.fft(centred).reshape(len(scales), stride, self.bins) / stride
        self.response = torch.tensor(response.T.copy(), dtype=torch.complex64)

    def __call__(self, x: torch.Tensor) -> torch.Tensor:
        self.response = self.response.to(x.device)
        spectrum = torch.fft.fft(x.reshape(-1, x.shape[-1]), self.bins * self.stride)
        slices = spectrum.view(-1, self.stride, self.bins).permute(2, 0, 1).contiguous()
        folded = torch.bmm(slices, self.response).permute(1, 2, 0)
        return torch.fft.ifft(folded)[..., : self.length].reshape(*x.shape[:-1], -1, self.length)


def _wavelet(name: str) -> pywt.ContinuousWavelet:
    try:
        return pywt.ContinuousWavelet(name)
    except (ValueError, TypeError):
        raise DataError(
            f"wavelet is {name!r}, but must be a continuous one of PyWavelets, "
            "such as cmor1.5-1.0, morl or mexh."
        ) from None


def _kernel(wavelet: pywt.ContinuousWavelet, scale: float) -> np.ndarray:
    """What `pywt.cwt` convolves with: the steps of the wavelet's integral at this scale."""
    integral, grid = pywt.integrate_wavelet(wavelet, precision=_PRECISION)
    support = grid[-1] - grid[0]
    spacing = grid[1] - grid[0]
    picks = (np.arange(scale * support + 1) / (scale * spacing)).astype(int)
    sampled = np.conj(integral[picks[picks < len(integral)]])[::-1]
    return -np.sqrt(scale) * np.diff(sampled, prepend=0, append=0)


def scales_for(wavelet: str, frequencies: np.ndarray, sfreq: float) -> np.ndarray:
    """The scales at which a wavelet is centred on these frequencies."""
    return np.asarray(
        pywt.frequency2scale(_wavelet(wavelet), frequencies / sfreq, precision=_PRECISION)
    )
