"""Dosovitskiy et al.'s vision transformer on the raw signal, as Zhu et al. use it."""

import torch
from einops import rearrange
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.transformer import embedding, transformer_blocks


class ViT(EEGModel):
    """A transformer over patches of the waveform. Samples after the last whole patch are unused.

    Args:
        patch_length: Samples in a patch. Zhu et al. take 10.
        patch_per_channel: A token for each channel's patch, as they have, and not one for all.
        width: Size of a token.
        n_layers: Transformer blocks.
        n_heads: Attention heads.
        mlp_width: Hidden size of each block's perceptron.
        drop_prob: Dropout inside the blocks.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        patch_length: int = 50,
        patch_per_channel: bool = False,
        width: int = 64,
        n_layers: int = 6,
        n_heads: int = 16,
        mlp_width: int = 64,
        drop_prob: float = 0.1,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(patch_length=patch_length)
        steps = checked_length("ViT", lambda length: length // patch_length, n_times, sfreq)
        self.patch_length = patch_length
        self.chans_per_token = 1 if patch_per_channel else n_chans
        self.blocks = transformer_blocks(width, n_layers, n_heads, mlp_width, drop_prob)
        self.scale = nn.BatchNorm1d(n_chans, affine=False)
        self.embed = nn.Linear(self.chans_per_token * patch_length, width)
        self.token = embedding(1, 1, width)
        self.positions = embedding(1, steps * n_chans // self.chans_per_token, width)
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, n_outputs)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        patches = self.scale(x).unfold(-1, self.patch_length, self.patch_length)
        patches = rearrange(
            patches,
            "batch (group chan) step sample -> batch (group step) (chan sample)",
            chan=self.chans_per_token,
        )
        tokens = self.embed(patches)
        tokens = torch.cat([self.token.expand(len(x), -1, -1), tokens + self.positions], dim=1)
        return self.norm(self.blocks(tokens)[:, 0])

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
