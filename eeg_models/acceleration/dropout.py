"""Dropout with the very mask that torch would draw, which it does one value at a time."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import nn

from eeg_models.acceleration.matching import is_plain, takes_kernels
from eeg_models.layers.basic import ConvMethod

# For fewer values, torch is done before the generator's state has been read and written.
_MIN_VALUES = 4096


def match(layers: Sequence[Any]) -> int:
    """1 if the first layer is dropout that drops some values and keeps others."""
    layer = layers[0]
    return int(is_plain(layer, nn.Dropout) and 0 < layer.p < 1 and not layer.inplace)


def run(layers: Sequence[Any], x: torch.Tensor, method: ConvMethod) -> torch.Tensor | None:
    """What the matched layer gives, or None if it is left to torch."""
    (layer,) = layers
    if not (layer.training and takes_kernels(x) and x.is_contiguous()):
        return None
    if x.numel() < _MIN_VALUES or not draws_as_torch():
        return None
    kept = _bernoulli(x.numel(), 1 - layer.p, torch.default_generator)
    return x * kept.div_(1 - layer.p).view_as(x)


def _bernoulli(count: int, probability: float, generator: torch.Generator) -> torch.Tensor:
    from eeg_models.acceleration.kernels.dropout import STATE_SIZE, bernoulli, twist

    # Torch keeps a seed, the words that are left plus 1, the next one's place, and the words.
    state = generator.get_state()
    left, next_place = state.numpy()[8:12].view(np.int32), state.numpy()[16:24].view(np.uint64)
    own_words = state.numpy()[24 : 24 + 8 * STATE_SIZE].view(np.uint64)
    start = STATE_SIZE + 1 - int(left[0])
    last_state = (start + 2 * count - 1) // STATE_SIZE * STATE_SIZE
    words = np.empty(last_state + STATE_SIZE, np.uint32)
    words[:STATE_SIZE] = own_words
    twist(words)
    out = torch.empty(count, dtype=torch.float32, device="cpu")
    bernoulli(words[start:], probability, out.numpy())
    own_words[:] = words[last_state:]
    next_place[0] = start + 2 * count - last_state
    left[0] = STATE_SIZE + 1 - int(next_place[0])
    generator.set_state(state)
    return out


@cache
def draws_as_torch() -> bool:
    """Whether this build of torch draws the same and ends in the same state, as none must."""
    ours, theirs = (torch.Generator().manual_seed(0) for _ in range(2))
    expected = torch.empty(1000, dtype=torch.float32, device="cpu").bernoulli_(
        0.7, generator=theirs
    )
    if len(ours.get_state()) != 5056:  # The size that goes with the layout above.
        return False
    is_same = _bernoulli(1000, 0.7, ours).equal(expected)
    return is_same and ours.get_state().equal(theirs.get_state())
