"""The shares of votes that a planted pattern gets. They are a model's, and no rater's.

Each of the ACNS's borders is a ramp and not a step, since experts disagree near them.
"""

import numpy as np
from scipy.special import expit

from eeg_data.corpora.targets.votes import CLASSES
from eeg_data.simulate.planting.patterns import Pattern
from eeg_data.simulate.planting.scalp import LEFT, RIGHT, Array

# Even a clear example gets so many votes for the other classes together.
_DISSENT = 0.03


def _above(value: float, border: float, width: float) -> float:
    return float(expit((value - border) / width))


def shares(**of_classes: float) -> Array:
    """A distribution over the classes from some of their shares. The rest goes to `other`."""
    votes = np.array([of_classes.get(name, 0.0) for name in CLASSES])
    votes[-1] = max(1 - votes[:-1].sum(), 0)
    return (1 - _DISSENT) * votes / votes.sum() + _DISSENT / len(CLASSES)


def _lateralised(pattern: Pattern, sides: np.ndarray) -> float:
    """How many call it lateralised: by how much larger it is in one hemisphere."""
    sizes = pattern.signal.std(1)
    left, right = (float(np.linalg.norm(sizes[sides == side])) for side in (LEFT, RIGHT))
    return _above(0.6, min(left, right) / (max(left, right) + 1e-12), 0.06)


def _split(seen: float, lateralised: float, periodic: float, seizure: float) -> Array:
    rest = seen * (1 - seizure)
    return shares(
        seizure=seen * seizure,
        lpd=rest * periodic * lateralised,
        gpd=rest * periodic * (1 - lateralised),
        lrda=rest * (1 - periodic) * lateralised,
        grda=rest * (1 - periodic) * (1 - lateralised),
    )


def of_discharges(pattern: Pattern, size: float, sides: np.ndarray) -> Array:
    """`size` is their peak over the background's standard deviation."""
    seen = _above(np.log(size), np.log(2.4), 0.17) * _above(pattern.cycles, 3.3, 0.5)
    seen *= _above(0.38, pattern.irregularity, 0.05)
    # Without an interval between them, they are rhythmic and not periodic.
    periodic = 1 - 0.35 * _above(pattern.duty, 0.85, 0.07)
    return _split(seen, _lateralised(pattern, sides), periodic, _above(pattern.hz, 2.5, 0.3))


def of_rhythm(pattern: Pattern, size: float, sides: np.ndarray) -> Array:
    """`size` is its standard deviation over the background's."""
    seen = _above(np.log(size), np.log(0.62), 0.17) * _above(pattern.cycles, 4, 0.7)
    seen *= _above(0.38, pattern.irregularity, 0.05)
    seizure = 0.6 * _above(pattern.hz, 2.7, 0.3) * _above(size, 2, 0.5)
    return _split(seen, _lateralised(pattern, sides), 0.03, seizure)


def of_seizure(pattern: Pattern, size: float, sides: np.ndarray) -> Array:
    """`size` is its standard deviation over the background's."""
    seen = _above(np.log(size), np.log(0.85), 0.2)
    seizure = 0.97 - 0.3 * _above(2.4, pattern.hz, 0.25)
    return _split(seen, _lateralised(pattern, sides), float(pattern.duty < 1), seizure)
