"""Collecting a model's outputs over batches and devices."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

_ALWAYS = ("recording", "onset_ms", "logits", "target")


class Outputs(NamedTuple):
    """One row for each sample of a dataset, in its order. `extra` is what only some models have."""

    recording: torch.Tensor
    onset_ms: torch.Tensor
    logits: torch.Tensor
    target: torch.Tensor
    extra: Mapping[str, torch.Tensor] = MappingProxyType({})

    def by_recording(self) -> dict[int, np.ndarray]:
        """The rows of each recording."""
        return pd.Series(self.recording.numpy()).groupby(self.recording.numpy()).indices


class OutputCollector(Metric):
    """Gathers every sample exactly once, though DDP repeats some to give ranks equal shares."""

    full_state_update = False

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(compute_with_cache=False, **kwargs)
        self._names: list[str] = []

    def update(self, values: Mapping[str, torch.Tensor]) -> None:
        """Add a batch's `index`, the fields of `Outputs`, and any extras."""
        for name, value in values.items():
            if name not in self._names:
                self._names.append(name)
                self.add_state(name, [], dist_reduce_fx="cat")
            kept = getattr(self, name)
            kept.append(value.detach())
            # Few pieces, since each small one keeps a batch's freed memory from being reused.
            while len(kept) > 1 and len(kept[-1]) >= len(kept[-2]):
                kept[-2:] = [torch.cat(kept[-2:])]

    def compute(self) -> dict[str, torch.Tensor]:
        return {name: dim_zero_cat(getattr(self, name)) for name in self._names}

    def take(self) -> Outputs:
        """The outputs of all ranks, on the CPU. The collector is then empty."""
        # Not through Metric's wrapper of `compute`, which squeezes a set of one sample.
        with self.sync_context():
            states = {name: value.cpu() for name, value in type(self).compute(self).items()}
        self.reset()
        index, order = states.pop("index").sort(stable=True)
        is_new = index.diff(prepend=index[:1] - 1) != 0
        first = order[is_new]
        always = {name: states.pop(name)[first] for name in _ALWAYS}
        return Outputs(**always, extra={name: values[first] for name, values in states.items()})
