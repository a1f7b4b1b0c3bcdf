"""Schirrmeister et al., Deep learning with convolutional neural networks for EEG decoding."""

from collections import OrderedDict

import torch
from einops.layers.torch import Rearrange
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.basic import ConvMethod
from eeg_models.layers.initialise import xavier

_N_BLOCKS = 4
_KERNEL = 10
_POOL = 3


class Deep4Net(EEGModel):
    """Four blocks of convolution and max pooling, each with twice the maps of the one before.

    Args:
        n_filters: Maps of the first block.
        stride_before_pool: Stride in the convolutions, as for pathology, and not in the pooling.
        drop_prob: Dropout before each later block.
        conv_method: How `accelerate` computes its convolutions. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_filters: int = 25,
        stride_before_pool: bool = True,
        drop_prob: float = 0.5,
        conv_method: ConvMethod = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(n_filters=n_filters)
        stride = _POOL if stride_before_pool else 1
        pool_stride = 1 if stride_before_pool else _POOL

        def length_after(length: int) -> int:
            for _ in range(_N_BLOCKS):
                convolved = (length - _KERNEL) // stride + 1
                length = (convolved - _POOL) // pool_stride + 1
            return length

        length = checked_length("Deep4Net", length_after, n_times, sfreq)
        self.first = nn.Sequential(
            OrderedDict(
                as_image=Rearrange("batch channel time -> batch 1 channel time"),
                temporal=nn.Sequential(nn.Conv2d(1, n_filters, (1, _KERNEL))),
                spatial=nn.Conv2d(n_filters, n_filters, (n_chans, 1), (1, stride), bias=False),
                as_maps=Rearrange("batch map 1 time -> batch map time"),
            )
        )
        self.rest = nn.Sequential()
        widths = [n_filters * 2**block for block in range(_N_BLOCKS)]
        for block, maps in enumerate(widths):
            if block > 0:
                self.rest.append(nn.Dropout(drop_prob))
                self.rest.append(nn.Conv1d(maps // 2, maps, _KERNEL, stride, bias=False))
            self.rest.extend([nn.BatchNorm1d(maps), nn.ELU(), nn.MaxPool1d(_POOL, pool_stride)])
        self.head = nn.Linear(widths[-1] * length, n_outputs)
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.rest(self.first(x)).flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
