"""A recording's outputs over time. The axes have a fixed place, for a page to point at."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from eeg_metrics.binary import THRESHOLD
from eeg_metrics.events import runs
from eeg_runner.reports.plots import COLOURS, literal, render
from eeg_runner.reports.text import clock

# As shares of the picture's width.
LEFT, WIDTH = 0.075, 0.83
_COLUMNS = 1000
_TICKS = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600, 12 * 3600, 7 * 86_400)


def time_axes(end: float, height: float, top: float | None = None) -> Axes:
    """Axes up to `end` seconds in a figure of this height, which they fill up to `top` inches."""
    inches = (top or height - 0.1) - 0.5
    axes = Figure((9.6, height)).add_axes((LEFT, 0.5 / height, WIDTH, inches / height))
    axes.spines[["top", "right"]].set_visible(False)
    unit = "h:min:s" if end >= 3600 else "min:s"
    axes.set(xlim=(0, end), xlabel=f"Time from the start of the file ({unit})")
    axes.xaxis.set_major_locator(MultipleLocator(next(t for t in _TICKS if end / t <= 12)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(max(seconds, 0))))
    return axes


def whole(end: float) -> bytes:
    """A bare time axis, for a model that has no output over time."""
    axes = time_axes(end, 0.95)
    axes.set(yticks=[], facecolor="#eef1f4")
    return render(axes)


def probabilities(windows: pd.DataFrame, end: float, positive: str) -> bytes:
    """Each window's probability as a bar over its time, so that gaps stay empty."""
    axes = time_axes(end, 2.1)
    values = windows["probability"]
    colours = np.where(values >= THRESHOLD, COLOURS[1], COLOURS[0])
    stops = windows["onset"] + np.maximum(windows["duration"], end / _COLUMNS)
    axes.hlines(values, windows["onset"], stops, colors=list(colours), linewidth=3)
    axes.axhline(THRESHOLD, color="grey", linestyle=":")
    axes.set(ylabel=literal(f"P({positive})"), ylim=(-0.03, 1.03))
    return render(axes)


def values(windows: pd.DataFrame, column: str, end: float, title: str) -> bytes:
    """Each window's value in this column as a bar over its time."""
    axes = time_axes(end, 2.1)
    stops = windows["onset"] + np.maximum(windows["duration"], end / _COLUMNS)
    axes.hlines(windows[column], windows["onset"], stops, color=COLOURS[0], linewidth=3)
    axes.set(ylabel=literal(title))
    return render(axes)


def classes(windows: pd.DataFrame, end: float, titles: Mapping[str, str]) -> bytes:
    """The probabilities in these columns, stacked over time under these titles."""
    axes = time_axes(end, 2.4)
    draw_classes(axes, windows, titles)
    return render(axes)


def draw_classes(
    axes: Axes, windows: pd.DataFrame, titles: Mapping[str, str], last_in_grey: bool = False
) -> None:
    """Draw what `classes` shows."""
    onsets = windows["onset"].to_numpy()
    # Each window is a step that ends before the next begins, and is followed by an empty one.
    stops = np.minimum(onsets + windows["duration"].to_numpy(), np.r_[onsets[1:], np.inf])
    edges = np.c_[onsets, stops].ravel()
    tops = np.zeros((len(edges) - 1, len(titles)))
    tops[::2] = windows[list(titles)].to_numpy().cumsum(1)
    below = np.zeros(len(tops))
    steps = []
    for index, top in enumerate(tops.T):
        grey = last_in_grey and index == len(titles) - 1
        colour = "#dddddd" if grey else COLOURS[index % len(COLOURS)]
        steps.append(axes.stairs(top, edges, baseline=below, fill=True, color=colour, linewidth=0))
        below = top
    axes.set(ylabel="Probability", ylim=(0, 1))
    axes.legend(
        steps,
        [literal(title) for title in titles.values()],
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        reverse=True,
        handlelength=0.8,
        handletextpad=0.4,
        fontsize="small",
    )


def heat_map(windows: pd.DataFrame, end: float, channels: Sequence[str], positive: str) -> bytes:
    """Electrodes by time. A column shows its highest value, so that brief events stay visible."""
    axes = time_axes(end, 0.9 + 0.15 * len(channels))
    seconds = windows["duration"].iloc[0]
    step = max(seconds, end / _COLUMNS)
    image = np.full((int(np.ceil(end / step)) + 1, len(channels)), np.nan)
    columns = ((windows["onset"] + seconds / 2) / step).astype(int)
    np.fmax.at(image, columns, windows[channels].to_numpy())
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
    axes.figure.colorbar(
        shown, axes.inset_axes((1.015, 0, 0.015, 1)), label=literal(f"P({positive})")
    )
    _mark_unjudged(axes, windows, end)
    return render(axes)


def _mark_unjudged(axes: Axes, windows: pd.DataFrame, end: float) -> None:
    """Hatch the windows without a probability, and name the long runs of them."""
    onsets = windows["onset"].to_numpy()
    seconds = windows["duration"].iloc[0]
    spans = []
    for run in runs(onsets, seconds, windows["probability"].isna().to_numpy()):
        spans.append((onsets[run[0]], len(run) * seconds))
    across = axes.get_xaxis_transform()
    axes.broken_barh(
        spans, (0, 1), transform=across, facecolor="#ccc", edgecolor="#777", hatch="//", linewidth=0
    )
    box = {"facecolor": "white", "linewidth": 0}
    for onset, duration in spans:
        if duration > end / 8:
            middle = onset + duration / 2
            axes.text(middle, 0.5, "Not judged", transform=across, ha="center", bbox=box)
