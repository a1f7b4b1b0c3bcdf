"""Gathering, model by model, what `eeg explain` shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.utilities import move_data_to_device

from eeg_data.audit.profile import BANDS
from eeg_data.corpora.targets import target_of
from eeg_data.datamodules.base import RecordingDataModule, evenly
from eeg_models.bags import BagModel
from eeg_models.classical.base import ClassicalModel
from eeg_models.explain import amplitude_gradients, permutation_importance, saliency
from eeg_models.precision import full_float32
from eeg_runner.errors import UsageError
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.tasks.base import TaskView

WINDOWS = 16
_ATTENDED = 6


class Example(NamedTuple):
    """The test row that an HMS model is surest of in one class, with its inputs and saliency."""

    probability: float
    inputs: dict[str, np.ndarray]
    saliency: dict[str, np.ndarray]


class Attended(NamedTuple):
    """A test recording's frames with their attention. `label` is the number of its class."""

    onsets: np.ndarray
    weights: np.ndarray
    label: int
    title: str


@dataclass
class Explanation:
    """The findings for the trainings of one architecture, on recordings that each held out.

    Attributes:
        recordings: The names of those that were used.
        gradients: For each training and recording, a row for each label, band and channel.
        importance: A row for each training and group of features.
        features: The first training's, since each has a space of its own.
        points: The label and the site of each row of those.
        attention: That training's attention in a few recordings.
        examples: For each class, the row that any training is surest of.
    """

    members: Sequence[LoadedModel]
    task: TaskView
    recordings: set[str] = field(default_factory=set)
    gradients: list[pd.DataFrame] = field(default_factory=list)
    importance: list[dict[str, Any]] = field(default_factory=list)
    features: list[np.ndarray] = field(default_factory=list)
    points: list[pd.DataFrame] = field(default_factory=list)
    attention: list[Attended] = field(default_factory=list)
    examples: dict[str, Example] = field(default_factory=dict)

    @full_float32()
    def gather(self, most: int) -> "Explanation":
        """Go through at most so many test recordings of each training."""
        for number, member in enumerate(self.members):
            rows = _held_out(member, most)
            self.recordings.update(rows["recording"])
            if isinstance(member.model, ClassicalModel):
                features = [_features(member, _examples(member, row)) for row in rows.index]
                self._importance(member.model, np.concatenate(features), _donors(member, most))
            else:
                self._differentiate(member, rows, number)
            if number == 0:
                self._embed(member, rows)
                self.attention = _attention(member, rows, self.task)
        return self

    def _differentiate(self, member: LoadedModel, rows: pd.DataFrame, training: int) -> None:
        """Add a network's gradients on these recordings, or its saliency on the best of them."""
        for row, label in target_of(rows).classes(rows).items():
            batch = _examples(member, row)
            if self.task.has_saliency:
                self._consider(member, batch, label)
            else:
                labels = self.task.sample_labels(batch, label)
                gradients = _gradients(member, batch, labels, self.task.explained_class(label))
                self.gradients.append(gradients.assign(training=training))

    def _embed(self, member: LoadedModel, rows: pd.DataFrame) -> None:
        for row, label in target_of(rows).classes(rows).items():
            batch = _examples(member, row)
            self.features.append(_features(member, batch))
            labels = self.task.sample_labels(batch, label)
            self.points.append(pd.DataFrame({"label": labels, "site": rows["site"][row]}))

    def _importance(self, model: ClassicalModel, features: np.ndarray, donors: np.ndarray) -> None:
        for by, groups in model.feature_groups().items():
            found = permutation_importance(model, features, donors, groups)
            self.importance += [{"by": by, "group": k, "importance": v} for k, v in found.items()]

    def _consider(self, member: LoadedModel, batch: dict[str, Any], label: str) -> None:
        """Keep this row as its class's example, if the model is surer of it than of the last."""
        index = self.task.class_names.index(label)
        best = self.examples.get(label)
        with torch.no_grad():
            probability = float(member.model.logits(batch).softmax(1)[0, index])
        if best is None or probability > best.probability:
            inputs = {name: batch[name][0].cpu().numpy() for name in member.model.inputs}
            found = {name: each[0] for name, each in saliency(member.model, batch, index).items()}
            self.examples[label] = Example(probability, inputs, found)


def _held_out(member: LoadedModel, most: int) -> pd.DataFrame:
    """At most so many of its test recordings, spread over the classes."""
    if not member.has_its_corpus():
        raise UsageError(
            "The run's recordings have changed since. Give a copy of them as --source."
        )
    rows = member.data.side("test")
    rows = rows.assign(kind=target_of(rows).strata(rows)).sort_values(["kind", "recording"])
    return rows.iloc[evenly(len(rows), most)]


def _examples(member: LoadedModel, row: int) -> dict[str, Any]:
    """A batch from all over one recording, on the model's device."""
    return move_data_to_device(member.data.examples(row, WINDOWS), member.model.device)


@torch.no_grad()
def _features(member: LoadedModel, batch: dict[str, Any]) -> np.ndarray:
    names = ("x",) if isinstance(member.model, BagModel) else member.model.inputs
    try:
        return member.model.features(*(batch[name] for name in names)).cpu().numpy()
    except NotImplementedError:  # A user's own architecture need not have any.
        return np.zeros((len(batch["target"]), 0))


def _donors(member: LoadedModel, most: int) -> np.ndarray:
    """Features of training recordings, since a fold may test on a single one."""
    rows = member.data.side("train").sort_values(["label", "recording"]).index
    batches = (_examples(member, row) for row in rows[evenly(len(rows), most)])
    return np.concatenate([_features(member, batch) for batch in batches])


def _bands(data: RecordingDataModule) -> dict[str, tuple[float, float]]:
    """The part of each clinical band that the recipe lets through, in Hz."""
    lowest = data.recipe.highpass or 0
    highest = data.highest_hz
    return {
        name: (max(low, lowest), min(high, highest))
        for name, (low, high) in BANDS.items()
        if low < highest and high > lowest
    }


def _gradients(
    member: LoadedModel, batch: dict[str, Any], labels: Sequence[str], explained: int | None
) -> pd.DataFrame:
    """A batch's mean gradient for each label, band and channel, in logits for each microvolt."""
    data = member.data
    bands = _bands(data)
    values = amplitude_gradients(member.model, batch["x"], list(bands.values()), explained)
    keys = ["label", "band", "channel"]
    index = pd.MultiIndex.from_product([labels, bands, data.channels], names=keys)
    gradients = pd.Series(values.ravel() * data.recipe.scale, index, name="gradient")
    return gradients.groupby(keys, sort=False).mean().reset_index().dropna()


def _attention(member: LoadedModel, rows: pd.DataFrame, task: TaskView) -> list[Attended]:
    """A few of these recordings, the last class first, if the model pools frames by attention."""
    if not hasattr(member.model, "attention"):
        return []
    data = member.data
    chosen = rows.iloc[evenly(len(rows), _ATTENDED)]
    found = []
    for number, label in target_of(chosen).classes(chosen).items():
        row = member.model.tabulate(data.recording_dataloader(number), data.model_input).iloc[0]
        title = task.attention_title(row, label)
        index = task.class_names.index(label)
        found.append(Attended(row["window_onsets"], row["window_attention"], index, title))
    return sorted(found, key=lambda each: -each.label)
