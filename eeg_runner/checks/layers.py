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
from eeg_models.layers.bin_means import BinMeans
from eeg_models.layers.convolution import Convolution, Method
from eeg_models.layers.eegnet_encoder import EEGNetFirstBlock
from eeg_models.layers.normalised_pool import PoolingSequence
from eeg_models.layers.quick import MaxOfThree, MeanPool, ShortConvolution, mean_power
from eeg_models.layers.temporal_spatial import TemporalSpatial
from eeg_runner.checks.agreement import Case

_CHANNELS = 6


def _signals(n_times: int = 700) -> list[torch.Tensor]:
    return [(torch.randn(3, _CHANNELS, n_times) + 0.5).requires_grad_()]


def _convolution(kernel: int, method: Method = "fft", **options: int) -> Case:
    layer = Convolution(_CHANNELS, _CHANNELS, kernel, method, padding=kernel // 2, **options)
    return Case(layer, _signals(), plain=nn.Conv1d.forward)


def _short_convolution() -> Case:
    layer = ShortConvolution(_CHANNELS, maps=32, kernel=20, stride=3)
    return Case(layer, _signals(50), plain=nn.Conv1d.forward)


def _temporal_spatial() -> Case:
    def plain(block: Any, x: torch.Tensor) -> torch.Tensor:
        return block.spatial(block.temporal[0](x[:, None]))[:, :, 0]

    return Case(TemporalSpatial(_CHANNELS, 8, [25]), _signals(), plain=plain)


def _eegnet_block() -> Case:
    def plain(block: Any, x: torch.Tensor) -> torch.Tensor:
        filtered = block.norm(block.temporal(x[:, None]))
        mixing = block.spatial.weight.renorm(2, 0, 1.0)
        return F.conv2d(filtered, mixing, groups=block.spatial.groups)[:, :, 0]

    block = EEGNetFirstBlock(
        _CHANNELS, n_filters=4, depth=2, kernel=64, momentum=0.5, method="auto"
    )
    return Case(block, _signals(), plain=plain)


def _pool(*layers: nn.Module) -> Case:
    return Case(PoolingSequence(*layers), _signals(), plain=nn.Sequential.forward)


def _unweighted(
    fast: Callable[..., torch.Tensor], plain: Callable[..., torch.Tensor], x: list[torch.Tensor]
) -> Case:
    """A case for a function that has no weights."""
    return Case(nn.Identity(), x, lambda _, each: fast(each), lambda _, each: plain(each))


def _mean_power() -> Case:
    return _unweighted(
        lambda x: mean_power(x, 5, 15), lambda x: F.avg_pool1d(x.square(), 75, 15), _signals()
    )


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
    "compiled convolution": partial(_convolution, 10, "auto", dilation=2),
    "compiled depthwise convolution": partial(_convolution, 100, "auto", groups=_CHANNELS),
    "block convolution": partial(_convolution, 16, dilation=2),
    "banded convolution": partial(_convolution, 100, groups=_CHANNELS),
    "FFT convolution": partial(_convolution, 150),
    "depthwise FFT convolution": partial(_convolution, 150, groups=_CHANNELS),
    "short convolution": _short_convolution,
    "temporal and spatial filters": _temporal_spatial,
    "EEGNet's first block": _eegnet_block,
    "BatchNorm and max pooling": lambda: _pool(nn.BatchNorm1d(_CHANNELS), nn.ELU(), MaxOfThree(3)),
    "GroupNorm and mean pooling": lambda: _pool(nn.GroupNorm(2, _CHANNELS), nn.GELU(), MeanPool(4)),
    "mean pooling": lambda: _unweighted(MeanPool(50, 15), nn.AvgPool1d(50, 15), _signals()),
    "mean power": _mean_power,
    "adaptive pooling": lambda: _unweighted(BinMeans(5), nn.AdaptiveAvgPool1d(5), _signals(312)),
    "band-pass filter": _butterworth,
    "wavelet transform": _wavelet_transform,
}
