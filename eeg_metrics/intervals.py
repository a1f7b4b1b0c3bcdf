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


class Ends(NamedTuple):
    """A score in each draw, with the unseen patient who lowers it and the one who raises it."""

    low: Array
    high: Array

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

    def ends(self, unseen: Array | float) -> Ends:
        """The score when the unseen patient has this weight."""
        low, high = (
            ratio(self.part + unseen * part, self.whole + unseen * whole)
            for part, whole in (self.lowest, self.highest)
        )
        return Ends(low, high)


class Ranking(NamedTuple):
    """AUROC and average precision in each draw."""

    auroc: Ratio
    average_precision: Ends


def _typical(counts: Array) -> float:
    """How many cases the patient of a random case has. The unseen patient gets as many."""
    total = counts.sum()
    return float(counts @ counts / total) if total else np.nan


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
        size = _typical(wholes)
        part, whole = parts @ self._weights, wholes @ self._weights
        return Ratio(part, whole, (0, size), (ceiling * size, size))

    def share(self, hits: np.ndarray, cases: np.ndarray) -> Ratio:
        """The share of the cases that are hits."""
        return self._ratio(self._by_patient(hits), self._by_patient(cases), 1)

    def loss(self, losses: Array, weights: Array, bad: float) -> Ratio:
        """A weighted mean without an upper limit.

        The worst patient is taken to have a mean of `bad`, or the highest seen if that is more.
        """
        parts, wholes = self._by_patient(losses * weights), self._by_patient(weights)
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
        hit, miss = 1 + beta**2, beta**2
        part, whole = (hit * tp) @ self._weights, (hit * tp + miss * fn + fp) @ self._weights
        return Ratio(part, whole, (0, miss * size), (hit * size, hit * size))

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
        size = _typical(positives)

        # Only the scores of positives are steps of the curves. Negatives lie above or on a step.
        steps = np.unique(-scores[truth])
        first_reached = np.searchsorted(steps, -scores, "left")
        first_below = np.searchsorted(steps, -scores[~truth], "right")
        # Three blocks of steps: new hits, new false alarms, and those that now lie strictly above.
        block = len(steps) + 1
        places = np.concatenate([first_reached + block * ~truth, first_below + 2 * block])
        owners = np.concatenate([patient, patient[~truth]])
        amounts = np.concatenate([counts, counts[~truth]])
        on_steps = sparse.csr_array((amounts, (places, owners)), (3 * block, self.count))

        wrong_pairs, plain, lowered, raised = sums = np.empty((4, len(self.unseen)))
        at_once = max(_CELLS // block, 8)
        for start in range(0, len(self.unseen), at_once):
            chosen = slice(start, start + at_once)
            weights = np.ascontiguousarray(self._weights[:, chosen])
            unseen = size * self.unseen[chosen]
            new = (on_steps @ weights).reshape(3, block, -1)[:, :-1]
            hits, (found, alarms, above) = new[0], new.cumsum(1)
            called = found + alarms
            diluted = hits / (called + unseen)
            sums[:, chosen] = (
                np.einsum("sd,sd->d", hits, alarms + above) / 2,
                np.einsum("sd,sd->d", hits, found / called),
                np.einsum("sd,sd->d", diluted, found),
                np.einsum("sd,sd->d", diluted, found + unseen),
            )

        positive, negative = positives @ self._weights, negatives @ self._weights
        auroc = 1 - ratio(wrong_pairs, positive * negative)
        # The unseen patient joins the class in which one patient matters more.
        rarer = max(positives, negatives, key=lambda each: ratio(_typical(each), each.sum()))
        of_rarer = self._ratio(rarer, rarer, 1)
        unseen = size * self.unseen
        with_false_alarms = ratio(lowered, positive)
        with_misses = ratio(plain, positive + unseen)
        with_hits = ratio(raised + unseen, positive + unseen)
        return Ranking(
            of_rarer._replace(part=auroc * of_rarer.whole),
            Ends(np.minimum(with_false_alarms, with_misses), with_hits),
        )

    def ends(self, *scores: Ratio) -> Ends:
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
        return Ends(
            np.minimum(in_one[:, 0].min(0), spread[0]), np.maximum(in_one[:, 1].max(0), spread[1])
        )


def binary_ends(
    draws: PatientDraws, cells: Sequence[np.ndarray], ranking: Ranking
) -> dict[str, Ends]:
    """The ends of the scores of two classes, from each row's tp, fp, tn and fn."""
    tp, fp, tn, fn = cells
    sensitivity, specificity = draws.share(tp, tp + fn), draws.share(tn, tn + fp)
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
