"""The seizure detector, mEEGNet and the SVM on real seizures: three draws of five folds by patient.

DATA is a folder with seizures/, depression/ and adhd/; see docs/contributing.md.
"""

import argparse
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.runs import eeg
from eeg_data import RecordingError, read_recording
from eeg_data.signal.montages import MONTAGES
from eeg_metrics.electrodes import events_of, grid
from eeg_metrics.events import smooth
from eeg_runner import load_run
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of

BIPOLAR = "--config=electrodes/bipolar"
MODELS = {
    "detector": ["--config=electrodes/seizures"],
    # Its validation loss is lowest within the first few of the paper's 30 epochs.
    "meegnet": ["--config=electrodes/meegnet", BIPOLAR, "--trainer.max_epochs=10"],
    "svm": ["--config=electrodes/svm", BIPOLAR],
}
PAIRS = MONTAGES["double_banana"]
KEPT_PAIRS = [pair for pair in PAIRS if "O" not in pair and "z" not in pair]
SFREQ = 256
# The most seconds of background in front of a spliced seizure.
LEAD = 60


def write_edf(path, signals, pairs):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = zip(signals.astype(float), pairs, strict=True)
    edfio.Edf(
        [edfio.EdfSignal(x, SFREQ, label=pair, physical_dimension="uV") for x, pair in rows]
    ).write(path)


def write_variants(source, out):
    """Copies of the clips: with fewer pairs, and each seizure behind its patient's background.

    Returns:
        The seconds that each spliced clip has gained at its start.
    """
    clips = pd.read_csv(source / "events.csv").fillna({"duration": 0})
    leads = {}
    for _, own in clips.groupby("patient"):
        signals = {path: read_recording(source / path, PAIRS).signals for path in own["path"]}
        # From the ends of the clips, which lie furthest from a seizure.
        calm = {c.path: signals[c.path][:, int(c.duration) * SFREQ :] for c in own.itertuples()}
        for clip in own.itertuples():
            x = signals[clip.path]
            write_edf(out / "fewer" / clip.path, x[np.isin(PAIRS, KEPT_PAIRS)], KEPT_PAIRS)
            leads[clip.path] = 0
            if clip.duration:
                others = [part for path, part in calm.items() if path != clip.path]
                turn = clip.Index % len(others)
                lead = np.hstack(others[turn:] + others[:turn])[:, -LEAD * SFREQ :]
                leads[clip.path] = lead.shape[1] // SFREQ
                x = np.hstack([lead, x])
            write_edf(out / "spliced" / clip.path, x, PAIRS)
    return leads


def during(events, labels):
    """Whether one of these `(onset, end)` events touches a second with a seizure."""
    return any(labels[int(onset) : int(np.ceil(end))].any() for onset, end in events)


def clip_rows(fold, out, leads):
    """For each test clip of one fold: its labels and outputs, as it is and in its variants."""
    screener = load_run(fold.path)
    table = rows_of(read_predictions(fold.predictions), "test").query("source != 'background'")
    for row in table.itertuples():
        labels = grid(row, "electrode_labels").any(1)
        events = [(each.onset, each.end) for each in events_of(row, row.threshold)]
        averaged = smooth(row.window_onsets, 1, grid(row).max(1, keepdims=True).astype(float), 15)
        spliced = screener.score(out / "spliced" / row.recording)
        spliced_labels = np.r_[np.zeros(leads[row.recording], bool), labels]
        ends = spliced.events["onset"] + spliced.events["duration"]
        try:
            fewer = screener.score(out / "fewer" / row.recording).windows["probability"]
        except RecordingError:
            fewer = None
        yield {
            "patient": row.patient,
            "labels": labels,
            "outputs": row.window_probabilities,
            "averaged": averaged[:, 0],
            "raised": during(events, labels) if labels.any() else bool(events),
            "fewer": fewer,
            "spliced": spliced.windows["probability"],
            "spliced_labels": spliced_labels,
            "spliced_raised": during(
                zip(spliced.events["onset"], ends, strict=True), spliced_labels
            ),
        }


def auroc(clips, outputs="outputs", labels="labels"):
    if clips[outputs].isna().any():
        return np.nan
    # A second without any signal has no output, and counts as called normal.
    scores = np.nan_to_num(np.concatenate(list(clips[outputs])))
    return roc_auc_score(np.concatenate(list(clips[labels])), scores)


def alarms(run, paths):
    """Events an hour in these recordings: in all, and in those that had no part in the design."""
    screener = load_run(run)
    results = [screener.score(path) for path in paths]
    events = np.array([len(result.events) for result in results])
    hours = np.array([len(result.windows) for result in results]) / 3600
    # The design was chosen on every third child.
    unscored = np.arange(len(paths)) % 3 != 0
    return events.sum() / hours.sum(), events[unscored].sum() / hours[unscored].sum()


def figures(clips, rates):
    """The table's column for one draw of folds."""
    has_seizure = clips["labels"].map(np.any)
    by_patient = [auroc(own) for _, own in clips.groupby("patient")]
    return {
        "AUROC by second, pooled": auroc(clips),
        "  without O1, O2 and the midline": auroc(clips, "fewer"),
        "  with each seizure behind background": auroc(clips, "spliced", "spliced_labels"),
        "  averaged over 15 s more": auroc(clips, "averaged"),
        "  mean of the patients": np.mean(by_patient),
        "  worst patient": np.min(by_patient),
        "Seizures with an event": clips["raised"][has_seizure].mean(),
        "  behind background": clips["spliced_raised"][has_seizure].mean(),
        "Clips without a seizure that have an event": clips["raised"][~has_seizure].mean(),
        "Events an hour on adhd": rates[0],
        "  on the children who had no say in the design": rates[1],
    }


def measure(name, data, out, leads):
    """One model's figures, with a column for each draw of folds."""
    study = RunFolder(out / name)
    sources = (f"--data.source={data / 'seizures'}", f"--data.background={data / 'depression'}")
    eeg("crossval", *MODELS[name], *sources, "--repeats=3", f"--run_dir={study.path}")
    children = [data / "adhd" / path for path in pd.read_csv(data / "adhd/labels.csv")["path"]]
    draws = {}
    for repeat in range(3):
        members = study.info().members.items()
        folds = [RunFolder(study.path / name) for name, each in members if each.repeat == repeat]
        clips = pd.DataFrame(row for fold in folds for row in clip_rows(fold, out, leads))
        rates = np.mean([alarms(fold.path, children) for fold in folds], axis=0)
        draws[f"draw {repeat}"] = figures(clips, rates)
    return pd.DataFrame(draws)


def shipped(data):
    """Print the shipped detector's false alarms."""
    children = [data / "adhd" / path for path in pd.read_csv(data / "adhd/labels.csv")["path"]]
    print(f"Shipped, events an hour on adhd: {alarms('pretrained/seizures', children)[0]:.2f}")


if __name__ == "__main__":
    parts = [*MODELS, "shipped"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/seizures"))
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if "shipped" in options.only:
        shipped(options.data)
    if names := [name for name in options.only if name in MODELS]:
        leads = write_variants(options.data / "seizures", options.out)
        tables = {name: measure(name, options.data, options.out, leads) for name in names}
        for name, table in tables.items():
            print(f"\n{name}\n{table.assign(mean=table.mean(axis=1)).round(3).to_string()}")
