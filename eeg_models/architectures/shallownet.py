"""Schirrmeister et al., Deep learning with convolutional neural networks for EEG decoding."""

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.convolution import Method, at_least_float32
from eeg_models.layers.initialise import xavier
from eeg_models.layers.quick import Dropout, mean_power
from eeg_models.layers.temporal_spatial import TemporalSpatial

_KERNEL = 25
_POOL, _POOL_STRIDE = 75, 15


def _length_after(length: int) -> int:
    filtered = length - _KERNEL + 1
    return (filtered - _POOL) // _POOL_STRIDE + 1


class ShallowNet(EEGModel):
    """The log power of learnt temporal and spatial filters, and a linear layer.

    Args:
        n_filters: Temporal filters, and spatial ones.
        drop_prob: Dropout before the last layer.
        conv_method: How the first block is computed. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_filters: int = 40,
        drop_prob: float = 0.5,
        conv_method: Method = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(n_filters=n_filters)
        length = checked_length("ShallowNet", _length_after, n_times, sfreq)
        self.conv_method = conv_method
        self.first = TemporalSpatial(n_chans, n_filters, [_KERNEL], spatial_bias=False)
        self.norm = nn.BatchNorm1d(n_filters)
        self.head = nn.Sequential(Dropout(drop_prob), nn.Linear(n_filters * length, n_outputs))
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        filtered = at_least_float32(self.norm(self.first(x, method=self.conv_method)))
        power = mean_power(filtered, _POOL // _POOL_STRIDE, _POOL_STRIDE)
        return power.clamp(min=1e-6).log().flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
