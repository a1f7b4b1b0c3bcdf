"""Checkpoints: finding them, opening them safely, and giving a model their weights."""

import io
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import torch
import yaml
from lightning.pytorch import LightningModule

from eeg_data.datamodules.corpus import CorpusDataModule
from eeg_data.errors import DataWarning
from eeg_data.files import write_bytes
from eeg_models.layers.sync_batch_norm import altered_by_plain_sync
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import CHECKPOINT_FORMAT, CheckpointInfo, check_format
from eeg_runner.settings.experiment import is_one_process
from eeg_runner.settings.yaml_files import to_yaml
from eeg_runner.settings.yaml_limits import check_limits

# Lightning's checkpoint holds what this package adds under one key.
KEY = "clinical_eeg"
_OF_TRAINING_ONLY = ("augment", "cache_dir", "cache_jobs", "num_workers")
SIGNALS_ONLY = (
    "A pack names no patient, so only copies of its training recordings could be refused. Make "
    "sure yourself that its patients are not among those tested here."
)
_ALTERED = (
    "The model was trained with sync_batchnorm under release 0.1.0, which dropped the activations "
    "inside its BatchNorm layers. Its weights belong to another network than the one that is now "
    "applied, so its outputs cannot be trusted. Train it again."
)


def corpus_of(data: CorpusDataModule) -> str:
    """The digest by which a run knows its recordings, their labels and their signals."""
    return data.identity("fingerprint", "official_split")


def division_of(data: CorpusDataModule) -> str:
    """The digest by which a checkpoint knows its recordings, their signals and their split."""
    return data.identity("split", "fingerprint")


def find_checkpoint(path: Path, name: Literal["best", "last"] = "best") -> Path:
    """The checkpoint itself, or that of a run folder."""
    file = getattr(RunFolder(path), name) if path.is_dir() else path
    if not file.is_file():
        raise UsageError(
            f"{path}: neither a checkpoint nor a run folder with checkpoints/{name}.ckpt."
        )
    return file


def _load(path: Path) -> Any:
    """A checkpoint's content, without unpickling any object."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except PermissionError:
        raise
    except pickle.UnpicklingError:
        raise UsageError(
            f"{path}: not a checkpoint of plain values. Pickled objects are never loaded."
        ) from None
    except Exception:  # torch raises all kinds on damaged files.
        raise UsageError(f"{path}: not a checkpoint, or a damaged one.") from None


def _write(path: Path, entries: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    torch.save(entries, content)  # Not to the file: torch's own error for a full disk is obscure.
    write_bytes(path, content.getvalue())


def amend_checkpoint(path: Path, **entries: Any) -> None:
    """Replace some of a checkpoint's entries."""
    _write(path, StoredModel.read(path).entries | entries)


@dataclass(frozen=True)
class StoredModel:
    """An opened checkpoint.

    Attributes:
        path: Its file.
        entries: All of it, as Lightning wrote it.
        info: What this package added.
        from_pack: Whether it comes from a pack, and so knows its signals but not its patients.
    """

    path: Path
    entries: dict[str, Any]
    info: CheckpointInfo
    from_pack: bool = False

    @classmethod
    def read(cls, path: Path) -> "StoredModel":
        """Open the file."""
        return cls.of(path, _load(path))

    @classmethod
    def of(cls, path: Path, entries: Any) -> "StoredModel":
        """The content of this file, if it is a checkpoint of this package."""
        if not isinstance(entries, dict) or not isinstance(entries.get(KEY), dict):
            raise UsageError(f"{path}: not written by `eeg fit`, so its preprocessing is unknown.")
        check_format(path, entries[KEY].get("format"), CHECKPOINT_FORMAT)
        try:
            info = CheckpointInfo.from_plain(entries[KEY])
            # A checkpoint can repeat a value as a YAML's aliases do.
            check_limits(to_yaml(info.settings))
            return cls(path, entries, info)
        except (KeyError, TypeError, AttributeError, RecursionError, yaml.YAMLError):
            raise UsageError(f"{path}: the checkpoint's settings are damaged.") from None

    @property
    def weights(self) -> dict[str, Any]:
        """The model's `state_dict`."""
        return self.entries["state_dict"]

    @property
    def epochs(self) -> int:
        """How many epochs had been trained when it was written."""
        return self.entries["epoch"] + 1

    def inference_settings(self) -> dict[str, Any]:
        """What applying it needs of its settings, without those that serve only the training."""
        stored = self.info.settings
        try:
            settings = {key: stored[key] for key in ("model", "task", "data")}
            if not all(isinstance(spec["class_path"], str) for spec in settings.values()):
                raise TypeError
            data = {"class_path": settings["data"]["class_path"]}
            # These alone, since a dotted key beside them could give an argument too.
            for part in settings["data"].keys() & {"init_args", "dict_kwargs"}:
                given = settings["data"][part].items()
                data[part] = {key: value for key, value in given if key not in _OF_TRAINING_ONLY}
            data["init_args"]["recipe"] = dict(data["init_args"]["recipe"].items())
        except (KeyError, TypeError, AttributeError):
            raise UsageError(f"{self.path}: the checkpoint's settings are damaged.") from None
        settings["data"] = data
        return settings | {"name": stored.get("name"), "accelerate": stored.get("accelerate", True)}

    def load_into(self, model: LightningModule) -> None:
        """Give the model the weights, the temperature and the threshold."""
        try:
            model.on_load_checkpoint(self.entries)
            model.load_state_dict(self.weights)
        except (RuntimeError, KeyError) as error:
            cause = str(error).splitlines()[-1].strip()[:200]
            raise UsageError(
                f"{self.path}: the weights do not fit the configured model ({cause})"
            ) from None

    def warn(self, model: LightningModule) -> list[str]:
        """Warn if the weights were trained as another network than this, and return the warning."""
        altered = self._synchronised_by_torch() and altered_by_plain_sync(model)
        if not (altered or _ALTERED in self.info.run.warnings):
            return []
        warnings.warn(f"{self.path}: {_ALTERED}", DataWarning, 2)
        return [_ALTERED]

    def _synchronised_by_torch(self) -> bool:
        trainer = self.info.settings.get("trainer", {})
        # Release 0.1.0, which converted with torch's function, recorded no world size.
        if self.info.run.world_size is not None or not trainer.get("sync_batchnorm"):
            return False
        return not is_one_process(trainer)

    def with_corpora(self, corpora: dict[str, list[str]]) -> "StoredModel":
        """The same model, known to have learnt from these public corpora too."""
        info = replace(self.info, training_corpora=self.info.training_corpora | corpora)
        return replace(self, info=info)

    def for_inference(self, info: CheckpointInfo) -> "StoredModel":
        """Only what applying it needs, under this description."""
        entries = {"state_dict": self.weights, "task": self.entries["task"], KEY: info.to_plain()}
        return replace(self, entries=entries, info=info)

    def copy_to(self, target: Path, arbiter: dict[str, Any] | None = None) -> None:
        """Copy what applying it needs, with a second stage if given, so that a run stands alone."""
        _write(target, self.for_inference(replace(self.info, arbiter=arbiter)).entries)
