"""Poziomska et al., Quantity versus Diversity: self-attention between a recording's frames."""

import torch
import torch.nn.functional as F
from einops import rearrange
from torch import nn

from eeg_models.architectures.attention_mi_net import AttentionMINet
from eeg_models.bags import Pooled
from eeg_models.errors import ModelError, check_at_least_one


class _Block(nn.Module):
    """Torch's encoder layer, with one more skip connection and LayerNorm around it."""

    def __init__(self, width: int, n_heads: int, mlp_width: int) -> None:
        super().__init__()
        self.layer = nn.TransformerEncoderLayer(width, n_heads, mlp_width, batch_first=True)
        self.norm = nn.LayerNorm(width)

    def forward(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        # Spelt out, since the layer's own way in evaluation holds all pairs of frames at once:
        # 6 GB for a day. This one does not.
        layer = self.layer
        attention = layer.self_attn
        projected = F.linear(x, attention.in_proj_weight, attention.in_proj_bias)
        q, k, v = rearrange(projected, "b t (n h d) -> n b h t d", n=3, h=attention.num_heads)
        drop_prob = attention.dropout if self.training else 0.0
        mixed = F.scaled_dot_product_attention(q, k, v, mask[:, None, None], drop_prob)
        attended = attention.out_proj(mixed.transpose(1, 2).flatten(2))
        y = layer.norm1(x + layer.dropout1(attended))
        hidden = layer.dropout(layer.linear1(y).relu())
        y = layer.norm2(y + layer.dropout2(layer.linear2(hidden)))
        return self.norm(x + y)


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
