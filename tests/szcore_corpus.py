"""Corpora as epilepsy2bids writes them."""

import json

from eeg_data.reading.channels import ELECTRODES_19
from tests.helpers import write_edf

HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
LABELS = [f"{name}-Avg" for name in ELECTRODES_19]


def write_root(root, name=None):
    """A BIDS root whose participants.tsv has only its heading."""
    root.mkdir(parents=True, exist_ok=True)
    (root / "participants.tsv").write_text("participant_id\tage\tsex\n")
    if name:
        (root / "dataset_description.json").write_text(json.dumps({"Name": name}))
    return root


def write_recording(root, subject, run, signals, seizures=(), channels="n/a"):
    """A recording at 100 Hz, with the events.tsv of these `(onset, end)`."""
    stem = f"sub-{subject}/ses-01/eeg/sub-{subject}_ses-01_task-szMonitoring_run-{run:02}"
    path = write_edf(root / f"{stem}_eeg.edf", signals, LABELS)
    seconds = signals.shape[1] / 100
    events = [(onset, end - onset, "sz_foc_ia") for onset, end in seizures]
    lines = [HEADER]
    for onset, duration, kind in events or [(0, seconds, "bckg")]:
        times = f"{onset:.2f}\t{duration:.2f}"
        lines.append(f"{times}\t{kind}\tn/a\t{channels}\t2016-01-01 19:39:33\t{seconds:.2f}")
    (root / f"{stem}_events.tsv").write_text("\n".join(lines) + "\n")
    return path
