"""Plots as PNG. They show scores only, so that they may leave the machine."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import confusion_matrix, roc_curve

from eeg_metrics.binary import THRESHOLD
from eeg_metrics.scorers import Scorer

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def new_axes(width: float = 4.4, height: float = 3.4) -> Axes:
    """The axes of a new figure, made without pyplot and so without a display."""
    axes = Figure((width, height), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_prop_cycle(color=COLOURS)
    return axes


def render(axes: Axes, kind: str = "png") -> bytes:
    """The figure of these axes as a file's content."""
    buffer = io.BytesIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for a formula."""
    return text.replace("$", r"\$")


def curves(history: pd.DataFrame, name: str, title: str, best_epoch: int | None) -> bytes:
    """One score over the epochs, in training and in validation."""
    axes = new_axes()
    for (side, label), colour in zip(
        {"train": "training", "val": "validation"}.items(), COLOURS, strict=False
    ):
        if (key := f"{side}/{name}") in history:
            known = history.dropna(subset=key)
            axes.plot(known["epoch"], known[key], ".-", color=colour, label=label)
    if best_epoch:
        axes.axvline(best_epoch, color="grey", linestyle=":", label="chosen epoch")
    if history.filter(like=f"/{name}").max(axis=None) <= 1:
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.005))
    axes.set(xlabel="Epoch", ylabel=title)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return render(axes)


def by_position(rows: Sequence[np.ndarray], title: str) -> bytes:
    """The mean at each window position, over the rows that are long enough to have it."""
    means = pd.DataFrame([np.asarray(row, float) for row in rows]).mean()
    axes = new_axes()
    axes.bar(means.index + 1, means, color=COLOURS[0])
    axes.set(xlabel="Window position", ylabel=title)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return render(axes)


def roc_axes() -> Axes:
    """Empty axes for ROC curves."""
    axes = new_axes()
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(xlabel="1 – specificity", ylabel="Sensitivity")
    return axes


def draw_roc(axes: Axes, truth: np.ndarray, probability: np.ndarray, **style: Any) -> None:
    """Draw a ROC curve, if there are cases of both kinds."""
    if 0 < truth.sum() < len(truth):
        axes.plot(*roc_curve(truth, probability)[:2], **style)


def confusion(counts: np.ndarray, classes: Sequence[str]) -> bytes:
    """A confusion matrix with the true classes as rows."""
    axes = new_axes()
    axes.imshow(counts, cmap="Blues", vmin=0)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if count > counts.max() * 0.6 else "black"
        axes.text(column, row, str(count), ha="center", va="center", color=colour, size=12)
    axes.set_xticks(range(len(classes)), classes, size="small" if len(classes) > 2 else None)
    axes.set_yticks(range(len(classes)), classes)
    axes.set(xlabel="Decision", ylabel="Label")
    return render(axes)


def result_plots(table: pd.DataFrame, scorer: Scorer) -> dict[str, bytes]:
    """ROC curves, each class against the rest, and the confusion matrix."""
    predicted, truth = scorer.probabilities(table), scorer.decide(scorer.targets(table))
    axes, numbers = roc_axes(), range(len(scorer.classes))
    for index in numbers if len(numbers) > 2 else [1]:
        draw_roc(
            axes,
            truth == index,
            predicted[:, index],
            label=scorer.classes[index],
            color=COLOURS[index % len(COLOURS)] if len(numbers) > 2 else None,
        )
    if len(axes.lines) > 2:
        axes.legend(frameon=False, loc="lower right")
    plots = {"roc": render(axes)} if len(axes.lines) > 1 else {}
    counts = confusion_matrix(truth, scorer.decide(predicted), labels=list(numbers))
    return plots | {"confusion_matrix": confusion(counts, scorer.classes)}


def _time_axes(onsets: np.ndarray, height: float) -> tuple[Axes, int]:
    """Axes over a recording's time, and the seconds in their unit."""
    axes = new_axes(9, height)
    seconds, unit = (60, "Minutes") if onsets[-1] > 600 else (1, "Seconds")
    axes.set(xlabel=f"{unit} from the start of the file", ylim=(-0.03, 1.03))
    return axes, seconds


def class_timeline(
    onsets: np.ndarray, shares: np.ndarray, window: float, classes: Sequence[str]
) -> bytes:
    """The classes' probabilities stacked over time, with the last class in grey."""
    axes, seconds = _time_axes(onsets, 3)
    # Each window as a step, followed by nothing until the next one begins.
    edges = np.c_[onsets, onsets + window].ravel() / seconds
    tops = np.stack([shares.cumsum(1), 0 * shares], axis=1).reshape(-1, len(classes))[:-1]
    for index, name in enumerate(classes):
        colour = "#dddddd" if index == len(classes) - 1 else COLOURS[index]
        below = tops[:, index - 1] if index else 0
        axes.stairs(
            tops[:, index], edges, baseline=below, fill=True, color=colour, linewidth=0, label=name
        )
    axes.set(ylabel="Probability")
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    return render(axes)


def timeline(onsets: np.ndarray, probabilities: np.ndarray, window: float) -> bytes:
    """Each window's probability as a bar over its time, so that gaps stay empty."""
    axes, seconds = _time_axes(onsets, 2.6)
    colours = np.where(probabilities >= THRESHOLD, COLOURS[1], COLOURS[0])
    axes.hlines(
        probabilities,
        onsets / seconds,
        (onsets + window) / seconds,
        colors=list(colours),
        linewidth=3,
    )
    axes.axhline(THRESHOLD, color="grey", linestyle=":")
    axes.set(ylabel="P(abnormal)")
    return render(axes)
