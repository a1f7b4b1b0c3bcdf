"""Each fast layer and transform, beside the same thing in plain torch, SciPy or PyWavelets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pywt
import torch
import torch.nn.functional as F
from scipy import signal
from torch import nn

from eeg_data.signal.batched import Butterworth, StridedCWT
from eeg_models.acceleration.convolution import convolve
from eeg_models.layers.basic import Square
from eeg_models.layers.bin_means import BinMeans
from eeg_runner.checks.agreement import Case

_CHANNELS = 6


def _signals(n_times: int = 700) -> list[torch.Tensor]:
    return [(torch.randn(3, _CHANNELS, n_times) + 0.5).requires_grad_()]


def _layers(*layers: nn.Module) -> Case:
    return Case(nn.Sequential(*layers), _signals())


def _convolution(kernel: int, **options: Any) -> Case:
    return _layers(nn.Conv1d(_CHANNELS, _CHANNELS, kernel, **options))


def _fft_convolution(groups: int) -> Case:
    def by_fft(layer: Any, x: torch.Tensor) -> torch.Tensor:
        return convolve(x, layer.weight, layer.bias, (75, 75), "fft")

    layer = nn.Conv1d(_CHANNELS, _CHANNELS, 150, padding=75, groups=groups)
    return Case(layer, _signals(), by_fft, plain=nn.Conv1d.forward)


def _temporal_spatial(*between: nn.Module, groups: int = 1) -> Case:
    temporal = nn.Conv2d(1, 4, (1, 25), padding=(0, 12))
    spatial = nn.Conv2d(4, 8, (_CHANNELS, 1), groups=groups)
    # Without a gradient for the input, as in training.
    return Case(nn.Sequential(temporal, *between, spatial), [_signals()[0].detach()[:, None]])


def _unweighted(
    fast: Callable[..., torch.Tensor], plain: Callable[..., torch.Tensor], x: list[torch.Tensor]
) -> Case:
    """A case for a function that has no weights."""
    return Case(nn.Identity(), x, lambda _, each: fast(each), lambda _, each: plain(each))


def _butterworth() -> Case:
    sos = signal.butter(2, (0.5, 20), "bandpass", fs=200, output="sos")
    # Silent at both ends, which the two extend in different ways.
    x = F.pad(torch.randn(3, 2000), (1000, 1000))
    return _unweighted(
        Butterworth(n_times=4000, sfreq=200, low=0.5, high=20, order=2),
        lambda x: torch.from_numpy(signal.sosfiltfilt(sos, x.numpy()).copy()),
        [x],
    )


def _wavelet_transform() -> Case:
    scales = np.geomspace(5, 100, 8)
    wavelet = "cmor1.5-1.0"
    transform = StridedCWT(2000, scales, wavelet, stride=16)

    def plain(x: torch.Tensor) -> torch.Tensor:
        coefficients = torch.from_numpy(pywt.cwt(x.numpy(), scales, wavelet)[0])
        return torch.view_as_real(coefficients[..., ::16].transpose(0, 1))

    return _unweighted(lambda x: torch.view_as_real(transform(x)), plain, [torch.randn(3, 2000)])


LAYERS: dict[str, Callable[[], Case]] = {
    "convolution": partial(_convolution, 10, padding=5, dilation=2),
    "strided convolution": partial(_convolution, 20, stride=3),
    "depthwise convolution": partial(_convolution, 100, padding=50, groups=_CHANNELS),
    "FFT convolution": partial(_fft_convolution, groups=1),
    "depthwise FFT convolution": partial(_fft_convolution, groups=_CHANNELS),
    "temporal and spatial filters": _temporal_spatial,
    "EEGNet's first block": lambda: _temporal_spatial(nn.BatchNorm2d(4), groups=4),
    "BatchNorm and max pooling": lambda: _layers(
        nn.BatchNorm1d(_CHANNELS), nn.ELU(), nn.MaxPool1d(3)
    ),
    "GroupNorm and mean pooling": lambda: _layers(
        nn.GroupNorm(2, _CHANNELS), nn.GELU(), nn.AvgPool1d(50, 15)
    ),
    "mean power": lambda: _layers(Square(), nn.AvgPool1d(75, 15)),
    "adaptive pooling": lambda: _unweighted(BinMeans(5), nn.AdaptiveAvgPool1d(5), _signals(312)),
    "band-pass filter": _butterworth,
    "wavelet transform": _wavelet_transform,
}
