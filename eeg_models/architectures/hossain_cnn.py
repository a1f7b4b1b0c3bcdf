"""Hossain et al., Applying deep learning for epilepsy seizure detection, sized by Shoji et al."""

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import checked_length
from eeg_models.layers.convolution import Method
from eeg_models.layers.initialise import xavier
from eeg_models.layers.quick import Dropout
from eeg_models.layers.temporal_spatial import TemporalSpatial

_KERNEL = 10


def _length_after(length: int) -> int:
    """The steps that are left of a window after three convolutions and two poolings."""
    length -= _KERNEL - 1
    for _ in range(2):
        length = length // 2 - (_KERNEL - 1)
    return length


class HossainCNN(EEGModel):
    """Temporal and spatial filters, two more convolutions, and a linear layer.

    Args:
        drop_prob: Dropout before the last layer.
        conv_method: How the first block is computed. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 500,
        n_outputs: int = 16,
        sfreq: float = 500.0,
        drop_prob: float = 0.5,
        conv_method: Method = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        length = checked_length("HossainCNN", _length_after, n_times, sfreq)
        self.conv_method = conv_method
        self.first = TemporalSpatial(n_chans, n_filters=20, kernels=[_KERNEL])
        self.rest = nn.Sequential()
        for maps in (20, 40):
            self.rest.extend([nn.MaxPool1d(2), nn.ELU(), nn.Conv1d(maps, 2 * maps, _KERNEL)])
        self.rest.extend([nn.ELU(), nn.Flatten()])
        self.head = nn.Sequential(Dropout(drop_prob), nn.Linear(80 * length, n_outputs))
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.rest(self.first(x, method=self.conv_method))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
