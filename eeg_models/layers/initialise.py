"""Initial weights."""

from torch import nn


def xavier(model: nn.Module) -> None:
    """Give all convolutions and linear layers Glorot's uniform weights and no bias."""
    for layer in model.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
            nn.init.xavier_uniform_(layer.weight)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


class Pretrained(nn.Module):
    """A part that may start from weights trained elsewhere."""

    def load_pretrained(self) -> None:
        """Take those weights, or raise a `ModelError`. A checkpoint never needs them."""
        raise NotImplementedError
