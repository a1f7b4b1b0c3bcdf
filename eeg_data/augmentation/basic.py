"""The changes that suit every kind of signal. A bag changes as one."""

import math
from dataclasses import dataclass
from functools import cache

import torch

from eeg_data.augmentation.base import Augmentation, SignalBatch, SignalInfo, Sometimes
from eeg_data.augmentation.sampling import choose, per_sample, where
from eeg_data.errors import DataError, check_positive
from eeg_data.signal.batched import send
from eeg_data.signal.montages import mirrored

# In seconds. With more, the middle of an HMS sample could leave the 10 s that were voted on.
_MAX_HMS_SHIFT = 5
# For each chain of a spectrogram, the same chain of the other hemisphere.
_OPPOSITE_CHAINS = [1, 0, 3, 2]
_twins = cache(mirrored)


@dataclass(frozen=True)
class TimeShift(Augmentation):
    """Read each sample earlier or later. This comes first, wherever it stands in a list.

    Args:
        max_seconds: The most by which a sample moves, either way.
    """

    max_seconds: float
    needs_waveform = False

    def __post_init__(self) -> None:
        check_positive("TimeShift.max_seconds", self.max_seconds, or_zero=True)

    def check(self, info: SignalInfo) -> None:
        seconds = self.max_seconds
        if info.is_hms and seconds > _MAX_HMS_SHIFT:
            raise DataError(f"it is {seconds:g} s, but must be from 0 to {_MAX_HMS_SHIFT}.")
        if not info.is_hms and 0 < seconds * info.sfreq <= 0.5:
            raise DataError(f"it is {seconds:g} s, which is less than one sample.")

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        return batch  # The DataModule has shifted it, since only the cache has the signal around.


class ChannelsSymmetry(Sometimes):
    """Swap the hemispheres, in signals and labels. A pair such as C3-C4 is inverted.

    Args:
        probability: That of each sample.
    """

    needs_waveform = False

    def check(self, info: SignalInfo) -> None:
        if _twins(info.channels) is None:
            raise DataError("it needs a montage that is the same on both sides.")

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        twins = _twins(batch.info.channels)
        assert twins is not None
        x = batch.x
        rows, signs = (send(each, x.device) for each in twins)
        chosen = choose(x, self.probability)
        batch.x = where(chosen, x[..., rows, :] * signs.to(x.dtype)[:, None], x)
        if batch.info.labels_channels:
            batch.target = where(chosen, batch.target[:, rows], batch.target)
        if batch.log_power is not None:
            swapped = batch.log_power[:, send(_OPPOSITE_CHAINS, x.device)]
            batch.log_power = where(chosen, swapped, batch.log_power)
        return batch


class TimeReverse(Sometimes):
    """Reverse time.

    Args:
        probability: That of each sample.
    """

    needs_waveform = False

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        chosen = choose(batch.x, self.probability)
        batch.x = where(chosen, batch.x.flip(-1), batch.x)
        if batch.log_power is not None:
            batch.log_power = where(chosen, batch.log_power.flip(-1), batch.log_power)
        return batch


@dataclass(frozen=True)
class Gain(Augmentation):
    """Multiply each sample by a random factor, even on a log scale.

    Args:
        max_change: The factor lies from 1 / (1 + max_change) to 1 + max_change.
    """

    max_change: float
    needs_waveform = False

    def __post_init__(self) -> None:
        check_positive("Gain.max_change", self.max_change, or_zero=True)

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        x = batch.x
        log_gain = (2 * torch.rand(len(x), device=x.device) - 1) * math.log1p(self.max_change)
        batch.x = x * per_sample(log_gain.exp(), x).to(x.dtype)
        if batch.log_power is not None:
            batch.log_power = batch.log_power + 2 * per_sample(log_gain, batch.log_power)
        return batch


class SignFlip(Sometimes):
    """Invert the polarity of all channels.

    Args:
        probability: That of each sample.
    """

    needs_waveform = False

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        signs = torch.where(choose(batch.x, self.probability), -1, 1)
        batch.x = batch.x * per_sample(signs, batch.x).to(batch.x.dtype)
        return batch


@dataclass(frozen=True)
class GaussianNoise(Augmentation):
    """Add white noise, except where the signal is blank.

    Args:
        max_std: Each sample's standard deviation is drawn evenly from 0 to so many microvolts.
    """

    max_std: float
    needs_waveform = False

    def __post_init__(self) -> None:
        check_positive("GaussianNoise.max_std", self.max_std, or_zero=True)

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        x = batch.x
        std = torch.rand(len(x), device=x.device) * self.max_std * batch.info.scale
        noisy = x + torch.randn_like(x) * per_sample(std, x).to(x.dtype)
        batch.x = torch.where(x == batch.info.blank, x, noisy)  # A NaN stays one by itself.
        return batch


class ChannelsDropout(Sometimes):
    """Blank out channels, which then show no event. One always stays.

    Args:
        probability: That of each channel.
    """

    needs_waveform = False

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        x = batch.x
        n_chans = x.shape[-2]
        lots = torch.rand(len(x), n_chans, device=x.device)
        is_spared = lots == lots.amax(1, keepdim=True)
        dropped = (lots < self.probability) & ~is_spared
        frame_axes = [1] * (x.ndim - 3)
        batch.x = x.masked_fill(dropped.view(len(x), *frame_axes, n_chans, 1), batch.info.blank)
        if batch.info.labels_channels:
            batch.target = batch.target.masked_fill(dropped, 0)
        return batch
