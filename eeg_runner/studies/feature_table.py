"""A source's features as a table, for statistics of the user's own."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eeg_data import BandFeatureDataModule
from eeg_data.audit.survey import read_headers
from eeg_data.corpora.catalogue import COLUMNS, Source, existing_paths
from eeg_data.corpora.other_columns import RESERVED
from eeg_data.datamodules.bags import FrameStream
from eeg_data.datamodules.windows import Windows
from eeg_data.errors import DataWarning, check_choice
from eeg_data.parallel import map_files
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.features import can_compute
from eeg_data.signal.named_features import KINDS, Frameset
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies.auto.choices import Choices
from eeg_runner.studies.auto.options import from_settings, read_request, words_for
from eeg_runner.studies.auto.plan import catalogue_of, given_settings, with_sources
from eeg_runner.studies.auto.signal_rules import choose_recipe

BY = ("recording", "window")
# The others would make thousands of columns for every few seconds.
_KINDS_BY_WINDOW = ("power", "relative_power", "peak_frequency")
_MEMBER = "spectra"
_FRAMES_AT_ONCE = 256


class Features(NamedTuple):
    """The table, and the settings that were chosen for it."""

    table: pd.DataFrame
    choices: Choices


def feature_table(
    sources: Sequence[Source], args: Sequence[str], by: str, kinds: Sequence[str] | None
) -> Features:
    """A row for each usable recording or for each of its frames, under `auto`'s recipe."""
    check_choice("--by", by, BY)
    kinds = [kinds] if isinstance(kinds, str) else kinds
    for kind in kinds or ():
        check_choice("--kinds", kind, KINDS)
    data, choices = band_data("features", sources, args)
    available = list(KINDS)
    if not can_compute(data.sfreq, data.recipe.frame):
        if "coherence" in (kinds or ()):
            raise UsageError("Coherence needs a rate above 80 Hz, and frames of 2 s or more.")
        available.remove("coherence")
    chosen = kinds or (available if by == "recording" else _KINDS_BY_WINDOW)

    def of_frames(parts: Sequence[np.ndarray]) -> dict[str, float]:
        frames = Frameset(parts, data.channels, data.sfreq, data.highest_hz)
        return {name: value for kind in chosen for name, value in KINDS[kind](frames).items()}

    def of_recording(row: int) -> pd.DataFrame:
        frames = data.frames(row, overlap=by == "recording")
        parts = in_microvolts(frames)
        if by == "recording":
            return pd.DataFrame([of_frames(parts)], [row], dtype=np.float32)
        values = [of_frames([frame[None]]) for part in parts for frame in part]
        table = pd.DataFrame(values, [row] * len(values), dtype=np.float32)
        _, _, onsets = frames.locate(np.arange(len(frames)))
        return with_times(table, onsets, data.recipe.frame)

    rows = data.side("predict")
    values = pd.concat(map_files(of_recording, list(rows.index), "Features"))
    return Features(beside_catalogue(rows, values), choices)


def in_microvolts(frames: Windows) -> list[np.ndarray]:
    """A recording's frames, in arrays of `(frame, channel, time)`."""
    stream = FrameStream(frames).split(_FRAMES_AT_ONCE)
    return [part.numpy() / np.float32(frames.recipe.scale) for part in stream]


def band_data(
    command: str, sources: Sequence[Source], args: Sequence[str]
) -> tuple[BandFeatureDataModule, Choices]:
    """The sources under `auto`'s recipe, with every usable recording on the side `predict`."""
    request = read_request(args)
    for option in request.options:
        if not option.key.startswith("data."):
            raise UsageError(
                f"--{option.key} has no effect on `eeg {command}`. Options of --data have."
            )
    options = with_sources(existing_paths(sources), request)
    experiment = parse_experiment(CommandLine(command, words_for(_MEMBER, options)))
    choices = Choices(given_settings(experiment, options))
    reading = Recipe(**experiment.data_options["recipe"]).reading
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Loading gives them.
        catalogue = catalogue_of(choices, experiment.data_options, require_labels=False)
        choose_recipe(choices, read_headers(catalogue["path"].tolist(), reading))
    words = words_for(_MEMBER, [*from_settings(choices.settings), *options])
    data = parse_experiment(CommandLine(command, words)).instances().data
    assert isinstance(data, BandFeatureDataModule)
    data.request(())
    data.predict_all()
    return data, choices


def with_times(values: pd.DataFrame, onsets: np.ndarray, seconds: float | None) -> pd.DataFrame:
    """A recording's rows of windows, after their `onset` and `duration` in seconds."""
    times = pd.DataFrame({"onset": onsets, "duration": seconds}, values.index)
    return pd.concat([times, values], axis=1)


def beside_catalogue(rows: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Values that are indexed by the catalogue's rows, after what it says of those recordings."""
    own = [name for name in COLUMNS if name != "simulated"]
    known = rows[own + [name for name in rows if name not in RESERVED]]
    if "class_name" in rows:
        known = known.assign(label=rows["class_name"].astype("str"))
    known = known.dropna(axis=1, how="all")
    known = known.rename(columns={name: f"table_{name}" for name in values if name in known})
    known = known.loc[values.index].reset_index(drop=True)
    return pd.concat([known, values.reset_index(drop=True)], axis=1)
