"""The figures of an explanation. None names a recording."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from eeg_data.corpora.targets.votes import VOTED_SECONDS
from eeg_data.reading.channels import PLACES
from eeg_data.signal.montages import CHAINS
from eeg_data.signal.spectrogram import FREQUENCIES
from eeg_metrics.extras import import_extra
from eeg_metrics.votes import CLASSES
from eeg_runner.inference.explanation import Attended, Example, Explanation
from eeg_runner.reports.plots import COLOURS, literal, new_axes

MIN_POINTS = 10


class Picture(NamedTuple):
    """A figure by any of its axes, with its file's name and the words that go with it."""

    name: str
    axes: Axes
    title: str
    caption: str


def mean_gradients(found: Explanation) -> pd.DataFrame:
    """Over each training's recordings, and then over the trainings."""
    keys = ["label", "band", "channel"]
    each = pd.concat(found.gradients).groupby(["training", *keys], sort=False)["gradient"].mean()
    return each.groupby(keys, sort=False).mean().reset_index()


def _place(channel: str) -> np.ndarray:
    """A pair lies between its electrodes. In MNE's units, where the head's radius is 0.095."""
    return 0.07 * np.mean([PLACES.get(name, (np.nan, np.nan)) for name in channel.split("-")], 0)


def scalp_maps(gradients: pd.DataFrame, key: str) -> Iterator[Picture]:
    """A row for each label and a column for each band, unless too few channels have a place.

    `key` is the sentence that says what the colours mean.
    """
    from mne.viz import plot_topomap

    placed = gradients[[np.isfinite(_place(name)).all() for name in gradients["channel"]]]
    if placed["channel"].nunique() < 4:
        return
    labels = sorted(placed["label"].unique())
    bands = list(placed["band"].unique())
    figure = Figure((2 * len(bands) + 0.8, 2.1 * len(labels)), layout="constrained")
    panels = figure.subplots(len(labels), len(bands), squeeze=False)
    limit = placed["gradient"].abs().max()
    for (label, band), rows in placed.groupby(["label", "band"]):
        axes = panels[labels.index(label), bands.index(band)]
        places = np.stack(list(rows["channel"].map(_place)))
        # MNE cannot triangulate places on one circle or line, as those of a headband are.
        places += np.random.default_rng(0).normal(0, 1e-5, places.shape)
        image, _ = plot_topomap(
            rows["gradient"].to_numpy(),
            places,
            axes=axes,
            sphere=0.095,
            cmap="RdBu_r",
            vlim=(-limit, limit),
            contours=0,
            sensors=False,
            show=False,
        )
        for name, place in zip(rows["channel"], places, strict=True):
            axes.text(*place, name, ha="center", va="center", size=4 if "-" in name else 6)
        if label == labels[0]:
            axes.set_title(band)
        if band == bands[0]:
            axes.set_ylabel(literal(label))
    figure.colorbar(image, ax=panels, shrink=0.7, label="Logit for each µV")
    peak = placed.loc[placed["gradient"].idxmax()]
    caption = f"{key} The strongest red is {peak['band']} at {peak['channel']}."
    yield Picture("gradients", axes, "By band and electrode", caption)


def embeddings(found: Explanation) -> Iterator[Picture]:
    """UMAP of the features, by label and, if there are several, by site."""
    features = np.concatenate(found.features)
    points = pd.concat(found.points)
    if len(features) < MIN_POINTS or not features.shape[1]:
        return
    with warnings.catch_warnings(action="ignore"):  # Of threads, and of TensorFlow.
        umap = import_extra("umap", "explain").UMAP(min(15, len(features) - 1), random_state=0)
        places = umap.fit_transform(features)
    traits = ["label", "site"] if points["site"].nunique() > 1 else ["label"]
    figure = Figure((4.8 * len(traits), 3.8), layout="constrained")
    panels = figure.subplots(1, len(traits), squeeze=False)[0]
    for axes, trait in zip(panels, traits, strict=True):
        values = points[trait].fillna("unknown").to_numpy()
        names = sorted(set(values), key=lambda name: (name != "normal", name))
        for number, name in enumerate(names):
            style = {"color": COLOURS[number % 7], "marker": "o^sDvP"[number // 7 % 6]}
            axes.scatter(
                *places[values == name].T, 12, alpha=0.7, linewidths=0, label=literal(name), **style
            )
        axes.set(xticks=[], yticks=[], title=f"By {trait}")
        if len(names) <= 14:
            axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
    caption = f"UMAP of what the last layer sees, for {len(features)} test samples of one training."
    if "site" in traits:
        caption += " Clusters by site mean that it has learnt the site."
    yield Picture("umap", axes, "The learnt features", caption)


def attention(recordings: Sequence[Attended]) -> Iterator[Picture]:
    """Each frame's weight over time."""
    if not recordings:
        return
    figure = Figure((9, 1.1 * len(recordings) + 0.4), layout="constrained")
    panels = figure.subplots(len(recordings), sharex=True, squeeze=False)[:, 0]
    for axes, recording in zip(panels, recordings, strict=True):
        frames = len(recording.weights)
        colour = COLOURS[recording.label % len(COLOURS)]
        width = float(np.clip(200 / frames, 0.5, 6))
        axes.vlines(recording.onsets / 60, 0, recording.weights * frames, colour, linewidth=width)
        axes.axhline(1, color="grey", linestyle=":")
        axes.set_title(literal(recording.title), loc="left", size=9)
        axes.set_ylim(bottom=0)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel="Minutes")
    caption = "Each frame's weight in a few test recordings, where 1 is an equal share."
    yield Picture("attention", axes, "Attention over time", caption)


def importance(table: pd.DataFrame) -> Iterator[Picture]:
    """A bar chart for each way of grouping the features."""
    for by, rows in table.groupby("by", sort=False):
        axes = new_axes(5, 0.9 + 0.2 * len(rows))
        axes.barh(rows["group"], rows["importance"])
        axes.set(xlabel="Mean change of the logit", ylim=(len(rows) - 0.4, -0.6))
        caption = "How far the output moves when these features come from a training recording."
        yield Picture(f"importance_by_{by}", axes, f"Features by {by.replace('_', ': ')}", caption)


def _waveform(
    axes: Axes, x: np.ndarray, heat: np.ndarray, channels: Sequence[str], sfreq: float
) -> None:
    seconds = x.shape[1] / sfreq
    heat = gaussian_filter(heat, (0, sfreq / 4))
    spacing = 8 * np.median(x.std(1)) + 1e-6
    extent = (0, seconds, len(x) - 0.5, -0.5)
    axes.imshow(
        heat,
        "Oranges",
        aspect="auto",
        interpolation="nearest",
        extent=extent,
        vmax=1.4 * heat.max(),
    )
    traces = (x / spacing).clip(-1, 1).T + np.arange(len(x))
    axes.plot(np.linspace(0, seconds, len(traces)), traces, color="black", linewidth=0.25)
    voted = [(seconds - VOTED_SECONDS) / 2, (seconds + VOTED_SECONDS) / 2]
    axes.vlines(voted, -0.5, len(x) - 0.5, COLOURS[0], ":")
    axes.set_yticks(range(len(x)), channels, size=7)
    axes.set(xlabel="Seconds", ylim=extent[2:])


def _spectrogram(
    axes: Axes, x: np.ndarray, heat: np.ndarray, name: str, span: Sequence[float]
) -> None:
    # The four chains below each other, each with its frequencies rising.
    image = np.concatenate(x[:, ::-1])
    heat = np.concatenate(gaussian_filter(heat, (0, 1.5, 4))[:, ::-1])
    seconds = 50 if name == "spec_hr" else 600
    axes.imshow(image, "gray", aspect="auto", extent=(0, seconds, len(x), 0))
    axes.imshow(
        heat,
        "autumn_r",
        alpha=0.8 * (heat / (heat.max() + 1e-30)) ** 2,
        aspect="auto",
        extent=(0, seconds, len(x), 0),
    )
    axes.hlines(range(1, len(x)), 0, seconds, "white")
    axes.set_yticks(np.arange(len(x)) + 0.5, CHAINS)
    axes.set(xlabel="Seconds", ylabel=f"{span[0]:.1f} to {span[-1]:.0f} Hz, upwards")


def saliency(
    label: str, example: Example, channels: Sequence[str], sfreq: float, cwt: Sequence[float]
) -> Picture:
    """One row's inputs, coloured where they move its class most."""
    spectrograms = [name for name in example.inputs if name != "x"]
    # The waveform across the top, and the spectrograms side by side below it.
    layout = []
    if "x" in example.inputs:
        layout.append(["x"] * max(len(spectrograms), 1))
    if spectrograms:
        layout.append(spectrograms)
    panels = Figure((9.6, 3.4 * len(layout)), layout="constrained").subplot_mosaic(layout)  # type: ignore[arg-type]
    for name, x in example.inputs.items():
        if name == "x":
            _waveform(panels[name], x, example.saliency[name], channels, sfreq)
        else:
            frequencies = cwt if name == "spec_hr" else list(FREQUENCIES)
            _spectrogram(panels[name], x, example.saliency[name], name, frequencies)
    caption = (
        f"The test row of this class that the model is surest of ({example.probability:.2f}). The "
        "redder, the more a change there moves that probability. The raters judged the middle 10 s."
    )
    return Picture(f"saliency_{label}", panels[name], f"Saliency: {CLASSES[label]}", caption)
