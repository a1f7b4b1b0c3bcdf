"""Packs on the Hugging Face hub: `hf://owner/name`, with `@revision` and `/file` if need be."""

from pathlib import Path

from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.packs import SUFFIX


def is_hub_address(path: Path) -> bool:
    """Whether it begins with `hf://`, of whose slashes a path keeps one."""
    return path.parts[:1] == ("hf:",)


def fetch(address: Path) -> Path:
    """The pack's place in the hub's local cache, to which it is downloaded if it is not there."""
    from huggingface_hub import snapshot_download  # Slow to import, and seldom needed.

    shown = "hf://" + "/".join(address.parts[1:])
    if len(address.parts) < 3 or ".." in address.parts:
        raise UsageError(f"{shown} is no address like hf://owner/name.")
    _, owner, name, *rest = address.parts
    name, _, revision = name.partition("@")
    wanted = rest[0] if rest else f"*{SUFFIX}"
    try:
        folder = snapshot_download(
            f"{owner}/{name}", revision=revision or None, allow_patterns=wanted
        )
    except Exception as error:  # The hub and its HTTP client each raise their own kinds.
        cause = " ".join(str(error).split())[:200]
        raise UsageError(f"{shown} could not be fetched: {cause}") from None
    files = sorted(Path(str(folder)).glob(wanted))
    if not files:
        raise UsageError(f"{shown}: the repository holds no file {wanted}.")
    if len(files) > 1:
        raise UsageError(
            f"{shown} holds {listing([file.name for file in files])}. Name one, as in "
            f"{shown}/{files[0].name}."
        )
    return files[0].joinpath(*rest[1:])
