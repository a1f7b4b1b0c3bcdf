"""The trained models that come with the package, and the cards that describe them."""

from dataclasses import dataclass
from pathlib import Path

from eeg_runner.errors import UsageError
from eeg_runner.settings.yaml_files import read_yaml, shipped_folder

PRETRAINED = shipped_folder("pretrained")


def find_run(path: Path) -> Path:
    """The path itself if it exists, or else the shipped model that it names."""
    if path.exists() or path.parts[:-1] != ("pretrained",):
        return path
    if not (PRETRAINED / path.name).is_dir():
        names = ", ".join(
            f"pretrained/{each.parent.name}" for each in PRETRAINED.glob("*/card.yaml")
        )
        raise UsageError(f"{path} is neither a folder nor a shipped model. These are: {names}.")
    return PRETRAINED / path.name


@dataclass(frozen=True)
class Card:
    """What every report of a shipped model says about it, each as a paragraph."""

    purpose: str
    learnt_from: str
    scores: str
    unknown: str

    @classmethod
    def of(cls, folder: Path) -> "Card | None":
        """The card in a model's folder, if it has one."""
        file = folder / "card.yaml"
        if not file.is_file():
            return None
        try:
            return cls(**read_yaml(file))
        except TypeError:
            raise UsageError(
                f"{file} must have the keys purpose, learnt_from, scores and unknown."
            ) from None
