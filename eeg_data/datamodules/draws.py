"""Epochs of a set number of draws, balanced over classes and patients."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np


class Run(NamedTuple):
    """The samples from `first` to before `stop`, which are of one class and one patient."""

    label: Hashable
    patient: str
    first: int
    stop: int
    is_background: bool = False


class _Pool:
    """One patient's samples of one class."""

    def __init__(self, runs: list[Run]) -> None:
        self.stops = np.array([run.stop for run in runs])
        self.ends = np.cumsum([run.stop - run.first for run in runs])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """So many samples. None comes again before all have come."""
        size = int(self.ends[-1])
        rounds, rest = divmod(count, size)
        whole_rounds = np.arange(rounds * size) % size
        places = np.concatenate([whole_rounds, rng.choice(size, rest, replace=False)])
        runs = np.searchsorted(self.ends, places, side="right")
        return self.stops[runs] - (self.ends[runs] - places)


class BalancedDraws:
    """Gives each class the same number of draws, and within it each patient who has that class.

    Added background gets half of its class's draws, so that it cannot crowd out the source's own.
    It holds runs of samples, so neither its size nor a draw's time follows their number.
    """

    def __init__(self, runs: Iterable[Run]) -> None:
        grouped: dict[tuple[Hashable, bool, str], list[Run]] = defaultdict(list)
        for run in runs:
            if run.stop > run.first:
                grouped[run.label, run.is_background, run.patient].append(run)
        self._pools: dict[Hashable, dict[bool, list[_Pool]]] = {}
        for (label, is_background, _), own in grouped.items():
            self._pools.setdefault(label, {}).setdefault(is_background, []).append(_Pool(own))

    @property
    def labels(self) -> list[Hashable]:
        """The classes that have a sample."""
        return list(self._pools)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The numbers of so many samples, in random order."""
        drawn = []
        of_classes = _share_out(count, len(self._pools), rng)
        for origins, of_class in zip(self._pools.values(), of_classes, strict=True):
            of_origins = _share_out(of_class, len(origins), rng)
            for pools, of_origin in zip(origins.values(), of_origins, strict=True):
                of_patients = _share_out(of_origin, len(pools), rng)
                for patient in np.flatnonzero(of_patients):
                    drawn.append(pools[patient].draw(of_patients[patient], rng))
        return rng.permutation(np.concatenate(drawn))


def _share_out(count: int, takers: int, rng: np.random.Generator) -> np.ndarray:
    """Equal shares of `count`. What is left over goes to random takers, one each."""
    shares = np.full(takers, count // takers)
    shares[rng.choice(takers, count % takers, replace=False)] += 1
    return shares
