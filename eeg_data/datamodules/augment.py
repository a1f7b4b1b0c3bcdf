"""Augmentation of batches whose tensors end in time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch

from eeg_data.datamodules import distortions
from eeg_data.errors import DataError, check_positive
from eeg_data.signal.montages import mirrored

_MAX_STRIPS = 8
_PROBABILITIES = (
    *("reverse", "swap", "mask", "mixup"),
    *("sign", "channel_dropout", "level", "artefacts", "rhythms"),
)
# For each channel, the row and the sign of its twin in the other hemisphere.
Twins = tuple[list[int], list[int]]


@dataclass(frozen=True)
class Augment:
    """Random changes to training samples. All are off by default.

    Args:
        shift: The most seconds by which a window moves, either way.
        reverse: Probability of reversing time.
        swap: Probability of swapping the hemispheres.
        mask: Probability of blanking 1 to 8 strips of time or frequency in each HMS spectrogram.
        mixup: Probability of blending an HMS sample, its label and its weight with another's.
        mixup_alpha: The blend's share is drawn from Beta(alpha, alpha).
        gain: How far the amplitude changes: by a factor from 1 / (1 + gain) to 1 + gain.
        sign: Probability of inverting the polarity of all channels.
        noise: The largest standard deviation of added white noise, in microvolts.
        channel_dropout: Each channel's probability of being blanked out. One always stays.
        channel_gain: As `gain`, with a factor for each channel.
        speed: How far the speed changes: by a factor from 1 / (1 + speed) to 1 + speed.
        equaliser: The most decibels by which a random smooth filter lifts or lowers a frequency.
        level: Probability of rescaling to a random usual amplitude, whatever the sample's own is.
        artefacts: Probability of adding slow bumps like blinks, and that of adding muscle noise.
        rhythms: Probability of planting a rhythm like a seizure's into a segment without an event,
            which is then labelled as one.
    """

    shift: float = 0.0
    reverse: float = 0.0
    swap: float = 0.0
    mask: float = 0.0
    mixup: float = 0.0
    mixup_alpha: float = 0.4
    gain: float = 0.0
    sign: float = 0.0
    noise: float = 0.0
    channel_dropout: float = 0.0
    channel_gain: float = 0.0
    speed: float = 0.0
    equaliser: float = 0.0
    level: float = 0.0
    artefacts: float = 0.0
    rhythms: float = 0.0

    def __post_init__(self) -> None:
        check_positive("augment.mixup_alpha", self.mixup_alpha)
        for name in ("shift", "gain", "noise", "channel_gain", "speed", "equaliser"):
            check_positive(f"augment.{name}", getattr(self, name), or_zero=True)
        for name in _PROBABILITIES:
            if not 0 <= (value := getattr(self, name)) <= 1:
                raise DataError(f"augment.{name} is {value}, but must be from 0 to 1.")

    @property
    def distorts(self) -> bool:
        """Whether waveforms change in ways that a supplied spectrogram could not follow."""
        return any((self.channel_gain, self.speed, self.equaliser, self.level, self.artefacts))


def twins_for(changes: Augment, channels: Sequence[str]) -> Twins | None:
    """The channels' twins, if the hemispheres are to be swapped."""
    if not changes.swap:
        return None
    if (twins := mirrored(channels)) is None:
        raise DataError("augment.swap needs a montage that is the same on both sides.")
    return twins


def distorted(x: torch.Tensor, changes: Augment, sfreq: float, scale: float) -> torch.Tensor:
    """`(batch, ..., channel, time)` signals with other speed, artefacts, spectrum and level.

    What is blank stays so. `scale` is the factor from microvolts to their unit.
    """
    if not changes.distorts:
        return x
    dtype = x.dtype
    x = x.float()  # Not every device has an FFT in 16 bits.
    with torch.autocast(x.device.type, enabled=False):
        if changes.speed:
            x = distortions.change_speed(x, changes.speed)
        is_blank = x == 0
        if changes.artefacts:
            x = x + scale * distortions.artefacts(x, changes.artefacts, sfreq)
        if changes.equaliser:
            x = distortions.equalise(x, changes.equaliser, sfreq)
        x = x.masked_fill(is_blank, 0)
        if changes.level:
            x = distortions.relevel(x, changes.level, scale)
        if changes.channel_gain:
            x = distortions.unbalance(x, changes.channel_gain)
    return x.to(dtype)


class Variation:
    """One batch's random changes, drawn once so that all its inputs and labels change together.

    A change that is off draws no random number, except for the two flips.

    Args:
        changes: What may change.
        twins: The result of `twins_for`.
        like: A tensor of the batch, for its size and device.
        n_chans: How many channels its signals have.
    """

    def __init__(
        self, changes: Augment, twins: Twins | None, like: torch.Tensor, n_chans: int
    ) -> None:
        self.changes = changes
        self.twins = twins
        self.swapped = choose(like, changes.swap)
        self.reversed = choose(like, changes.reverse)
        self.log_gain = None
        if changes.gain:
            evenly = 2 * torch.rand(len(like), device=like.device) - 1
            self.log_gain = evenly * math.log1p(changes.gain)
        self.dropped = None
        if changes.channel_dropout:
            lots = torch.rand(len(like), n_chans, device=like.device)
            is_spared = lots == lots.amax(1, keepdim=True)
            self.dropped = (lots < changes.channel_dropout) & ~is_spared

    def signals(self, x: torch.Tensor, scale: float = 1.0, blank: float = 0.0) -> torch.Tensor:
        """Changed `(batch, ..., channel, time)` signals.

        Args:
            x: The signals, which are left as they are.
            scale: The factor from microvolts to their unit.
            blank: What stands for no signal in them, 0 or NaN. Where it stands, it stays.
        """
        if self.twins:
            rows, signs = self.twins
            x = _where(self.swapped, x[..., rows, :] * x.new_tensor(signs)[:, None], x)
        x = self._reverse(x)
        if self.log_gain is not None:
            x = x * per_sample(self.log_gain.exp(), x).to(x.dtype)
        if self.changes.sign:
            x = _where(choose(x, self.changes.sign), -x, x)
        if self.changes.noise:
            spread = torch.rand(len(x), device=x.device) * self.changes.noise * scale
            noisy = x + torch.randn_like(x) * per_sample(spread, x).to(x.dtype)
            x = torch.where(x == blank, x, noisy)  # A NaN stays one by itself.
        if self.dropped is not None:
            frame_axes = [1] * (x.ndim - 3)
            x = x.masked_fill(self.dropped.view(len(x), *frame_axes, -1, 1), blank)
        return x

    def channel_labels(self, labels: torch.Tensor) -> torch.Tensor:
        """The `(batch, channel)` labels of the changed signals. A blank channel shows no event."""
        if self.twins:
            rows, _ = self.twins
            labels = _where(self.swapped, labels[:, rows], labels)
        if self.dropped is not None:
            labels = labels & ~self.dropped
        return labels

    def log_power(self, x: torch.Tensor, opposite: list[int]) -> torch.Tensor:
        """A changed `(batch, chain, frequency, time)` spectrogram, given each chain's opposite."""
        if self.twins:
            x = _where(self.swapped, x[:, opposite], x)
        if self.log_gain is not None:
            x = x + 2 * per_sample(self.log_gain, x)
        return self._reverse(x)

    def _reverse(self, x: torch.Tensor) -> torch.Tensor:
        return _where(self.reversed, x.flip(-1), x) if self.changes.reverse else x


def _where(chosen: torch.Tensor, changed: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    """The batch `x`, with the chosen samples taken from `changed`."""
    return torch.where(per_sample(chosen, x), changed, x)


def choose(x: torch.Tensor, probability: float) -> torch.Tensor:
    """For each sample of a batch, whether it is changed."""
    return torch.rand(len(x), device=x.device) < probability


def per_sample(values: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
    """One value a sample, shaped to broadcast over `like`."""
    return values.view(-1, *[1] * (like.ndim - 1))


def mask_strips(x: torch.Tensor, probability: float) -> torch.Tensor:
    """XY masking of `(batch, chain, frequency, time)`: strips of up to a tenth of an axis."""
    device = x.device
    shape = (len(x), _MAX_STRIPS, 1)
    counts = torch.randint(1, _MAX_STRIPS + 1, (len(x),), device=device) * choose(x, probability)
    used = torch.arange(_MAX_STRIPS, device=device)[:, None] < counts[:, None, None]
    in_time = torch.rand(shape, device=device) < 0.5
    frequencies = _strips(x.shape[2], used & ~in_time)
    times = _strips(x.shape[3], used & in_time)
    return x.masked_fill(frequencies[:, None, :, None] | times[:, None, None, :], 0)


def _strips(size: int, used: torch.Tensor) -> torch.Tensor:
    """`(batch, size)`: what random strips cover, of which `(batch, strip, 1)` says which count."""
    widest = max(size // 10, 1)
    width = torch.randint(1, widest + 1, used.shape, device=used.device)
    start = (torch.rand(used.shape, device=used.device) * (size - width + 1)).long()
    place = torch.arange(size, device=used.device)
    return ((place >= start) & (place < start + width) & used).any(1)


def mixup(
    tensors: Mapping[str, torch.Tensor], probability: float, alpha: float
) -> dict[str, torch.Tensor]:
    """Blend samples with their neighbours in the shuffled batch, by one share in all tensors."""
    first = next(iter(tensors.values()))
    share = torch.distributions.Beta(alpha, alpha).sample((len(first),)).to(first.device)
    share = share * choose(first, probability)
    blended = {}
    for name, x in tensors.items():
        neighbours = x.roll(1, 0)
        blended[name] = x.lerp(neighbours, per_sample(share, x).to(x.dtype))
    return blended
