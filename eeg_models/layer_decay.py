"""Lower learning rates for the earlier layers of a pretrained network."""

from typing import Any

from torch import nn


def decayed_groups(network: nn.Module, blocks: nn.ModuleList, decay: float) -> list[dict[str, Any]]:
    """The weights that learn, as groups for `EEGModel.parameter_groups`, the last layers first.

    Weights that come after the blocks keep the optimiser's rate. Each block has `decay` times the
    rate of what follows it, and so have all weights before the first block.
    """
    block_of = {weight: n for n, block in enumerate(blocks) for weight in block.parameters()}
    by_depth: dict[int, list[nn.Parameter]] = {}
    depth_outside = len(blocks) + 1
    for weight in network.parameters():
        if weight in block_of:
            depth = len(blocks) - block_of[weight]
            depth_outside = 0
        else:
            depth = depth_outside
        if weight.requires_grad:
            by_depth.setdefault(depth, []).append(weight)
    return [{"params": by_depth[depth], "lr_factor": decay**depth} for depth in sorted(by_depth)]
