"""Learning-rate schedules that know how long the training is."""

import math
from typing import Any

from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from eeg_models.errors import ModelError


class CosineSchedule(LRScheduler):
    """Cosine annealing to zero, step by step, over however long the trainer runs.

    Args:
        optimizer: The optimiser whose rate is scheduled.
        warmup: Share of the steps over which the rate first rises from zero.
    """

    def __init__(self, optimizer: Optimizer, warmup: float = 0.0) -> None:
        if not 0 <= warmup < 1:
            raise ModelError(f"warmup is {warmup}, but must be a share from 0 to below 1.")
        self.warmup = warmup
        self._steps = 1
        self._factor = 1.0
        super().__init__(optimizer)

    def stretch(self, steps: int) -> None:
        """Spread the schedule over this many steps."""
        self._steps = steps
        self._apply()

    def restart(self, step: int, steps: int, factor: float) -> None:
        """Go to one step of a schedule of `steps`, whose peak is `factor` times the first."""
        self.last_epoch = step
        self._factor = factor
        self.stretch(steps)

    def _apply(self) -> None:
        self._last_lr = self.get_lr()
        for group, rate in zip(self.optimizer.param_groups, self._last_lr, strict=True):
            group["lr"] = rate

    def get_lr(self) -> list[Any]:
        rising = int(self.warmup * self._steps)
        if self.last_epoch < rising:
            factor = (self.last_epoch + 1) / (rising + 1)
        else:
            progress = (self.last_epoch - rising) / max(self._steps - rising, 1)
            factor = (1 + math.cos(math.pi * min(progress, 1))) / 2
        return [rate * factor * self._factor for rate in self.base_lrs]

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        # The length is the present trainer's, which may have been given more epochs.
        super().load_state_dict(state_dict | {"_steps": self._steps})
        self._apply()
