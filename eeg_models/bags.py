"""What the multiple-instance networks of Poziomska et al. share."""

from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.base import Batch, EEGModel
from eeg_models.errors import ModelError, checked_length
from eeg_models.layers.eegnet_encoder import EEGNetEncoder
from eeg_models.layers.initialise import xavier
from eeg_models.precision import full_float32

# Frames that the encoder takes at once in evaluation, which bounds the memory.
FRAMES_AT_ONCE = 256


class Pooled(NamedTuple):
    """For each bag: its logit of abnormal, its features, and its frames' logits and weights."""

    logit: torch.Tensor
    features: torch.Tensor
    frame_logits: torch.Tensor
    attention: torch.Tensor | None = None


class BagModel(EEGModel):
    """EEGNet's encoder on each frame, a way to `pool` the frames, and one logit.

    `forward` takes `(bag, frame, channel, time)` with a mask that is True for real frames, or
    `(batch, channel, time)` as bags of one. With two outputs, that of normal is 0.

    Args:
        drop_prob: Dropout inside the encoder.
        batch_norm_momentum: Raise it for short trainings, in which running statistics lag.
    """

    inputs: tuple[str, ...] = ("bag", "mask")

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        drop_prob: float = 0.25,
        batch_norm_momentum: float = 0.01,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        name = type(self).__name__
        if n_outputs > 2:
            raise ModelError(f"{name} tells abnormal from normal, and has no {n_outputs} outputs.")
        self.encoder = EEGNetEncoder(
            n_chans, drop_prob=drop_prob, batch_norm_momentum=batch_norm_momentum
        )
        self.width = 16 * checked_length(name, self.encoder.length_after, n_times, sfreq)
        self.head = nn.Linear(self.width, 1)
        xavier(self)

    def pool(self, frames: torch.Tensor, mask: torch.Tensor) -> Pooled:
        """From `(bag, frame, feature)`. What lies outside the mask must have no effect."""
        raise NotImplementedError

    def _pooled(self, x: torch.Tensor, mask: torch.Tensor | None) -> Pooled:
        x = x[:, None] if x.ndim == 3 else x
        if mask is None:
            frames = self.encoder(x.flatten(0, 1)).flatten(1).unflatten(0, x.shape[:2])
            return self.pool(frames, x.new_ones(x.shape[:2], dtype=torch.bool))
        # Padding never enters the encoder, so its BatchNorms do not count it.
        real = self.encoder(x[mask]).flatten(1)
        return self.pool(real.new_zeros(*mask.shape, self.width).index_put((mask,), real), mask)

    def features(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        return self._pooled(x, mask).features

    def forward(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        return F.pad(self._pooled(x, mask).logit[:, None], (self.n_outputs - 1, 0))

    def whole(self, frames: Any) -> Pooled:
        """One recording, from anything that splits into `(frame, channel, time)` tensors."""
        parts = [self.encoder(part).flatten(1) for part in frames.split(FRAMES_AT_ONCE)]
        encoded = torch.cat(parts)[None]
        return self.pool(encoded, encoded.new_ones(encoded.shape[:2], dtype=torch.bool))

    @full_float32()
    def embed_batch(self, batch: Batch) -> torch.Tensor:
        return self.whole(batch[self.inputs[0]]).features

    def evaluate(self, batch: Batch) -> Batch:
        """The batch is all the frames of one recording."""
        pooled = self.whole(batch[self.inputs[0]])
        kept = self.task.keep(pooled.frame_logits.T, batch)
        kept["pooled"] = pooled.logit.float().expand(len(batch["target"]))
        return kept if pooled.attention is None else kept | {"attention": pooled.attention[0]}

    def predict_step(self, batch: Batch, batch_idx: int) -> torch.Tensor:
        return F.pad(self.whole(batch[self.inputs[0]]).logit[:, None], (self.n_outputs - 1, 0))
