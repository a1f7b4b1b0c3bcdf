"""Zhou et al., Epileptic seizure detection based on EEG signals and CNN, sized by Shoji et al."""

from typing import Literal

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import checked_length
from eeg_models.layers.basic import at_least_float32

_SHORTEST_WINDOW = 4


def _length_after(length: int) -> int:
    return length // 2 if length >= _SHORTEST_WINDOW else 0


class ZhouCNN(EEGModel):
    """One convolution over channels and time as an image, pooling, and a linear layer.

    Args:
        domain: The waveform, or the logarithm of its FFT's amplitude, which is as long.
    """

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 500,
        n_outputs: int = 16,
        sfreq: float = 500.0,
        domain: Literal["time", "frequency"] = "time",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        length = checked_length("ZhouCNN", _length_after, n_times, sfreq)
        self.domain = domain
        maps = 6
        pool_height = min(n_chans, 2)
        self.body = nn.Sequential(
            nn.Conv2d(1, maps, 5, padding=2),
            nn.MaxPool2d((pool_height, 2)),
            nn.ReLU(),
            nn.Flatten(),
        )
        self.head = nn.Linear(maps * (n_chans // pool_height) * length, n_outputs)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        if self.domain == "frequency":
            x = torch.fft.fft(at_least_float32(x), norm="ortho").abs().log1p()
        return self.body(x[:, None])

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
