"""Poziomska et al., Quantity versus Diversity: self-attention between a recording's frames."""

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import nn

from eeg_models.architectures.attention_mi_net import AttentionMINet
from eeg_models.bags import Pooled
from eeg_models.errors import ModelError, check_at_least_one

_DROP_PROB = 0.1


class _SelfAttention(nn.Module):
    """As `nn.MultiheadAttention`, which in evaluation holds all pairs of frames: 6 GB for a day."""

    def __init__(self, width: int, n_heads: int) -> None:
        super().__init__()
        self.n_heads = n_heads
        self.dropout = _DROP_PROB
        self.in_proj_weight = nn.Parameter(torch.empty(3 * width, width))
        self.in_proj_bias = nn.Parameter(torch.zeros(3 * width))
        self.out_proj = nn.Linear(width, width)
        nn.init.xavier_uniform_(self.in_proj_weight)
        nn.init.zeros_(self.out_proj.bias)

    def forward(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        projected = F.linear(x, self.in_proj_weight, self.in_proj_bias)
        q, k, v = rearrange(projected, "b t (n h d) -> n b h t d", n=3, h=self.n_heads)
        drop_prob = self.dropout if self.training else 0.0
        mixed = F.scaled_dot_product_attention(q, k, v, mask[:, None, None], drop_prob)
        return self.out_proj(rearrange(mixed, "b h t d -> b t (h d)"))


class _EncoderLayer(nn.Module):
    """`nn.TransformerEncoderLayer` with that attention."""

    def __init__(self, width: int, n_heads: int, mlp_width: int) -> None:
        super().__init__()
        self.self_attn = _SelfAttention(width, n_heads)
        self.linear1 = nn.Linear(width, mlp_width)
        self.activation = nn.ReLU()
        self.linear2 = nn.Linear(mlp_width, width)
        self.norm1 = nn.LayerNorm(width)
        self.norm2 = nn.LayerNorm(width)
        self.dropout = nn.Dropout(_DROP_PROB)

    def forward(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        x = self.norm1(x + self.dropout(self.self_attn(x, mask)))
        hidden = self.dropout(self.activation(self.linear1(x)))
        return self.norm2(x + self.dropout(self.linear2(hidden)))


class _Block(nn.Module):
    """An encoder layer, with one more skip connection and LayerNorm around it."""

    def __init__(self, width: int, n_heads: int, mlp_width: int) -> None:
        super().__init__()
        self.layer = _EncoderLayer(width, n_heads, mlp_width)
        self.norm = nn.LayerNorm(width)

    def forward(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        return self.norm(x + self.layer(x, mask))


class TransNet(AttentionMINet):
    """Transformer blocks over the frames' features, and then `AttentionMINet`'s pooling.

    Args:
        n_layers: Transformer blocks.
        n_heads: Attention heads in each.
        mlp_width: Hidden size of each block's perceptron.
    """

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        drop_prob: float = 0.25,
        batch_norm_momentum: float = 0.01,
        n_layers: int = 3,
        n_heads: int = 8,
        mlp_width: int = 2048,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq, drop_prob, batch_norm_momentum)
        check_at_least_one(n_layers=n_layers, n_heads=n_heads, mlp_width=mlp_width)
        if self.width % n_heads:
            raise ModelError(
                f"A frame has {self.width} features, which {n_heads} heads cannot share."
            )
        self.blocks = nn.ModuleList(_Block(self.width, n_heads, mlp_width) for _ in range(n_layers))

    def pool(self, frames: torch.Tensor, mask: torch.Tensor) -> Pooled:
        for block in self.blocks:
            frames = block(frames, mask)
        return super().pool(frames, mask)
