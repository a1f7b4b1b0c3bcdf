"""The second stage of window stacking: its settings, and the rule or meta-model that they give."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.special import logit

from eeg_models.errors import ModelError, check_at_least_one
from eeg_models.stacking.learners import Ann, XGBoost
from eeg_models.stacking.projection import Projection
from eeg_models.stacking.rules import RULES

_LEARNERS: dict[str, type[Ann | XGBoost]] = {"ann": Ann, "xgboost": XGBoost}
_HISTOGRAM_BINS = 10
# Trees search every column at every node, so wider rows of features take hours to days.
_MAX_TREE_COLUMNS = 5000


@dataclass(frozen=True)
class Stacking:
    """How a recording's windows become its probability.

    Args:
        meta_model: A fixed rule, `ann` or `xgboost`; or `none`, which scores each window alone.
            `logistic` reads no windows, but the probabilities that several runs give a recording.
        inputs: What a learnt one sees. `hybrid` is `raw` and `histogram` together.
        positions: The windows that it sees in order. Null means those of the longest recording.
        padding: How shorter ones are filled. Zeros tell the meta-model the recording's length.
        hidden_layers: For `ann`, from 0 to 3.
        hidden_width: Their units.
        trees: For `xgboost`.
        depths: The depths that it chooses from.
        C: For `logistic`, the inverse of its penalty.
        balanced: Weigh the classes by the inverse of their shares.
        folds: First-stage trainings that give the out-of-fold outputs.
        session: A rule over the recordings of a session, as a third stage.
        seed: Seed of the meta-model.
        components: For `xgboost` on more than 5,000 columns of `features`, the principal components
            of each window that it sees in their place. Null keeps all columns.
    """

    meta_model: Literal[
        "none",
        "mean",
        "geomean",
        "geomean_normal",
        "max",
        "mean_logit",
        "ann",
        "xgboost",
        "logistic",
    ] = "ann"
    inputs: Literal["raw", "histogram", "hybrid", "logits", "features"] = "raw"
    positions: int | None = None
    padding: Literal["repeat", "zero"] = "repeat"
    hidden_layers: int = 0
    hidden_width: int = 10
    trees: int = 2000
    depths: list[int] = field(default_factory=lambda: [5, 10, 15, 20, 25])
    C: float = 7.9059
    balanced: bool = False
    folds: int = 3
    session: Literal["mean", "geomean"] | None = None
    seed: int = 0
    components: int | None = 16

    def __post_init__(self) -> None:
        if not 0 <= self.hidden_layers <= 3 or self.folds < 2:
            raise ModelError("hidden_layers must be from 0 to 3, and folds 2 or more.")
        if self.C <= 0 or (self.session and self.meta_model == "logistic"):
            raise ModelError("C must be above 0, and `logistic` has no third stage over sessions.")
        if self.positions is not None:
            check_at_least_one(positions=self.positions)
        check_at_least_one(hidden_width=self.hidden_width, trees=self.trees)
        if self.components is not None:
            check_at_least_one(components=self.components)
        check_at_least_one(depths=min(self.depths, default=0))

    @property
    def learns(self) -> bool:
        """Whether there is a meta-model to fit."""
        return self.meta_model in _LEARNERS

    @property
    def reads_features(self) -> bool:
        """Whether the meta-model takes the first stage's features, and not its probabilities."""
        return self.learns and self.inputs == "features"


def _histogram(probabilities: np.ndarray) -> np.ndarray:
    """The share of the windows in each equal bin from 0 to 1."""
    counts, _ = np.histogram(probabilities, _HISTOGRAM_BINS, (0, 1))
    return counts / len(probabilities)


class WindowAggregator:
    """A rule or a fitted meta-model, which turns a recording's windows into one probability.

    A recording is given as `(window,)` probabilities or as `(window, feature)` features.

    Attributes:
        positions: How many windows the meta-model sees at once. It is 0 for a rule.
        learner: The meta-model, or None for a rule.
        projection: What reduces each window's features first, if they are too many.
    """

    def __init__(
        self,
        settings: Stacking,
        positions: int = 0,
        learner: Ann | XGBoost | None = None,
        projection: Projection | None = None,
    ) -> None:
        self.settings = settings
        self.positions = positions
        self.learner = learner
        self.projection = projection

    @classmethod
    def fit(
        cls,
        settings: Stacking,
        recordings: Sequence[np.ndarray],
        labels: np.ndarray,
        patients: np.ndarray,
    ) -> "WindowAggregator":
        """Fit on outputs for recordings that the first stage did not train on."""
        arbiter = cls(settings, settings.positions or max(map(len, recordings)))
        if settings.meta_model == "xgboost" and settings.reads_features and settings.components:
            columns = arbiter.positions * recordings[0].shape[1]
            if columns > _MAX_TREE_COLUMNS:
                arbiter.projection = Projection.fit(recordings, settings.components, settings.seed)
        x, counts = arbiter._encode_all(recordings)
        weights = 1 / counts
        if len(set(labels >= 0.5)) < 2:
            raise ModelError("The meta-model's recordings are all of one class. Lower --folds.")
        if settings.balanced:
            weights = weights * (labels / labels.mean() + (1 - labels) / (1 - labels.mean())) / 2
        labels = labels.repeat(counts)
        weights = weights.repeat(counts)
        if settings.meta_model == "ann":
            hidden = [settings.hidden_width] * settings.hidden_layers
            arbiter.learner = Ann.fit(x, labels, weights, hidden, settings.seed)
        else:
            groups = patients.repeat(counts)
            # Hundreds of components take a fifth of the time in fewer bins than XGBoost's default.
            bins = 32 if arbiter.projection else 256
            arbiter.learner = XGBoost.fit(
                x, labels, weights, groups, settings.trees, settings.depths, settings.seed, bins
            )
        return arbiter

    def in_parts(self, n_windows: int) -> bool:
        """Whether a recording has more windows than the meta-model has positions."""
        if not self.positions or self.settings.inputs == "histogram":
            return False
        return n_windows > self.positions

    def _starts(self, n_windows: int) -> list[int]:
        """Each part's first window. The last ends with the recording, and so may overlap."""
        if not self.in_parts(n_windows):
            return [0]
        last = n_windows - self.positions
        return [*range(0, last, self.positions), last]

    def _encode_all(self, recordings: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The rows of all recordings, and how many each has."""
        counts = np.array([len(self._starts(len(recording))) for recording in recordings])
        # Filled in place, since rows of features can take a gigabyte.
        x = np.empty((counts.sum(), self.encode(recordings[0]).shape[1]), np.float32)
        for recording, count, end in zip(recordings, counts, counts.cumsum(), strict=True):
            x[end - count : end] = self.encode(recording)
        return x, counts

    def encode(self, windows: np.ndarray) -> np.ndarray:
        """The meta-model's input: a row, or for a longer recording one for each part of it."""
        if self.projection:
            windows = self.projection.apply(windows)
        parts = [windows]
        if self.in_parts(len(windows)):
            starts = self._starts(len(windows))
            parts = [windows[start : start + self.positions] for start in starts]
        return np.array([self._row(part) for part in parts], np.float32)

    def _row(self, windows: np.ndarray) -> np.ndarray:
        """The input for windows that fit: their values in order, their histogram, or both."""
        inputs = self.settings.inputs
        if inputs == "histogram":
            return _histogram(windows)
        values = logit(windows.clip(1e-7, 1 - 1e-7)) if inputs == "logits" else windows
        values = values.reshape(len(windows), -1)
        mode: Any = "wrap" if self.settings.padding == "repeat" else "constant"
        in_order = np.pad(values, ((0, self.positions - len(windows)), (0, 0)), mode).ravel()
        if inputs == "hybrid":
            return np.concatenate([in_order, _histogram(windows)])
        return in_order

    def predict(self, windows: np.ndarray) -> float:
        """A recording's probability. Of its parts, the most abnormal counts."""
        if self.learner is None:
            return RULES.get(self.settings.meta_model, RULES["mean"])(windows)
        return float(self.learner.predict(self.encode(windows)).max())

    def importance(self, recordings: Sequence[np.ndarray]) -> np.ndarray | None:
        """How much each window position matters, where the meta-model sees positions."""
        if self.learner is None or self.settings.inputs == "histogram":
            return None
        x, _ = self._encode_all(recordings)
        by_column = self.learner.importance(x)
        if self.settings.inputs == "hybrid":
            by_column = by_column[:-_HISTOGRAM_BINS]
        return by_column.reshape(self.positions, -1).sum(1)

    def state(self) -> dict[str, Any]:
        """Tensors and plain values from which `from_state` makes it again."""
        return {
            "settings": asdict(self.settings),
            "positions": self.positions,
            "learner": self.learner.state if self.learner else None,
            "projection": self.projection.state if self.projection else None,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "WindowAggregator":
        """The reverse of `state`."""
        settings = Stacking(**state["settings"])
        arbiter = cls(settings, state["positions"])
        if state["learner"]:
            arbiter.learner = _LEARNERS[settings.meta_model](state["learner"])
        if state.get("projection"):
            arbiter.projection = Projection(state["projection"])
        return arbiter
