"""The scorer of a number that is predicted for each recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from eeg_metrics.base import Scorer
from eeg_metrics.binary import Array
from eeg_metrics.intervals import Bounds, PatientDraws
from eeg_metrics.scorers.averaging import mean_window_values

_TITLES = {
    "mae": "MAE",
    "baseline_mae": "MAE of the training mean",
    "rmse": "RMSE",
    "baseline_rmse": "RMSE of the training mean",
    "r2": "R²",
    "baseline_r2": "R² of the training mean",
    "correlation": "Correlation",
}
_NAMES = (*_TITLES, *(f"window_{name}" for name in _TITLES))
# A variance below this share of the mean square is rounding error.
_NO_VARIANCE = 1e-12


@dataclass(frozen=True)
class _Level:
    """A table's recordings, or its windows, as cases to score.

    Attributes:
        prefix: What the names of their scores start with.
        rows: The table's row of each case.
    """

    prefix: str
    rows: np.ndarray
    true: Array
    predicted: Array
    baseline: Array

    def terms(self, true: Array, predicted: Array, baseline: Array) -> Array:
        """`(term, case)`: what `_scores` needs the sums of. Centred, so that no digit is lost."""
        centre = self.true.mean()
        x, y = true - centre, predicted - centre
        errors, of_baseline = predicted - true, baseline - true
        losses = [np.abs(errors), errors**2, np.abs(of_baseline), of_baseline**2]
        return np.stack([np.ones(len(x)), *losses, x, y, x * x, y * y, x * y])

    def by_row(self) -> Array:
        """`(term, row)`: the sums over each row's cases."""
        terms = self.terms(self.true, self.predicted, self.baseline)
        return np.stack([np.bincount(self.rows, each) for each in terms])


def _levels(table: pd.DataFrame) -> tuple[_Level, _Level]:
    rows = np.arange(len(table))
    true = table["label"].to_numpy(float)
    baseline = table["training_mean"].to_numpy(float)
    recordings = _Level("", rows, true, table["prediction"].to_numpy(float), baseline)
    by_row = table["window_predictions"]
    rows = rows.repeat(by_row.map(len))
    windows = _Level("window_", rows, true[rows], np.concatenate(list(by_row)), baseline[rows])
    return recordings, windows


def _variance(mean: Array, mean_square: Array) -> Array:
    """NaN where all values are equal, since no score can then be relative to it."""
    variance = mean_square - mean**2
    return np.where(variance > _NO_VARIANCE * mean_square, variance, np.nan)


def _scores(sums: Array, prefix: str) -> dict[str, Array]:
    """The scores from `(term, draw)` sums."""
    mae, mse, baseline_mae, baseline_mse, x, y, xx, yy, xy = sums[1:] / sums[0]
    variance = _variance(x, xx)
    scores = {
        "mae": mae,
        "baseline_mae": baseline_mae,
        "rmse": np.sqrt(mse),
        "baseline_rmse": np.sqrt(baseline_mse),
        "r2": 1 - mse / variance,
        "baseline_r2": 1 - baseline_mse / variance,
        "correlation": ((xy - x * y) / np.sqrt(variance * _variance(y, yy))).clip(-1, 1),
    }
    return {prefix + name: values for name, values in scores.items()}


class RegressionScorer(Scorer):
    """Errors in the target's unit, for each recording and, as `window_`, for each window.

    Each error is also given as `baseline_`, for always predicting the training recordings' mean.

    Args:
        target: The name of the number.
    """

    name = "regression"
    output = "prediction"
    titles = _TITLES
    main = ("mae", "baseline_mae", "r2", "correlation")
    plots = MappingProxyType({"predicted": "Predicted against true", "errors": "Errors"})
    names = _NAMES
    losses = tuple(name for name in _NAMES if name.endswith(("mae", "rmse")))
    signed = tuple(name for name in _NAMES if name.endswith(("r2", "correlation")))
    of_whole_recordings = True

    def __init__(self, target: str = "the target") -> None:
        self.target = target

    @staticmethod
    def columns(recordings: Sequence[Array], windows: Sequence[Array]) -> dict[str, list[object]]:
        """A table's columns from each recording's prediction, and those of its windows."""
        return {"prediction": list(map(float, recordings)), "window_predictions": list(windows)}

    def weighted(self, table: pd.DataFrame) -> Callable[[Array], dict[str, Array]]:
        by_row = {level.prefix: level.by_row() for level in _levels(table)}

        def under(weights: Array) -> dict[str, Array]:
            found: dict[str, Array] = {}
            for prefix, sums in by_row.items():
                found |= _scores(sums @ weights.T, prefix)
            return found

        return under

    def _cases_in(self, table: pd.DataFrame) -> int:
        return len(table)

    def ends(self, table: pd.DataFrame, draws: PatientDraws) -> dict[str, Bounds]:
        """The unseen patient lies at that edge of the seen values which moves a score most."""
        found = {}
        for level in _levels(table):
            sums, size = draws.sums(level.by_row())
            with_each = [
                _scores(sums + np.outer(terms, size * draws.unseen), level.prefix)
                for terms in _unseen_patients(level).T
            ]
            for name in with_each[0]:
                values = [scores[name] for scores in with_each]
                found[name] = Bounds.of_defined(np.fmin.reduce(values), np.fmax.reduce(values))
        return found

    def average(
        self, tables: Sequence[pd.DataFrame], weights: Sequence[float] | None = None
    ) -> pd.DataFrame:
        averaged = tables[0].copy()
        for column in ("prediction", "training_mean"):
            averaged[column] = np.average([each[column] for each in tables], 0, weights)
        for column in ("window_predictions", "window_attention"):
            means = mean_window_values(tables, weights, column)
            if means is not None:
                averaged[column] = means
        return averaged

    def best_weights(self, tables: Sequence[pd.DataFrame], counts: Array | None = None) -> Array:
        """The weights, of sum 1 and none negative, with the least squared error."""
        errors = np.column_stack([each["prediction"] - each["label"] for each in tables])
        errors = errors / (np.linalg.norm(errors) or 1)
        # A last row that asks for a sum of 1 only scales the solution, which is undone below.
        weights, _ = nnls(np.vstack([errors, np.ones(len(tables))]), np.r_[errors[:, 0] * 0, 1])
        return weights / weights.sum()

    def without_windows(self, table: pd.DataFrame) -> pd.DataFrame:
        # Each recording becomes its own single window. Of the onsets only the count is read.
        one_window = list(table[["prediction"]].to_numpy())
        table = table.drop(columns="window_attention", errors="ignore")
        return table.assign(window_onsets=one_window, window_predictions=one_window)


def _unseen_patients(level: _Level) -> Array:
    """`(term, patient)`: at the lowest, the mean and the highest value, right or at the worst."""
    worst = np.abs(level.predicted - level.true).max()
    true = np.repeat([level.true.min(), level.true.mean(), level.true.max()], 3)
    errors = np.tile([-worst, 0, worst], 3)
    return level.terms(true, true + errors, np.full(len(true), level.baseline.mean()))
