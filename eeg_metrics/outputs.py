"""Collecting a model's outputs over batches and devices."""

from typing import Any, NamedTuple

import torch
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat


class Outputs(NamedTuple):
    """One row for each sample of a dataset, in its order."""

    recording: torch.Tensor
    onset_ms: torch.Tensor
    logits: torch.Tensor
    target: torch.Tensor


class OutputCollector(Metric):
    """Gathers every sample exactly once, though DDP repeats some to give ranks equal shares."""

    full_state_update = False
    _STATES = ("index", *Outputs._fields)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(compute_with_cache=False, **kwargs)
        for name in self._STATES:
            self.add_state(name, [], dist_reduce_fx="cat")

    def update(self, logits: torch.Tensor, batch: dict[str, torch.Tensor]) -> None:
        values = batch | {"logits": logits.detach().float(), "target": batch["target"].float()}
        for name in self._STATES:
            getattr(self, name).append(values[name])

    def compute(self) -> dict[str, torch.Tensor]:
        return {name: dim_zero_cat(getattr(self, name)) for name in self._STATES}

    def take(self) -> Outputs:
        """The outputs of all ranks, on the CPU. The collector is then empty."""
        # Metric.compute squeezes single values, as in a set of one sample.
        states = {name: torch.atleast_1d(value).cpu() for name, value in self.compute().items()}
        self.reset()
        index, order = states.pop("index").sort(stable=True)
        first = order[index.diff(prepend=index[:1] - 1) != 0]
        return Outputs(**{name: values[first] for name, values in states.items()})
