"""Augmentation of batches whose tensors end in time."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch

from eeg_data.errors import DataError, check_positive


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
    shape, device = (len(x), 8, 1), x.device
    counts = torch.randint(1, 9, (len(x),), device=device) * choose(x, probability)
    used = torch.arange(8, device=device)[:, None] < counts[:, None, None]
    in_time = torch.rand(shape, device=device) < 0.5
    strips = []
    for size, on_axis in ((x.shape[2], ~in_time), (x.shape[3], in_time)):
        width = torch.randint(1, max(size // 10, 1) + 1, shape, device=device)
        start = (torch.rand(shape, device=device) * (size - width + 1)).long()
        place = torch.arange(size, device=device)
        strips.append(((place >= start) & (place < start + width) & used & on_axis).any(1))
    return x.masked_fill(strips[0][:, None, :, None] | strips[1][:, None, None, :], 0)


def mixup(
    tensors: Mapping[str, torch.Tensor], probability: float, alpha: float
) -> dict[str, torch.Tensor]:
    """Blend samples with their neighbours in the shuffled batch, by one share in all tensors."""
    first = next(iter(tensors.values()))
    share = torch.distributions.Beta(alpha, alpha).sample((len(first),)).to(first.device)
    share = share * choose(first, probability)
    return {
        name: x.lerp(x.roll(1, 0), per_sample(share, x).to(x.dtype)) for name, x in tensors.items()
    }
