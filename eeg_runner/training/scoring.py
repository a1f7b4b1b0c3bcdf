"""Scoring one side of the split, with the weights of a stored checkpoint and no others."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import WeightAveraging

from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.predictions import with_catalogue
from eeg_runner.settings.experiment import Parts
from eeg_runner.tasks.views import view_of
from eeg_runner.training.trainer import trainer_errors


def _digest(model: LightningModule) -> bytes:
    digest = hashlib.sha256()
    for _, value in sorted(model.state_dict().items()):
        if isinstance(value, torch.Tensor):
            digest.update(value.detach().cpu().flatten().view(torch.uint8).numpy().tobytes())
    return digest.digest()


class _CheckWeights(Callback):
    """Looks at the first batch, by when Lightning and all other callbacks have had their turn."""

    def __init__(self, expected: bytes, checkpoint: Path) -> None:
        self._expected = expected
        self._checkpoint = checkpoint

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
def _stored_weights(trainer: Any, model: LightningModule, stored: StoredModel) -> Iterator[None]:
    """Give the model these weights, and let the trainer score no others within the block."""
    model.load_state_dict(stored.weights)
    callbacks = trainer.callbacks
    # The checkpoint holds its epoch's average already. The callback would swap in the last one's.
    kept = [each for each in callbacks if not isinstance(each, WeightAveraging)]
    trainer.callbacks = [*kept, _CheckWeights(_digest(model), stored.path)]
    try:
        yield
    finally:
        trainer.callbacks = callbacks


class Scored(NamedTuple):
    """Predictions, and the figures that only the trainer knows, such as the loss."""

    table: pd.DataFrame
    figures: dict[str, float]


def score_side(trainer: Trainer, parts: Parts, stored: StoredModel, side: str) -> Scored:
    """A checkpoint's predictions for `val`, `test` or `predict`."""
    model, data = parts.model, parts.data
    model.predictions = pd.DataFrame()
    evaluate = trainer.validate if side == "val" else trainer.test
    with trainer_errors(), _stored_weights(trainer, model, stored):
        evaluate(model, datamodule=data, verbose=False)
    if model.predictions.empty:
        raise UsageError(f"Nothing of the {side} set was scored: a --trainer.limit_* option is 0.")
    table = view_of(model.task.scorer).with_columns(model.predictions, data)
    table = with_catalogue(table, data.catalogue)
    if side == "predict":
        return Scored(table, {})
    figures = {f"{side}/loss": model.scores["loss"]}
    if left_out := data.n_windows(side) - int(table["window_onsets"].map(len).sum()):
        figures[f"{side}/n_windows_not_scored"] = left_out
    return Scored(table, figures)
