"""Hossain et al., Applying deep learning for epilepsy seizure detection, sized by Shoji et al."""

from collections import OrderedDict

import torch
from einops.layers.torch import Rearrange
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import checked_length
from eeg_models.layers.basic import ConvMethod
from eeg_models.layers.initialise import xavier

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
        conv_method: How `accelerate` computes its convolutions. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 500,
        n_outputs: int = 16,
        sfreq: float = 500.0,
        drop_prob: float = 0.5,
        conv_method: ConvMethod = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        length = checked_length("HossainCNN", _length_after, n_times, sfreq)
        self.first = nn.Sequential(
            OrderedDict(
                as_image=Rearrange("batch channel time -> batch 1 channel time"),
                temporal=nn.Sequential(nn.Conv2d(1, 20, (1, _KERNEL))),
                spatial=nn.Conv2d(20, 20, (n_chans, 1)),
                as_maps=Rearrange("batch map 1 time -> batch map time"),
            )
        )
        self.rest = nn.Sequential()
        for maps in (20, 40):
            self.rest.extend([nn.MaxPool1d(2), nn.ELU(), nn.Conv1d(maps, 2 * maps, _KERNEL)])
        self.rest.extend([nn.ELU(), nn.Flatten()])
        self.head = nn.Sequential(nn.Dropout(drop_prob), nn.Linear(80 * length, n_outputs))
        xavier(self)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.rest(self.first(x))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
