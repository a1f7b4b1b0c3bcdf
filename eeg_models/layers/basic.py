"""The few small layers that `torch.nn` lacks."""

from typing import Literal

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.errors import ModelError

# The values of an architecture's `conv_method`, which only `accelerate` reads.
ConvMethod = Literal["auto", "fft", "direct"]


def at_least_float32(x: torch.Tensor) -> torch.Tensor:
    """Widen half precision, and leave the rest."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


class Concat(nn.ModuleList):
    """Gives each of its layers the same input, and joins their outputs along the maps."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.cat([layer(x) for layer in self], dim=1)


class Square(nn.Module):
    """Each value's square, which would overflow half precision."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return at_least_float32(x).square()


class MaxNormConv2d(nn.Conv2d):
    """A convolution whose filters are scaled down to a norm of 1 wherever they exceed it."""

    def constrained_weight(self) -> torch.Tensor:
        """The weight as it is applied."""
        weight = self.weight
        # Not `renorm`, whose gradient takes float64, which some devices lack.
        norms = torch.linalg.vector_norm(weight, dim=(1, 2, 3), keepdim=True)
        return weight / norms.clamp(min=1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if self.padding_mode != "zeros":
            raise ModelError(f"MaxNormConv2d pads with zeros, and not by {self.padding_mode}.")
        weight = self.constrained_weight()
        return F.conv2d(x, weight, self.bias, self.stride, self.padding, self.dilation, self.groups)
