"""How often `eeg describe` finds a cluster where the groups do not differ.

The recordings are measured once. Each trial then deals the groups anew and runs all of the
command's tests. It counts as a false alarm if any band of any contrast has a significant cluster.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from eeg_runner.studies.describe.cohort import read_cohort
from eeg_runner.studies.describe.contrasts import LEVEL, compare_groups
from eeg_runner.studies.describe.scalp import scalp_of
from eeg_runner.studies.feature_table import band_data

# Added to every band and channel for each standard deviation of a covariate.
DECIBELS = 3


def shuffled(cohort, rng):
    """The same patients, each with the group of another."""
    index = cohort.patients.index.to_frame()
    index["group"] = index["group"].array[rng.permutation(len(index))]
    return replace(cohort, patients=cohort.patients.set_axis(pd.MultiIndex.from_frame(index)))


def confounded(cohort, rng):
    """Shuffled, and with a covariate that is higher in the last group and raises the power."""
    cohort = shuffled(cohort, rng)
    dose = rng.normal(size=len(cohort.patients)) + cohort.is_in(cohort.groups[-1])
    decibels = cohort.decibels + DECIBELS * dose[:, None, None, None]
    return replace(cohort, patients=cohort.patients.assign(dose=dose), decibels=decibels)


def not_adjusted(cohort, rng):
    """Confounded, with the covariates hidden from the test. This one should raise alarms."""
    cohort = confounded(cohort, rng)
    return replace(cohort, patients=cohort.patients[[]])


DEALS = {deal.__name__: deal for deal in (shuffled, confounded, not_adjusted)}


def false_alarms(cohort, deal, n_trials, n_permutations):
    """In how many of the trials some cluster is significant."""
    scalp = scalp_of(cohort.channels)
    rng = np.random.default_rng(0)
    count = 0
    for trial in range(n_trials):
        contrasts = compare_groups(deal(cohort, rng), scalp, n_permutations, seed=trial)
        count += any(contrast.significant for contrast in contrasts)
    return count


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a labelled source, such as the dementia set")
    parser.add_argument("--deals", nargs="+", choices=DEALS, default=DEALS)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--permutations", type=int, default=120)
    options = parser.parse_args()
    data, _ = band_data("describe", [options.source], [])
    measured = read_cohort(data, None)
    for name in options.deals:
        count = false_alarms(measured, DEALS[name], options.trials, options.permutations)
        low, high = binomtest(count, options.trials).proportion_ci()
        rate = f"{count / options.trials:.1%} [{low:.1%}, {high:.1%}]"
        print(f"{name}: {count} of {options.trials}, {rate}, at a level of {LEVEL:.0%}", flush=True)
