"""What a few seconds of one channel look like: spectrum, rhythm and shape, as fixed formulas."""

import math
from itertools import pairwise

import torch
from torch import nn

from eeg_models.layers.basic import at_least_float32

# The edges of the bands, in Hz.
_BANDS = (0.5, 1.5, 2.5, 3.5, 4.5, 6, 8, 10, 13, 16, 20, 25, 32, 40)
# The edges of the ranges in which a rhythm's period is looked for, in 128ths of a second.
_PERIODS = (4, 10, 18, 36, 64, 128)
_LAG_RATE = 128
# From this lag on, only a steady rhythm is still like itself.
_LONG_LAG = 32
# The amplitude is followed over so many parts of a window.
_PARTS = 8
# The slope weighs frequencies by their height. At this rate it is a difference of neighbours.
_SLOPE_RATE = 128
# Floors under the logarithms, in µV² and µV. They lie below any amplifier's noise.
_MIN_POWER = 1e-2
_MIN_AMPLITUDE = 0.1
# Floors under those of two features without a unit.
_MIN_LASTING = 1e-4
_MIN_SKEWNESS = 0.1


def _bands(hz: torch.Tensor) -> torch.Tensor:
    """`(frequency, band)`: 1 within a band. One that is too narrow has its nearest frequency."""
    columns = []
    for low, high in pairwise(_BANDS):
        inside = (hz >= low) & (hz < high)
        inside[(hz - (low + high) / 2).abs().argmin()] = True
        columns.append(inside)
    return torch.stack(columns, 1).float()


def _frequencies(length: int, sfreq: float) -> torch.Tensor:
    """Those of an FFT that are used: up to the last band's end, and without the mean."""
    hz = torch.fft.rfftfreq(length, 1 / sfreq)
    return hz[1 : max(int((hz < _BANDS[-1]).sum()), 2)]


def _power(x: torch.Tensor, length: int, n_frequencies: int) -> torch.Tensor:
    """The power at the first so many of `_frequencies`, after padding to this length."""
    spectrum = torch.view_as_real(torch.fft.rfft(x, length))[..., 1 : n_frequencies + 1, :]
    return spectrum[..., 0].square() + spectrum[..., 1].square() + _MIN_POWER


class RhythmFeatures(nn.Module):
    """From `(..., time)` microvolts to `(..., feature)`. The first `n_levels` are band powers.

    Args:
        n_times: Samples in a window.
        sfreq: Their rate.
    """

    n_levels = len(_BANDS)

    def __init__(self, n_times: int, sfreq: float) -> None:
        super().__init__()
        self.slope_gain = sfreq / _SLOPE_RATE
        # Padded by the longest lag, so that the autocorrelation does not wrap around.
        self.padded = n_times + round(sfreq * _PERIODS[-1] / _LAG_RATE)
        hz = _frequencies(n_times, sfreq)
        padded_hz = _frequencies(self.padded, sfreq)
        lags = torch.arange(_PERIODS[-1]) / _LAG_RATE
        # So that powers are the same at any rate.
        gain = math.sqrt(_SLOPE_RATE / sfreq / n_times)
        self.taper = nn.Buffer(gain * torch.signal.windows.cosine(n_times), persistent=False)
        self.bands = nn.Buffer(_bands(hz), persistent=False)
        self.whitening = nn.Buffer((hz.clamp(max=30) / 10) ** 2, persistent=False)
        self.to_slope = nn.Buffer(
            torch.sin(math.pi * padded_hz / _SLOPE_RATE) ** 2, persistent=False
        )
        self.cosines = nn.Buffer(
            torch.cos(2 * math.pi * padded_hz[:, None] * lags), persistent=False
        )
        self.size = self.forward(torch.zeros(1, n_times)).shape[1]

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        # Powers overflow 16 bits, and the rhythms are small differences.
        with torch.autocast(x.device.type, enabled=False):
            x = at_least_float32(x)
            slope = self.slope_gain * x.diff()
            steepness = slope.abs()
            line_length = steepness.mean(-1, keepdim=True)
            tapered = _power(x * self.taper, x.shape[-1], len(self.bands))
            whole = _power(x - x.mean(-1, keepdim=True), self.padded, len(self.cosines))
            of_steepness = _power(steepness - line_length, self.padded, len(self.cosines))
            # Fast rhythms are small, and show once the slow background is evened out.
            # A train of spikes repeats in how steep the signal is.
            rhythms = self._rhythm(torch.stack([whole, whole * self.to_slope, of_steepness]))
            features = [
                *self._spectrum(tapered),
                *_peakedness(tapered),
                rhythms[0],
                *_peakedness(tapered * self.whitening),
                rhythms[1],
                rhythms[2],
                *_shape(x, x.abs()),
                *_shape(slope, steepness),
                (line_length + _MIN_AMPLITUDE).log(),
            ]
            return torch.cat(features, -1)

    def _spectrum(self, power: torch.Tensor) -> list[torch.Tensor]:
        """Logarithms of all power, of each band's share, and of how flat each band is."""
        bands = self.bands.to(power.dtype)
        in_bands = power @ bands
        total = in_bands.sum(-1, keepdim=True)
        widths = bands.sum(0)
        flatness = power.log() @ bands / widths - (in_bands / widths).log()
        return [total.log(), (in_bands / total).log(), flatness]

    def _rhythm(self, power: torch.Tensor) -> torch.Tensor:
        """How far the autocorrelation rises again in each range of periods, and how it lasts."""
        covariance = power @ self.cosines.to(power.dtype)
        correlation = covariance / covariance[..., :1]
        rise = correlation - _lowest_so_far(correlation)
        rises = [rise[..., low:high].amax(-1, keepdim=True) for low, high in pairwise(_PERIODS)]
        lasting = correlation[..., _LONG_LAG:].square().mean(-1, keepdim=True)
        return torch.cat([*rises, (lasting + _MIN_LASTING).log()], -1)


def _lowest_so_far(x: torch.Tensor) -> torch.Tensor:
    """`cummin` along the last axis, which ONNX lacks, in steps that double their reach."""
    reach = 1
    while reach < x.shape[-1]:
        x = torch.cat([x[..., :reach], torch.minimum(x[..., reach:], x[..., :-reach])], -1)
        reach *= 2
    return x


def _peakedness(power: torch.Tensor) -> list[torch.Tensor]:
    """The spectrum's entropy, and the logarithm of its highest peak's share."""
    shares = power / power.sum(-1, keepdim=True)
    log_shares = shares.log()
    return [-(shares * log_shares).sum(-1, keepdim=True), log_shares.amax(-1, keepdim=True)]


def _shape(x: torch.Tensor, size: torch.Tensor) -> list[torch.Tensor]:
    """Logarithms of kurtosis and unsigned skewness, and of the amplitude's spread and lowest."""
    squares = x * x
    variance = squares.mean(-1, keepdim=True) + _MIN_POWER
    kurtosis = (squares * squares).mean(-1, keepdim=True) / variance.square()
    skewness = (squares * x).mean(-1, keepdim=True) / variance**1.5
    whole_parts = size[..., : size.shape[-1] // _PARTS * _PARTS].unflatten(-1, (_PARTS, -1))
    amplitudes = (whole_parts.mean(-1) + _MIN_AMPLITUDE).log()
    spread = (amplitudes - amplitudes.mean(-1, keepdim=True)).abs().mean(-1, keepdim=True)
    lowest = amplitudes.amin(-1, keepdim=True)
    return [(kurtosis + 1).log(), (skewness.abs() + _MIN_SKEWNESS).log(), spread, lowest]
