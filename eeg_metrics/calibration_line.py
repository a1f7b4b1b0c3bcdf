"""The calibration slope and intercept, by which clinical prediction models are judged."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from eeg_metrics.calibration import Cases

_MIN_PROBABILITY = 1e-7


def calibration_line(cases: Cases) -> tuple[float, float]:
    """The slope and the intercept for two classes, each NaN where it has no finite estimate.

    The slope is that of a logistic regression of the class on the predicted log-odds. The
    intercept is that of the same regression with the slope held at 1.
    """
    from sklearn.linear_model import LogisticRegression

    log_odds = logit(cases.predicted[:, 1].clip(_MIN_PROBABILITY, 1 - _MIN_PROBABILITY))
    truth = cases.truth(1)
    if truth.all() or not truth.any():
        return np.nan, np.nan
    intercept = brentq(lambda shift: cases.weights @ (expit(log_odds + shift) - truth), -50, 50)
    positive, negative = log_odds[truth], log_odds[~truth]
    if positive.min() >= negative.max() or negative.min() >= positive.max():
        return np.nan, float(intercept)  # The classes are separated, so ever steeper fits better.
    # Standardised, since the solver stops early on log-odds that hardly differ.
    scale = log_odds.std()
    standardised = (log_odds - log_odds.mean()) / scale
    regression = LogisticRegression(C=np.inf, tol=1e-8, max_iter=1000)
    regression.fit(standardised[:, None], truth, cases.weights)
    return float(regression.coef_[0, 0] / scale), float(intercept)
