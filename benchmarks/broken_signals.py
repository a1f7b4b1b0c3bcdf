"""The faults of real recordings, made in `(electrode, time)` microvolts that have none."""

import numpy as np

from eeg_data.reading.channels import ELECTRODES_19

T3 = ELECTRODES_19.index("T3")


def times(x, sfreq):
    return np.arange(x.shape[1]) / sfreq


def saturated_by_mains(x, sfreq, rng):
    x[T3] = (x[T3] + 5000 * np.sin(2 * np.pi * 50.02 * times(x, sfreq))).clip(-3200, 3200)


def saturated_for_a_while(x, sfreq, rng):
    part = x[:, round(20.4 * sfreq) : round(41.7 * sfreq)]
    saturated_by_mains(part, sfreq, rng)


def all_mains(x, sfreq, rng):
    x[T3] += 2000 * np.sin(2 * np.pi * 59.9 * times(x, sfreq))


def twenty_times_the_gain(x, sfreq, rng):
    x[T3] *= 20


def calibration_sine(x, sfreq, rng):
    sizes = rng.uniform(50, 150, (len(x), 1))
    x[:] = sizes * np.sin(2 * np.pi * 5 * times(x, sfreq)) + rng.normal(0, 1, x.shape)


def sine_on_one_electrode(x, sfreq, rng):
    x[T3] = 100 * np.sin(2 * np.pi * 5 * times(x, sfreq))


def noise_everywhere(x, sfreq, rng):
    x += rng.normal(0, 100, x.shape)


def partly_flat(x, sfreq, rng):
    x[:, : round(0.45 * x.shape[1])] = 0


# Each with the words by which a result must name it.
FAULTS = {
    saturated_by_mains: "saturated",
    saturated_for_a_while: "saturated",
    all_mains: "mains",
    twenty_times_the_gain: "off scale",
    calibration_sine: "test signal",
    sine_on_one_electrode: "test signal",
    noise_everywhere: "noise",
    partly_flat: "flat",
}


def broken(fault, x, sfreq):
    """A copy of the signal with this fault."""
    x = x.astype(float)
    fault(x, sfreq, np.random.default_rng(0))
    return x
