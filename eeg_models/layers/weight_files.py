"""Weights that were trained elsewhere, from a file or the hub."""

from collections.abc import Mapping
from pathlib import Path

import torch

from eeg_models.errors import ModelError

_NAMES = ("model.safetensors", "pytorch_model.bin")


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
        return Path(hf_hub_download(repository, _NAMES[0]))
    except EntryNotFoundError:
        return Path(hf_hub_download(repository, _NAMES[1]))


def read_weights(source: str) -> dict[str, torch.Tensor]:
    """The tensors of a file, of a downloaded folder, or of a repository on the hub."""
    from safetensors.torch import load_file

    path = Path(source).expanduser()
    try:
        if path.is_dir():
            path = next(
                (path / name for name in _NAMES if (path / name).exists()), path / _NAMES[0]
            )
        # A mistyped file is not looked for on the hub.
        elif (
            not path.exists()
            and source.count("/") == 1
            and not path.suffix
            and not path.parent.exists()
        ):
            path = _download(source)
        weights = (
            load_file(path)
            if path.suffix == ".safetensors"
            else torch.load(path, "cpu", weights_only=True)
        )
        return dict(weights.get("state_dict", weights))
    except Exception as error:  # The hub and each format raise their own kinds.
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
    if wrong := [n for n in wanted if n not in weights or weights[n].shape != own[n].shape]:
        raise no_weights(
            source, f"{len(wrong)} tensors are lacking or of another size, such as {wrong[0]}"
        )
    module.load_state_dict({name: weights[name] for name in wanted}, strict=False)
