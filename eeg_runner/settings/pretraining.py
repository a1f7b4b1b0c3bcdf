"""Training a multiple-instance network's encoder on single frames first."""

from dataclasses import dataclass
from typing import Any

from eeg_runner.errors import UsageError


@dataclass(frozen=True)
class Pretraining:
    """A run of `SiNet` on the same split, whose encoder the model then starts from.

    Args:
        epochs: The number of pretraining epochs.
        batch_size: The number of frames in a pretraining batch.
    """

    epochs: int = 50
    batch_size: int = 4096

    def __post_init__(self) -> None:
        if min(self.epochs, self.batch_size) < 1:
            raise UsageError("pretrain.epochs and pretrain.batch_size must be 1 or more.")

    def settings(self, main: dict[str, Any]) -> dict[str, Any]:
        """The settings of that run, from those of the main training."""
        model = main["model"].get("init_args", {})
        encoder = {key: model[key] for key in ("drop_prob", "batch_norm_momentum") if key in model}
        data = main["data"]
        name = f"{main['wandb']['name'] or main['name']}/pretraining"
        return main | {
            "pretrain": None,
            "score_test": False,
            "decision": {"calibrate": False},
            "model": {"class_path": "eeg_models.SiNet", "init_args": encoder},
            "data": data | {"init_args": data["init_args"] | {"batch_size": self.batch_size}},
            # Callbacks such as a tuner's pruning are about the main training.
            "trainer": main["trainer"] | {"max_epochs": self.epochs, "callbacks": None},
            "wandb": main["wandb"] | {"job_type": "pretraining", "name": name},
        }
