"""Sakai et al., ScalpNet. Shoji et al. give its grid and its size; the layers are a guess."""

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
    """The input row at each place, and `n_chans` where there is none.

    Other channels than these electrodes lie four to a row, which gives each chain of the double
    banana its own.
    """
    names = list(channels or _SIXTEEN.split() * (n_chans == 16))
    for grid in _GRIDS:
        rows = [row.split() for row in grid]
        if names and set(names) <= {name for row in rows for name in row}:
            places = [[names.index(n) if n in names else n_chans for n in row] for row in rows]
            return torch.tensor(places)
    return torch.arange(-(-n_chans // 4) * 4).clamp(max=n_chans).view(-1, 4)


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
        for before, maps in pairwise([n_times, *widths]):
            self.body.extend(
                [nn.Conv2d(before, maps, 3, padding=1), nn.BatchNorm2d(maps), nn.ReLU()]
            )
        flat = widths[-1] * self.places.numel()
        self.body.extend([nn.Flatten(), nn.Linear(flat, hidden), nn.ReLU()])
        self.head = nn.Sequential(nn.Dropout(drop_prob), nn.Linear(hidden, n_outputs))

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.body(nn.functional.pad(x, (0, 0, 0, 1))[:, self.places].permute(0, 3, 1, 2))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
