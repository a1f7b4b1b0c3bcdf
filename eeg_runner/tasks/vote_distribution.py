"""Each row has its raters' votes for the six classes of harmful brain activity."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data import HmsDataModule
from eeg_data.corpora.targets.votes import VOTES
from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.errors import DataWarning
from eeg_data.preprocessing.timed import TimedSignal
from eeg_data.reading.tables import write_csv
from eeg_data.signal.montages import CHAINS
from eeg_data.signal.spectrogram import FREQUENCIES
from eeg_metrics.votes import CLASSES, matrix, worst_window
from eeg_models import EEGModel
from eeg_runner.reports import bedside
from eeg_runner.reports.text import clock, number, with_interval
from eeg_runner.tasks import acns
from eeg_runner.tasks.base import TaskView, time_likeliest, write_timeline
from eeg_runner.tasks.result import Result, Screened, Urgency

_IN_WORDS = {
    "seizure": "a seizure",
    "lpd": "lateralised periodic discharges (LPD)",
    "gpd": "generalised periodic discharges (GPD)",
    "lrda": "lateralised rhythmic delta activity (LRDA)",
    "grda": "generalised rhythmic delta activity (GRDA)",
}
# The columns of the competition's ten-minute spectrograms.
_SPECTROGRAM_STEPS = 300


class View(TaskView):
    """A probability for each class in each window. A recording's worst window speaks for it."""

    baseline = None
    has_saliency = True
    stretches_title = "The clearest example of each pattern"
    max_stretches = len(acns.PATTERNS)
    stretches_apart = 0
    decision_rule = (
        "A row's class is the one with the most votes, and the decision is the likeliest one."
    )

    @property
    def class_names(self) -> list[str]:
        return list(CLASSES)

    def as_catalogue(self, table: pd.DataFrame) -> pd.DataFrame:
        catalogue = super().as_catalogue(table)
        catalogue[VOTES] = matrix(table["votes"])
        return catalogue

    def write_predicted(self, folder: Path, table: pd.DataFrame, catalogue: pd.DataFrame) -> None:
        """Write Kaggle's submission.csv for rows without votes. An unusable row gets the prior."""
        if catalogue["label"].notna().any():
            return
        path = folder / "submission.csv"
        rows = pd.DataFrame([table["class_prior"].iloc[0]] * len(catalogue), catalogue.index, VOTES)
        rows.loc[table.index] = matrix(table["class_probabilities"])
        if skipped := len(catalogue) - len(table):
            message = f"{skipped} rows of {path.name} hold the class prior: see skipped.csv."
            warnings.warn(message, DataWarning, 2)
        write_csv(path, catalogue[["session"]].rename(columns={"session": "eeg_id"}).join(rows))
        print(f"Submission: {path}")

    def class_scores(self, metrics: Mapping[str, float], side: str) -> list[list[str]]:
        rows = [["", "AUROC", "F2"]]
        for name, title in CLASSES.items():
            keys = (f"{side}/auroc_{name}", f"{side}/f2_{name}")
            rows.append([title, *(with_interval(metrics, key) for key in keys)])
        return rows

    def class_probabilities(self, row: pd.Series) -> dict[str, float]:
        return dict(zip(CLASSES, map(float, row["class_probabilities"]), strict=True))

    def windows(self, row: pd.Series) -> pd.DataFrame:
        shares = pd.DataFrame(matrix(row["window_class_probabilities"]), columns=list(CLASSES))
        return super().windows(row).join(shares)

    def events(self, row: pd.Series, windows: pd.DataFrame, signal: TimedSignal) -> pd.DataFrame:
        return acns.stretches(windows, signal)

    def overview(self, signal: TimedSignal) -> bedside.Spectrograms:
        return bedside.chain_spectrograms(signal)

    def write_files(self, result: Result, recording: Path, out: Path, stem: str) -> dict[str, Any]:
        assert result.class_probabilities is not None
        assert result.events is not None
        files = {"stretches": f"{stem}_stretches.csv", "prevalence": f"{stem}_prevalence.csv"}
        write_csv(out / files["stretches"], result.events.round(3))
        by_hour = acns.prevalence_by_hour(result.windows)
        write_csv(out / files["prevalence"], by_hour.reset_index().round(4))
        return result.class_probabilities | {"timeline": write_timeline(result, out, stem)} | files

    def summary(self, row: Screened) -> str:
        return f"{row.decision}, P(abnormal) {number(row.probability)}"

    def headline(self, row: Screened) -> str:
        return CLASSES[row.decision or "other"]

    def urgency(self, row: Screened) -> Urgency:
        if row.decision == "seizure":
            return Urgency.SEIZURE
        return Urgency.NO_FINDING if row.decision == "other" else Urgency.FINDING

    def timeline(self, result: Result, end: float, channels: Sequence[str]) -> bytes:
        return bedside.picture(result._overview, result.windows, end, CLASSES)

    def stretches(self, result: Result) -> pd.DataFrame:
        """The window that speaks for the recording, and the clearest of each other pattern."""
        windows = result.windows
        classes = acns.likeliest(windows)
        chosen = [worst_window(windows[list(CLASSES)].to_numpy())]
        for pattern in acns.PATTERNS:
            if pattern != classes[chosen[0]] and (classes == pattern).any():
                chosen.append(windows[pattern][classes == pattern].idxmax())
        shown = windows.loc[chosen]
        details = []
        for name, onset in zip(classes[chosen], shown["onset"], strict=True):
            detail = CLASSES[name]
            if name != "other":
                detail += f", {self.described_at(result, onset)}"
            details.append(detail)
        return shown.assign(probability=shown[list(CLASSES)].max(axis=1), detail=details)

    def described_at(self, result: Result, onset: float) -> str:
        """The side, region and frequency of the stretch that holds this time."""
        assert result.events is not None
        event = next(result.events[result.events["onset"] <= onset][-1:].itertuples())
        return ", ".join(filter(None, (_place(event), _rate(event))))

    def listed(self, result: Result, most: int) -> list[dict[str, Any]]:
        """For the report: so many stretches in their order, preferring seizures and long ones."""
        assert result.events is not None
        events = result.events.assign(is_seizure=result.events["pattern"] == "seizure")
        longest = events.nlargest(most, ["is_seizure", "duration", "confidence"]).sort_index()
        return [
            event._asdict()
            | {"title": CLASSES[event.pattern], "place": _place(event), "rate": _rate(event)}
            | {"length": acns.duration_term(event.duration)}
            for event in longest.itertuples()
        ]

    def prevalence_rows(self, result: Result) -> list[list[str]]:
        """For the report: each hour's share of the patterns that occur, the header first."""
        by_hour = acns.prevalence_by_hour(result.windows)
        found = [pattern for pattern in acns.PATTERNS if by_hour[pattern].any()]
        rows = [["Hour", "Judged (min:s)", *(CLASSES[pattern] for pattern in found)]]
        for hour, shares in by_hour.iterrows():
            cells = [
                f"{share:.1%}, {acns.prevalence_term(share)}" if share else "–"
                for share in shares[found]
            ]
            rows.append([str(hour + 1), clock(shares["seconds"]), *cells])
        return rows

    @staticmethod
    def in_words(decision: str) -> str | None:
        """A harmful pattern as a sentence names it, or None for `other`."""
        return _IN_WORDS.get(decision)

    def class_rows(self, result: Result) -> list[list[str]]:
        """For the report: each class in the worst window, on average, and as the likeliest."""
        assert result.class_probabilities is not None
        windows = result.windows
        return [
            [
                title,
                f"{result.class_probabilities[name]:.2f}",
                f"{windows[name].mean():.2f}",
                time_likeliest(windows, list(CLASSES), name),
            ]
            for name, title in CLASSES.items()
        ]

    def export_shapes(self, data: RecordingDataModule) -> dict[str, tuple[int, ...]]:
        if not isinstance(data, HmsDataModule):
            return super().export_shapes(data)
        transforms = data.transforms
        steps = math.ceil(data.n_times / transforms.cwt_stride)
        return super().export_shapes(data) | {
            "spec_hr": (len(CHAINS), transforms.cwt_scales, steps),
            "spec_lr": (len(CHAINS), len(FREQUENCIES), _SPECTROGRAM_STEPS),
        }

    def export_facts(self, model: EEGModel, data: RecordingDataModule) -> dict[str, Any]:
        own = {"transforms": asdict(data.transforms)} if isinstance(data, HmsDataModule) else {}
        return own | {
            "outputs": list(self.scorer.classes),
            "result": "Divide the logits by the temperature, and take their softmax.",
        }


def _place(event: Any) -> str:
    if event.side != "generalised":
        return f"{event.side} {event.region}".strip()
    return f"{event.region}ly predominant" if event.region else "generalised"


def _rate(event: Any) -> str:
    return "" if math.isnan(event.frequency) else f"{event.frequency:g} Hz"
