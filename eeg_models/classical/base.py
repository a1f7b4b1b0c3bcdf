"""The one way in which a non-neural model goes through `fit`."""

from typing import Any

import numpy as np
import torch

from eeg_models.base import Batch, EEGModel
from eeg_models.errors import ModelError


class ClassicalModel(EEGModel):
    """Its one epoch gathers `features`, and ends by fitting an estimator on all of them.

    Everything else is that of a network: validation, checkpoints, run folder and screening.
    A subclass defines `features` and the four methods of its estimator.
    """

    def __init__(self, n_chans: int, n_times: int, n_outputs: int, sfreq: float) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.automatic_optimization = False
        self._gathered: list[tuple[torch.Tensor, ...]] = []
        self._fitted = False

    def fit_estimator(self, features: np.ndarray, shares: np.ndarray, weights: np.ndarray) -> None:
        """Learn `(sample, class)` shares of votes, with a weight for each sample."""
        raise NotImplementedError

    def estimate(self, features: np.ndarray) -> np.ndarray:
        """`(sample, class)` probabilities."""
        raise NotImplementedError

    def dump_estimator(self) -> bytes:
        """The fitted estimator, in a form that is no pickle."""
        raise NotImplementedError

    def load_estimator(self, content: bytes) -> None:
        """The reverse of `dump_estimator`."""
        raise NotImplementedError

    def get_extra_state(self) -> torch.Tensor:
        content = self.dump_estimator() if self._fitted else b""
        return torch.from_numpy(np.frombuffer(content, np.uint8).copy())

    def set_extra_state(self, state: torch.Tensor) -> None:
        self._fitted = bool(len(state))
        if self._fitted:
            self.load_estimator(state.cpu().numpy().tobytes())

    def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
        if not self._fitted:
            raise ModelError(f"{type(self).__name__} has not been fitted yet.")
        return self._logits(self.features(*inputs))

    def _logits(self, features: torch.Tensor) -> torch.Tensor:
        probabilities = self.estimate(features.float().cpu().numpy())
        return torch.from_numpy(np.log(probabilities.clip(1e-15))).float().to(features.device)

    def setup(self, stage: str) -> None:
        if self.trainer.world_size > 1 or (stage == "fit" and self.trainer.max_epochs != 1):
            raise ModelError(
                f"{type(self).__name__} is fitted in one pass and one process: "
                "set --trainer.max_epochs 1 --trainer.devices 1."
            )

    def configure_optimizers(self) -> Any:
        return []

    def training_step(self, batch: Batch, batch_idx: int) -> None:
        with torch.autocast(self.device.type, enabled=False):
            features = self.features(*(batch[name] for name in self.inputs))
        sample = (features, batch["target"], self.task.weights(batch))
        self._gathered.append(tuple(part.cpu() for part in sample))
        if batch_idx + 1 == self.trainer.num_training_batches:
            features, target, weights = map(torch.cat, zip(*self._gathered, strict=True))
            self._gathered = []
            self.fit_estimator(features.numpy(), self.task.shares(target).numpy(), weights.numpy())
            self._fitted = True
            loss = self.task.loss(self._logits(features), target)
            self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1)
