"""This project's second seizure detector, which follows how each channel's rhythm evolves."""

import torch
from einops import rearrange
from torch import nn

from eeg_metrics.electrodes import ABSENT
from eeg_models.base import EEGModel
from eeg_models.errors import ModelError, check_at_least_one, checked_length
from eeg_models.layers.channel_pooling import has_signal, log_mean_odds, mean_over, median_over
from eeg_models.layers.rhythm_features import RhythmFeatures
from eeg_models.tasks import ElectrodeLabels

_FRAME_SECONDS = 4
# Each frame is brought to this mean amplitude, unless it is smaller than any EEG. In µV.
_FRAME_SIZE = 20
_MIN_SIZE = 0.5


class _TemporalBlock(nn.Module):
    """A residual convolution along the steps of `(batch, feature, channel, step)`, unpadded."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.layers = nn.Sequential(
            nn.Conv2d(width, width, (1, 3), dilation=(1, dilation), bias=False),
            nn.BatchNorm2d(width),
            nn.ReLU(),
        )

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x[..., self.dilation : -self.dilation] + self.layers(x)


class SeizureTCN(EEGModel):
    """Fixed features of 4 s frames, one a second, and dilated convolutions over them.

    It takes microvolts, and any number of channels in any order. Blank ones are ignored. The
    result does not depend on the recording's gain: only on how sizes differ and change.

    Args:
        width: The features that it learns for each channel and second.
        depth: The convolutions, each of which reaches twice as far. Three see 18 s.
        drop_prob: Dropout of whole features, before the last layer.
        by_channel: Give a logit for each channel, of which the highest is the whole head's, and
            not one for each class. A longer signal then gives a row for each further second.

    Attributes:
        hop: With `by_channel`, the samples from one row's window to the next.
    """

    tied_to_channels = False

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 2304,
        n_outputs: int = 18,
        sfreq: float = 128.0,
        width: int = 48,
        depth: int = 3,
        drop_prob: float = 0.2,
        by_channel: bool = False,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(width=width, depth=depth)
        self.second = round(sfreq)
        self.frame = _FRAME_SECONDS * self.second
        # The frames to either side of the one that is judged.
        self.reach = 2**depth - 1
        n_steps = checked_length("SeizureTCN", self._steps_in, n_times, sfreq)
        if by_channel and (n_outputs != n_chans or n_steps > 1):
            raise ModelError(
                f"by_channel needs an output for each of the {n_chans} channels, and windows of "
                f"{_FRAME_SECONDS + 2 * self.reach} s. See --data.context and --model.depth."
            )
        self.by_channel = by_channel
        self.hop = self.second if by_channel else None
        self.rhythms = RhythmFeatures(self.frame, sfreq, peak_frequencies=True)
        n_features = self.rhythms.size + self.rhythms.n_levels + 1
        self.encoder = nn.Sequential(
            nn.BatchNorm1d(n_features, affine=False),
            nn.Linear(n_features, 2 * width),
            nn.ReLU(),
            nn.Linear(2 * width, width, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
        )
        self.whole_head = nn.Linear(2 * width, width)
        self.context = nn.Sequential(*(_TemporalBlock(width, 2**step) for step in range(depth)))
        self.dropout = nn.Dropout2d(drop_prob)
        self.head = nn.Linear(width, 1 if by_channel else n_outputs)

    def _steps_in(self, n_times: int) -> int:
        return (n_times - self.frame) // self.second + 1 - 2 * self.reach

    def adapt_to_task(self) -> None:
        """Labels by channel need outputs by channel."""
        if isinstance(self.task, ElectrodeLabels) and not self.by_channel:
            raise ModelError("For labels by channel, SeizureTCN needs --model.by_channel true.")

    def _describe(self, frames: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
        """Each frame's shape, its band powers against the median channel's, and its growth."""
        halves = frames.abs().unflatten(-1, (2, -1)).mean(-1).clamp(min=_MIN_SIZE)
        sizes = halves.mean(-1, keepdim=True)
        shape = self.rhythms(frames * (_FRAME_SIZE / sizes))
        total = shape[..., :1] + 2 * sizes.log()
        levels = torch.cat([total, shape[..., 1 : self.rhythms.n_levels]], -1)
        contrast = levels - median_over(levels, used)[:, None]
        described = torch.cat([shape, contrast, halves.log().diff()], -1)
        # Blank channels stand in as the mean, so that they do not skew BatchNorm's statistics.
        return torch.where(used[..., None], described, mean_over(described, used)[:, None])

    def _encode(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """`(batch, channel, step, feature)`, and which `(batch, channel, step)` have a signal."""
        frames = x.unfold(-1, self.frame, self.second)
        used = has_signal(frames)
        described = self._describe(frames, used)
        own = self.encoder(described.flatten(0, 2)).unflatten(0, used.shape)
        own = own * used[..., None]  # No feature is negative, so a blank channel sets no maximum.
        of_head = self.whole_head(torch.cat([mean_over(own, used), own.amax(1)], -1))
        maps = rearrange(own + of_head[:, None], "batch chan step map -> batch map chan step")
        maps = self.dropout(self.context(maps))
        encoded = rearrange(maps, "batch map chan step -> batch chan step map")
        return encoded, used[..., self.reach : -self.reach]

    def features(self, x: torch.Tensor) -> torch.Tensor:
        steps = mean_over(*self._encode(x))
        return steps.flatten(0, 1) if self.by_channel else steps.mean(1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        encoded, used = self._encode(x)
        evidence = self.head(encoded).float().masked_fill(~used[..., None], ABSENT)
        of_head = log_mean_odds(evidence, used)
        if not self.by_channel:
            return mean_over(of_head, used.any(1))
        logits = of_head[:, None] + evidence - evidence.amax(1, keepdim=True)
        logits = logits[..., 0].masked_fill(~used, ABSENT)
        return rearrange(logits, "batch chan step -> (batch step) chan")
