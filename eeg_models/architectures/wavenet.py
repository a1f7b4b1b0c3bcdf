"""Van den Oord et al., WaveNet, as a classifier. Bhatti et al. give no sizes; these are ours."""

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.bin_means import BinMeans


class _GatedLayer(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.causal = nn.Conv1d(width, 2 * width, 2, dilation=dilation)
        self.mix = nn.Conv1d(width, width, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        signal, gate = self.causal(F.pad(x, (self.dilation, 0))).chunk(2, dim=1)
        return self.mix(signal.tanh() * gate.sigmoid())


class WaveNet(EEGModel):
    """Gated causal convolutions whose dilation doubles, with residual and skip connections.

    Args:
        width: Maps in every layer.
        n_layers: Gated layers. Together they see `stride * 2**n_layers` samples.
        stride: Samples that the first convolution takes together.
        time_bins: The stretches of the window over which the summed skips are averaged.
        drop_prob: Dropout before the last layer.
    """

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 10_000,
        n_outputs: int = 6,
        sfreq: float = 200.0,
        width: int = 32,
        n_layers: int = 8,
        stride: int = 4,
        time_bins: int = 5,
        drop_prob: float = 0.2,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(width=width, n_layers=n_layers, stride=stride, time_bins=time_bins)
        checked_length("WaveNet", lambda length: length // stride // time_bins, n_times, sfreq)
        self.stem = nn.Sequential(
            nn.Conv1d(n_chans, width, stride, stride, bias=False), nn.BatchNorm1d(width)
        )
        self.layers = nn.ModuleList(_GatedLayer(width, 2**depth) for depth in range(n_layers))
        self.pool = nn.Sequential(
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Conv1d(width, width, 1),
            nn.ReLU(),
            BinMeans(time_bins),
            nn.Flatten(),
        )
        self.head = nn.Sequential(nn.Dropout(drop_prob), nn.Linear(width * time_bins, n_outputs))

    def features(self, x: torch.Tensor) -> torch.Tensor:
        stem = self.stem(x)
        x = stem
        for layer in self.layers:
            x = x + layer(x)
        summed_skips = x - stem
        return self.pool(summed_skips)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
