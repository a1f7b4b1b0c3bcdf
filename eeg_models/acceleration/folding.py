"""A temporal convolution and a spatial one after it, applied as the one linear map that they are.

That avoids the `(batch, filter, channel, time)` tensor between them.
"""

from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.acceleration.convolution import Padding, convolve, has_usual_settings, time_padding
from eeg_models.acceleration.matching import (
    is_batch_norm,
    is_frozen_with_gradient,
    is_plain,
    takes_kernels,
    update_statistics,
)
from eeg_models.layers.basic import Concat, ConvMethod, MaxNormConv2d


def match(layers: Sequence[Any]) -> int:
    """2 if the first layers are those two, 3 with a BatchNorm between them as in EEGNet, or 0."""
    temporal = _temporal_layers(layers[0])
    if not temporal or len(layers) < 2:
        return 0
    count = 3 if len(layers) > 2 and is_batch_norm(layers[1]) else 2
    spatial = layers[count - 1]
    n_filters = sum(layer.out_channels for layer in temporal)
    if not _is_spatial(spatial, n_filters):
        return 0
    if count == 3 and not (
        isinstance(layers[1], nn.BatchNorm2d) and len(layers[1].weight) == n_filters
    ):
        return 0
    return count


def _temporal_layers(layer: Any) -> list[Any]:
    """The layer, or those side by side in it, if they filter each channel alike. Otherwise none."""
    layers = list(layer) if is_plain(layer, Concat) else [layer]
    growth = set()
    for each in layers:
        if not is_plain(each, nn.Conv2d) or (padding := time_padding(each)) is None:
            return []
        if (each.in_channels, each.stride[1], each.dilation[1]) != (1, 1, 1):
            return []
        growth.add(sum(padding) - each.kernel_size[1])
    return layers if len(growth) == 1 else []


def _is_spatial(layer: Any, n_filters: int) -> bool:
    """Whether it mixes the channels at each time: of all filters together, or of each alone."""
    if not is_plain(layer, nn.Conv2d, MaxNormConv2d) or layer.in_channels != n_filters:
        return False
    if not has_usual_settings(layer):
        return False
    is_unpadded = layer.padding in ((0, 0), "valid") and layer.dilation == (1, 1)
    return is_unpadded and layer.kernel_size[1] == 1 and layer.groups in (1, n_filters)


def run(layers: Sequence[Any], x: torch.Tensor, method: ConvMethod) -> torch.Tensor | None:
    """What the matched layers give, or None if they must run one by one."""
    temporal, *norms, spatial = layers
    if x.ndim != 4 or x.shape[1:3] != (1, spatial.kernel_size[0]):
        return None
    x = x.squeeze(1)
    with torch.autocast(x.device.type, enabled=False):
        filters, offsets, padding = _as_one_bank(_temporal_layers(temporal))
        for norm in norms:
            if (statistics := _statistics(norm, x, filters, offsets, padding)) is None:
                return None
            mean, variance = statistics
            gain = norm.weight * torch.rsqrt(variance + norm.eps)
            filters = gain[:, None] * filters
            offsets = norm.bias + gain * (offsets - mean)
        is_constrained = isinstance(spatial, MaxNormConv2d)
        mixing = (spatial.constrained_weight() if is_constrained else spatial.weight).squeeze(3)
        if spatial.groups == 1:
            weight = torch.einsum("ofc,fk->ock", mixing, filters)
            bias = mixing.sum(2) @ offsets
        else:
            depth = spatial.out_channels // spatial.groups
            weight = filters.repeat_interleave(depth, 0)[:, None]
            bias = mixing.sum((1, 2)) * offsets.repeat_interleave(depth)
        if spatial.bias is not None:
            bias = bias + spatial.bias
    if spatial.groups > 1:  # Mixing first leaves far fewer signals to filter.
        x = convolve(x, mixing.mT, None, (0, 0))
    return convolve(x, weight, bias, padding, method, spatial.stride[1]).unsqueeze(2)


def _as_one_bank(layers: Sequence[Any]) -> tuple[torch.Tensor, torch.Tensor, Padding]:
    """The `(filter, tap)` weights, the biases and the padding of one layer that does the same."""
    paddings: list[Any] = [time_padding(layer) for layer in layers]
    left = max([before for before, _ in paddings])
    right = max([after for _, after in paddings])
    filters, offsets = [], []
    for layer, (before, after) in zip(layers, paddings, strict=True):
        filters.append(F.pad(layer.weight.flatten(1), (left - before, right - after)))
        has_bias = layer.bias is not None
        offsets.append(layer.bias if has_bias else layer.weight.new_zeros(layer.out_channels))
    return torch.cat(filters), torch.cat(offsets), (left, right)


def _statistics(
    norm: Any, x: torch.Tensor, filters: torch.Tensor, offsets: torch.Tensor, padding: Padding
) -> tuple[torch.Tensor, torch.Tensor] | None:
    """The mean and variance that the norm would use, if they can be had without filtering.

    Those of a batch follow from the input's autocorrelation. Only a compiled kernel finds that in
    less time than the layers take.
    """
    if not norm.training:
        return None if is_frozen_with_gradient(norm) else (norm.running_mean, norm.running_var)
    n_taps = filters.shape[1]
    if x.requires_grad or not takes_kernels(x, filters) or not max(padding) < n_taps < x.shape[2]:
        return None
    from eeg_models.acceleration.operations.moments import tap_statistics

    count, tap_means, tap_covariances = tap_statistics(x, n_taps, padding)
    # In float64, since a filter may leave only a millionth of a raw signal's power.
    wide = filters.double()
    mean = (wide @ tap_means).float() + offsets
    variance = ((wide @ tap_covariances) * wide).sum(1).clamp(min=0).float()
    update_statistics(norm, mean.detach(), variance.detach(), count)
    return mean, variance
