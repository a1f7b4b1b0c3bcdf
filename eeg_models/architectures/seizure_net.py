"""This project's seizure detector: a small network that judges every channel alike."""

from typing import Any

import torch
from einops import rearrange
from torch import nn

from eeg_metrics.electrodes import ABSENT
from eeg_models.base import Batch, EEGModel
from eeg_models.errors import ModelError, check_at_least_one, checked_length
from eeg_models.layers.rhythm_features import RhythmFeatures
from eeg_models.tasks import ElectrodeLabels

# A channel is ignored in a window of which this share is blank.
_MAX_BLANK = 0.1
# The first layer's kernel, stride and maps, and then each convolution's maps and stride.
FIRST_KERNEL, FIRST_STRIDE, FIRST_MAPS = 16, 4, 16
CONVOLUTIONS = ((24, 2), (32, 2), (32, 2), (32, 1))
KERNEL = 5
# From about these sizes on, the signal and its slope are compressed. In µV, and µV a sample.
USUAL_SIZE, USUAL_SLOPE = 50, 8


def has_signal(x: torch.Tensor) -> torch.Tensor:
    """Whether each `(batch, channel)` has a signal. What is missing or dead is exactly zero."""
    return x.count_nonzero(-1) > (1 - _MAX_BLANK) * x.shape[-1]


def _mean_over(values: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The mean of `(batch, channel, feature)` over the used channels, or 0 without any."""
    return (values * used[..., None]).sum(1) / used.sum(1, keepdim=True).clamp(min=1)


def _median_over(values: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The lower median of `(batch, channel, feature)` over the used channels, or 0 without any."""
    n_used = used.sum(1)[:, None, None]
    ordered = values.masked_fill(~used[..., None], torch.inf).sort(1).values
    middle = ((n_used - 1).clamp(min=0) // 2).expand(-1, 1, values.shape[2])
    return ordered.gather(1, middle).masked_fill(n_used == 0, 0)[:, 0]


class RhythmEncoder(nn.Module):
    """A perceptron on each channel's `RhythmFeatures`, and on how its band powers stand out."""

    def __init__(self, n_times: int, sfreq: float, width: int) -> None:
        super().__init__()
        self.size = width
        self.rhythms = RhythmFeatures(n_times, sfreq)
        n_features = self.rhythms.size + self.rhythms.n_levels
        self.layers = nn.Sequential(
            nn.BatchNorm1d(n_features, affine=False),
            nn.Linear(n_features, width, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Linear(width, width, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
        )

    def forward(self, x: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
        own = self.rhythms(x)
        # Blank channels stand in as the mean, so that they do not skew BatchNorm's statistics.
        own = torch.where(used[..., None], own, _mean_over(own, used)[:, None])
        levels = own[..., : self.rhythms.n_levels]
        # Not against the mean: a few faint channels would make all others stand out.
        contrast = levels - _median_over(levels, used)[:, None]
        rows = torch.cat([own, contrast], -1).flatten(0, 1)
        return self.layers(rows).unflatten(0, (-1, x.shape[1]))


class WaveformEncoder(nn.Module):
    """Strided convolutions on each channel and its slope, pooled into `(batch, feature)`.

    It takes their mean and maximum over time, and then those over the channels.
    """

    size = 2 * CONVOLUTIONS[-1][0]

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(2 * FIRST_KERNEL, FIRST_MAPS, bias=False)
        self.layers = nn.Sequential(nn.BatchNorm2d(FIRST_MAPS), nn.ReLU())
        n_inputs = FIRST_MAPS
        for n_maps, stride in CONVOLUTIONS:
            self.layers.append(nn.Conv2d(n_inputs, n_maps, (1, KERNEL), (1, stride), bias=False))
            self.layers.extend([nn.BatchNorm2d(n_maps), nn.ReLU()])
            n_inputs = n_maps
        self.whole_head = nn.Sequential(nn.Linear(2 * self.size, self.size), nn.ReLU())

    @staticmethod
    def length_after(length: int) -> int:
        """The steps that are left of so many samples."""
        length = (length - 1 - FIRST_KERNEL) // FIRST_STRIDE + 1
        for _, stride in CONVOLUTIONS:
            length = (length - KERNEL) // stride + 1
        return length

    def compress(self, x: torch.Tensor) -> torch.Tensor:
        """Linear up to about 1, and logarithmic beyond."""
        return x.asinh()

    def convolve(self, x: torch.Tensor) -> torch.Tensor:
        """The last layer's `(batch × channel, map, step)`."""
        rows = x.flatten(0, 1)
        views = [self.compress(rows[:, 1:] / USUAL_SIZE), self.compress(rows.diff() / USUAL_SLOPE)]
        patches = torch.cat([each.unfold(1, FIRST_KERNEL, FIRST_STRIDE) for each in views], -1)
        maps = self.layers(rearrange(self.first(patches), "row step map -> row map 1 step"))
        return maps.squeeze(2)

    def forward(self, x: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
        steps = rearrange(self.convolve(x), "row map step -> row step map")
        own = torch.cat([steps.mean(1), steps.amax(1)], -1).unflatten(0, (-1, x.shape[1]))
        highest = own.masked_fill(~used[..., None], -torch.inf).amax(1)
        highest = highest.masked_fill(~used.any(1, keepdim=True), 0)
        return self.whole_head(torch.cat([_mean_over(own, used), highest], -1))


class SeizureNet(EEGModel):
    """Two branches that all channels share, one on fixed features and one on the waveform.

    It takes microvolts, and any number of channels in any order. Blank ones are ignored.

    Args:
        width: Units in each of the two hidden layers on the fixed features.
        drop_prob: Dropout before each branch's last layer.
        by_channel: Give a logit for each channel, of which the highest is the whole head's, and
            not one for each class. Null means whenever its task has a label for each channel.
    """

    tied_to_channels = False

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 512,
        n_outputs: int = 18,
        sfreq: float = 128.0,
        width: int = 128,
        drop_prob: float = 0.3,
        by_channel: bool | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(width=width)
        checked_length("SeizureNet", WaveformEncoder.length_after, n_times, sfreq)
        if by_channel and n_outputs != n_chans:
            raise ModelError(f"by_channel needs {n_chans} outputs, and there are {n_outputs}.")
        self.rhythms = RhythmEncoder(n_times, sfreq, width)
        self.waveforms = WaveformEncoder()
        self.dropout = nn.Dropout(drop_prob)
        self._follows_task = by_channel is None
        self._make_head(n_outputs == n_chans if by_channel is None else by_channel)
        self.register_load_state_dict_pre_hook(_follow_stored_head)

    def _make_head(self, by_channel: bool) -> None:
        self.by_channel = by_channel
        n_logits = 1 if by_channel else self.n_outputs
        self.head = nn.ModuleDict(
            {
                "rhythms": nn.Linear(self.rhythms.size, n_logits),
                "waveforms": nn.Linear(WaveformEncoder.size, n_logits),
            }
        ).to(self.waveforms.first.weight)

    def adapt_to_task(self) -> None:
        """As many classes as channels are still classes."""
        by_channel = isinstance(self.task, ElectrodeLabels) and self.n_outputs == self.n_chans
        if self._follows_task and by_channel != self.by_channel:
            self._make_head(by_channel)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        used = has_signal(x)
        return torch.cat([_mean_over(self.rhythms(x, used), used), self.waveforms(x, used)], -1)

    def _by_branch(self, x: torch.Tensor, waveforms: torch.Tensor) -> list[torch.Tensor]:
        """Each branch's logits, from its own form of the signal. Rhythms give the channels'."""
        used = has_signal(x)
        evidence = self.head["rhythms"](self.dropout(self.rhythms(x, used))).float()
        evidence = evidence.masked_fill(~used[..., None], ABSENT)
        # The logarithm of the mean odds, which does not grow with the number of channels.
        of_rhythms = evidence.logsumexp(1) - used.sum(1, keepdim=True).clamp(min=1).log()
        of_waveforms = self.head["waveforms"](self.dropout(self.waveforms(waveforms, used))).float()
        if not self.by_channel:
            is_blank = ~used.any(1, keepdim=True)
            return [each.masked_fill(is_blank, 0) for each in (of_rhythms, of_waveforms)]
        below_strongest = evidence[..., 0] - evidence.amax(1)
        branches = (of_rhythms + below_strongest, of_waveforms + below_strongest.detach())
        return [each.masked_fill(~used, ABSENT) for each in branches]

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.stack(self._by_branch(x, x)).mean(0)

    def training_logits(self, batch: Batch) -> list[torch.Tensor]:
        """Each branch learns alone. Together, one would lean on the other and share its faults.

        The fixed features raise fewer false alarms after distortions; the convolutions do worse.
        """
        return self._by_branch(batch["x"], batch.get("undistorted_x", batch["x"]))


def _follow_stored_head(model: SeizureNet, weights: dict[str, Any], prefix: str, *_: Any) -> None:
    """Stored weights keep the kind of head that they were trained with."""
    stored = weights.get(f"{prefix}head.rhythms.bias")
    if model._follows_task and stored is not None:
        model._follows_task = False
        if model.n_outputs == model.n_chans > 1 and (len(stored) == 1) != model.by_channel:
            model._make_head(len(stored) == 1)
