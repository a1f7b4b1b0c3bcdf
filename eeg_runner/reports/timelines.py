"""A recording's outputs over time. The axes have a fixed place, for a page to point at."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from eeg_metrics.binary import THRESHOLD
from eeg_runner.reports.plots import COLOURS, render
from eeg_runner.reports.text import clock

# As shares of the picture's width.
LEFT, WIDTH = 0.075, 0.83
_COLUMNS = 1000
_TICKS = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600, 12 * 3600, 7 * 86_400)


def _axes(end: float, height: float) -> Axes:
    axes = Figure((9.6, height)).add_axes((LEFT, 0.5 / height, WIDTH, 1 - 0.6 / height))
    axes.spines[["top", "right"]].set_visible(False)
    unit = "h:min:s" if end >= 3600 else "min:s"
    axes.set(xlim=(0, end), xlabel=f"Time from the start of the file ({unit})")
    axes.xaxis.set_major_locator(MultipleLocator(next(t for t in _TICKS if end / t <= 12)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(max(seconds, 0))))
    return axes


def whole(end: float) -> bytes:
    """A bare time axis, for a model that has no output over time."""
    axes = _axes(end, 0.95)
    axes.set(yticks=[], facecolor="#eef1f4")
    return render(axes)


def probabilities(windows: pd.DataFrame, end: float) -> bytes:
    """Each window's probability as a bar over its time, so that gaps stay empty."""
    axes, values = _axes(end, 2.1), windows["probability"]
    colours = np.where(values >= THRESHOLD, COLOURS[1], COLOURS[0])
    stops = windows["onset"] + np.maximum(windows["duration"], end / _COLUMNS)
    axes.hlines(values, windows["onset"], stops, colors=list(colours), linewidth=3)
    axes.axhline(THRESHOLD, color="grey", linestyle=":")
    axes.set(ylabel="P(abnormal)", ylim=(-0.03, 1.03))
    return render(axes)


def classes(windows: pd.DataFrame, end: float, names: Sequence[str]) -> bytes:
    """The classes' probabilities stacked over time, with the last class in grey."""
    axes, shares = _axes(end, 2.4), windows[[name.lower() for name in names]].to_numpy()
    # Each window as a step, followed by nothing until the next one begins.
    edges = np.c_[windows["onset"], windows["onset"] + windows["duration"]].ravel()
    tops = np.stack([shares.cumsum(1), 0 * shares], axis=1).reshape(-1, len(names))[:-1]
    for index, name in enumerate(names):
        colour = "#dddddd" if index == len(names) - 1 else COLOURS[index]
        below = tops[:, index - 1] if index else 0
        axes.stairs(
            tops[:, index], edges, baseline=below, fill=True, color=colour, linewidth=0, label=name
        )
    axes.set(ylabel="Probability", ylim=(0, 1))
    axes.legend(
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        reverse=True,
        handlelength=0.8,
        handletextpad=0.4,
        fontsize="small",
    )
    return render(axes)


def heat_map(windows: pd.DataFrame, end: float, channels: Sequence[str]) -> bytes:
    """Electrodes by time. A column shows its highest value, so that brief events stay visible."""
    axes = _axes(end, 0.9 + 0.15 * len(channels))
    seconds = windows["duration"].iloc[0]
    step = max(seconds, end / _COLUMNS)
    image = np.full((int(np.ceil(end / step)) + 1, len(channels)), np.nan)
    np.fmax.at(
        image, ((windows["onset"] + seconds / 2) / step).astype(int), windows[channels].to_numpy()
    )
    shown = axes.imshow(
        image.T,
        colormaps["Oranges"].with_extremes(bad="#cccccc"),
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=1,
        extent=(0, len(image) * step, len(channels) - 0.5, -0.5),
    )
    axes.set_xlim(0, end)
    axes.set_yticks(range(len(channels)), channels, size=8)
    axes.figure.colorbar(shown, axes.inset_axes((1.015, 0, 0.015, 1)), label="P(abnormal)")
    return render(axes)
