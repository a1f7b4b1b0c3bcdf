"""The level and power of the test of added value, on simulated features of simulated patients.

A linear model is cross-validated on the features of each study, so that the predictions depend on
the other patients' labels as real ones do. This prints the table of docs/covariates.md.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from eeg_metrics.covariates.added_value import Fold, NotAdjustableError, adjust
from eeg_metrics.covariates.baselines import ClassBaseline, NumberBaseline
from eeg_metrics.covariates.independence import LEVEL, covariance_test
from eeg_metrics.scorers import BinaryScorer, ClassScorer, RegressionScorer

FEATURES = 20
FOLDS = 5
BASELINES = {
    "two classes": ClassBaseline(BinaryScorer()),
    "three classes": ClassBaseline(ClassScorer(["a", "b", "c"])),
    "a number": NumberBaseline(RegressionScorer()),
}
# How age, in standard deviations, and sex, as -1 or 1, act on the label and on the EEG alike.
SHAPES = {
    "nothing": lambda age, sex: 0 * age,
    "age and sex": lambda age, sex: age + 0.7 * sex,
    "age, U-shaped": lambda age, sex: age**2 - 1,
    "age by sex": lambda age, sex: age * sex,
}


class Scenario(NamedTuple):
    label: str = "two classes"
    shape: str = "age and sex"
    patients: int = 60
    recordings: int = 1


SCENARIOS = [
    Scenario(patients=40),
    Scenario(),
    Scenario(patients=200),
    Scenario(shape="nothing"),
    Scenario(shape="age, U-shaped", patients=200),
    Scenario(shape="age by sex"),
    Scenario(recordings=3),
    Scenario("three classes", patients=90),
    Scenario("a number"),
]


def draw_labels(kind, risk, rng):
    if kind == "a number":
        return risk + rng.normal(size=len(risk))
    if kind == "two classes":
        return (rng.random(len(risk)) < expit(risk)).astype(float)
    return np.digitize(risk + rng.logistic(size=len(risk)), [-0.9, 0.9]).astype(float)


def study(scenario, effect, rng):
    """Held-out predictions and covariates. A unit of the label moves a feature by `effect` SD."""
    count, baseline = scenario.patients, BASELINES[scenario.label]
    age, sex = rng.normal(size=count), rng.choice([-1, 1], count)
    risk = SHAPES[scenario.shape](age, sex)
    labels = draw_labels(scenario.label, risk, rng)
    features = rng.normal(size=(count, FEATURES))
    features[:, 0] += 2 * risk
    features[:, 1] += effect * labels
    folds = np.empty(count, int)
    folds[np.argsort(labels, kind="stable")] = np.arange(count) % FOLDS

    patient = np.arange(count).repeat(scenario.recordings)
    features = features[patient] + rng.normal(0, 0.2, (len(patient), FEATURES))
    rows = pd.DataFrame({"patient": patient.astype(str), "label": labels[patient]})
    predicted = cross_validated(features, baseline.targets(rows["label"]), folds[patient])
    if scenario.label != "a number":
        predicted = softmax(3 * predicted, axis=1)
    table = baseline.with_predictions(rows.assign(training_mean=0.0), predicted)
    covariates = pd.DataFrame({"age": 65 + 8 * age, "sex": np.where(sex > 0, "F", "M")})
    return table.assign(fold=folds[patient]), covariates.iloc[patient].reset_index(drop=True)


def folds_of(numbers):
    return [Fold(*map(np.flatnonzero, (numbers != n, numbers == n))) for n in np.unique(numbers)]


def cross_validated(features, targets, folds):
    """A ridge regression's predictions. In NumPy, since a benchmark fits a hundred thousand."""
    predicted = np.empty_like(targets)
    for train, test in folds_of(folds):
        centre, mean = features[train].mean(0), targets[train].mean(0)
        x = features[train] - centre
        weights = np.linalg.solve(x.T @ x + len(x) * np.eye(FEATURES), x.T @ targets[train])
        predicted[test] = mean + (features[test] - centre) @ weights
    return predicted


def rejections(scenario, effect, studies, **options):
    """The share of studies in which the test finds that the EEG adds something."""
    rng, baseline = np.random.default_rng(0), BASELINES[scenario.label]
    found = 0
    for _ in range(studies):
        table, covariates = study(scenario, effect, rng)
        targets, outputs = baseline.targets(table["label"]), baseline.outputs(table)
        test = covariance_test(targets, outputs, covariates, table["patient"], **options)
        found += test.p < LEVEL
    return found / studies


def mean_scores(scenario, studies):
    """The mean score without and with adjustment, where the EEG carries only the covariates."""
    rng, baseline = np.random.default_rng(0), BASELINES[scenario.label]
    scores = []
    for _ in range(studies):
        table, covariates = study(scenario, 0, rng)
        try:
            adjusted = adjust(baseline, table, covariates).score.value
        except NotAdjustableError:
            continue
        plain = baseline.scorer.weighted(table)(np.ones((1, len(table))))[baseline.score][0]
        scores.append((plain, adjusted))
    return np.mean(scores, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500, help="for each level")
    studies = parser.parse_args().studies
    print(
        "| Label | Label and EEG depend on | Patients | Score | Adjusted | False findings "
        "| Without doubling | Power, 1 SD | Power, 2 SD |\n" + "|---" * 9 + "|"
    )
    for each in SCENARIOS:
        patients = f"{each.patients}"
        if each.recordings > 1:
            patients += f", {each.recordings} recordings each"
        shares = [
            rejections(each, 0, studies),
            rejections(each, 0, studies, variance_factor=1),
            rejections(each, 1, studies // 5),
            rejections(each, 2, studies // 5),
        ]
        cells = [f"{score:.2f}" for score in mean_scores(each, studies // 10)]
        cells += [f"{share:.1%}" for share in shares]
        print("|", " | ".join([each.label, each.shape, patients, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
