import pytest

from eeg_runner.reports.text import with_interval


@pytest.mark.parametrize(
    ("value", "low", "high", "text"),
    [
        (0.5, 0.25, 0.7, "0.500 [0.250, 0.700]"),
        (1.0, 0.99996, 1.0, "1.000 [0.999, 1.000]"),
        (1.0, 1.0, 1.0, "1.000"),
        (0.5, float("nan"), float("nan"), "0.500"),
        (None, None, None, "undefined"),
    ],
)
def test_a_printed_interval_never_collapses(value, low, high, text):
    assert with_interval({"f2": value, "f2_low": low, "f2_high": high}, "f2") == text
