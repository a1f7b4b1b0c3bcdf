"""Weights that were trained elsewhere, from a file or the hub."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from eeg_models.errors import ModelError

_SAFETENSORS = "model.safetensors"
_TORCH_FILE = "pytorch_model.bin"
# Any other dot may belong to a repository's name, as in timm/resnet18.a1_in1k.
_FILE_SUFFIXES = (".safetensors", ".bin", ".pt", ".pth", ".ckpt", ".npz", ".pkl", ".tar", ".zip")


def no_weights(source: str, cause: str) -> ModelError:
    """The error for pretrained weights that cannot be used, with the ways on."""
    return ModelError(
        f"Could not load pretrained weights from {source} ({' '.join(cause.split())[:200]}).\n"
        "Give a downloaded file as --model.pretrained model.safetensors, "
        "or train from scratch with --model.pretrained false."
    )


def weight_source(pretrained: bool | str) -> str | None:
    """Where the weights are, for a model that has no default ones."""
    if pretrained is True:
        raise ModelError("pretrained must say where the weights are, or be false.")
    return pretrained or None


def _download(repository: str) -> Path:
    from huggingface_hub import hf_hub_download
    from huggingface_hub.errors import EntryNotFoundError

    try:
        return Path(hf_hub_download(repository, _SAFETENSORS))
    except EntryNotFoundError:
        return Path(hf_hub_download(repository, _TORCH_FILE))


def _file_in(folder: Path) -> Path:
    """A downloaded folder's file of weights, or the usual name if it has none."""
    for name in (_SAFETENSORS, _TORCH_FILE):
        if (folder / name).exists():
            return folder / name
    return folder / _SAFETENSORS


def _is_repository(source: str) -> bool:
    """Whether it reads `owner/name`, and is not a mistyped file, which must not reach the hub."""
    path = Path(source).expanduser()
    if path.exists() or path.parent.exists():
        return False
    return source.count("/") == 1 and path.suffix.lower() not in _FILE_SUFFIXES


def weight_file(source: str) -> Path:
    """The file itself, that of a downloaded folder, or that of a repository on the hub."""
    path = Path(source).expanduser()
    if _is_repository(source):
        try:
            return _download(source)
        except Exception as error:  # The hub raises many kinds.
            raise no_weights(source, str(error)) from None
    if path.is_dir():
        path = _file_in(path)
    if not path.is_file():
        raise no_weights(source, f"there is no file {path}")
    return path


def read_weights(source: str) -> dict[str, torch.Tensor]:
    """The tensors in the `weight_file` of a source."""
    from safetensors.torch import load_file

    path = weight_file(source)
    try:
        if path.suffix == ".safetensors":
            weights: Any = load_file(path)
        else:
            weights = torch.load(path, "cpu", weights_only=True)
        return dict(weights.get("state_dict", weights))
    except Exception as error:  # Each format raises its own kinds.
        raise no_weights(source, str(error)) from None


def load_all_but(
    module: torch.nn.Module,
    weights: Mapping[str, torch.Tensor],
    fresh: tuple[str, ...],
    source: str,
) -> None:
    """Load every tensor whose name does not begin as one of `fresh`. None may be lacking."""
    own = module.state_dict()
    wanted = [name for name in own if not name.startswith(fresh)]
    wrong = [
        name for name in wanted if name not in weights or weights[name].shape != own[name].shape
    ]
    if wrong:
        raise no_weights(
            source, f"{len(wrong)} tensors are lacking or of another size, such as {wrong[0]}"
        )
    module.load_state_dict({name: weights[name] for name in wanted}, strict=False)
