"""Synthetic rhythmic discharges, planted into segments that have no event.

A few patients show few kinds of seizure. These add the textbook one: a strong, steady rhythm.
"""

import math

import torch

from eeg_data.augmentation.base import SignalBatch, SignalInfo, Sometimes
from eeg_data.augmentation.sampling import between, curves, uniform
from eeg_data.errors import DataError

_HZ = (2.5, 7)
# The rhythm's peak, as a multiple of the background's standard deviation.
_SIZES = (2.5, 7.5)
_MIN_BACKGROUND_MICROVOLTS = 10
_HARMONICS = 6
# The most by which the rate changes in a second, as a share of itself.
_DRIFT = 0.06
# The phase wanders by about so many cycles, and the amplitude by this share.
_JITTER = 0.08
_WAXING = 0.4
_WANDER_SECONDS = 0.8


class PlantedRhythms(Sometimes):
    """Add a rhythm like a seizure's to some channels, and label these as an event. For segments.

    Args:
        probability: That of each segment without an event.
    """

    def check(self, info: SignalInfo) -> None:
        if not info.labels_channels:
            raise DataError("it is for the electrodes/ experiments only.")

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        x = batch.x.float()
        n_chans = x.shape[1]
        is_chosen = ~batch.target.any(1)[:, None, None] & (uniform(x) < self.probability)
        extent = 0.25 + 0.75 * uniform(x)
        spreads = x.std(2, correction=0, keepdim=True)
        is_reached = is_chosen & (uniform(x, n_chans, 1) < extent) & (spreads > 0)
        field = is_reached * (0.3 + 0.7 * uniform(x, n_chans, 1))
        background = spreads.sort(1).values[:, [(n_chans - 1) // 2]]
        background = background.clamp(min=batch.info.scale * _MIN_BACKGROUND_MICROVOLTS)
        size = background * between(x, *_SIZES)
        planted = x + (x != 0) * field * size * _rhythm(x, batch.info.sfreq)
        batch.x = planted.to(batch.x.dtype)
        batch.target = batch.target | is_reached[..., 0]
        return batch


def _rhythm(x: torch.Tensor, sfreq: float) -> torch.Tensor:
    """One wave for each sample, from nearly a sine to a train of sharp waves."""
    length = x.shape[-1]
    times = (torch.arange(length, device=x.device) - length / 2) / sfreq
    n_points = math.ceil(length / sfreq / _WANDER_SECONDS) + 1
    drift = _DRIFT * (2 * uniform(x) - 1)
    cycles = between(x, *_HZ) * (times + drift * times.square() / 2)
    cycles = cycles + _JITTER * curves(torch.randn_like(uniform(x, n_points)), length)
    sharpness = 0.15 + 0.6 * uniform(x)
    wave = torch.zeros_like(cycles)
    for number in range(_HARMONICS):
        # Mostly small, so that the harmonics often line up into a spike.
        lag = uniform(x) * uniform(x)
        wave += sharpness**number * torch.cos(2 * math.pi * ((number + 1) * cycles + lag))
    return wave * curves(1 + _WAXING * (2 * uniform(x, n_points) - 1), length)
