"""What the multiple-instance networks of Poziomska et al. share."""

from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.architectures.eegnet import eegnet_encoder, encoded_length
from eeg_models.base import Batch, EEGModel
from eeg_models.errors import checked_length
from eeg_models.layers.initialise import xavier
from eeg_models.precision import full_float32

# Frames that the encoder takes at once in evaluation, which bounds the memory.
FRAMES_AT_ONCE = 256


class Pooled(NamedTuple):
    """What pooling gives. Two classes have a single logit, that of the positive one.

    Attributes:
        logits: `(bag, logit)`.
        features: `(bag, feature)`.
        frame_logits: `(bag, frame, logit)`.
        attention: The frames' `(bag, frame)` weights, in the models that have them.
    """

    logits: torch.Tensor
    features: torch.Tensor
    frame_logits: torch.Tensor
    attention: torch.Tensor | None = None


class BagModel(EEGModel):
    """EEGNet's encoder on each frame, a way to `pool` the frames, and a linear head.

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
        self.encoder = eegnet_encoder(
            n_chans, drop_prob=drop_prob, batch_norm_momentum=batch_norm_momentum
        )
        self.width = 16 * checked_length(name, encoded_length, n_times, sfreq)
        self.head = nn.Linear(self.width, n_outputs if n_outputs > 2 else 1)
        xavier(self)

    def pool(self, frames: torch.Tensor, mask: torch.Tensor) -> Pooled:
        """From `(bag, frame, feature)`. What lies outside the mask must have no effect."""
        raise NotImplementedError

    def _pooled(self, x: torch.Tensor, mask: torch.Tensor | None) -> Pooled:
        if x.ndim == 3:
            x = x[:, None]
        if mask is None:
            frames = self.encoder(x.flatten(0, 1)).flatten(1).unflatten(0, x.shape[:2])
            return self.pool(frames, x.new_ones(x.shape[:2], dtype=torch.bool))
        # Padding never enters the encoder, so its BatchNorms do not count it.
        places = mask.nonzero(as_tuple=True)  # Once, since it waits for a GPU.
        real = x[places]
        assert real.shape[0] > 0  # `torch.compile` needs to be told.
        real = self.encoder(real).flatten(1)
        frames = real.new_zeros(*mask.shape, self.width).index_put(places, real)
        return self.pool(frames, mask)

    def _as_outputs(self, logits: torch.Tensor) -> torch.Tensor:
        """The head's logits as `n_outputs`: a single one gets the 0 of normal before it."""
        return F.pad(logits, (self.n_outputs - logits.shape[1], 0))

    def features(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        return self._pooled(x, mask).features

    def forward(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        return self._as_outputs(self._pooled(x, mask).logits)

    def whole(self, frames: Any) -> Pooled:
        """One recording, from anything that splits into `(frame, channel, time)` tensors."""
        parts = [self.encoder(part).flatten(1) for part in frames.split(FRAMES_AT_ONCE)]
        encoded = torch.cat(parts)[None]
        return self.pool(encoded, encoded.new_ones(encoded.shape[:2], dtype=torch.bool))

    @full_float32()
    def embed_batch(self, batch: Batch) -> torch.Tensor:
        return self.whole(batch[self.inputs[0]]).features

    def log_odds(self, x: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """The bag's log-odds times its frames, so that a frame's part is as large as a window's."""
        return self.task.log_odds(self.whole(x).logits, index) * len(x)

    def evaluate(self, batch: Batch) -> Batch:
        """What is kept of a batch that holds all the frames of one recording."""
        pooled = self.whole(batch[self.inputs[0]])
        kept = self.task.keep(pooled.frame_logits[0], batch)
        kept["pooled"] = pooled.logits.float().expand(len(batch["target"]), -1)
        if pooled.attention is not None:
            kept["attention"] = pooled.attention[0]
        return kept

    def predict_step(self, batch: Batch, batch_idx: int) -> torch.Tensor:
        return self._as_outputs(self.whole(batch[self.inputs[0]]).logits)
