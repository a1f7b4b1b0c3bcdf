"""A trained run as it was stored, whether in a folder, a checkpoint or a pack."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.pretrained import Card
from eeg_runner.runs.records import MemberInfo, RunInfo

# In place of a member's name, for a run that is one model.
ALONE = ""


@dataclass(frozen=True)
class StoredRun:
    """What is needed to apply a run. It is plain data: nothing that it names has been imported.

    Attributes:
        path: Where it is.
        info: What it is, with all warnings about it.
        read: Opens a model by its name. They are not kept, since together they may be large.
        metrics: Its scores, if it has finished.
        card: What it says of itself in words, if anything.
        n_patients: How many patients it learnt from, for a pack, which does not list them.
    """

    path: Path
    info: RunInfo
    read: Callable[[str], StoredModel]
    metrics: dict[str, Any] = field(default_factory=dict)
    card: Card | None = None
    n_patients: int | None = None

    @property
    def members(self) -> dict[str, MemberInfo]:
        """Its models by their names."""
        return self.info.members or {ALONE: MemberInfo()}

    @property
    def is_pack(self) -> bool:
        """Whether it comes from a pack."""
        return self.n_patients is not None

    def models(self) -> Iterator[StoredModel]:
        """Open its models, one after another."""
        return map(self.read, self.members)
