"""This project's classifier of harmful brain activity, for ten seconds of a bipolar montage."""

import re
from collections.abc import Sequence

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import ModelError, check_at_least_one, checked_length

# Below this many microvolts, a clip is not scaled up any further.
_MIN_SIZE = 2.0
# The samples in each step of a channel's features.
_STRIDE = 16


def _convolution(n_in: int, n_out: int, size: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    """Along the time of `(batch, feature, row, time)`, the same for every row."""
    padding = dilation * (size // 2)
    return nn.Sequential(
        nn.Conv2d(n_in, n_out, (1, size), (1, stride), (0, padding), (1, dilation), bias=False),
        nn.BatchNorm2d(n_out),
        nn.ReLU(inplace=True),
    )


class _Context(nn.Module):
    """Residual convolutions, each of which reaches twice as far in time."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        layers = (_convolution(width, width, 3, dilation=2**step) for step in range(depth))
        self.layers = nn.ModuleList(layers)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        for layer in self.layers:
            x = x + layer(x)
        return x


class PatternNet(EEGModel):
    """One network for every channel, one for each hemisphere, and a head that compares the two.

    It gives the same result for a mirrored head, for the other polarity in evaluation, and for
    any gain that leaves the signal above 2 µV. A channel of zeros is left out.

    Args:
        width: The feature maps of each channel. A hemisphere has twice as many.
        drop_prob: Dropout in the head.
        channels: The input's channels, whose numbers tell their side. Without them, the channels
            are taken to be left and right in turn.
    """

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 640,
        n_outputs: int = 6,
        sfreq: float = 64.0,
        width: int = 32,
        drop_prob: float = 0.1,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(width=width)
        checked_length("PatternNet", lambda length: length // _STRIDE, n_times, sfreq)
        names = channels or [f"{chr(65 + row // 2)}{1 + row % 2}" for row in range(n_chans)]
        left, right = _twin_rows(names)
        self.rows = left + right
        self.waveform = nn.Sequential(
            _convolution(1, (width + 1) // 2, 9, stride=2),
            _convolution((width + 1) // 2, width, 5, stride=2),
            _convolution(width, width, 3, stride=2),
        )
        # What a channel's place means, the same for its twin.
        self.place = nn.Parameter(torch.zeros(width, len(left), 1))
        self.channel = nn.Sequential(_convolution(width, width, 3, stride=2), _Context(width, 3))
        self.hemisphere = nn.Sequential(
            _convolution(4 * width, 2 * width, 1), _Context(2 * width, 4)
        )
        self.hidden = nn.Sequential(
            nn.Linear(8 * width, 4 * width), nn.ReLU(), nn.Dropout(drop_prob)
        )
        self.head = nn.Linear(4 * width, n_outputs)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        x = x[:, self.rows]
        sizes = x.std(-1)
        is_live = sizes > 0
        x = torch.asinh(x / _median(sizes, is_live).clamp(min=_MIN_SIZE)[:, None, None])
        if self.training:
            return self._encode(x, is_live)
        return (self._encode(x, is_live) + self._encode(-x, is_live)) / 2

    def _encode(self, x: torch.Tensor, is_live: torch.Tensor) -> torch.Tensor:
        # With the features innermost, a CPU convolves twice as fast.
        own = self.waveform(x[..., None].permute(0, 3, 1, 2))
        own = self.channel(own + self.place.repeat(1, 2, 1))
        # From here on `(batch, side, channel, time, feature)`.
        own = own.permute(0, 2, 3, 1).unflatten(1, (2, -1))
        weights = is_live.unflatten(1, (2, -1))[..., None, None].to(own.dtype)
        own = own * weights  # No feature is negative, so a dead channel sets no maximum.
        sides = torch.cat([own.sum(2) / weights.sum(2).clamp(min=1), own.max(2).values], -1)
        # Each hemisphere sees the other too, and so whether they move together.
        sides = self.hemisphere(torch.cat([sides, sides.flip(1)], -1).permute(0, 3, 1, 2))
        left, right = torch.cat([sides.mean(-1), sides.amax(-1)], 1).unbind(2)
        return self.hidden(torch.cat([(left + right) / 2, (left - right).abs()], 1))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))


def _median(values: torch.Tensor, is_counted: torch.Tensor) -> torch.Tensor:
    """Each row's median of the counted values, which are the largest."""
    middle = values.shape[1] - (is_counted.sum(1, keepdim=True).clamp(min=1) + 1) // 2
    return values.sort(1).values.gather(1, middle)[:, 0]


def _twin_rows(channels: Sequence[str]) -> tuple[list[int], list[int]]:
    """The rows of the left channels that have a twin on the right, and the twins' rows."""
    left, right = [], []
    for row, name in enumerate(channels):
        numbers = [int(number) for number in re.findall(r"\d+", name)]
        twin = re.sub(r"\d+", lambda number: str(int(number[0]) + 1), name)
        if numbers and all(number % 2 for number in numbers) and twin in channels:
            left.append(row)
            right.append(channels.index(twin))
    if not left:
        raise ModelError(
            "PatternNet compares the hemispheres, and needs the same channels on both."
        )
    return left, right
