"""How a methods section speaks of each task."""

from collections.abc import Iterator

from eeg_metrics.base import thresholds
from eeg_metrics.events import TOLERANCES, EventRule
from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.words import joined, plain, span
from eeg_runner.runs.records import RunInfo


class TaskWords:
    """The answers here are those for two classes.

    Attributes:
        output: What a model gives a recording.
        baseline: The regression on the covariates.
    """

    output = "probability"
    baseline = "logistic regression"

    def outcome(self, facts: Facts) -> Iterator[str]:
        """What was predicted."""
        negative, positive = map(plain, facts.info.scorer.classes)
        yield f"The outcome was {positive}, against {negative}."
        if not facts.used["label"].isin((0, 1)).all():
            yield f"Labels were shares of raters, and half or more counted as {positive}."

    def scores(self, facts: Facts) -> Iterator[str]:
        """How outputs became decisions, and how those were scored."""
        case = "window" if facts.info.per_window else facts.info.scorer.case
        positive = plain(facts.info.scorer.classes[1])
        yield f"A {case} was taken for {positive} from a probability of {_threshold(facts)}."
        yield (
            f"The scores, per {case}, were the area under the ROC curve (AUROC), the average "
            "precision, accuracy, balanced accuracy, sensitivity, specificity, F1 and F2."
        )
        yield _CALIBRATION.format(per="per recording")


_CALIBRATION = (
    "Calibration, {per}, was judged by the Brier score, a reliability diagram, and the expected "
    "calibration error in ten bins of equal width."
)
_OF_ALL_CLASSES = "with all classes' probabilities pooled"


def _threshold(facts: Facts) -> str:
    text = span(thresholds(facts.scored), ".3g")
    return f"{text}, by fold" if " to " in text else text


class _Classes(TaskWords):
    output = "probabilities"

    def outcome(self, facts: Facts) -> Iterator[str]:
        yield f"The outcome was one of the classes {joined(map(plain, facts.info.scorer.classes))}."

    def scores(self, facts: Facts) -> Iterator[str]:
        yield "The likeliest class was the decision."
        yield (
            "Each class was scored against the rest, per recording, by the area under the ROC "
            "curve (AUROC), sensitivity, specificity, F1 and F2."
        )
        yield (
            "The main scores were the accuracy, and the unweighted means over the classes of "
            "AUROC, sensitivity (the balanced accuracy), F1 and F2."
        )
        yield _CALIBRATION.format(per=_OF_ALL_CLASSES)


class _Number(TaskWords):
    output = "prediction"
    baseline = "ridge regression"

    def outcome(self, facts: Facts) -> Iterator[str]:
        yield f"The outcome was the number {plain(facts.info.target)}."

    def scores(self, facts: Facts) -> Iterator[str]:
        yield (
            "The scores, per recording, were the mean absolute error, the root mean squared error, "
            "R² and Pearson's correlation."
        )
        yield "The first three were also given for always predicting the training recordings' mean."


class _Votes(TaskWords):
    output = "probabilities"

    def outcome(self, facts: Facts) -> Iterator[str]:
        classes = joined(map(plain, facts.info.scorer.classes))
        yield f"The outcome was the share of the raters' votes for each of {classes}."

    def scores(self, facts: Facts) -> Iterator[str]:
        yield (
            "The main score was the Kullback-Leibler divergence of the predictions from the shares "
            "of the votes, over all rows and over those with ten votes or more."
        )
        yield "It was also given for always predicting the training set's mean shares."
        yield _CALIBRATION.format(per=_OF_ALL_CLASSES)


class _Events(TaskWords):
    def outcome(self, facts: Facts) -> Iterator[str]:
        labels = facts.data.get("event_labels")
        which = f" labelled {joined(map(plain, labels))}" if labels else ""
        yield f"The outcome was whether a segment held an event{which}."
        yield "A recording with any such event is counted here as abnormal."

    def scores(self, facts: Facts) -> Iterator[str]:
        rule = EventRule.of(next(facts.scored.itertuples()))
        if rule.smoothing:
            yield f"To find events, probabilities were averaged over {rule.smoothing:g} s."
        yield f"A segment was flagged if any channel reached a probability of {_threshold(facts)}."
        yield f"Flagged segments less than {rule.merge_gap:g} s apart formed one event."
        if rule.min_duration:
            yield f"Events shorter than {rule.min_duration:g} s were dropped."
        yield (
            "Segments were scored on any channel and by electrode, by the area under the ROC curve "
            "(AUROC) and the other scores in the table."
        )
        for kind, (early, late, merged) in TOLERANCES.items():
            yield (
                f"Counted as {kind}s, events less than {merged} s apart were one, and a detection "
                f"could come {early} s before or {late} s after one."
            )
        yield "In that count, an event of over 300 s was split into several."
        yield "Their sensitivity, precision and false alarms an hour were pooled over patients."
        yield _CALIBRATION.format(per=f"per {facts.info.scorer.case}")


_WORDS = {
    "recording_label": TaskWords(),
    "class_label": _Classes(),
    "regression": _Number(),
    "vote_distribution": _Votes(),
    "electrode_labels": _Events(),
}


def words_of(info: RunInfo) -> TaskWords:
    """The words for a run's task."""
    return _WORDS[info.task]
