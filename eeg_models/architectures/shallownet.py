"""Schirrmeister et al., Deep learning with convolutional neural networks for EEG decoding."""

from collections import OrderedDict

import torch
from einops.layers.torch import Rearrange
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.basic import ConvMethod, Square
from eeg_models.layers.initialise import xavier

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
        conv_method: How `accelerate` computes its convolutions. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_filters: int = 40,
        drop_prob: float = 0.5,
        conv_method: ConvMethod = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(n_filters=n_filters)
        length = checked_length("ShallowNet", _length_after, n_times, sfreq)
        self.first = nn.Sequential(
            OrderedDict(
                as_image=Rearrange("batch channel time -> batch 1 channel time"),
                temporal=nn.Sequential(nn.Conv2d(1, n_filters, (1, _KERNEL))),
                spatial=nn.Conv2d(n_filters, n_filters, (n_chans, 1), bias=False),
                as_maps=Rearrange("batch map 1 time -> batch map time"),
            )
        )
        self.norm = nn.BatchNorm1d(n_filters)
        self.power = nn.Sequential(Square(), nn.AvgPool1d(_POOL, _POOL_STRIDE))
        self.head = nn.Sequential(nn.Dropout(drop_prob), nn.Linear(n_filters * length, n_outputs))
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        power = self.power(self.norm(self.first(x)))
        return power.clamp(min=1e-6).log().flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
