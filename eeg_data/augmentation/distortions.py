"""Random distortions of `(batch, ..., channel, time)` signals, which keep what their label says."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import torch

from eeg_data.augmentation.base import Augmentation, SignalBatch, SignalInfo, Sometimes
from eeg_data.augmentation.sampling import between, curves, per_sample, uniform
from eeg_data.errors import DataError, check_positive

# The equaliser has so many knobs, evenly spaced in octaves over these frequencies.
_KNOBS = 5
_LOWEST_HZ = 0.5
_HIGHEST_HZ = 40
# The ranges from which amplitudes are drawn, in microvolts.
_BUMPS = (40, 300)
_MUSCLE = (15, 180)
_BUMPS_A_SECOND = 1.5
_BUMP_SECONDS = (0.06, 0.45)
_BURST_SECONDS = 0.4
# Muscle noise rises up to this frequency, and ends near `_HIGHEST_HZ`.
_MUSCLE_HZ = 25


class Distortion(Augmentation):
    """A change of the waveform that leaves the labels, and what is blank, as they are."""

    distorts = True

    def check(self, info: SignalInfo) -> None:
        if info.is_hms:
            raise DataError(
                "it is not for the hms/ experiments, whose supplied spectrograms could not follow."
            )

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        x = batch.x
        # Not every device has an FFT in 16 bits.
        with torch.autocast(x.device.type, enabled=False):
            batch.x = self.distort(x.float(), batch.info).to(x.dtype)
        return batch

    @abstractmethod
    def distort(self, x: torch.Tensor, info: SignalInfo) -> torch.Tensor:
        """The changed signals."""


@dataclass(frozen=True)
class SpeedPerturbation(Distortion):
    """Play each sample faster or slower by a random factor, mirrored where it runs out.

    Args:
        max_change: The factor lies from 1 / (1 + max_change) to 1 + max_change.
    """

    max_change: float

    def __post_init__(self) -> None:
        check_positive("SpeedPerturbation.max_change", self.max_change, or_zero=True)

    def distort(self, x: torch.Tensor, info: SignalInfo) -> torch.Tensor:
        fastest = 1 + self.max_change
        last = x.shape[-1] - 1
        from_middle = torch.arange(last + 1, device=x.device) - last / 2
        places = last / 2 + from_middle * between(x, 1 / fastest, fastest)
        places = last - (places.remainder(2 * max(last, 1)) - last).abs()
        before = places.long().clamp(0, last)
        after = (before + 1).clamp(max=last)
        earlier = x.gather(-1, before.expand_as(x))
        later = x.gather(-1, after.expand_as(x))
        return earlier.lerp(later, places - before)


@dataclass(frozen=True)
class Equaliser(Distortion):
    """Filter each sample by a random smooth curve over 0.5 to 40 Hz.

    Args:
        max_decibels: The most by which a frequency is lifted or lowered.
    """

    max_decibels: float

    def __post_init__(self) -> None:
        check_positive("Equaliser.max_decibels", self.max_decibels, or_zero=True)

    def distort(self, x: torch.Tensor, info: SignalInfo) -> torch.Tensor:
        hz = _frequencies(x, info.sfreq).clamp(_LOWEST_HZ, _HIGHEST_HZ)
        place = (_KNOBS - 1) * (hz / _LOWEST_HZ).log() / math.log(_HIGHEST_HZ / _LOWEST_HZ)
        knobs = torch.arange(_KNOBS, device=x.device)[:, None]
        reach = (1 - (place - knobs).abs()).clamp(min=0)
        settings = self.max_decibels * (2 * uniform(x, _KNOBS) - 1)
        return _filtered(x, 10 ** (settings @ reach / 20)) * _has_signal(x)


@dataclass(frozen=True)
class ChannelsGain(Distortion):
    """Multiply each channel by a random factor of its own, even on a log scale.

    Args:
        max_change: The factor lies from 1 / (1 + max_change) to 1 + max_change.
    """

    max_change: float

    def __post_init__(self) -> None:
        check_positive("ChannelsGain.max_change", self.max_change, or_zero=True)

    def distort(self, x: torch.Tensor, info: SignalInfo) -> torch.Tensor:
        return x * (1 + self.max_change) ** (2 * uniform(x, x.shape[-2], 1) - 1)


class RandomLevel(Distortion, Sometimes):
    """Rescale to a standard deviation of 15 to 60 microvolts, whatever the sample's own is.

    Args:
        probability: That of each sample.
    """

    _microvolts = (15, 60)

    def distort(self, x: torch.Tensor, info: SignalInfo) -> torch.Tensor:
        spreads = x.std(-1, correction=0).flatten(1)
        has_signal = spreads > 0
        logs = torch.where(has_signal, spreads, 1).log()
        typical = (logs.sum(1) / has_signal.sum(1).clamp(min=1)).exp()
        gain = info.scale * between(x, *self._microvolts) / per_sample(typical, x)
        return x * torch.where(uniform(x) < self.probability, gain, 1)


class RandomAmplitude(RandomLevel):
    """Rescale to a standard deviation of 5 to 80 microvolts, from a quiet adult's to a child's.

    Unlike `RandomLevel` it is no distortion, so every part of a model learns from it.

    Args:
        probability: That of each sample.
    """

    distorts = False
    _microvolts = (5, 80)


class Artefacts(Distortion, Sometimes):
    """Add slow bumps as of blinks and movement, and bursts as of muscle, to some channels.

    Args:
        probability: That of each of the two kinds, in each sample.
    """

    def distort(self, x: torch.Tensor, info: SignalInfo) -> torch.Tensor:
        bumps = _reach(x, self.probability) * between(x, *_BUMPS) * _bumps(x, info.sfreq)
        muscle = _reach(x, self.probability) * between(x, *_MUSCLE) * _muscle(x, info.sfreq)
        return x + info.scale * (bumps + muscle) * _has_signal(x)


def _has_signal(x: torch.Tensor) -> torch.Tensor:
    """0 where the signal is blank, and 1 elsewhere. On a CPU this is faster than a mask."""
    return x.sign().abs()


def _filtered(x: torch.Tensor, gains: torch.Tensor) -> torch.Tensor:
    return torch.fft.irfft(torch.fft.rfft(x) * gains, x.shape[-1])


def _frequencies(x: torch.Tensor, sfreq: float) -> torch.Tensor:
    return torch.fft.rfftfreq(x.shape[-1], 1 / sfreq, device=x.device, dtype=x.dtype)


def _reach(x: torch.Tensor, probability: float) -> torch.Tensor:
    """An artefact's strength in each channel, from -1 to 1. Many channels are spared."""
    n_chans = x.shape[-2]
    is_present = uniform(x) < probability
    is_reached = uniform(x, n_chans, 1) < uniform(x)
    return is_present * is_reached * (2 * uniform(x, n_chans, 1) - 1)


def _bumps(x: torch.Tensor, sfreq: float) -> torch.Tensor:
    seconds = x.shape[-1] / sfreq
    most = math.ceil(_BUMPS_A_SECOND * seconds)
    times = torch.arange(x.shape[-1], device=x.device) / sfreq
    distances = (times - seconds * uniform(x, most, 1)) / between(x, *_BUMP_SECONDS)
    heights = (uniform(x, most, 1) < uniform(x)) * (0.5 + uniform(x, most, 1))
    # The floor keeps the tails from becoming denormal numbers, which are slow.
    shapes = (-distances.square() / 2).clamp(min=-30).exp()
    return (heights * shapes).sum(-2, keepdim=True)


def _muscle(x: torch.Tensor, sfreq: float) -> torch.Tensor:
    hz = _frequencies(x, sfreq)
    spectrum = (hz / _MUSCLE_HZ).clamp(max=1) / (1 + (hz / _HIGHEST_HZ) ** 8)
    steps = math.ceil(x.shape[-1] / sfreq / _BURST_SECONDS) + 1
    # A high power makes single bursts, and a low one steady tension.
    envelope = curves(uniform(x, steps) ** (4 * uniform(x)), x.shape[-1])
    return envelope * _filtered(torch.randn_like(x), spectrum)
