"""The view at the bedside: each chain's spectrogram, above the classes' probabilities."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from scipy import fft
from scipy.signal import get_window

from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.signal.montages import CHAINS
from eeg_runner.reports import timelines
from eeg_runner.reports.plots import render

_TITLES = {
    "LL": "Left\ntemporal",
    "RL": "Right\ntemporal",
    "LP": "Left\nparasag.",
    "RP": "Right\nparasag.",
}
_FRAME_SECONDS = 2
_MIN_STEP_SECONDS = 0.5
_MAX_COLUMNS = 1000
_HIGHEST_HZ = 20
# The same for every recording, so that colours can be compared between them.
_DECIBELS = (-10, 25)
_PANEL_INCHES = 0.8
_BELOW_INCHES = 2.0


class Spectrograms(NamedTuple):
    """Each chain's `(frequency, column)` density in dB µV²/Hz, and the seconds of a column."""

    by_chain: dict[str, np.ndarray]
    step: float


def chain_spectrograms(signal: TimedSignal) -> Spectrograms:
    """Over the whole recording, for the chains of which it has a pair. NaN marks no signal."""
    step = max(signal.end / _MAX_COLUMNS, _MIN_STEP_SECONDS)
    n_frames = max(round(step / _FRAME_SECONDS), 1)
    length = round(_FRAME_SECONDS * signal.sfreq)
    taper = get_window("hann", length).astype(np.float32)
    taper *= np.sqrt(2 / signal.sfreq / np.square(taper).sum())
    seconds = n_frames * length / signal.sfreq
    columns = []
    for middle in np.arange(step / 2, signal.end, step):
        onset = np.clip(middle - seconds / 2, 0, max(signal.end - seconds, 0))
        frames = signal.read(onset, seconds).reshape(-1, n_frames, length)
        spectra = fft.rfft((frames - frames.mean(-1, keepdims=True)) * taper)
        columns.append(_mean(np.abs(spectra[..., : _HIGHEST_HZ * _FRAME_SECONDS + 1]) ** 2, 1))
    power = np.stack(columns, -1)
    by_chain = {}
    for chain, pairs in CHAINS.items():
        if rows := [row for row, name in enumerate(signal.channels) if name in pairs]:
            by_chain[chain] = 10 * np.log10(_mean(power[rows], 0) + 1e-6)
    return Spectrograms(by_chain, step)


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean of those that are numbers, or NaN."""
    return np.ma.masked_invalid(values).mean(axis).filled(np.nan).astype(np.float32)


def picture(
    spectrograms: Spectrograms, windows: pd.DataFrame, end: float, titles: Mapping[str, str]
) -> bytes:
    """The spectrograms, and beneath them the probabilities in these columns of the windows."""
    panels = spectrograms.by_chain
    height = _BELOW_INCHES + _PANEL_INCHES * len(panels)
    below = timelines.time_axes(end, height, top=_BELOW_INCHES - 0.1)
    timelines.draw_classes(below, windows, titles, last_in_grey=True)
    colours = colormaps["viridis"].with_extremes(bad="#cccccc")
    for number, (chain, decibels) in enumerate(panels.items(), 1):
        bottom = 1 - number * _PANEL_INCHES / height
        place = (timelines.LEFT, bottom, timelines.WIDTH, (_PANEL_INCHES - 0.07) / height)
        axes = below.figure.add_axes(place)
        extent = (
            0,
            decibels.shape[1] * spectrograms.step,
            -0.25,
            len(decibels) / _FRAME_SECONDS - 0.25,
        )
        image = axes.imshow(decibels, colours, aspect="auto", origin="lower", extent=extent)
        image.set_clim(*_DECIBELS)
        axes.set(xlim=(0, end), ylim=(0.5, _HIGHEST_HZ), xticks=[])
        axes.set_yticks([5, 10, 15], ["5", "10", "15 Hz"], size=7)
        axes.set_ylabel(_TITLES[chain], size=8, labelpad=3)
    if panels:
        place = (0.92, _BELOW_INCHES / height + 0.05, 0.012, 0.9 - _BELOW_INCHES / height)
        below.figure.colorbar(image, below.figure.add_axes(place), label="dB µV²/Hz")
    return render(below)
