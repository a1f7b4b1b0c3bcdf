"""Random numbers for each sample of a batch, on its device."""

import torch
import torch.nn.functional as F


def choose(x: torch.Tensor, probability: float) -> torch.Tensor:
    """For each sample of a batch, whether it is changed."""
    return torch.rand(len(x), device=x.device) < probability


def per_sample(values: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
    """One value a sample, shaped to broadcast over `like`."""
    return values.view(-1, *[1] * (like.ndim - 1))


def where(chosen: torch.Tensor, changed: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    """The batch `x`, with the chosen samples taken from `changed`."""
    return torch.where(per_sample(chosen, x), changed, x)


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
