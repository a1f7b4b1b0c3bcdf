"""Augmentation of batches whose tensors end in time."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch

from eeg_data.errors import DataError, check_positive

_MOST_STRIPS = 8


@dataclass(frozen=True)
class Augment:
    """Random changes to training samples. All are off by default.

    Args:
        shift: The most seconds by which a window moves, either way.
        reverse: Probability of reversing time.
        swap: Probability of swapping the hemispheres.
        mask: Probability of blanking 1 to 8 strips of time or frequency in each spectrogram.
        mixup: Probability of blending a sample, its label and its weight with another's.
        mixup_alpha: The blend's share is drawn from Beta(alpha, alpha).
    """

    shift: float = 0.0
    reverse: float = 0.0
    swap: float = 0.0
    mask: float = 0.0
    mixup: float = 0.0
    mixup_alpha: float = 0.4

    def __post_init__(self) -> None:
        check_positive("augment.mixup_alpha", self.mixup_alpha)
        for name, most in (("shift", 5), ("reverse", 1), ("swap", 1), ("mask", 1), ("mixup", 1)):
            if not 0 <= (value := getattr(self, name)) <= most:
                raise DataError(f"augment.{name} is {value}, but must be from 0 to {most}.")


def choose(x: torch.Tensor, probability: float) -> torch.Tensor:
    """For each sample of a batch, whether it is changed."""
    return torch.rand(len(x), device=x.device) < probability


def per_sample(values: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
    """One value a sample, shaped to broadcast over `like`."""
    return values.view(-1, *[1] * (like.ndim - 1))


def mask_strips(x: torch.Tensor, probability: float) -> torch.Tensor:
    """XY masking of `(batch, chain, frequency, time)`: strips of up to a tenth of an axis."""
    device = x.device
    shape = (len(x), _MOST_STRIPS, 1)
    counts = torch.randint(1, _MOST_STRIPS + 1, (len(x),), device=device) * choose(x, probability)
    used = torch.arange(_MOST_STRIPS, device=device)[:, None] < counts[:, None, None]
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
