import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from eeg_metrics.scaling import fit_power_law

SIZES = np.array([100, 200, 400, 800, 1600, 3200])


def law(n, asymptote, alpha, beta):
    return asymptote - alpha * n**-beta


@given(st.floats(0.7, 0.99), st.floats(0.5, 3), st.floats(0.15, 1))
def test_known_parameters_are_recovered(asymptote, alpha, beta):
    fit = fit_power_law(SIZES, law(SIZES, asymptote, alpha, beta))
    assert (fit.asymptote, fit.alpha, fit.beta) == pytest.approx((asymptote, alpha, beta), rel=1e-4)
    assert fit.r2 == pytest.approx(1)


def test_with_noise_the_fit_and_its_error_are_scipys():
    scores = law(SIZES, 0.91, 1.5, 0.45) + np.random.default_rng(0).normal(0, 0.002, 6)
    (asymptote, *_), covariance = curve_fit(law, SIZES, scores, (0.9, 1, 0.5))
    fit = fit_power_law(SIZES, scores)
    assert (fit.asymptote, fit.error) == pytest.approx(
        (asymptote, covariance[0, 0] ** 0.5), rel=1e-3
    )
    assert abs(fit.asymptote - 0.91) < 3 * fit.error
    assert fit(fit.needed) == pytest.approx(fit.asymptote - fit.error)


@pytest.mark.parametrize(
    ("scores", "cause"),
    [
        ([0.8] * 6, "does not improve"),
        ([0.9, 0.8, 0.75, 0.72, 0.7, 0.69], "does not improve"),
        ([0.5, 0.52, 0.56, 0.62, 0.7, 0.8], "no sign of levelling off"),
        ([0.6, 0.9, 0.9, 0.9, 0.9, 0.9], "level from the second"),
        (law(SIZES, 1.4, 2, 0.18), "beyond the best"),
        ([0.6, 0.7, 0.75, np.nan, np.nan, np.nan], "4 sizes"),
    ],
)
def test_a_fit_that_does_not_converge_says_so(scores, cause):
    fit = fit_power_law(SIZES, scores)
    assert cause in fit.problem and np.isnan(fit.asymptote)
