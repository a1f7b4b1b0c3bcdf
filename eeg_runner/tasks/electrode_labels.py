"""Each second of each channel is normal or abnormal, and abnormal ones make events."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from eeg_data.datamodules.base import RecordingDataModule
from eeg_metrics.electrodes import PER_ELECTRODE, grid
from eeg_metrics.events import TOLERANCES, runs
from eeg_runner.reports import timelines, traces
from eeg_runner.reports.text import number
from eeg_runner.tasks.base import TaskView
from eeg_runner.tasks.event_files import write_annotations, write_events
from eeg_runner.tasks.result import Result, Screened

# The seconds that a page of traces shows before an event.
_LEAD = 2


class ElectrodeLabelsView(TaskView):
    """A probability for each channel in each window."""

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

    def windows(self, row: pd.Series) -> pd.DataFrame:
        probabilities = expit(grid(row).astype(float))
        return super().windows(row).join(pd.DataFrame(probabilities, columns=row["channels"]))

    def events(self, row: pd.Series, windows: pd.DataFrame) -> pd.DataFrame:
        channels, threshold = row["channels"], row["threshold"]
        onsets = windows["onset"].to_numpy()
        seconds = windows["duration"].iloc[0]
        probabilities = windows[channels].to_numpy()
        flagged = (probabilities >= threshold).any(1)
        _, _, least_gap = TOLERANCES["discharge"]
        events = []
        for run in runs(onsets, seconds, flagged, bridge=least_gap):
            during = probabilities[run]
            likeliest_first = np.argsort(-during.mean(0))
            involved = [channels[n] for n in likeliest_first if during[:, n].max() >= threshold]
            onset = onsets[run[0]]
            duration = round(onsets[run[-1]] + seconds - onset, 3)
            events.append((onset, duration, ",".join(involved), during.max()))
        return pd.DataFrame(events, columns=["onset", "duration", "channels", "confidence"])

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        events = result.events
        assert events is not None
        columns = super().write_files(result, recording, out, stem)
        columns["n_events"] = len(events)
        columns["events"] = f"{stem}_events.tsv"
        write_events(out / columns["events"], events)
        if len(events):  # EDF has no form for a file without signals or annotations.
            columns["annotations"] = f"{stem}_annotations.edf"
            write_annotations(out / columns["annotations"], events, recording)
        return columns

    def summary(self, row: Screened) -> str:
        return f"{super().summary(row)}, events: {row.task_columns['n_events']}"

    def headline(self, row: Screened) -> str:
        count = row.task_columns["n_events"]
        if count == 0:
            return super().headline(row)
        return f"{super().headline(row)}, {count} {'event' if count == 1 else 'events'}"

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        return timelines.heat_map(result.windows, end, sorted(channels, key=traces.side))

    def stretches(self, result: Result) -> pd.DataFrame:
        """The events, the surest first, or without any the most suspicious windows."""
        if result.events is None or result.events.empty:
            return super().stretches(result)
        events = result.events.rename(columns={"confidence": "probability"})
        events["detail"] = "on " + events["channels"].str.replace(",", ", ")
        return events.sort_values("probability", ascending=False, kind="stable")

    def page_start(self, onset: float, stop: float, page_seconds: float) -> float:
        """A long event is shown from its beginning."""
        return min(super().page_start(onset, stop, page_seconds), onset - _LEAD)

    def sample_labels(self, batch: Mapping[str, Any], label: str) -> list[str]:
        return ["abnormal" if marked else "normal" for marked in batch["target"].any(1).tolist()]

    def export_facts(self, data: RecordingDataModule, reads_bags: bool) -> dict[str, Any]:
        return {
            "outputs": data.channels,
            "result": "Divide the logits by the temperature, and take each channel's sigmoid.",
        }
