"""The groups of settings that are no model, data or trainer."""

from dataclasses import dataclass, field
from typing import Literal

from eeg_runner.errors import UsageError

Mode = Literal["auto", "online", "offline", "disabled"]


@dataclass(frozen=True)
class Selection:
    """Which epoch becomes best.ckpt.

    Args:
        monitor: The validation score that chooses it, such as val/auroc. Null takes the last epoch.
        mode: Whether lower or higher is better. Null means lower for a loss, and otherwise higher.
    """

    monitor: str | None = "val/loss"
    mode: Literal["min", "max"] | None = None

    def __post_init__(self) -> None:
        if self.monitor and not self.monitor.startswith("val/"):
            raise UsageError(f"checkpoint.monitor is {self.monitor!r}, but must begin with val/.")


@dataclass(frozen=True)
class Tracking:
    """Weights & Biases.

    Args:
        mode: `auto` follows $WANDB_MODE, or else is online if you are logged in and offline if not.
        project: Null means $WANDB_PROJECT, or else clinical-eeg.
        entity: The team or user. Null means your default.
        group: Runs that belong together. Studies set it for their folds, seeds and trials.
        name: The run's name. Null means the experiment's, with the time of its start.
        job_type: Null means the command. Studies set it to `fold`, `trial` or `member`.
        tags: Your own tags, added to those that every run gets.
        log_model: Pack the finished model, and log it as an artifact.
    """

    mode: Mode = "auto"
    project: str | None = None
    entity: str | None = None
    group: str | None = None
    name: str | None = None
    job_type: str | None = None
    tags: list[str] = field(default_factory=list)
    log_model: bool = False

    @property
    def is_member(self) -> bool:
        """Whether the run is a part of another, which has the result."""
        return self.job_type in ("fold", "trial", "member", "out_of_fold", "pretraining")
