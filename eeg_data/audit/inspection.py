"""What is in a corpus and what is wrong with it, before any recipe is chosen."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.audit.confounds import find_confounds
from eeg_data.audit.leaks import copies, find_leaks, patient_keys
from eeg_data.corpora.catalogue import (
    Source,
    is_abnormal,
    label_counts,
    load_catalogue,
    named_classes,
)
from eeg_data.corpora.named_classes import ClassName
from eeg_data.errors import DataWarning, RecordingError, UnreadableError, listing
from eeg_data.parallel import map_files
from eeg_data.reading.base import SetUp
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.events import event_problems
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import read_span

# Copies are recognised by this many seconds, which bounds the work on day-long files.
COMPARED_SECONDS = 1200.0


def inspect_source(
    source: Source | Sequence[Source],
    layout: str | None = None,
    label_map: Mapping[str, float] | None = None,
    label_column: str | None = None,
    classes: Sequence[ClassName] | None = None,
) -> dict[str, Any]:
    """Counts, rates, durations, channels and a list of `problems`, as plain values."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        catalogue = load_catalogue(source, layout, label_map, label_column, classes=classes)
    files = catalogue["path"].drop_duplicates()
    facts = pd.DataFrame(map_files(_examine, list(files), "Reading"), index=files)
    columns = [
        *SetUp._fields,
        "channels",
        "fingerprint",
        "problems",
        "stored",
        "end",
    ]
    rows = catalogue.join(facts.reindex(columns=columns), on="path")
    table = rows.drop_duplicates("path")  # HMS rows share files.
    problems = [str(w.message) for w in caught if w.category is DataWarning]
    problems += _corpus_problems(table)
    problems += [f"{row.recording}: {text}" for row in table.itertuples() for text in row.problems]
    for row in table.dropna(subset="end").itertuples() if "events" in table else ():
        problems += [
            f"{row.recording}: {p}" for p in event_problems(row.events, row.stored, row.end)
        ]
    durations = table["duration"].dropna()
    return {
        "recordings": len(rows),
        "files": len(table),
        "readable": len(durations),
        "patients": patient_keys(table).nunique(),
        "labels": label_counts(rows),
        "events": dict(Counter(e.label for events in table.get("events", ()) for e in events)),
        "simulated": bool(table["simulated"].any()),
        "splits": _counts(table["official_split"]),
        "sites": _counts(table["site"]),
        "rates": _counts(table["sfreq"].dropna().map("{:g}".format)),
        "seconds": {
            name: float(durations.agg(name))
            for name in ("min", "median", "max", "sum")
            if len(durations)
        },
        "signals_per_file": _counts(table["n_channels"].dropna().map("{:g}".format)),
        "channels": dict(Counter(name for names in table["channels"].dropna() for name in names)),
        "problems": problems,
    }


def _counts(values: pd.Series) -> dict[str, int]:
    return {str(value): int(count) for value, count in values.value_counts().items()}


def _examine(path: str) -> dict[str, Any]:
    problems: list[str] = []
    facts: dict[str, Any] = {"problems": problems}
    try:
        file = open_file(Path(path))
        channel_map = file.channel_map
        names = channel_map.electrodes or channel_map.pairs
        facts |= {
            **file.set_up()._asdict(),
            "channels": names,
            "stored": list(channel_map.rows),
            "end": file.end,
        }
        if missing := [name for name in ELECTRODES_19 if name not in names]:
            problems.append(channel_map.explain(missing))
        if len(file.stretches) > 1:
            problems.append(f"recorded in {len(file.stretches)} stretches with gaps between them")
        if names:
            # Without the ears, which one export of a recording may have and another not.
            scalp = [name for name in names if name in ELECTRODES_19] or names
            recording = read_span(file, scalp, duration=COMPARED_SECONDS, keep_nan=True)
            problems += recording.notes
            if share := np.isnan(recording.signals).mean():
                problems.append(f"{share:.2%} of the values are NaN")
            if np.ptp(np.nan_to_num(recording.signals), axis=1).any():
                facts["fingerprint"] = recording.fingerprint()
    except UnreadableError as error:
        return {"problems": [f"unreadable: {error.reason}"]}
    except RecordingError as error:
        problems.append(error.reason)
    return facts


def _corpus_problems(table: pd.DataFrame) -> Iterator[str]:
    labels = table["label"] if named_classes(table) else is_abnormal(table["label"])
    labels = labels.set_axis(table["recording"])
    for names in copies(table):
        conflict = ", under different labels" if labels[names].nunique() > 1 else ""
        yield f"duplicate signal in {listing(names)}{conflict}"
    for leak in find_leaks(table, "official_split"):
        yield f"overlap between splits: {leak}"
    counts = label_counts(table.dropna(subset="label"))
    if len(counts) == 1:
        yield f"every label is {next(iter(counts))}"
    if absent := [name for name in named_classes(table) if name not in counts]:
        yield f"no recording is of the class {listing(absent)}"
    yield from find_confounds(table)
