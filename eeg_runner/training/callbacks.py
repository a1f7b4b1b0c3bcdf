"""Callbacks that run once an epoch."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from eeg_data.reading.tables import write_csv
from eeg_runner.reports.text import number
from eeg_runner.training.chance import chance_loss


class SeedEachEpoch(Callback):
    """Ties an epoch's random numbers to seed, epoch and rank, so that resuming is exact."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        entropy = [self.seed, trainer.current_epoch, trainer.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))


class History(Callback):
    """Keeps each epoch's scores and the time spent, through a resume too, and prints a line."""

    def __init__(self, path: Path, quiet: bool) -> None:
        self.path, self.quiet = path, quiet
        self.rows: list[dict[str, float]] = []
        self.seconds = 0.0
        self._rate = self._epoch_began = 0.0
        self._dataset: object = None
        self._chance: float | None = None

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows, "seconds": self.seconds}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.rows = state_dict["rows"]
        self.seconds = state_dict.get("seconds", 0.0)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._epoch_began = time.monotonic()
        dataset = getattr(trainer.train_dataloader, "dataset", None)
        # Without an optimiser, the loss is that of a fitted estimator on its own samples.
        if trainer.optimizers and dataset is not self._dataset:
            self._dataset = dataset
            if (targets := getattr(dataset, "targets", None)) is not None:
                self._chance = chance_loss(pl_module.task, targets, pl_module.n_outputs)

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if batch_idx == 0:
            groups = [group for each in trainer.optimizers for group in each.param_groups]
            self._rate = float(groups[0]["lr"]) if groups else 0.0

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.seconds += time.monotonic() - self._epoch_began
        pl_module.log("train/lr", self._rate)
        row = {
            "epoch": trainer.current_epoch + 1,
            "train/lr": self._rate,
            "train/loss": float(trainer.callback_metrics["train/loss"]),
            **{f"val/{name}": value for name, value in pl_module.scores.items()},
        }
        if self._chance is not None:
            row["train/chance_loss"] = self._chance
        self.rows.append(row)
        if trainer.is_global_zero:
            write_csv(self.path, pd.DataFrame(self.rows))
        if trainer.is_global_zero and not self.quiet:
            shown = ("train/loss", "val/loss", f"val/{next(iter(pl_module.task.scorer.titles))}")
            scores = "  ".join(f"{key} {number(row[key])}" for key in shown if key in row)
            print(f"epoch {row['epoch']}/{trainer.max_epochs}  {scores}", flush=True)
