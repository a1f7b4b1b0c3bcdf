"""The trained models that come with the package, and the cards that describe them."""

from dataclasses import dataclass, field
from pathlib import Path

from eeg_runner.errors import UsageError
from eeg_runner.settings.yaml_files import read_yaml, shipped_folder

PRETRAINED = shipped_folder("pretrained")


def find_run(path: Path) -> Path:
    """The path itself if it exists, or else the shipped model that it names."""
    if path.exists() or path.parts[:-1] != ("pretrained",):
        return path
    shipped = _shipped()
    if path.name not in shipped:
        names = ", ".join(f"pretrained/{name}" for name in shipped)
        raise UsageError(f"{path} is neither a folder nor a shipped model. These are: {names}.")
    return shipped[path.name]


def _shipped() -> dict[str, Path]:
    """Each shipped model's folder, by that folder's name and by its version."""
    folders = {}
    for folder in sorted(PRETRAINED.iterdir()):
        if card := Card.of(folder):
            folders[folder.name] = folder
            folders[card.version or folder.name] = folder
    return folders


@dataclass(frozen=True)
class Card:
    """What every report of a shipped model says about it, each as a paragraph.

    Attributes:
        corpora: No paragraph, but the name of each public corpus that it has learnt from, with the
            other names that copies of it go by. In these, `#` stands for a digit.
        version: The name that stands for these very weights in every release.
        finding: What a detector's events are, as in `seizure`.
    """

    purpose: str
    learnt_from: str
    scores: str
    unknown: str
    corpora: dict[str, list[str]] = field(default_factory=dict)
    version: str = ""
    finding: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.version, str) and isinstance(self.finding, str)):
            raise TypeError("version and finding must be text")
        if not _is_names_by_name(self.corpora):
            raise TypeError("corpora must give a list of names for each corpus")

    @property
    def paragraphs(self) -> list[str]:
        """Its text, in order."""
        return [self.purpose, self.learnt_from, self.scores, self.unknown]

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
                f"{file} must have the keys purpose, learnt_from, scores and unknown. It may "
                "have corpora, as in {CHB-MIT: [chb##]}, with numbers in quotes; and the texts "
                "version and finding."
            ) from None


def _is_names_by_name(value: object) -> bool:
    if not isinstance(value, dict):
        return False
    for name, aliases in value.items():
        if not isinstance(aliases, list):
            return False
        if not all(isinstance(each, str) for each in (name, *aliases)):
            return False
    return True
