"""What a trained model's last layer sees of recordings that it has not met."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_data.audit import leaks
from eeg_data.errors import DataWarning, check_choice, listing
from eeg_runner.errors import UsageError
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.runs.checkpoints import SIGNALS_ONLY
from eeg_runner.runs.loading import open_stored
from eeg_runner.runs.stored_run import StoredRun
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.studies.feature_table import BY, beside_catalogue, with_times
from eeg_runner.training.evaluate import restore

_OWN_SPACES = (
    "Each training has a space of its own, which the column `training` names. Compare embeddings "
    "only within one."
)


def embedding_table(path: Path, line: CommandLine, by: str) -> pd.DataFrame:
    """A row for each recording or window, from the first of the run's models that never met it."""
    check_choice("--by", by, BY)
    run = open_stored(path)
    parts: list[pd.DataFrame] = []
    rows = pd.DataFrame()
    done: set[int] = set()
    for name in _of_one_architecture(run):
        loaded = restore(line, run, run.read(name)).loaded
        with warnings.catch_warnings():
            if len(rows):  # The data's warnings were shown with the first model.
                warnings.simplefilter("ignore", DataWarning)
            loaded.data.predict_all()
        rows = loaded.data.side("predict")
        unseen = rows.index.difference(leaks.seen_rows(rows, loaded.info.seen)).difference(done)
        for row in unseen:
            values = _embed(loaded, row, by)
            values.insert(0, "training", name or run.path.name)
            parts.append(values)
        done.update(unseen)
        if len(done) == len(rows):
            break
    if not parts:
        raise UsageError(f"Every model of {path} was trained on all of these patients.")
    table = pd.concat(parts).sort_index(kind="stable")
    _warn(run, rows["recording"].drop(list(done)), table["training"].nunique())
    return beside_catalogue(rows, table)


def _of_one_architecture(run: StoredRun) -> list[str]:
    """The names of the run's models. Of a portfolio, those of its small network."""
    names = list(run.members)
    if run.info.kind == "auto":
        members = list(dict.fromkeys(name.partition("/")[0] for name in names))
        if "network" in members or len(members) == 1:
            return [name for name in names if name.startswith("network/")] or names
        raise UsageError(f"Give one of the models of {run.path}: {listing(members)}.")
    if run.info.kind in ("blend", "stack"):
        raise UsageError(f"{run.path} combines other runs. Give one of those.")
    return names


def _embed(loaded: LoadedModel, row: int, by: str) -> pd.DataFrame:
    data = loaded.data
    values = loaded.features(data.recording_dataloader(row))
    names = [f"embedding_{number}" for number in range(values.shape[1])]
    if by == "recording":
        return pd.DataFrame([values.mean(0)], [row], names)
    onsets = np.concatenate([batch["onset_ms"] for batch in data.recording_dataloader(row)]) / 1000
    if data.scored_seconds is None or len(onsets) != len(values):
        raise UsageError(
            f"{loaded.model.display_name()} embeds whole recordings: drop --by window."
        )
    return with_times(pd.DataFrame(values, [row] * len(values), names), onsets, data.scored_seconds)


def _warn(run: StoredRun, left_out: pd.Series, trainings: int) -> None:
    messages = []
    if len(left_out):
        messages.append(
            f"Left out {len(left_out)} recordings, whose patients every model has learnt from: "
            f"{listing(left_out, 3)}. A cross-validation has a model for each."
        )
    if trainings > 1:
        messages.append(_OWN_SPACES)
    if run.is_pack:
        messages.append(SIGNALS_ONLY)
    for message in messages:
        warnings.warn(message, DataWarning, 4)
