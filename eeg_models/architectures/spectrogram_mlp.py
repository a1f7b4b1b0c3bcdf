"""The baseline of Bhatti et al. The paper gives no sizes; these are this project's."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one
from eeg_models.layers.bin_means import BinMeans
from eeg_models.layers.image_encoder import N_CHAINS


class SpectrogramMLP(EEGModel):
    """A perceptron on the 10-minute spectrogram, averaged into a coarse grid.

    Args:
        frequency_bins: The grid's height.
        time_bins: Its width.
        hidden: The widths of the hidden layers.
        drop_prob: Dropout after each of them.
    """

    inputs = ("spec_lr",)

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 10_000,
        n_outputs: int = 6,
        sfreq: float = 200.0,
        frequency_bins: int = 50,
        time_bins: int = 15,
        hidden: Sequence[int] = (256, 64),
        drop_prob: float = 0.3,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(
            frequency_bins=frequency_bins, time_bins=time_bins, hidden=min(hidden, default=1)
        )
        widths = [N_CHAINS * frequency_bins * time_bins, *hidden]
        self.body = nn.Sequential(BinMeans(frequency_bins, time_bins), nn.Flatten())
        for before, after in pairwise(widths):
            self.body.extend(
                [nn.Linear(before, after), nn.LayerNorm(after), nn.GELU(), nn.Dropout(drop_prob)]
            )
        self.head = nn.Linear(widths[-1], n_outputs)

    def features(self, spec_lr: torch.Tensor) -> torch.Tensor:
        return self.body(spec_lr)

    def forward(self, spec_lr: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(spec_lr))
