"""Lawhern et al., EEGNet: a compact convolutional neural network for EEG-based BCIs."""

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.bin_means import BinMeans
from eeg_models.layers.convolution import Method
from eeg_models.layers.eegnet_encoder import EEGNetEncoder
from eeg_models.layers.initialise import xavier


class EEGNet(EEGModel):
    """Temporal filters, spatial filters for each of them, and a separable convolution.

    Args:
        n_filters: Temporal filters, the paper's F1.
        depth: Spatial filters for each temporal one, the paper's D.
        n_maps: Maps after the separable convolution, the paper's F2.
        kernel_length: Samples in a temporal filter.
        drop_prob: Dropout after each pooling.
        batch_norm_momentum: Raise it for short trainings, in which running statistics lag.
        conv_method: How the first block is computed. The result is the same.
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
        conv_method: Method = "auto",
        time_bins: int | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(
            n_filters=n_filters, depth=depth, n_maps=n_maps, kernel_length=kernel_length
        )
        self.encoder = EEGNetEncoder(
            n_chans,
            n_filters,
            depth,
            n_maps,
            kernel_length,
            drop_prob,
            batch_norm_momentum,
            conv_method,
        )
        length = checked_length("EEGNet", self.encoder.length_after, n_times, sfreq)
        if time_bins is not None:
            check_at_least_one(time_bins=time_bins)
        self.pool = BinMeans(time_bins) if time_bins else nn.Identity()
        self.head = nn.Linear(n_maps * (time_bins or length), n_outputs)
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.pool(self.encoder(x)).flatten(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
