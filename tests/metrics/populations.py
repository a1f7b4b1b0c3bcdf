"""Simulated patients of each task, whose recordings share a class and much of their error."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

from eeg_metrics import electrodes
from eeg_metrics.intervals import PatientDraws
from eeg_metrics.scorers import BinaryScorer, VoteScorer

DRAWS = 199


@dataclass(frozen=True)
class Population:
    near_perfect: bool
    balanced: bool
    several: bool

    def patients(self, rng, count):
        """The patient of each recording. Most have a few, and some have a dozen."""
        sizes = rng.geometric(1 / 3, count) if self.several else np.ones(count, int)
        return np.arange(count).repeat(sizes)

    def intervals(self, sample):
        ends = self.scorer.ends(sample, PatientDraws(sample["patient"], DRAWS))
        return {name: each.interval() for name, each in ends.items()}


def correlated(rng, patient, *shape):
    """Standard normal noise, 60% of whose variance is the patient's."""
    own = rng.normal(size=(patient.max() + 1, *shape))[patient]
    return 0.6**0.5 * own + 0.4**0.5 * rng.normal(size=own.shape)


class Recordings(Population):
    """Sensitivity and specificity near 0.77 or 0.98, with five windows a recording."""

    scorer = BinaryScorer()

    def sample(self, rng, count):
        patient = self.patients(rng, count)
        label = (rng.random(count) < (0.5 if self.balanced else 0.2))[patient]
        logit = (label - 0.5) * (4 if self.near_perfect else 1.5) + correlated(rng, patient)
        windows = expit(logit[:, None] + 0.5 * rng.normal(size=(len(logit), 5)))
        return pd.DataFrame(
            {
                "patient": patient.astype(str),
                "label": label.astype(float),
                "probability": expit(logit),
                "window_probabilities": list(windows),
            }
        )

    def truth(self, rng):
        table = self.sample(rng, 60_000)
        scores = self.scorer.weighted(table)(np.ones((1, len(table))))
        return {name: values[0] for name, values in scores.items()}


class Votes(Population):
    """Accuracy near 0.6, or 0.97 where a few patients get a sure and costly mistake."""

    scorer = VoteScorer()

    def kinds(self, rng, count, prior):
        return rng.choice(6, count, p=prior)

    def sample(self, rng, count):
        prior = np.full(6, 1 / 6) if self.balanced else np.array([3, 2, 2, 1, 1, 7]) / 16
        patient = self.patients(rng, count)
        kind = self.kinds(rng, count, prior)
        mistaken = rng.random(count) < 0.03
        seen = np.where(mistaken, (kind + 1) % 6, kind)
        signal, doubt = (6, 0.002) if self.near_perfect else (2, 0.03)
        logits = signal * np.eye(6)[seen[patient]] + correlated(rng, patient, 6)
        shares = doubt + (1 - 6 * doubt) * np.eye(6)[kind[patient]]
        eeg = 2 * patient + rng.integers(2, size=len(patient))
        raters = rng.choice([3, 15], 2 * count)[eeg]
        return pd.DataFrame(
            {
                "patient": patient.astype(str),
                "session": eeg,
                "votes": list(rng.multinomial(raters, shares)),
                "class_probabilities": list(softmax(logits, 1)),
                "class_prior": [prior] * len(patient),
            }
        )

    def truth(self, rng):
        return self.scorer.score(self.sample(rng, 40_000))


class VotesOfEveryClass(Votes):
    """The samples in which the means over classes are defined, as few of ten patients are."""

    def kinds(self, rng, count, prior):
        while len(set(kinds := super().kinds(rng, count, prior))) < 6:
            pass
        return kinds


class Electrodes(Population):
    """Counts of electrode-seconds and events, since hours of logits would take too long.

    Patients differ in their number of events, in how clear these are, and in their false alarms.
    """

    edges = np.r_[np.inf, np.linspace(6, -6, 25), -np.inf]

    def sample(self, rng, count):
        patient = self.patients(rng, count)
        affected = rng.random(count) < (0.9 if self.balanced else 0.3)
        true = rng.poisson((affected * rng.gamma(2, 3, count))[patient])
        hours = rng.uniform(0.5, 1.5, len(patient))
        gap = 4.0 if self.near_perfect else 2.0
        means = np.array([-gap, gap / 2]) + 0.5 * correlated(rng, patient, 2)
        shares = -np.diff(ndtr(self.edges - means[..., None]))
        levels = rng.multinomial(np.c_[20_000 * hours, 50 * true].astype(int), shares).astype(float)
        (fp, tp), (tn, fn) = levels[..., :13].sum(2).T, levels[..., 13:].sum(2).T
        hits = rng.binomial(true, ndtr(means[:, 1] - 0.3 * (not self.near_perfect)))
        rate = (0.1 if self.near_perfect else 3) * rng.exponential(size=count)
        false = rng.poisson(rate[patient] * hours)
        events = np.c_[true, hits, false, hours][:, None].repeat(2, 1)
        return pd.Series(patient.astype(str)), levels, np.c_[tp, fp, tn, fn], events

    def truth(self, rng):
        _, *counts = self.sample(rng, 30_000)
        return electrodes.all_scores(*(each.sum(0) for each in counts))

    def intervals(self, sample):
        patients, *counts = sample
        ends = electrodes.electrode_ends(PatientDraws(patients, DRAWS), *counts)
        return {name: each.interval() for name, each in ends.items()}


@cache
def true_scores(population):
    return population.truth(np.random.default_rng(1))


def simulate(population, patients, trials):
    """For each score: its true value, and the coverage and mean width of the intervals given."""
    rng = np.random.default_rng(0)
    truth = true_scores(population)
    found = [population.intervals(population.sample(rng, patients)) for _ in range(trials)]
    rows = {}
    for name, value in truth.items():
        ends = np.array([each[name] for each in found])
        low, high = ends[~np.isnan(ends).any(1)].T
        covered = (low <= value) & (value <= high)
        rows[name] = (float(value), len(low), covered.mean(), (high - low).mean())
    return pd.DataFrame(rows, ["truth", "given", "coverage", "width"]).T
