"""Roy et al., ChronoNet: a deep recurrent neural network for abnormal EEG identification."""

from collections import OrderedDict

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.basic import Concat


def _inception(in_maps: int, maps: int) -> nn.Sequential:
    """Three convolutions side by side, each of which halves the length."""
    kernels = Concat(
        nn.Conv1d(in_maps, maps, kernel, stride=2, padding=kernel // 2 - 1) for kernel in (2, 4, 8)
    )
    return nn.Sequential(OrderedDict(kernels=kernels, activation=nn.ReLU()))


class ChronoNet(EEGModel):
    """Three blocks of parallel strided convolutions, then four densely connected GRUs.

    Args:
        width: Maps of each convolution, and units of each GRU.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        width: int = 32,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(width=width)
        length = checked_length("ChronoNet", lambda n: n // 8, n_times, sfreq)
        self.blocks = nn.Sequential(
            _inception(n_chans, width), _inception(3 * width, width), _inception(3 * width, width)
        )
        # The first reads the three convolutions, and each later one all GRUs before it.
        self.dense = nn.ModuleList(
            nn.GRU(inputs, width, batch_first=True) for inputs in (3 * width, width, 2 * width)
        )
        self.over_time = nn.Linear(length, 1)
        self.last = nn.GRU(3 * width, width, batch_first=True)
        self.head = nn.Linear(width, n_outputs)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        x = self.blocks(x).mT
        outputs = []
        for gru in self.dense:
            output, _ = gru(x)
            outputs.append(output)
            x = torch.cat(outputs, dim=2)
        one_step = self.over_time(x.mT).mT
        output, _ = self.last(one_step)
        return output[:, 0]

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
