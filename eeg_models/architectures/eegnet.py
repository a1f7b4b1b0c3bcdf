"""Lawhern et al., EEGNet: a compact convolutional neural network for EEG-based BCIs."""

from collections import OrderedDict

import torch
from einops.layers.torch import Rearrange
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.basic import ConvMethod, MaxNormConv2d
from eeg_models.layers.bin_means import BinMeans
from eeg_models.layers.initialise import xavier


def eegnet_encoder(
    n_chans: int,
    n_filters: int = 8,
    depth: int = 2,
    n_maps: int = 16,
    kernel_length: int = 64,
    drop_prob: float = 0.25,
    batch_norm_momentum: float = 0.01,
) -> nn.Sequential:
    """EEGNet up to its classifier: `(batch, channel, time)` to `(batch, n_maps, time / 32)`."""
    n_mixed = n_filters * depth
    first = OrderedDict(
        as_image=Rearrange("batch channel time -> batch 1 channel time"),
        temporal=nn.Conv2d(
            1, n_filters, (1, kernel_length), padding=(0, kernel_length // 2), bias=False
        ),
        norm=nn.BatchNorm2d(n_filters, eps=1e-3, momentum=batch_norm_momentum),
        spatial=MaxNormConv2d(n_filters, n_mixed, (n_chans, 1), groups=n_filters, bias=False),
        as_maps=Rearrange("batch map 1 time -> batch map time"),
    )
    rest = nn.Sequential(
        nn.BatchNorm1d(n_mixed, eps=1e-3, momentum=batch_norm_momentum),
        nn.ELU(),
        nn.AvgPool1d(4),
        nn.Dropout(drop_prob),
        # The separable convolution
        nn.Conv1d(n_mixed, n_mixed, 16, padding=8, groups=n_mixed, bias=False),
        nn.Conv1d(n_mixed, n_maps, 1, bias=False),
        nn.BatchNorm1d(n_maps, eps=1e-3, momentum=batch_norm_momentum),
        nn.ELU(),
        nn.AvgPool1d(8),
        nn.Dropout(drop_prob),
    )
    return nn.Sequential(OrderedDict(first=nn.Sequential(first), rest=rest))


def encoded_length(n_times: int, kernel_length: int = 64) -> int:
    """The length of the encoder's output. It is 0 for a window shorter than the first kernel."""
    if n_times < kernel_length:
        return 0
    # Half a kernel of padding at each end adds a step where the kernel's length is even.
    filtered = n_times + 1 if kernel_length % 2 == 0 else n_times
    separable = filtered // 4 + 1
    return separable // 8


class EEGNet(EEGModel):
    """Temporal filters, spatial filters for each of them, and a separable convolution.

    Args:
        n_filters: Temporal filters, the paper's F1.
        depth: Spatial filters for each temporal one, the paper's D.
        n_maps: Maps after the separable convolution, the paper's F2.
        kernel_length: Samples in a temporal filter.
        drop_prob: Dropout after each pooling.
        batch_norm_momentum: Raise it for short trainings, in which running statistics lag.
        conv_method: How `accelerate` computes its convolutions. The result is the same.
        time_bins: Average the maps over this many stretches of the window, which suits long ones.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_filters: int = 8,
        depth: int = 2,
        n_maps: int = 16,
        kernel_length: int = 64,
        drop_prob: float = 0.25,
        batch_norm_momentum: float = 0.01,
        conv_method: ConvMethod = "auto",
        time_bins: int | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(
            n_filters=n_filters, depth=depth, n_maps=n_maps, kernel_length=kernel_length
        )
        length = checked_length(
            "EEGNet", lambda n: encoded_length(n, kernel_length), n_times, sfreq
        )
        self.encoder = eegnet_encoder(
            n_chans, n_filters, depth, n_maps, kernel_length, drop_prob, batch_norm_momentum
        )
        if time_bins is not None:
            check_at_least_one(time_bins=time_bins)
        self.pool = BinMeans(time_bins) if time_bins else nn.Identity()
        self.head = nn.Linear(n_maps * (time_bins or length), n_outputs)
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.pool(self.encoder(x)).flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
