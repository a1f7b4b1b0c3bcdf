"""The figures of a description, each at the width at which it is printed."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from mne.viz import plot_topomap
from scipy.spatial.distance import pdist

from eeg_runner.reports.plots import colour, literal, new_axes
from eeg_runner.reports.publication import DIVERGING, ONE_COLUMN, SEQUENTIAL, TWO_COLUMNS
from eeg_runner.studies.describe.cohort import MEASURES
from eeg_runner.studies.describe.scalp import HEAD_RADIUS, Scalp
from eeg_runner.studies.describe.tables import UNITS

# Journals ask for 5 to 8 points. It must hold until a figure is saved, when its ticks are made.
STYLE = {"font.size": 7, "axes.titlesize": 7, "axes.linewidth": 0.6}
# So that the groups can be told apart in grey too.
_LINE_STYLES = ("-", "--", "-.", ":")
_ROW_INCHES = 1.2
_MIN_CUBIC_DISTANCE = HEAD_RADIUS / 5
# With fewer, only the scalp near the channels is coloured.
_MIN_CHANNELS_FOR_HEAD = 14
_SIGNIFICANT = {"marker": "o", "markerfacecolor": "w", "markeredgecolor": "k", "markersize": 3}

Bands = Mapping[str, tuple[float, float]]


def _label(name: str, width: int) -> str:
    return literal(textwrap.fill(name, width))


def spectrum_figure(spectra: pd.DataFrame, bands: Bands) -> Axes:
    """Each group's spectrum within its interval, from `spectrum_table`."""
    axes = new_axes(ONE_COLUMN, 2.6)
    labels = []
    for number, (group, rows) in enumerate(spectra.groupby("group", sort=False)):
        hz, hue = rows["frequency_hz"], colour(number)
        style = _LINE_STYLES[number % len(_LINE_STYLES)]
        axes.fill_between(hz, rows["low_db"], rows["high_db"], color=hue, alpha=0.2, linewidth=0)
        axes.plot(hz, rows["mean_db"], color=hue, linestyle=style, linewidth=1)
        labels.append(_label(f"{group} (n = {rows['n_patients'].iloc[0]})", 32))
    axes.legend(list(axes.lines), labels, frameon=False, loc="upper right")
    edges = sorted({edge for band in bands.values() for edge in band})
    axes.set_xticks(edges, [f"{edge:g}" for edge in edges])
    axes.grid(axis="x", color="0.9", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power density (dB re 1 µV²/Hz)")
    axes.set_xlim(edges[0], edges[-1])
    return axes


def peak_figure(patients: pd.DataFrame, means: pd.DataFrame) -> Axes:
    """A dot for each patient beside their group's mean, from `patient_table` and `peak_table`."""
    axes = new_axes(ONE_COLUMN, 2.6)
    rng = np.random.default_rng(0)
    for number, row in enumerate(means.itertuples()):
        peaks = patients.loc[patients["group"] == row.group, "peak_frequency_hz"]
        places = number - 0.1 + rng.uniform(-0.15, 0.15, len(peaks))
        axes.scatter(places, peaks, 9, color=colour(number), alpha=0.7, linewidths=0)
        axes.vlines(number + 0.2, row.low_hz, row.high_hz, color="black", linewidth=1)
        axes.plot(number + 0.2, row.mean_hz, "o", color="black", markersize=3)
    is_crowded = len(means) > 4
    labels = [_label(group, 24 if is_crowded else 48 // len(means)) for group in means["group"]]
    axes.set_xticks(range(len(means)), labels, rotation=90 if is_crowded else 0)
    axes.set(xlim=(-0.5, len(means) - 0.5), ylabel="Peak alpha frequency (Hz)")
    return axes


def power_maps(power: pd.DataFrame, measure: str, bands: Bands, scalp: Scalp) -> Axes:
    """A row for each group, from `power_table`. Each band has a scale of its own."""
    rows = power[power["measure"] == measure]
    groups = list(rows["group"].unique())
    values = rows["mean"].to_numpy().reshape(len(groups), len(bands), -1)[..., scalp.mapped]
    figure, panels = _grid([_label(group, 20) for group in groups], bands, 0.75)
    label = f"{MEASURES[measure].capitalize()} ({UNITS[measure]})"
    for column, of_band in zip(panels.T, values.swapaxes(0, 1), strict=True):
        for axes, of_group in zip(column, of_band, strict=True):
            image = _draw_map(axes, of_group, scalp, SEQUENTIAL, (of_band.min(), of_band.max()))
        bar = column[-1].inset_axes((0.1, -0.12, 0.8, 0.06))
        figure.colorbar(image, bar, orientation="horizontal", label=label, ticks=MaxNLocator(3))
    return panels[0, 0]


def difference_maps(differences: pd.DataFrame, measure: str, bands: Bands, scalp: Scalp) -> Axes:
    """A row for each contrast, from `difference_table`, with the significant clusters marked."""
    rows = differences[differences["measure"] == measure]
    contrasts = rows.drop_duplicates("contrast")
    shape = (len(contrasts), len(bands), -1)
    values = rows["difference_db"].to_numpy().reshape(shape)[..., scalp.mapped]
    is_marked = rows["in_significant_cluster"].to_numpy().reshape(shape)[..., scalp.mapped]
    labels = []
    for name, covariates in contrasts[["contrast", "adjusted_for"]].to_numpy():
        labels.append(f"{_label(name, 22)}\n({'adjusted' if covariates else 'not adjusted'})")
    figure, panels = _grid(labels, bands, 0.3)
    limit = np.abs(values).max()
    for at, axes in np.ndenumerate(panels):
        image = _draw_map(axes, values[at], scalp, DIVERGING, (-limit, limit))
        marked = scalp.places[scalp.mapped][is_marked[at]]
        axes.plot(*marked.T, linestyle="", markeredgewidth=0.5, zorder=5, **_SIGNIFICANT)
    label = f"Difference in\n{MEASURES[measure]} (dB)"
    figure.colorbar(image, ax=panels, label=label, shrink=0.8, aspect=12 * len(labels), pad=0.02)
    return panels[0, 0]


def _grid(labels: list[str], bands: Bands, margin: float) -> tuple[Figure, np.ndarray]:
    """Panels with a row for each label and a column for each band. `margin` is in inches."""
    figure = Figure((TWO_COLUMNS, _ROW_INCHES * len(labels) + margin), layout="constrained")
    panels = figure.subplots(len(labels), len(bands), squeeze=False)
    for axes, (band, (low, high)) in zip(panels[0], bands.items(), strict=True):
        axes.set_title(f"{band.capitalize()}, {low:g}–{high:g} Hz")
    for axes, label in zip(panels[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    return figure, panels


def _draw_map(
    axes: Axes, values: np.ndarray, scalp: Scalp, colours: str, limits: tuple[float, float]
) -> AxesImage:
    places = scalp.places[scalp.mapped]
    # A cubic surface overshoots beside channels that lie close together, as bipolar pairs do.
    is_crowded = pdist(places).min() < _MIN_CUBIC_DISTANCE
    image, _ = plot_topomap(
        values,
        places,
        axes=axes,
        sphere=HEAD_RADIUS,
        cmap=colours,
        vlim=limits,
        contours=0,
        image_interp="linear" if is_crowded else "cubic",
        extrapolate="head" if len(places) >= _MIN_CHANNELS_FOR_HEAD else "local",
        show=False,
    )
    return image
