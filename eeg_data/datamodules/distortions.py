"""Random distortions of `(batch, ..., channel, time)` signals, which keep what their label says."""

import math

import torch
import torch.nn.functional as F

# The equaliser has so many knobs, evenly spaced in octaves over these frequencies.
_KNOBS = 5
_LOWEST_HZ = 0.5
_HIGHEST_HZ = 40
# The ranges from which amplitudes are drawn, in microvolts.
_LEVELS = (15, 60)
_BUMPS = (40, 300)
_MUSCLE = (15, 180)
_BUMPS_A_SECOND = 1.5
_BUMP_SECONDS = (0.06, 0.45)
_BURST_SECONDS = 0.4
# Muscle noise rises up to this frequency, and ends near `_HIGHEST_HZ`.
_MUSCLE_HZ = 25


def uniform(x: torch.Tensor, *last_axes: int) -> torch.Tensor:
    """For each sample, random numbers from 0 to 1 that broadcast over it but for these axes."""
    shape = (len(x), *[1] * (x.ndim - 1 - len(last_axes)), *last_axes)
    return torch.rand(shape, device=x.device, dtype=x.dtype)


def between(x: torch.Tensor, low: float, high: float) -> torch.Tensor:
    """A random number for each sample, even on a log scale."""
    return low * (high / low) ** uniform(x)


def curves(points: torch.Tensor, length: int) -> torch.Tensor:
    """Straight lines through the values on the last axis, as so many steps."""
    rows = points.reshape(-1, 1, points.shape[-1])
    lines = F.interpolate(rows, length, mode="linear", align_corners=True)
    return lines.view(*points.shape[:-1], length)


def _filtered(x: torch.Tensor, gains: torch.Tensor) -> torch.Tensor:
    return torch.fft.irfft(torch.fft.rfft(x) * gains, x.shape[-1])


def _frequencies(x: torch.Tensor, sfreq: float) -> torch.Tensor:
    return torch.fft.rfftfreq(x.shape[-1], 1 / sfreq, device=x.device, dtype=x.dtype)


def change_speed(x: torch.Tensor, most: float) -> torch.Tensor:
    """Play each sample up to 1 + `most` times as fast or slow, mirrored where it runs out."""
    last = x.shape[-1] - 1
    from_middle = torch.arange(last + 1, device=x.device) - last / 2
    places = last / 2 + from_middle * between(x, 1 / (1 + most), 1 + most)
    places = last - (places.remainder(2 * max(last, 1)) - last).abs()
    before = places.long().clamp(0, last)
    after = (before + 1).clamp(max=last)
    earlier = x.gather(-1, before.expand_as(x))
    later = x.gather(-1, after.expand_as(x))
    return earlier.lerp(later, places - before)


def equalise(x: torch.Tensor, decibels: float, sfreq: float) -> torch.Tensor:
    """Filter each sample by a random smooth curve, within so many decibels either way."""
    hz = _frequencies(x, sfreq).clamp(_LOWEST_HZ, _HIGHEST_HZ)
    place = (_KNOBS - 1) * (hz / _LOWEST_HZ).log() / math.log(_HIGHEST_HZ / _LOWEST_HZ)
    knobs = torch.arange(_KNOBS, device=x.device)[:, None]
    reach = (1 - (place - knobs).abs()).clamp(min=0)
    settings = decibels * (2 * uniform(x, _KNOBS) - 1)
    return _filtered(x, 10 ** (settings @ reach / 20))


def relevel(x: torch.Tensor, probability: float, scale: float) -> torch.Tensor:
    """Bring some samples to a random usual amplitude, whatever their own was."""
    spreads = x.std(-1, correction=0).flatten(1)
    has_signal = spreads > 0
    logs = torch.where(has_signal, spreads, 1).log()
    typical = (logs.sum(1) / has_signal.sum(1).clamp(min=1)).exp()
    gain = scale * between(x, *_LEVELS) / typical.view(-1, *[1] * (x.ndim - 1))
    return x * torch.where(uniform(x) < probability, gain, 1)


def unbalance(x: torch.Tensor, most: float) -> torch.Tensor:
    """Multiply or divide each channel by up to 1 + `most`."""
    return x * (1 + most) ** (2 * uniform(x, x.shape[-2], 1) - 1)


def artefacts(x: torch.Tensor, probability: float, sfreq: float) -> torch.Tensor:
    """Microvolts to add: slow bumps as of blinks and movement, and bursts as of muscle."""
    bumps = _reach(x, probability) * between(x, *_BUMPS) * _bumps(x, sfreq)
    muscle = _reach(x, probability) * between(x, *_MUSCLE) * _muscle(x, sfreq)
    return bumps + muscle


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
