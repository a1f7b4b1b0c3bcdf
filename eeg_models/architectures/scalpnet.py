"""Sakai et al., ScalpNet. Shoji et al. give its grid and its size; the layers are a guess."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length

_GRIDS = (
    ("- Fp1 Fp2 -", "F7 F3 F4 F8", "T3 C3 C4 T4", "T5 P3 P4 T6", "- O1 O2 -"),
    ("- Fp1 - Fp2 -", "F7 F3 Fz F4 F8", "T3 C3 Cz C4 T4", "T5 P3 Pz P4 T6", "- O1 - O2 -"),
)
_SIXTEEN = "Fp1 Fp2 F7 F3 F4 F8 T3 C3 C4 T4 T5 P3 P4 T6 O1 O2"


def _grid(n_chans: int, channels: Sequence[str] | None) -> torch.Tensor:
    """The map of the scalp: the index of the channel at each place, or `n_chans` for none.

    Other channels than these electrodes lie four to a row, which gives each chain of the double
    banana its own.
    """
    names = list(channels or ())
    if not names and n_chans == 16:
        names = _SIXTEEN.split()
    for grid in _GRIDS:
        on_grid = " ".join(grid).split()
        if names and set(names) <= set(on_grid):
            places = [names.index(name) if name in names else n_chans for name in on_grid]
            return torch.tensor(places).view(len(grid), -1)
    return torch.arange(4 * math.ceil(n_chans / 4)).clamp(max=n_chans).view(-1, 4)


class ScalpNet(EEGModel):
    """Convolutions over a map of the scalp, whose colour channels are a segment's samples.

    Args:
        widths: Maps of each 3 × 3 convolution.
        hidden: Units of the dense layer.
        drop_prob: Dropout before the last layer.
        channels: The input's channels, which decide their places on the map.
    """

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 500,
        n_outputs: int = 16,
        sfreq: float = 500.0,
        widths: Sequence[int] = (64, 256, 192),
        hidden: int = 2368,
        drop_prob: float = 0.5,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(widths=min(widths, default=0), hidden=hidden)
        checked_length("ScalpNet", lambda n: n // 4, n_times, sfreq)
        self.places: torch.Tensor
        self.register_buffer("places", _grid(n_chans, channels), persistent=False)
        self.body = nn.Sequential()
        for in_maps, maps in pairwise([n_times, *widths]):
            self.body.extend(
                [nn.Conv2d(in_maps, maps, 3, padding=1), nn.BatchNorm2d(maps), nn.ReLU()]
            )
        flat = widths[-1] * self.places.numel()
        self.body.extend([nn.Flatten(), nn.Linear(flat, hidden), nn.ReLU()])
        self.head = nn.Sequential(nn.Dropout(drop_prob), nn.Linear(hidden, n_outputs))

    def features(self, x: torch.Tensor) -> torch.Tensor:
        with_blank_channel = nn.functional.pad(x, (0, 0, 0, 1))
        scalp = with_blank_channel[:, self.places]  # (batch, row, column, time)
        return self.body(scalp.permute(0, 3, 1, 2))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
