"""Plots. They name no patient, so that they may leave the machine."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eeg_metrics.calibration import Cases, reliability
from eeg_metrics.scorers.probabilities import ProbabilityScorer
from eeg_runner.reports.publication import COLOURS

_LINE_STYLES = ("-", "--", "-.")


class Plot(NamedTuple):
    """A plot by its axes, with its file's name and its caption."""

    name: str
    axes: Axes
    caption: str


def colour(number: int) -> str:
    """The colour of one of several things, by its number."""
    return COLOURS[number % len(COLOURS)]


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
    if engine := figure.get_layout_engine():
        # Once and for all formats. Left to `savefig`, it costs a drawing of its own each time.
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def pictures(figures: Mapping[str, Axes]) -> dict[str, bytes]:
    """Each of these named figures as a PNG."""
    return {name: render(axes) for name, axes in figures.items()}


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for a formula."""
    return text.replace("$", r"\$")


def curves(history: pd.DataFrame, name: str, title: str, best_epoch: int | None) -> bytes:
    """One score over the epochs, in training and in validation."""
    axes = new_axes()
    for side, label, hue in (
        ("train", "training", COLOURS[0]),
        ("val", "validation", COLOURS[1]),
    ):
        if (key := f"{side}/{name}") in history:
            known = history.dropna(subset=key)
            axes.plot(known["epoch"], known[key], ".-", color=hue, label=label)
    if best_epoch:
        axes.axvline(best_epoch, color="grey", linestyle=":", label="chosen epoch")
    if history.filter(like=f"/{name}").max(axis=None) <= 1:
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.005))
    axes.set(xlabel="Epoch", ylabel=title)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return render(axes)


def by_position(rows: Sequence[np.ndarray], title: str) -> Axes:
    """The mean at each window position, over the rows that are long enough to have it."""
    means = pd.DataFrame([np.asarray(row, float) for row in rows]).mean()
    axes = new_axes()
    axes.bar(means.index + 1, means, color=COLOURS[0])
    axes.set(xlabel="Window position", ylabel=title)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return axes


def roc_axes() -> Axes:
    """Empty axes for ROC curves."""
    axes = new_axes()
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(xlabel="1 – specificity", ylabel="Sensitivity")
    return axes


def draw_roc(axes: Axes, cases: Cases, index: int, **style: Any) -> None:
    """Draw one class's ROC curve against the rest, if there are cases of both kinds."""
    from sklearn.metrics import roc_curve

    if 0 < (truth := cases.truth(index)).sum() < len(truth):
        curve = roc_curve(truth, cases.predicted[:, index], sample_weight=cases.weights)
        axes.plot(*curve[:2], **style)


def roc_curves(tables: Mapping[str, pd.DataFrame], scorer: ProbabilityScorer) -> Iterator[Plot]:
    """One plot with a curve for each of these named runs, if there are cases of both classes."""
    axes = roc_axes()
    for number, (name, table) in enumerate(tables.items()):
        style = _LINE_STYLES[number // len(COLOURS) % len(_LINE_STYLES)]
        draw_roc(axes, scorer.cases(table), 1, label=literal(name), color=colour(number), ls=style)
    _, *curves = axes.lines  # The first is the diagonal.
    if curves:
        names = [str(curve.get_label()) for curve in curves]
        axes.legend(curves, names, frameon=False, loc="lower right", fontsize="small")
        yield Plot("roc", axes, f"ROC curves over the test {scorer.case}s.")


def reliability_diagram(cases: Cases) -> Axes:
    """How often what the model gives a probability comes true. A dot's area shows its cases."""
    stated, observed, counts = reliability(cases)
    axes = new_axes()
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.plot(stated, observed, color=COLOURS[0], linewidth=1)
    axes.scatter(
        stated, observed, 10 + 150 * counts / counts.max(), color=COLOURS[0], clip_on=False
    )
    axes.set(xlabel="Probability given", ylabel="Share that came true")
    return axes


def confusion(counts: np.ndarray, classes: Sequence[str]) -> Axes:
    """A confusion matrix with the true classes as rows."""
    axes = new_axes()
    axes.imshow(counts, cmap="Blues", vmin=0)
    for (row, column), count in np.ndenumerate(counts):
        hue = "white" if count > counts.max() * 0.6 else "black"
        axes.text(column, row, str(count), ha="center", va="center", color=hue, size=12)
    names = [literal(name) for name in classes]
    axes.set_xticks(range(len(names)), names, size="small" if len(names) > 2 else None)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Decision", ylabel="Label")
    return axes


def result_plots(table: pd.DataFrame, scorer: ProbabilityScorer) -> dict[str, Axes]:
    """ROC curves of each class against the rest, the confusion matrix and the reliability."""
    cases = scorer.cases(table)
    axes = roc_axes()
    if len(scorer.classes) == 2:
        draw_roc(axes, cases, 1)
    else:
        for index, name in enumerate(scorer.classes):
            draw_roc(axes, cases, index, label=literal(name), color=colour(index))
    _, *curves = axes.lines  # The first is the diagonal.
    if len(curves) > 1:
        names = [str(curve.get_label()) for curve in curves]
        axes.legend(curves, names, frameon=False, loc="lower right")
    figures = {"roc": axes} if curves else {}
    figures["confusion_matrix"] = confusion(scorer.confusion(table), scorer.classes)
    if cases.weights.any():
        figures["reliability"] = reliability_diagram(cases)
    return figures
