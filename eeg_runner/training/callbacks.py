"""The callbacks of every training: seeding, the history, and checkpoints."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from eeg_data.errors import listing, suggestion
from eeg_data.files import naming, publish
from eeg_data.reading.tables import write_csv
from eeg_models.errors import DIVERGED, ModelError
from eeg_runner.errors import UsageError
from eeg_runner.reports.text import main_score, number
from eeg_runner.runs.checkpoints import KEY
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import CheckpointInfo
from eeg_runner.settings.groups import Selection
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
        self.path = path
        self.quiet = quiet
        self.rows: list[dict[str, float]] = []
        self.seconds = 0.0
        self._rate = 0.0
        self._epoch_began = 0.0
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
            shown = ("train/loss", "val/loss", f"val/{main_score(pl_module.task.scorer)}")
            scores = "  ".join(f"{key} {number(row[key])}" for key in shown if key in row)
            print(f"epoch {row['epoch']}/{trainer.max_epochs}  {scores}", flush=True)


class SaveCheckpoints(Checkpoint):
    """Writes last.ckpt after every epoch and best.ckpt after every better one, atomically.

    Args:
        run: Where to write.
        selection: What counts as better.
        info: What a checkpoint needs to stand alone.
    """

    def __init__(self, run: RunFolder, selection: Selection, info: CheckpointInfo) -> None:
        self.run = run
        self.selection = selection
        self.info = info
        self.best_cost = math.inf

    def state_dict(self) -> dict[str, Any]:
        return {"best_cost": self.best_cost}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        # A checkpoint that is continued in a new folder has no best one to beat.
        if self.run.best.exists():
            self.best_cost = state_dict["best_cost"]

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        # Lightning forgets that a callback has ended the training early, and would go on.
        ended = bool(trainer.should_stop)
        checkpoint[KEY] = replace(self.info, ended=ended).to_plain()

    def _cost(self, model: Any) -> float:
        """The monitored score, turned so that lower is better; infinite where there is none."""
        if not self.selection.monitor or not model.scores:
            return math.inf
        name = self.selection.monitor.removeprefix("val/")
        if name not in model.scores:
            raise UsageError(
                f"checkpoint.monitor is val/{name}, which is no score."
                + (suggestion(name, model.scores) or f" These are: {listing(model.scores, 30)}.")
            )
        score = model.scores[name]
        if math.isnan(score):
            return math.inf
        if self.selection.mode:
            lower_is_better = self.selection.mode == "min"
        else:
            lower_is_better = model.task.scorer.sign(name) < 0
        return score if lower_is_better else -score

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if not all(weight.isfinite().all() for weight in pl_module.parameters()):
            raise ModelError(DIVERGED)
        # A tie goes to the later epoch, which is how no score at all comes to mean the last one.
        if (cost := self._cost(pl_module)) <= self.best_cost:
            self.best_cost = cost
            self._save(trainer, self.run.best)
        self._save(trainer, self.run.last)
        pl_module.scores = {}  # An epoch without validation must not reuse these.

    @staticmethod
    def _save(trainer: Trainer, path: Path) -> None:
        unfinished = path.with_name(f".{path.name}.tmp")
        with naming(path):
            trainer.save_checkpoint(unfinished, weights_only=False)
        if trainer.is_global_zero:
            publish(unfinished, path)
        trainer.strategy.barrier()
