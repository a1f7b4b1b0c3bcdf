"""The format of a pack: a zip of JSON and safetensors. docs/formats.md describes it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.archives import has_entry, read_entry, write_archive
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.pretrained import Card
from eeg_runner.runs.records import PACK_FORMAT, RunInfo, check_format
from eeg_runner.runs.stored_run import StoredRun

SUFFIX = ".eegpack"
_INDEX = "pack.json"
# In a model's JSON, `{_TENSOR: key}` stands for that tensor of its safetensors.
_TENSOR = "$tensor"


def is_pack(path: Path) -> bool:
    """Whether a file is a pack, whatever it is called."""
    return has_entry(path, _INDEX)


def write_pack(path: Path, run: StoredRun, model_card: str) -> None:
    """Write all that the run holds. The caller has taken out what must not travel."""
    index = {
        "format": PACK_FORMAT,
        "run": run.info.to_plain(),
        "metrics": run.metrics,
        "n_patients": run.n_patients,
        "card": asdict(run.card) if run.card else None,
    }
    contents = {_INDEX: _as_json(index), "README.md": model_card.encode()}
    for number, model in enumerate(run.models()):
        tensors: dict[str, torch.Tensor] = {}
        contents[f"models/{number}.json"] = _as_json(_take_tensors(model.entries, "", tensors))
        contents[f"models/{number}.safetensors"] = safetensors.torch.save(tensors)
    write_archive(path, contents)


def read_pack(path: Path, member: str = "") -> StoredRun:
    """Open a pack, or only the model of this name in it."""
    with _damage(path):
        index = json.loads(read_entry(path, _INDEX))
        check_format(path, index["format"], PACK_FORMAT)
        info = RunInfo.from_plain(index["run"])
        names = list(info.members)

        def read(name: str) -> StoredModel:
            return _read_model(path, names.index(name) if names else 0)

        card = Card(**index["card"]) if index["card"] else None
        run = StoredRun(path, info, read, dict(index["metrics"]), card, int(index["n_patients"]))
    if not member:
        return run
    if member not in names:
        raise UsageError(f"{path} holds no model {member}. It has: {listing(names, 30) or 'one'}.")
    model = read(member)
    alone = replace(model.info.run, warnings=info.warnings)
    return StoredRun(path / member, alone, lambda _: model, n_patients=0)


def _read_model(path: Path, number: int) -> StoredModel:
    with _damage(path):
        tensors = safetensors.torch.load(read_entry(path, f"models/{number}.safetensors"))

        def with_tensor(value: dict[str, Any]) -> Any:
            return tensors[value[_TENSOR]] if _TENSOR in value else value

        entries = json.loads(read_entry(path, f"models/{number}.json"), object_hook=with_tensor)
    return replace(StoredModel.of(path, entries), from_pack=True)


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError, SafetensorError):
        raise UsageError(f"{path}: a damaged pack.") from None


def _as_json(value: Any) -> bytes:
    return json.dumps(value, indent=1).encode()


def _take_tensors(value: Any, key: str, tensors: dict[str, torch.Tensor]) -> Any:
    """The value as JSON can hold it, with its tensors moved into `tensors`."""
    if isinstance(value, torch.Tensor):
        # A copy, since safetensors refuses tensors that share their memory.
        tensors[key] = value.clone(memory_format=torch.contiguous_format)
        return {_TENSOR: key}
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return {name: _take_tensors(item, f"{key}/{name}", tensors) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_take_tensors(item, f"{key}/{at}", tensors) for at, item in enumerate(value)]
    if value is None or isinstance(value, str | int | float):
        return value
    raise UsageError(
        f"A pack holds tensors and what JSON can, and the model's {key} is a "
        f"{type(value).__name__} that is neither."
    )
