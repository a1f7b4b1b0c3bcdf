"""Schirrmeister et al., Deep learning with convolutional neural networks for EEG decoding."""

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.convolution import Convolution, Method
from eeg_models.layers.initialise import xavier
from eeg_models.layers.normalised_pool import PoolingSequence
from eeg_models.layers.quick import Dropout, MaxOfThree
from eeg_models.layers.temporal_spatial import TemporalSpatial

_N_BLOCKS = 4
_KERNEL = 10
_POOL = 3


class Deep4Net(EEGModel):
    """Four blocks of convolution and max pooling, each with twice the maps of the one before.

    Args:
        n_filters: Maps of the first block.
        stride_before_pool: Stride in the convolutions, as for pathology, and not in the pooling.
        drop_prob: Dropout before each later block.
        conv_method: How the convolutions are computed. The result is the same.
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
        conv_method: Method = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(n_filters=n_filters)
        self.conv_method = conv_method
        self.stride = _POOL if stride_before_pool else 1
        pool_stride = 1 if stride_before_pool else _POOL

        def length_after(length: int) -> int:
            for _ in range(_N_BLOCKS):
                convolved = (length - _KERNEL) // self.stride + 1
                length = (convolved - _POOL) // pool_stride + 1
            return length

        length = checked_length("Deep4Net", length_after, n_times, sfreq)
        self.first = TemporalSpatial(n_chans, n_filters, [_KERNEL], spatial_bias=False)
        self.rest = PoolingSequence()
        widths = [n_filters * 2**block for block in range(_N_BLOCKS)]
        for block, maps in enumerate(widths):
            if block > 0:
                self.rest.append(Dropout(drop_prob))
                self.rest.append(
                    Convolution(
                        maps // 2, maps, _KERNEL, conv_method, stride=self.stride, bias=False
                    )
                )
            # ELU only rises, so it can follow the pooling, where there may be less to do.
            self.rest.extend([nn.BatchNorm1d(maps), MaxOfThree(pool_stride), nn.ELU()])
        self.head = nn.Linear(widths[-1] * length, n_outputs)
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.rest(self.first(x, self.stride, self.conv_method)).flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
