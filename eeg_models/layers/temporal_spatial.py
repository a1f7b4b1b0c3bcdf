"""A temporal convolution followed by a spatial one, applied as the single map that they are."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.layers.convolution import Method, convolve


class TemporalSpatial(nn.Module):
    """Filters over time, then a full convolution over filters and electrodes.

    The parameters are those of the two layers, so training is unchanged. Folding them first
    avoids the `(batch, filter, channel, time)` tensor between them.
    """

    def __init__(self, n_chans: int, n_filters: int, kernel: int) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, n_filters, (1, kernel))
        self.spatial = nn.Conv2d(n_filters, n_filters, (n_chans, 1))

    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The weight and bias of the one `Conv1d` that does the same."""
        assert self.temporal.bias is not None and self.spatial.bias is not None
        spatial = self.spatial.weight[..., 0]
        with torch.autocast(spatial.device.type, enabled=False):
            weight = torch.einsum("ofc,fk->ock", spatial, self.temporal.weight[:, 0, 0])
            return weight, self.spatial.bias + spatial.sum(2) @ self.temporal.bias


def same_length_branches(
    x: torch.Tensor, branches: Sequence[TemporalSpatial], method: Method = "auto"
) -> torch.Tensor:
    """All branches with `same` padding, joined along the filter axis.

    Centred in the longest kernel, they share one transform of the input.
    """
    weights, biases = zip(*(branch.folded() for branch in branches), strict=True)
    longest = max(weight.shape[-1] for weight in weights)
    left, right = (longest - 1) // 2, longest // 2
    centred = [F.pad(w, (left - (w.shape[-1] - 1) // 2, right - w.shape[-1] // 2)) for w in weights]
    return convolve(x, torch.cat(centred), (left, right), method) + torch.cat(biases)[:, None]
