"""Both shipped seizure detectors on real EEG: five folds by patient, and recordings at rest.

DATA is the folder that docs/contributing.md describes.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

from benchmarks.broken_signals import FAULTS, broken
from benchmarks.pages import count, write_table
from benchmarks.runs import eeg
from eeg_data import read_recording
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.formats import open_file
from eeg_data.signal.montages import MONTAGES, derivable, derivation
from eeg_metrics.events import EventRule, find_events
from eeg_runner import load_run
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from scripts.build_seizure_detector import EXPERIMENT, RESTING, rows_in, write_tables

PAIRS = MONTAGES["double_banana"]
RULE = EventRule(merge_gap=10, min_duration=3)
THRESHOLDS = np.arange(0.4, 0.9, 0.01).round(2)
# The seconds of background to either side of a spliced seizure.
LEAD = 30
PEOPLE_WITH_FAULTS = 5
# This brings the adults at rest to the amplitude of the children's background.
LOUD = 6


class Detector:
    """A shipped detector, and its experiment's folds for the people that it has learnt from."""

    def __init__(self, name, options, out):
        study = RunFolder(out / name)
        eeg("crossval", *options, f"--run_dir={study.path}", unless=study.finished)
        self.shipped = load_run(f"pretrained/{name}")
        self.folds = {}
        for member in study.info().members:
            fold = RunFolder(study.path / member)
            tested = rows_of(read_predictions(fold.predictions), "test")
            self.folds |= dict.fromkeys(tested["patient"], load_run(fold.path))

    def score(self, patient, recording):
        return self.folds.get(patient, self.shipped).score(recording)

    def clip(self, patient, recording, onset=np.nan, duration=np.nan):
        return clip_of(self.score(patient, recording), patient, onset, duration)


@dataclass
class Clip:
    """A recording's output for each second, and its seizure if it has one."""

    patient: str
    outputs: np.ndarray
    onset: float = np.nan
    end: float = np.nan

    @property
    def labels(self):
        middles = np.arange(len(self.outputs)) + 0.5
        return (middles > self.onset) & (middles < self.end)

    def events(self, threshold):
        onsets = np.arange(len(self.outputs), dtype=float)
        events = find_events(onsets, 1, self.outputs[:, None], threshold, RULE)
        if np.isnan(self.onset):
            return events
        return [event for event in events if event.onset < self.end and event.end > self.onset]


def clip_of(result, patient=None, onset=np.nan, duration=np.nan):
    """A second that was not judged counts as one without a seizure."""
    outputs = result.windows["probability"].fillna(0).to_numpy()
    return Clip(patient, outputs, onset, onset + duration)


def as_raw(x, names, sfreq):
    return mne.io.RawArray(1e-6 * x, mne.create_info(list(names), sfreq, "eeg"), verbose="error")


def as_pairs(path):
    """The pairs of the double banana that a file gives, as their names, signals and rate."""
    stored = open_file(path).channel_map.rows
    pairs = derivable(PAIRS, stored)
    names, matrix = derivation(pairs, stored)
    recording = read_recording(path, names)
    return pairs, matrix @ recording.signals, recording.sfreq


def clips_of(detector, folder, gain=None):
    clips = []
    for row in pd.read_csv(folder / "events.csv").itertuples():
        recording = folder / row.path
        if gain:
            pairs, x, sfreq = as_pairs(recording)
            recording = as_raw(gain * x, pairs, sfreq)
        clips.append(detector.clip(row.patient, recording, row.onset, row.duration))
    return clips


def spliced_clips(detector, folder):
    """Each seizure between two stretches of its patient's background, as in a long recording."""
    clips = []
    for patient, own in pd.read_csv(folder / "events.csv").groupby("patient"):
        read = [as_pairs(folder / path) for path in own["path"]]
        pairs, _, sfreq = read[0]
        ends = (own["duration"].fillna(0) * sfreq).astype(int)
        calm = np.hstack([x[:, end:] for (_, x, _), end in zip(read, ends, strict=True)])
        for number, ((_, x, _), end) in enumerate(zip(read, ends, strict=True)):
            if end:
                places = np.arange(round(2 * LEAD * sfreq)) + round(number * LEAD * sfreq)
                before, after = np.hsplit(calm.take(places, 1, mode="wrap"), 2)
                raw = as_raw(np.hstack([before, x[:, :end], after]), pairs, sfreq)
                clips.append(detector.clip(patient, raw, LEAD, end / sfreq))
    return clips


def resting_clips(detector, data, gain):
    """The first minute of each adult at rest."""
    clips = []
    for row in pd.concat(rows_in(data / name / "labels.csv") for name in RESTING).itertuples():
        read = read_recording(row.path, ELECTRODES_19, duration=60)
        raw = as_raw(gain * read.signals, ELECTRODES_19, read.sfreq)
        clips.append(detector.clip(row.patient, raw))
    return clips


def auroc(clips):
    labels = np.concatenate([clip.labels for clip in clips])
    return roc_auc_score(labels, np.concatenate([clip.outputs for clip in clips]))


def with_event(clips, threshold, seizures):
    """For each of the clips with a seizure, or of those without: whether it has an event."""
    chosen = [clip for clip in clips if clip.labels.any() == seizures]
    flags = [bool(clip.events(threshold)) for clip in chosen]
    return pd.Series(flags, [clip.patient for clip in chosen])


def an_hour(clips, threshold):
    events = sum(len(clip.events(threshold)) for clip in clips)
    return 3600 * events / sum(len(clip.outputs) for clip in clips)


def choose_threshold(clips, at_rest):
    """The lowest at which under 1% of the minutes at rest have an event.

    It prints what each threshold finds in the clips, with each patient counting once.
    """
    rows = {}
    for threshold in THRESHOLDS:
        found, false = (
            with_event(clips, threshold, seizures).groupby(level=0).mean().mean()
            for seizures in (True, False)
        )
        rest = with_event(at_rest, threshold, False).mean()
        rows[threshold] = {"found": found, "false": false, "rest": rest}
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string())
    return table.query("rest < 0.01").index.min()


def planted_faults(detector, data, threshold):
    """Of real recordings at rest with each fault at 128 and 256 Hz: events, and right names."""
    people = pd.read_csv(data / "depression/labels.csv")[:: 40 // PEOPLE_WITH_FAULTS]
    raised, named = [], []
    for row in people.itertuples():
        whole = read_recording(data / "depression" / row.path, ELECTRODES_19, duration=60).signals
        for sfreq, x in ((256, whole), (128, resample_poly(whole, 1, 2, axis=1))):
            for fault, words in FAULTS.items():
                raw = as_raw(broken(fault, x, sfreq), ELECTRODES_19, sfreq)
                result = detector.score(row.patient, raw)
                raised.append(not result.reason and bool(clip_of(result).events(threshold)))
                named.append(any(words in text for text in [*result.notes, result.reason or ""]))
    return pd.Series(raised), pd.Series(named)


def on_patients(detector, data, threshold):
    children, adults = (clips_of(detector, data / name) for name in ("seizures", "adult-seizures"))
    both = children + adults
    at_rest, loud = (resting_clips(detector, data, gain) for gain in (1, LOUD))
    chosen = choose_threshold(both, at_rest + loud)
    spliced = spliced_clips(detector, data / "seizures")
    spliced += spliced_clips(detector, data / "adult-seizures")
    delays = []
    for clip in clips_of(detector, data / "seizure-onsets"):
        events = clip.events(threshold)
        delays.append(events[0].onset - clip.onset if events else np.inf)
    halved, doubled = (clips_of(detector, data / "adult-seizures", gain) for gain in (0.5, 2))

    def found(*sets):
        return "; ".join(count(with_event(clips, threshold, True)) for clips in sets)

    def false(*sets):
        return "; ".join(count(with_event(clips, threshold, False)) for clips in sets)

    return {
        "Threshold": f"{threshold:.2f}",
        "… the lowest at which under 1% of the minutes at rest raise an event": f"{chosen:.2f}",
        "AUROC by second, both hospitals": f"{auroc(both):.3f}",
        "… the children; the adults": f"{auroc(children):.3f}; {auroc(adults):.3f}",
        f"… with {LEAD} s of background before and after each seizure": f"{auroc(spliced):.3f}",
        "Adults' seizures that raise an event": found(adults),
        "… at half the gain; at twice the gain": found(halved, doubled),
        "Children's seizures that raise an event": found(children),
        "All seizures, with background before and after them": found(spliced),
        "Clips without a seizure that raise an event: adults'; children's": false(adults, children),
        "Median delay from the onset to the event, in two children": f"{np.median(delays):g} s",
        "… the earliest event": f"{min(delays):g} s",
        "… seizures without an event in their first 25 s": count(np.isinf(delays)),
        "First minutes of adults at rest that raise an event": false(at_rest),
        f"… at {LOUD} times the gain": false(loud),
    }


def on_others(detector, data, threshold):
    """The shipped weights on people who had no part in training, and faulty recordings."""
    adolescents, adhd = (
        [detector.clip(None, path) for path in sorted((data / name).glob("*.edf"))]
        for name in ("adolescents", "adhd")
    )
    raised, named = planted_faults(detector, data, threshold)
    alarmed = with_event(adolescents, threshold, False)
    rate = an_hour(adhd, threshold)
    return {
        "Minutes of adolescents with large alpha that raise an event": count(alarmed),
        "Events an hour in [`adhd`](#real-data-eeg-auto), children during a task": f"{rate:.1f}",
        "Recordings at rest with a **simulated** fault that raise an event": count(raised),
        "… in which the fault is named": count(named),
    }


def detector_of(name, data, out):
    if name == "seizures-1":  # As it was trained: without the adults.
        tables = {"source": data / "seizures", "background": data / "depression"}
        experiment = "electrodes/seizures"
    else:
        tables, experiment = write_tables(data, out / "tables"), EXPERIMENT
    options = [f"--data.{option}={table}" for option, table in tables.items()]
    return Detector(name, [f"--config={experiment}", *options, "--wandb.mode=disabled"], out)


if __name__ == "__main__":
    names = ["seizures-2", "seizures-1"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/seizures"))
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    columns = {}
    for name in options.only:
        detector = detector_of(name, options.data, options.out)
        threshold = detector.shipped.score(options.data / "adult-seizures/PN00-1_neg.edf").threshold
        columns[name] = on_patients(detector, options.data, threshold)
        columns[name] |= on_others(detector, options.data, threshold)
    header = ["Real", *(f"`{name}`" for name in columns)]
    write_table("seizures", header, pd.DataFrame(columns).itertuples(), options.only == names)
