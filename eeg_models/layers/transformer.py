"""timm's transformer blocks, as the vision transformers stack them."""

from functools import partial

import torch
from torch import nn

from eeg_models.errors import ModelError, check_at_least_one


def transformer_blocks(
    width: int, n_layers: int, n_heads: int, mlp_width: int, drop_prob: float
) -> nn.Sequential:
    """Blocks over `(batch, token, width)`."""
    from timm.models.vision_transformer import Block  # Slow to import.

    check_at_least_one(width=width, n_layers=n_layers, n_heads=n_heads, mlp_width=mlp_width)
    if width % n_heads:
        raise ModelError(f"width is {width}, which {n_heads} heads cannot share.")
    # The half keeps timm's int(width * ratio) from rounding down.
    ratio = (mlp_width + 0.5) / width
    norm = partial(nn.LayerNorm, eps=1e-6)
    block = partial(Block, width, n_heads, ratio, qkv_bias=True, proj_drop=drop_prob)
    return nn.Sequential(*(block(norm_layer=norm) for _ in range(n_layers)))  # type: ignore[arg-type]


def embedding(*shape: int) -> nn.Parameter:
    """A learnt token or position embedding."""
    return nn.Parameter(nn.init.trunc_normal_(torch.empty(shape), std=0.02))
