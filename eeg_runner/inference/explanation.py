"""Gathering, model by model, what `eeg explain` shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.utilities import move_data_to_device

from eeg_data.audit.profile import BANDS
from eeg_data.corpora.catalogue import classes
from eeg_data.datamodules.base import evenly
from eeg_metrics.votes import CLASSES
from eeg_models.bags import BagModel
from eeg_models.classical.base import ClassicalModel
from eeg_models.explain import amplitude_gradients, permutation_importance, saliency
from eeg_models.precision import full_float32
from eeg_runner.errors import UsageError
from eeg_runner.inference.trained import Member

WINDOWS = 16
_ATTENDED = 6


class Example(NamedTuple):
    """The test row that an HMS model is surest of in one class, with its inputs and saliency."""

    probability: float
    inputs: dict[str, np.ndarray]
    saliency: dict[str, np.ndarray]


@dataclass
class Explanation:
    """The findings for the trainings of one architecture, on recordings that each held out.

    Attributes:
        gradients: A row for each training, recording, label, band and channel.
        importance: A row for each training and group of features.
        features: The first training's, since each has a space of its own; `points` describes them.
        attention: That training's predictions for a few recordings.
    """

    members: Sequence[Member]
    recordings: set[str] = field(default_factory=set)
    gradients: list[pd.DataFrame] = field(default_factory=list)
    importance: list[dict[str, Any]] = field(default_factory=list)
    features: list[np.ndarray] = field(default_factory=list)
    points: list[pd.DataFrame] = field(default_factory=list)
    attention: list[pd.Series] = field(default_factory=list)
    examples: dict[str, Example] = field(default_factory=dict)

    @full_float32()
    def gather(self, most: int) -> "Explanation":
        """Go through at most so many test recordings of each training."""
        for number, member in enumerate(self.members):
            rows, summaries = _held_out(member, most), []
            self.recordings |= set(rows["recording"])
            for row, label in classes(rows).items():
                batch = _examples(member, row)
                labels = [label] * len(batch["target"])
                if batch["target"].dtype == torch.bool:
                    labels = list(np.where(batch["target"].any(1).cpu(), "abnormal", "normal"))
                classical = isinstance(member.model, ClassicalModel)
                if classical or not number:
                    summaries.append(_features(member, batch))
                if not number:
                    self.points.append(pd.DataFrame({"label": labels, "site": rows["site"][row]}))
                if not classical and len(member.model.task.scorer.classes) > 2:
                    self._consider(member, batch, label)
                elif not classical:
                    self.gradients.append(_gradients(member, batch, labels).assign(training=number))
            if not number:
                self.features, self.attention = summaries, _attention(member, rows)
            if isinstance(member.model, ClassicalModel):
                self._importance(member.model, np.concatenate(summaries), _donors(member, most))
        return self

    def _importance(self, model: ClassicalModel, features: np.ndarray, donors: np.ndarray) -> None:
        for by, groups in model.feature_groups().items():
            found = permutation_importance(model, features, donors, groups)
            self.importance += [{"by": by, "group": k, "importance": v} for k, v in found.items()]

    def _consider(self, member: Member, batch: dict[str, Any], label: str) -> None:
        index, best = list(CLASSES).index(label), self.examples.get(label)
        with torch.no_grad():
            probability = float(member.model.logits(batch).softmax(1)[0, index])
        if best is None or probability > best.probability:
            inputs = {name: batch[name][0].cpu().numpy() for name in member.model.inputs}
            found = {name: each[0] for name, each in saliency(member.model, batch, index).items()}
            self.examples[label] = Example(probability, inputs, found)


def _held_out(member: Member, most: int) -> pd.DataFrame:
    data = member.data
    data.divide()
    if data.identity("split", "fingerprint") != member.stored["division"]:
        raise UsageError(
            "The run's recordings have changed since. Give a copy of them as --source."
        )
    rows = (
        data.side("test").assign(kind=classes(data.side("test"))).sort_values(["kind", "recording"])
    )
    return rows.iloc[evenly(len(rows), most)]


def _examples(member: Member, row: int) -> dict[str, Any]:
    """A batch from all over one recording, on the model's device."""
    return move_data_to_device(member.data.examples(row, WINDOWS), member.model.device)


@torch.no_grad()
def _features(member: Member, batch: dict[str, Any]) -> np.ndarray:
    names = ("x",) if isinstance(member.model, BagModel) else member.model.inputs
    try:
        return member.model.features(*(batch[name] for name in names)).cpu().numpy()
    except NotImplementedError:  # A user's own architecture need not have any.
        return np.zeros((len(batch["target"]), 0))


def _donors(member: Member, most: int) -> np.ndarray:
    """Features of training recordings, since a fold may test on a single one."""
    rows = member.data.side("train").sort_values(["label", "recording"]).index
    batches = (_examples(member, row) for row in rows[evenly(len(rows), most)])
    return np.concatenate([_features(member, batch) for batch in batches])


def _gradients(member: Member, batch: dict[str, Any], labels: Sequence[str]) -> pd.DataFrame:
    """In logits for each microvolt, for the bands that the recipe lets through."""
    data = member.data
    low, high = data.recipe.highpass or 0, min(data.recipe.lowpass or np.inf, data.sfreq / 2)
    bands = {n: (max(a, low), min(b, high)) for n, (a, b) in BANDS.items() if a < high and b > low}
    values = amplitude_gradients(member.model, batch["x"], list(bands.values())) * data.recipe.scale
    index = pd.MultiIndex.from_product(
        [labels, bands, data.channels], names=["label", "band", "channel"]
    )
    means = (
        pd.Series(values.ravel(), index, name="gradient").groupby(index.names, sort=False).mean()
    )
    return means.reset_index().dropna()


def _attention(member: Member, rows: pd.DataFrame) -> list[pd.Series]:
    if not hasattr(member.model, "attention"):
        return []
    chosen = rows.index[evenly(len(rows), _ATTENDED)]
    member.data.set_sides(pd.Series("test", chosen))
    table = member.model.tabulate(member.data.test_dataloader(), member.data.model_input)
    return [row for _, row in table.sort_values("label", ascending=False).iterrows()]
