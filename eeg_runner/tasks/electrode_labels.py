"""Each second of each channel is normal or abnormal, and abnormal ones make events."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.reading.formats import open_file
from eeg_data.signal.montages import MONTAGES, side_of
from eeg_metrics.binary import TITLES
from eeg_metrics.electrodes import (
    ABSENT,
    ANY_CHANNEL,
    OF_SEGMENTS,
    PER_ELECTRODE,
    events_of,
    grid,
    probability_grid,
)
from eeg_metrics.events import EventRule, find_events
from eeg_metrics.scorers.electrodes import PATIENT_MEAN, ElectrodeScorer
from eeg_metrics.szcore import POOLED, SUBJECT_MEAN, SZCORE_TITLES
from eeg_models import EEGModel, ElectrodeLabels
from eeg_runner.reports import timelines
from eeg_runner.reports.text import clock, number, with_interval
from eeg_runner.tasks.base import TaskView
from eeg_runner.tasks.event_channels import named_channels
from eeg_runner.tasks.event_files import write_annotations, write_events, write_szcore
from eeg_runner.tasks.result import Result, Screened, Urgency

# The seconds that a page of traces shows before an event.
_LEAD = 2
_MOSTLY_JUDGED = 0.9


def _place_in_traces(channel: str) -> tuple[int, str]:
    """Pairs stand as in the traces below them, and other channels by their side."""
    pairs = MONTAGES["double_banana"]
    return pairs.index(channel) if channel in pairs else len(pairs), side_of(channel)


class View(TaskView):
    """A probability for each channel in each window."""

    baseline = None
    scorer: ElectrodeScorer

    def with_columns(self, table: pd.DataFrame, data: RecordingDataModule) -> pd.DataFrame:
        return super().with_columns(table, data).assign(channels=[data.channels] * len(table))

    def electrode_scores(self, metrics: Mapping[str, float], side: str) -> list[list[str]]:
        """For the report: each channel with its scores."""
        rows = []
        for key in metrics:
            if found := re.fullmatch(rf"{side}/electrode/(.+)/auroc", key):
                channel = found[1]
                scores = [metrics[f"{side}/electrode/{channel}/{name}"] for name in PER_ELECTRODE]
                rows.append([channel, *map(number, scores)])
        return rows

    def patient_means(self, metrics: Mapping[str, float], side: str) -> list[list[Any]]:
        """For the report: each score's mean over patients, and how many have it."""
        rows = []
        for name in OF_SEGMENTS:
            key = f"{side}/{PATIENT_MEAN}{ANY_CHANNEL}{name}"
            rows.append([TITLES[name], with_interval(metrics, key), metrics[f"{key}_patients"]])
        return rows

    def szcore_rows(self, metrics: Mapping[str, float], side: str) -> list[list[Any]]:
        """For the report: each of SzCORE's scores pooled, and its mean, SD and subjects."""
        rows = []
        for name, title in SZCORE_TITLES.items():
            mean = f"{side}/{SUBJECT_MEAN}{name}"
            keys = (f"{side}/{POOLED}{name}", mean, f"{mean}_std")
            scores = [number(metrics[key]) for key in keys]
            rows.append([title, *scores, metrics[f"{mean}_subjects"]])
        return rows

    def patient_scores(self, patients: pd.DataFrame) -> list[list[str]]:
        """For the report: each patient with the main scores on any channel, the header first."""
        rows = [["Patient", "Hours", *(TITLES[name] for name in PER_ELECTRODE)]]
        for own in patients.to_dict("records"):
            scores = [number(own[ANY_CHANNEL + name]) for name in PER_ELECTRODE]
            rows.append([own["patient"], number(own["hours"]), *scores])
        return rows

    def rules_of(self, table: pd.DataFrame) -> list[EventRule]:
        """The rules by which a table's events are made."""
        return list(dict.fromkeys(map(EventRule.of, table.itertuples())))

    def rule_in_words(self, rule: EventRule) -> str:
        """How outputs become events, for a page."""
        sentences = []
        if rule.smoothing:
            sentences.append(
                f"Each channel's probabilities are first averaged over {rule.smoothing:g} s."
            )
        apart = f"lie under {rule.merge_gap:g} s apart" if rule.merge_gap else "adjoin"
        sentences.append(f"Flagged segments that {apart} are one event.")
        if rule.min_duration:
            sentences.append(f"Events under {rule.min_duration:g} s are dropped.")
        return " ".join(sentences)

    def windows(self, row: pd.Series) -> pd.DataFrame:
        """Each channel has a column, which is empty where the model has left it out."""
        by_channel = pd.DataFrame(probability_grid(row), columns=row["channels"])
        by_channel = by_channel.mask(grid(row) == ABSENT)
        windows = super().windows(row).join(by_channel)
        return windows.assign(
            probability=windows["probability"].where(by_channel.notna().any(axis=1))
        )

    def events(self, row: pd.Series, windows: pd.DataFrame, signal: TimedSignal) -> pd.DataFrame:
        events = []
        for event in events_of(row, row["threshold"]):
            duration = round(event.end - event.onset, 3)
            channels = ",".join(named_channels(row, event))
            events.append((event.onset, duration, channels, event.probabilities.max()))
        return pd.DataFrame(events, columns=["onset", "duration", "channels", "confidence"])

    def judged_share(self, windows: pd.DataFrame) -> float:
        return float(windows["probability"].notna().mean())

    def notes(self, row: pd.Series) -> list[str]:
        """Scores that reach the threshold too briefly for an event."""
        onsets = np.asarray(row["window_onsets"])
        rule = EventRule.of(row)
        where = (onsets, row["window_seconds"], probability_grid(row), row["threshold"])
        kept = {event.onset for event in find_events(*where, rule)}
        flagged = find_events(*where, replace(rule, min_duration=0))
        brief = [event for event in flagged if event.onset not in kept]
        if not brief:
            return []
        highest = max(brief, key=lambda event: event.probabilities.max())
        note = (
            f"a high score of {highest.probabilities.max():.2f} at {clock(highest.onset)} is too "
            f"short for an event, which needs {rule.min_duration:g} s"
        )
        return [f"{note}; so are {len(brief) - 1} more" if len(brief) > 1 else note]

    def readable_part(self, judged_share: float) -> str:
        """The words that limit a result to the time that was judged, or none if all was."""
        if judged_share >= 1:
            return ""
        percent = min(max(round(100 * judged_share), 1), 99)
        return f" in the {percent}% that could be read"

    def channels_in_words(self, result: Result) -> str:
        """For a page: which channels the model has used, and which it has not."""
        shares = result.windows.drop(columns=["onset", "duration", "probability"]).notna().mean()
        _, *others = result._quality.shares.T
        cause = "faulty" if np.any(others) and "saturated" in result._quality.faults else "dead"
        sentence = f"It used {', '.join(shares.index[shares > 0])}."
        if len(partly := shares[(shares > 0) & (shares < 1)]):
            listed = ", ".join(f"{name} {1 - share:.1%}" for name, share in partly.items())
            sentence += f" Left out for part of the time, while {cause}: {listed}."
        if (shares == 0).any():
            sentence += f" Missing or {cause} throughout: {', '.join(shares.index[shares == 0])}."
        return sentence

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        events = result.events
        assert events is not None
        columns = super().write_files(result, recording, out, stem)
        file = open_file(recording, result._reading)
        columns["n_events"] = len(events)
        is_unjudged = result.windows["probability"].isna()
        columns["judged_share"] = round(result.judged_share, 4)
        columns["unjudged_seconds"] = round(result.windows["duration"][is_unjudged].sum(), 3)
        columns["events"] = f"{stem}_events.tsv"
        write_events(out / columns["events"], events)
        if len(events):  # EDF has no form for a file without signals or annotations.
            columns["annotations"] = f"{stem}_annotations.edf"
            write_annotations(out / columns["annotations"], events, file)
        columns["szcore"] = f"{stem}_szcore.tsv"
        write_szcore(out / columns["szcore"], events, file)
        return columns

    def summary(self, row: Screened) -> str:
        probability = f"P({self.finding or self.positive}) {number(row.probability)}"
        return f"{self._in_words(row)}, {probability}, events: {row.task_columns['n_events']}"

    def _in_words(self, row: Screened) -> str:
        words = row.decision or ""
        if self.finding:
            words = self.finding if row.task_columns["n_events"] else f"no {self.finding} found"
        return words + self.readable_part(row.task_columns["judged_share"])

    def headline(self, row: Screened) -> str:
        words = self._in_words(row)
        if count := row.task_columns["n_events"]:
            words += f", {count} {'event' if count == 1 else 'events'}"
        return words[:1].upper() + words[1:]

    def urgency(self, row: Screened) -> Urgency:
        """One without an event still needs a reader if much was unread, or a score was high."""
        columns = row.task_columns
        if columns["n_events"]:
            return Urgency.FINDING
        is_high = (row.probability or 0) >= columns["threshold"]
        if is_high or columns["judged_share"] < _MOSTLY_JUDGED:
            return Urgency.NO_RESULT
        return Urgency.NO_FINDING

    def time_span(self, result: Result, model: EEGModel, data: RecordingDataModule) -> str:
        task = cast(ElectrodeLabels, model.task)
        seen = data.n_times / data.sfreq
        sentence = super().time_span(result, model, data)
        if seen > (seconds := result.windows["duration"].iloc[0]) + 1e-3:
            sentence = f"The model judges each {seconds:g} s from the {seen:g} s around it."
        if task.averaging:
            sentence += f" The outputs are averaged over {task.averaging:g} s."
        if task.channel_naming != "flagged":
            sentence += " Differences between channels do not localise an event."
        return sentence

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        ordered = sorted(channels, key=_place_in_traces)
        return timelines.heat_map(result.windows, end, ordered, self.finding or self.positive)

    def stretches(self, result: Result) -> pd.DataFrame:
        """The events, the surest first, or without any the most suspicious windows."""
        if result.events is None or result.events.empty:
            return super().stretches(result)
        events = result.events.rename(columns={"confidence": "probability"})
        listed = events["channels"].str.replace(",", ", ")
        events["detail"] = ("evidence on " + listed).where(listed != "", "")
        return events.sort_values("probability", ascending=False, kind="stable")

    def page_start(self, onset: float, stop: float, page_seconds: float) -> float:
        """A long event is shown from its beginning."""
        return min(super().page_start(onset, stop, page_seconds), onset - _LEAD)

    def sample_labels(self, batch: Mapping[str, Any], label: str) -> list[str]:
        return ["abnormal" if marked else "normal" for marked in batch["target"].any(1).tolist()]

    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        task = cast(ElectrodeLabels, model.task)
        facts: dict[str, Any] = {
            "outputs": data.channels,
            "result": "Divide the logits by the temperature, and take each channel's sigmoid.",
            "events": asdict(self.scorer.event_rule),
        }
        if task.averaging:
            facts["result"] = (
                "Take each segment's highest logit and the centred moving mean of these over "
                "`averaging` seconds. Divide it by the temperature, and take its sigmoid. "
                f"A logit of {ABSENT:g} marks a channel without a signal."
            )
            facts["averaging"] = task.averaging
        return facts
