"""Making sure that the weights which are scored are those of the stored checkpoint."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import WeightAveraging

from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import read_checkpoint


def _digest(model: LightningModule) -> bytes:
    digest = hashlib.sha256()
    for _, value in sorted(model.state_dict().items()):
        if isinstance(value, torch.Tensor):
            digest.update(value.detach().cpu().flatten().view(torch.uint8).numpy().tobytes())
    return digest.digest()


class _CheckWeights(Callback):
    """Looks at the first batch, by when Lightning and all other callbacks have had their turn."""

    def __init__(self, expected: bytes, checkpoint: Path) -> None:
        self._expected, self._checkpoint = expected, checkpoint

    def on_validation_batch_start(
        self,
        trainer: Trainer,
        pl_module: LightningModule,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        if batch_idx == 0 and _digest(pl_module) != self._expected:
            raise UsageError(
                f"The weights that were about to be scored are not those of {self._checkpoint}, "
                "so no scores were written. Run the command again without the callback or plugin "
                "that has changed them."
            )

    on_test_batch_start = on_validation_batch_start


@contextmanager
def stored_weights(trainer: Any, model: LightningModule, checkpoint: Path) -> Iterator[None]:
    """Give the model this file's weights, and let the trainer score no others within the block."""
    model.load_state_dict(read_checkpoint(checkpoint)["state_dict"])
    callbacks = trainer.callbacks
    # The checkpoint holds its epoch's average already. The callback would swap in the last one's.
    kept = [each for each in callbacks if not isinstance(each, WeightAveraging)]
    trainer.callbacks = [*kept, _CheckWeights(_digest(model), checkpoint)]
    try:
        yield
    finally:
        trainer.callbacks = callbacks
