"""Checkpoints: what they hold, when they are written, and how they are opened safely."""

import io
import math
import pickle
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

import eeg_data
import eeg_models
from eeg_data.errors import DataWarning, listing, suggestion
from eeg_data.files import naming, publish, write_bytes
from eeg_models.errors import DIVERGED, ModelError
from eeg_models.layers.sync_batch_norm import altered_by_plain_sync
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder, check_format

CHECKPOINT_FORMAT = 1
# Lightning's checkpoint holds what this package adds under one key.
KEY = "clinical_eeg"
_ALTERED = (
    "The model was trained with sync_batchnorm under release 0.1.0, which dropped the activations "
    "inside its BatchNorm layers. Its weights belong to another network than the one that is now "
    "applied, so its outputs cannot be trusted. Train it again."
)


@dataclass(frozen=True)
class Selection:
    """Which epoch becomes best.ckpt.

    Args:
        monitor: A validation score, such as val/auroc. Null takes the last epoch.
        mode: Whether lower or higher is better. Null means lower for a loss, and otherwise higher.
    """

    monitor: str | None = "val/loss"
    mode: Literal["min", "max"] | None = None

    def __post_init__(self) -> None:
        if self.monitor and not self.monitor.startswith("val/"):
            raise UsageError(f"checkpoint.monitor is {self.monitor!r}, but must begin with val/.")


class SaveCheckpoints(Checkpoint):
    """Writes last.ckpt after every epoch and best.ckpt after every better one, atomically.

    Args:
        run: Where to write.
        selection: What counts as better.
        about: What a checkpoint needs to stand alone: its settings, and whom it has seen.
    """

    def __init__(self, run: RunFolder, selection: Selection, about: dict[str, Any]) -> None:
        self.run, self.selection, self.about = run, selection, about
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
        checkpoint[KEY] = {"format": CHECKPOINT_FORMAT, **self.about, "ended": ended}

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
        mode = self.selection.mode
        lower = mode == "min" if mode else model.task.scorer.sign(name) < 0
        score = model.scores[name]
        return math.inf if math.isnan(score) else score if lower else -score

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


def find_checkpoint(path: Path, name: Literal["best", "last"] = "best") -> Path:
    """The checkpoint itself, or that of a run folder."""
    file = getattr(RunFolder(path), name) if path.is_dir() else path
    if not file.is_file():
        raise UsageError(
            f"{path}: neither a checkpoint nor a run folder with checkpoints/{name}.ckpt."
        )
    return file


def read_checkpoint(path: Path) -> dict[str, Any]:
    """A checkpoint of this package, without unpickling any object."""
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except PermissionError:
        raise
    except pickle.UnpicklingError:
        raise UsageError(
            f"{path}: not a checkpoint of plain values. Pickled objects are never loaded."
        ) from None
    except Exception:  # torch raises all kinds on damaged files.
        raise UsageError(f"{path}: not a checkpoint, or a damaged one.") from None
    if not isinstance(checkpoint, dict) or not isinstance(checkpoint.get(KEY), dict):
        raise UsageError(f"{path}: not written by `eeg fit`, so its preprocessing is unknown.")
    check_format(path, checkpoint[KEY].get("format"), CHECKPOINT_FORMAT)
    return checkpoint


def amend_checkpoint(path: Path, **entries: Any) -> None:
    """Replace some of a checkpoint's entries."""
    _write(path, read_checkpoint(path) | entries)


def _write(path: Path, checkpoint: dict[str, Any]) -> None:
    torch.save(checkpoint, content := io.BytesIO())  # Torch's own error for a full disk is obscure.
    write_bytes(path, content.getvalue())


def copy_checkpoint(source: Path, target: Path, **more: Any) -> None:
    """Copy what applying a checkpoint needs, with additions, so that a derived run stands alone."""
    checkpoint = read_checkpoint(source)
    kept = {key: checkpoint[key] for key in ("state_dict", "task")} | {KEY: checkpoint[KEY] | more}
    _write(target, kept)


def foreign_classes(settings: Any, allowed: Sequence[str] = ()) -> Iterator[str]:
    """The classes in these settings that are neither this package's nor in an allowed module."""
    if isinstance(settings, list):
        for item in settings:
            yield from foreign_classes(item, allowed)
    elif isinstance(settings, Mapping):
        for key, value in settings.items():
            if str(key).endswith("class_path"):
                module, _, name = str(value).rpartition(".")
                own = {"eeg_models": eeg_models.__all__, "eeg_data": eeg_data.__all__}
                if name not in own.get(module, ()) and module not in allowed:
                    yield str(value)
            yield from foreign_classes(value, allowed)


def inference_settings(checkpoint: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """What applying a checkpoint needs of its settings, without those of the training machine."""
    stored = checkpoint[KEY].get("settings")
    try:
        settings = {key: stored[key] for key in ("model", "task", "data")}
        # A bare string would be taken for a class to import, past `foreign_classes`.
        if not all(isinstance(spec["class_path"], str) for spec in settings.values()):
            raise TypeError
        local = ("cache_dir", "cache_jobs", "num_workers")
        data = {k: v for k, v in settings["data"]["init_args"].items() if k not in local}
    except (KeyError, TypeError, AttributeError):
        raise UsageError(f"{path}: the checkpoint's settings are damaged.") from None
    return settings | {"data": settings["data"] | {"init_args": data}, "name": stored.get("name")}


def weight_warnings(model: LightningModule, checkpoint: Mapping[str, Any], path: Path) -> list[str]:
    """Warn if the weights were trained as another network than this one, and return the warning."""
    stored = checkpoint[KEY]
    trainer = stored["settings"].get("trainer", {})
    alone = trainer.get("devices") in (1, "1") and trainer.get("num_nodes") == 1
    synchronised = trainer.get("sync_batchnorm") and not (alone and trainer["strategy"] == "auto")
    # Release 0.1.0, which converted with torch's function, recorded no world size.
    by_torch = synchronised and "world_size" not in stored["about"]
    inherited = _ALTERED in stored["about"].get("warnings", [])
    if not (inherited or (by_torch and altered_by_plain_sync(model))):
        return []
    warnings.warn(f"{path}: {_ALTERED}", DataWarning, 2)
    return [_ALTERED]


def load_weights(model: LightningModule, checkpoint: dict[str, Any], path: Path) -> None:
    """Give the model the checkpoint's weights."""
    try:
        model.on_load_checkpoint(checkpoint)
        model.load_state_dict(checkpoint["state_dict"])
    except (RuntimeError, KeyError) as error:
        cause = str(error).splitlines()[-1].strip()[:200]
        raise UsageError(f"{path}: the weights do not fit the configured model ({cause})") from None
