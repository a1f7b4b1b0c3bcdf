"""Poziomska et al., Quantity versus Diversity: the network that pools features by attention."""

import torch

from eeg_models.bags import BagModel, Pooled
from eeg_models.layers.attention_pooling import AttentionPooling


class AttentionMINet(BagModel):
    """The paper's MINet: a bag's features are a mean of its frames', weighted by attention."""

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        drop_prob: float = 0.25,
        batch_norm_momentum: float = 0.01,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq, drop_prob, batch_norm_momentum)
        self.attention = AttentionPooling(self.width)

    def pool(self, frames: torch.Tensor, mask: torch.Tensor) -> Pooled:
        values, weights = self.attention(frames, mask)
        features = (weights[..., None] * values).sum(1)
        return Pooled(self.head(features), features, self.head(values), weights)
