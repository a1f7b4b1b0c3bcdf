"""95% intervals that hold with few patients, and where every decision is right or wrong.

A bootstrap cannot draw a kind of patient that the sample lacks, so its interval is a point where
the sample has no error. Here each draw gives every patient an exponential weight (the Bayesian
bootstrap) and adds one unseen patient, who is as bad as can be for one end of the interval and as
good as can be for the other. For a share of patients that is exactly Clopper and Pearson's
interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from eeg_metrics.binary import Array, ratio
from eeg_metrics.bootstrap import DRAWS

_CELLS = 100_000


class Bounds(NamedTuple):
    """A score in each draw, with the unseen patient who lowers it and the one who raises it."""

    low: Array
    high: Array

    @classmethod
    def of_defined(cls, low: Array, high: Array) -> "Bounds":
        """Without the draws in which the score is undefined."""
        defined = ~(np.isnan(low) | np.isnan(high))
        return cls(low[defined], high[defined]) if defined.any() else cls(low, high)

    def interval(self) -> tuple[float, float]:
        """The 95% interval."""
        # On average a share of k / (draws + 1) lies below the k-th lowest draw.
        beyond = max((len(self.low) + 1) // 40 - 1, 0)
        return float(np.sort(self.low)[beyond]), float(np.sort(self.high)[-1 - beyond])


class Ratio(NamedTuple):
    """A score that is one sum over patients divided by another.

    Attributes:
        part: The numerator in each draw.
        whole: The denominator in each draw.
        lowest: What the unseen patient of the lower end adds to each of them.
        highest: What that of the upper end adds.
    """

    part: Array
    whole: Array
    lowest: tuple[float, float]
    highest: tuple[float, float]

    def ends(self, unseen: Array | float) -> Bounds:
        """The score when the unseen patient has this weight."""
        return Bounds(self._adding(self.lowest, unseen), self._adding(self.highest, unseen))

    def _adding(self, patient: tuple[float, float], weight: Array | float) -> Array:
        part, whole = patient
        return ratio(self.part + weight * part, self.whole + weight * whole)


class Ranking(NamedTuple):
    """AUROC and average precision in each draw."""

    auroc: Ratio
    average_precision: Bounds


class _CurveSums(NamedTuple):
    """Sums along a ranking in each draw.

    Attributes:
        wrong_pairs: The pairs in which a negative outranks a positive. Ties count half.
        precisions: The sum of the precisions at each positive.
        after_false_alarms: That sum if the unseen patient's cases are negatives, ranked first.
        after_hits: That sum if they are positives, ranked first.
    """

    wrong_pairs: Array
    precisions: Array
    after_false_alarms: Array
    after_hits: Array


def _typical(counts: Array) -> float:
    """How many cases the patient of a random case has. The unseen patient gets as many."""
    total = counts.sum()
    return float(counts @ counts / total) if total else np.nan


def _sum_over_steps(first: Array, second: Array) -> Array:
    """Each draw's sum of the products of two `(step, draw)` arrays."""
    return np.einsum("sd,sd->d", first, second)


class PatientDraws:
    """Random weights for the patients of a table. Its methods take one value for each row.

    Args:
        patients: The patient of each row.
        draws: How many sets of weights to draw.

    Attributes:
        count: The number of patients.
        unseen: The unseen patient's weight in each draw.
    """

    def __init__(self, patients: pd.Series, draws: int = DRAWS) -> None:
        self._patient, names = pd.factorize(patients.str.casefold(), sort=True)
        self.count = len(names)
        self._weights = np.random.default_rng(0).standard_exponential((self.count, draws))
        # Evenly spaced quantiles, since at the boundary an end rests mostly on this weight.
        self.unseen = -np.log((np.arange(draws) + 0.5) / draws)

    def _by_patient(self, values: np.ndarray) -> Array:
        return np.bincount(self._patient, values, self.count).astype(float)

    def _ratio(self, parts: Array, wholes: Array, ceiling: float) -> Ratio:
        """The ratio of two sums over patients, which for one patient is from 0 to `ceiling`."""
        size = _typical(wholes)
        return Ratio(
            part=parts @ self._weights,
            whole=wholes @ self._weights,
            lowest=(0, size),
            highest=(ceiling * size, size),
        )

    def sums(self, by_row: Array) -> tuple[Array, float]:
        """The `(term, draw)` sums of `(term, row)` values, whose first term counts the cases.

        With them comes the number of cases that the unseen patient has.
        """
        by_patient = np.stack([self._by_patient(values) for values in by_row])
        return by_patient @ self._weights, _typical(by_patient[0])

    def share(self, hits: np.ndarray, cases: np.ndarray) -> Ratio:
        """The share of the cases that are hits."""
        return self._ratio(self._by_patient(hits), self._by_patient(cases), 1)

    def loss(self, losses: Array, weights: Array, bad: float) -> Ratio:
        """A weighted mean without an upper limit.

        The worst patient is taken to have a mean of `bad`, or the highest seen if that is more.
        """
        parts = self._by_patient(losses * weights)
        wholes = self._by_patient(weights)
        return self._ratio(parts, wholes, np.nanmax(ratio(parts, wholes), initial=bad))

    def rate(self, events: Array, hours: Array) -> Ratio:
        """Events an hour. The worst patient adds one event more than any that was seen."""
        counts = self._by_patient(events)
        seen = self._ratio(counts, self._by_patient(hours), 0)
        return seen._replace(highest=(counts.max() + 1, 0))

    def f_score(self, tp: np.ndarray, fp: np.ndarray, fn: np.ndarray, beta: float) -> Ratio:
        """The F score. The unseen patient's cases are all missed, or all found."""
        tp, fp, fn = map(self._by_patient, (tp, fp, fn))
        size = _typical(tp + fp + fn) if (tp + fn).any() else np.nan
        hit_weight = 1 + beta**2
        miss_weight = beta**2
        return Ratio(
            part=(hit_weight * tp) @ self._weights,
            whole=(hit_weight * tp + miss_weight * fn + fp) @ self._weights,
            lowest=(0, miss_weight * size),
            highest=(hit_weight * size, hit_weight * size),
        )

    def ranking(
        self, rows: np.ndarray, scores: Array, truth: np.ndarray, counts: Array | None = None
    ) -> Ranking:
        """AUROC and average precision of cases, of which a row may have many.

        Args:
            rows: The row of each case.
            scores: What the cases are ranked by.
            truth: Whether each is positive.
            counts: How often each occurs, if not once.
        """
        counts = np.ones(len(rows)) if counts is None else counts
        patient = self._patient[rows]
        positives = np.bincount(patient, counts * truth, self.count).astype(float)
        negatives = np.bincount(patient, counts * ~truth, self.count).astype(float)
        unseen = _typical(positives) * self.unseen
        sums = self._curve_sums(self._on_steps(patient, scores, truth, counts), unseen)
        positive = positives @ self._weights
        negative = negatives @ self._weights

        auroc = 1 - ratio(sums.wrong_pairs, positive * negative)
        # The unseen patient joins the class in which one patient matters more.
        rarer = max(positives, negatives, key=lambda each: ratio(_typical(each), each.sum()))
        of_rarer = self._ratio(rarer, rarer, 1)

        with_false_alarms = ratio(sums.after_false_alarms, positive)
        with_misses = ratio(sums.precisions, positive + unseen)
        with_hits = ratio(sums.after_hits + unseen, positive + unseen)
        return Ranking(
            auroc=of_rarer._replace(part=auroc * of_rarer.whole),
            average_precision=Bounds(np.minimum(with_false_alarms, with_misses), with_hits),
        )

    def _on_steps(
        self, patient: np.ndarray, scores: Array, truth: np.ndarray, counts: Array
    ) -> sparse.csr_array:
        """`(place, patient)`: how many of each patient's cases enter the curves at each step.

        Only the scores of positives are steps, and a last place takes what lies below all of them.
        The places come in three blocks: the new hits, the new false alarms, and the negatives that
        from there on lie strictly above.
        """
        steps = np.unique(-scores[truth])
        block = len(steps) + 1
        first_reached = np.searchsorted(steps, -scores, "left")
        first_below = np.searchsorted(steps, -scores[~truth], "right")
        entering = np.where(truth, first_reached, first_reached + block)
        places = np.concatenate([entering, first_below + 2 * block])
        owners = np.concatenate([patient, patient[~truth]])
        amounts = np.concatenate([counts, counts[~truth]])
        return sparse.csr_array((amounts, (places, owners)), (3 * block, self.count))

    def _curve_sums(self, on_steps: sparse.csr_array, unseen: Array) -> _CurveSums:
        """The sums in each draw, given how many cases the unseen patient has there."""
        block = on_steps.shape[0] // 3
        sums = _CurveSums(*np.empty((4, len(unseen))))
        at_once = max(_CELLS // block, 8)
        for start in range(0, len(unseen), at_once):
            chosen = slice(start, start + at_once)
            weights = np.ascontiguousarray(self._weights[:, chosen])
            new = (on_steps @ weights).reshape(3, block, -1)[:, :-1]
            hits = new[0]
            found, alarms, above = new.cumsum(1)
            called = found + alarms
            diluted = hits / (called + unseen[chosen])
            sums.wrong_pairs[chosen] = _sum_over_steps(hits, alarms + above) / 2
            sums.precisions[chosen] = _sum_over_steps(hits, found / called)
            sums.after_false_alarms[chosen] = _sum_over_steps(diluted, found)
            sums.after_hits[chosen] = _sum_over_steps(diluted, found + unseen[chosen])
        return sums

    def ends(self, *scores: Ratio) -> Bounds:
        """The ends of one score, or of the mean of several classes' scores.

        The unseen patient joins one of the classes or is spread over all, whichever matters more.
        """
        if len(scores) == 1:
            return scores[0].ends(self.unseen)
        plain = np.array([ratio(score.part, score.whole) for score in scores])
        joined = np.array([score.ends(self.unseen) for score in scores])
        in_one = plain.mean(0) + (joined - plain[:, None]) / len(scores)
        # More than an even part from three classes on, as small classes understate their spread.
        part = np.sqrt(len(scores) - 1) / len(scores)
        spread = np.mean([score.ends(part * self.unseen) for score in scores], axis=0)
        low = np.minimum(in_one[:, 0].min(0), spread[0])
        high = np.maximum(in_one[:, 1].max(0), spread[1])
        return Bounds(low, high)


def binary_ends(
    draws: PatientDraws, cells: Sequence[np.ndarray], ranking: Ranking
) -> dict[str, Bounds]:
    """The ends of the scores of two classes, from each row's tp, fp, tn and fn."""
    tp, fp, tn, fn = cells
    sensitivity = draws.share(tp, tp + fn)
    specificity = draws.share(tn, tn + fp)
    return {
        "auroc": draws.ends(ranking.auroc),
        "average_precision": ranking.average_precision,
        "accuracy": draws.ends(draws.share(tp + tn, tp + fp + tn + fn)),
        "balanced_accuracy": draws.ends(sensitivity, specificity),
        "sensitivity": draws.ends(sensitivity),
        "specificity": draws.ends(specificity),
        "f1": draws.ends(draws.f_score(tp, fp, fn, 1)),
        "f2": draws.ends(draws.f_score(tp, fp, fn, 2)),
    }
