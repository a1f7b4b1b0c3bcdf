"""The non-gated attention of Ilse et al., with the keys and values of Poziomska et al."""

import torch
from torch import nn


class AttentionPooling(nn.Module):
    """Gives each frame a value and a weight; a bag is the weighted mean of its values."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.key = nn.Linear(width, width, bias=False)
        self.value = nn.Linear(width, width, bias=False)
        self.query = nn.Linear(width, 1, bias=False)

    def forward(self, x: torch.Tensor, mask: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The values of `(bag, frame, width)`, and their weights, which are 0 outside the mask."""
        scores = self.query(self.key(x).tanh())[..., 0].float()
        return self.value(x), scores.masked_fill(~mask, -torch.inf).softmax(1)
