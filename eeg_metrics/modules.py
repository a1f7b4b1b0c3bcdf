"""The scores as torchmetrics Metrics, for any LightningModule.

States are float32 or integers, since some devices have no float64. Results are float32 on the
metric's device, and NaN where a score is undefined.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from eeg_metrics import electrodes
from eeg_metrics.binary import THRESHOLD, TITLES, Array, binary_scores
from eeg_metrics.events import TOLERANCES, EventRule, event_counts, find_events
from eeg_metrics.votes import CLASSES, KL_NAMES, MIN_PROBABILITY, class_names, vote_scores


def _check_unit_range(name: str, values: torch.Tensor) -> None:
    if ((values < 0) | (values > 1)).any():
        raise ValueError(
            f"{name} must lie between 0 and 1. Logits need a sigmoid or a softmax first."
        )


def _check_labels(labels: torch.Tensor) -> None:
    if not ((labels >= 0) & (labels <= 1)).all():
        raise ValueError("Labels must lie between 0 and 1. Leave out the cases that have none.")


def _check_votes(probabilities: torch.Tensor, votes: torch.Tensor) -> None:
    if probabilities.ndim != 2 or probabilities.shape != votes.shape:
        raise ValueError(
            "Probabilities and votes must both be (row, class), "
            f"not {tuple(probabilities.shape)} and {tuple(votes.shape)}."
        )
    _check_unit_range("Probabilities", probabilities)
    # Loosely, for the sake of bfloat16.
    if ((probabilities.float().sum(1) - 1).abs() > 0.02).any():
        raise ValueError("Each row's probabilities must sum to 1: apply a softmax.")
    if not ((votes >= 0).all() and (votes.sum(1) > 0).all()):
        raise ValueError("Each row needs a vote, and no count may be negative or NaN.")


def _check_threshold(threshold: float) -> None:
    if not 0 < threshold < 1:
        raise ValueError(f"threshold is {threshold}, but must lie between 0 and 1.")


def _stored_logits(probabilities: torch.Tensor) -> torch.Tensor:
    """Logits in 16 bits, as a predictions table has them."""
    _check_unit_range("Probabilities", probabilities)
    precise = probabilities.detach().to(torch.promote_types(probabilities.dtype, torch.float32))
    return precise.logit().clamp(-1e4, 1e4).half()


class KLDivergence(Metric):
    """The mean KL divergence of predicted distributions from raters' votes, for any classes.

    It is the HMS competition's: a class without a vote adds nothing, and a probability counts as
    1e-15 at least.
    """

    is_differentiable = False
    higher_is_better = False
    full_state_update = False
    total: torch.Tensor
    rows: torch.Tensor

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.add_state("total", torch.tensor(0, dtype=torch.float32), dist_reduce_fx="sum")
        self.add_state("rows", torch.tensor(0), dist_reduce_fx="sum")

    def update(self, probabilities: torch.Tensor, votes: torch.Tensor) -> None:
        """Add `(row, class)` probabilities, and votes as counts or as shares."""
        _check_votes(probabilities, votes)
        counts = votes.detach().float()
        shares = counts / counts.sum(1, keepdim=True)
        predicted = probabilities.detach().float().clamp(min=MIN_PROBABILITY)
        self.total += (shares.xlogy(shares) - shares * predicted.log()).sum()
        self.rows += len(votes)

    def compute(self) -> torch.Tensor:
        return self.total / self.rows


class _Scores(Metric):
    """Several named scores, or the one that `score` names, which `self.log` can then take."""

    is_differentiable = False
    full_state_update = False

    def __init__(self, score: str | None, names: Iterable[str], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.score = score
        self.names = tuple(names)
        if score is not None and score not in self.names:
            raise ValueError(f"score is {score!r}, but must be one of {', '.join(self.names)}.")

    @abstractmethod
    def _scores(self) -> Mapping[str, Any]:
        """The scores of the present state. Undefined ones may be left out."""

    def compute(self) -> Any:
        found = self._scores()
        scores = {}
        for name in self.names:
            value = float(found.get(name, math.nan))
            scores[name] = torch.tensor(value, dtype=torch.float32, device=self.device)
        return scores if self.score is None else scores[self.score]


class _RowScores(_Scores):
    """Scores that need every row.

    The state is flat float32 whatever comes in, as that is what a rank without data sends to the
    others. Each value is a pair, rounded and remainder, which keeps float64's order and large ids.
    """

    pairs: list[torch.Tensor]

    def __init__(self, score: str | None, names: Iterable[str], **kwargs: Any) -> None:
        super().__init__(score, names, **kwargs)
        self.add_state("pairs", [], dist_reduce_fx="cat")

    def _keep(self, *blocks: torch.Tensor) -> None:
        """Add `(row, column)` blocks side by side."""
        pairs = []
        for block in blocks:
            exact = block.detach().long() if block.dtype == torch.bool else block.detach()
            rounded = exact.float()
            remainder = (exact - rounded.to(exact.dtype)).float()
            pairs.append(torch.stack([rounded, remainder], dim=2))
        self.pairs.append(torch.cat(pairs, dim=1).flatten())

    def _rows(self, columns: int) -> Array:
        """All that was kept, as `(row, column)` in float64."""
        if not len(self.pairs):
            return np.empty((0, columns))
        pairs = dim_zero_cat(self.pairs).cpu().double().numpy()
        return pairs.reshape(-1, columns, 2).sum(2)


class BinaryScores(_RowScores):
    """Accuracy, balanced accuracy, sensitivity, specificity, F1, F2, AUROC and average precision.

    Unlike in torchmetrics' own classes, a score that is undefined is NaN and not 0.

    Args:
        score: Compute this score alone, as a tensor. By default all come in a dict.
    """

    def __init__(self, score: str | None = None, **kwargs: Any) -> None:
        super().__init__(score, TITLES, **kwargs)

    def update(self, probability: torch.Tensor, label: torch.Tensor) -> None:
        """Add probabilities of abnormal, and their labels, which are abnormal from 0.5."""
        if probability.numel() != label.numel():
            raise ValueError(
                "Each label needs one probability, that of abnormal, but their shapes are "
                f"{tuple(label.shape)} and {tuple(probability.shape)}."
            )
        _check_unit_range("Probabilities", probability)
        _check_labels(label)
        self._keep(probability.reshape(-1, 1), label.reshape(-1, 1))

    def _scores(self) -> Mapping[str, Any]:
        probability, label = torch.from_numpy(self._rows(2)).T
        return binary_scores(probability, label)


class VoteScores(_RowScores):
    """The KL divergences from raters' votes, and accuracy, AUROC and F2 against their majority.

    Args:
        score: Compute this score alone, as a tensor. By default all come in a dict.
        classes: The names of the columns. By default HMS's six.
    """

    def __init__(
        self, score: str | None = None, classes: Sequence[str] = tuple(CLASSES), **kwargs: Any
    ) -> None:
        if isinstance(classes, str) or len(classes) < 2 or len(set(classes)) < len(classes):
            raise ValueError(f"classes is {classes!r}, but must be two or more different names.")
        super().__init__(score, (*KL_NAMES, *class_names(classes)), **kwargs)
        self.classes = tuple(classes)

    def update(
        self, probabilities: torch.Tensor, votes: torch.Tensor, eeg: torch.Tensor | None = None
    ) -> None:
        """Add `(row, class)` probabilities and counts of votes.

        The scores by EEG also need `eeg`, an integer for each row that says which EEG it is from.
        """
        _check_votes(probabilities, votes)
        if votes.shape[1] != len(self.classes):
            raise ValueError(
                f"There are {votes.shape[1]} columns for {len(self.classes)} classes. "
                "Name them in `classes`."
            )
        if eeg is None:
            eeg = torch.full((len(votes),), math.nan, dtype=torch.float32, device=votes.device)
        elif eeg.shape != (len(votes),) or eeg.is_floating_point() or (eeg.abs() > 2**48).any():
            raise ValueError("eeg must be one integer for each row, of at most 48 bits.")
        self._keep(probabilities, votes, eeg[:, None])

    def _scores(self) -> Mapping[str, Any]:
        size = len(self.classes)
        rows = self._rows(2 * size + 1)
        probabilities = rows[:, :size]
        votes = rows[:, size:-1]
        eeg = rows[:, -1]
        if not len(rows) or np.isnan(probabilities).any():
            return {}
        scores = vote_scores(votes, probabilities, eeg, np.ones((1, len(rows))), self.classes)
        return {name: values[0] for name, values in scores.items()}


class ElectrodeScores(_Scores):
    """AUROC, average precision, F1, F2, sensitivity and specificity over electrode-segments.

    It counts logits in 16 bits, so its memory does not grow with the hours.

    Args:
        score: Compute this score alone, as a tensor. By default all come in a dict.
        threshold: The probability from which an electrode-segment is called abnormal.
        channels: Their names, to get `electrode/<name>/<score>` too.
    """

    counts: torch.Tensor

    def __init__(
        self,
        score: str | None = None,
        threshold: float = THRESHOLD,
        channels: Sequence[str] = (),
        **kwargs: Any,
    ) -> None:
        _check_threshold(threshold)
        names = list(electrodes.OF_SEGMENTS)
        for channel in channels:
            names += [f"electrode/{channel}/{name}" for name in electrodes.PER_ELECTRODE]
        super().__init__(score, names, **kwargs)
        self.threshold = threshold
        self.channels = tuple(channels)
        counts = torch.zeros(len(channels) or 1, 2, electrodes.LEVELS, dtype=torch.long)
        self.add_state("counts", counts, dist_reduce_fx="sum")

    def update(self, probabilities: torch.Tensor, labels: torch.Tensor) -> None:
        """Add `(segment, channel)` probabilities and labels."""
        if probabilities.ndim != 2 or probabilities.shape != labels.shape:
            raise ValueError(
                "Probabilities and labels must both be (segment, channel), "
                f"not {tuple(probabilities.shape)} and {tuple(labels.shape)}."
            )
        if self.channels and labels.shape[1] != len(self.channels):
            raise ValueError(
                f"There are {labels.shape[1]} columns for {len(self.channels)} channels."
            )
        _check_labels(labels)
        level = _stored_logits(probabilities).view(torch.int16).long() % electrodes.LEVELS
        channel = torch.arange(len(self.counts), device=labels.device)
        place = ((2 * channel + (labels >= THRESHOLD)) * electrodes.LEVELS + level).flatten()
        self.counts.view(-1).index_add_(0, place, torch.ones_like(place))

    def _scores(self) -> Mapping[str, Any]:
        counts = self.counts.cpu().numpy()
        return electrodes.scores_from_levels(counts, self.threshold, self.channels)


class EventScores(_Scores):
    """Sensitivity, precision and false alarms an hour, of seizures and of discharges.

    Updating it needs the extra `events`.

    Args:
        score: Compute this score alone, as a tensor. By default all come in a dict.
        threshold: The probability from which a segment is flagged, on any channel.
        seconds: The length of a segment.
    """

    counts: torch.Tensor
    segments: torch.Tensor
    diverged: torch.Tensor

    def __init__(
        self,
        score: str | None = None,
        threshold: float = THRESHOLD,
        seconds: float = 1.0,
        **kwargs: Any,
    ) -> None:
        _check_threshold(threshold)
        if not seconds > 0:
            raise ValueError(f"seconds is {seconds}, but must be positive.")
        super().__init__(score, electrodes.EVENT_TITLES, **kwargs)
        self.threshold = threshold
        self.seconds = seconds
        counts = torch.zeros(len(TOLERANCES), 3, dtype=torch.long)
        self.add_state("counts", counts, dist_reduce_fx="sum")
        self.add_state("segments", torch.tensor(0), dist_reduce_fx="sum")
        self.add_state("diverged", torch.tensor(0), dist_reduce_fx="sum")
        # A MetricCollection updates only one of the metrics whose states start out equal.
        settings = torch.tensor([threshold, seconds], dtype=torch.float32)
        self.add_state("settings", settings, dist_reduce_fx="max")

    def update(
        self, probabilities: torch.Tensor, labels: torch.Tensor, onsets: torch.Tensor | None = None
    ) -> None:
        """Add one whole recording, in the order of time.

        Args:
            probabilities: `(segment, channel)`.
            labels: The same, or `(segment,)`: whether an event touches the segment.
            onsets: Each segment's start in seconds, if there are gaps.
        """
        shape = probabilities.shape
        if len(shape) != 2 or not shape[0] or labels.shape not in (shape, shape[:1]):
            raise ValueError(
                "A recording's probabilities must be (segment, channel), and its labels that or "
                f"(segment,), not {tuple(shape)} and {tuple(labels.shape)}."
            )
        _check_labels(labels)
        starts = self.seconds * np.arange(shape[0], dtype=float)
        if onsets is not None:
            starts = onsets.cpu().double().numpy()
        if starts.shape != (shape[0],) or not (starts[0] >= 0 and (np.diff(starts) > 0).all()):
            raise ValueError("onsets must rise from 0 or later, with one for each segment.")
        logits = _stored_logits(probabilities).cpu().numpy().astype(float)
        true = (labels >= THRESHOLD).reshape(shape[0], -1).any(1).cpu().numpy()
        found = find_events(starts, self.seconds, expit(logits), self.threshold, EventRule())
        counts = event_counts(starts, self.seconds, true, found)
        self.counts += torch.from_numpy(counts.astype(np.int64)).to(self.device)
        self.segments += shape[0]
        self.diverged += int(np.isnan(logits).any())

    def _scores(self) -> Mapping[str, Any]:
        if self.diverged or not self.segments:
            return {}
        hours = np.full(len(TOLERANCES), int(self.segments) * self.seconds / 3600)
        return electrodes.event_scores(np.c_[self.counts.cpu().numpy(), hours])
