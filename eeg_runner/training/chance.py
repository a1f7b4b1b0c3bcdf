"""The loss of guessing, which tells whether a training has learnt anything."""

from collections.abc import Mapping, Sequence

import torch

from eeg_models import Task

NOT_LEARNT = (
    "A training's loss never left chance, the loss of one fixed answer to every sample, so that "
    "model has learnt little or nothing. Try a lower or higher --optimizer.lr, or more epochs."
)
# A loss must fall this far below chance, since single epochs scatter around it.
_MIN_GAIN = 0.05
_MAX_SAMPLES = 100_000


def chance_loss(task: Task, targets: torch.Tensor, n_outputs: int) -> float:
    """The least training loss of a model that gives every sample the same logits."""
    batch = {"target": targets[:: len(targets) // _MAX_SAMPLES + 1]}
    logits = torch.zeros(n_outputs, requires_grad=True)
    optimizer = torch.optim.LBFGS([logits], max_iter=30, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimizer.zero_grad()
        value = task.training_loss(logits.expand(len(batch["target"]), -1), batch)
        value.backward()
        return value.detach()

    optimizer.step(loss)
    return float(loss())


def stayed_at_chance(history: Sequence[Mapping[str, float]]) -> bool:
    """Whether no epoch's training loss was clearly below chance, as far as that is known."""
    epochs = [row for row in history if "train/chance_loss" in row]
    learnt = (row["train/loss"] < (1 - _MIN_GAIN) * row["train/chance_loss"] for row in epochs)
    return bool(epochs) and not any(learnt)
