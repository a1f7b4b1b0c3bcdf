"""What is in a corpus and what is wrong with it, before any recipe is chosen."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.audit.confounds import find_confounds, find_covariate_confounds
from eeg_data.audit.covariates import balance_note, balance_table, by_patient, read_covariates
from eeg_data.audit.leaks import copies, find_leaks, patient_keys
from eeg_data.corpora import bids, bids_events
from eeg_data.corpora.catalogue import (
    Source,
    existing_paths,
    load_catalogue,
    own_classes,
    recognise,
)
from eeg_data.corpora.event_labels import event_counts
from eeg_data.corpora.targets import target_of
from eeg_data.errors import DataWarning, RecordingError, UnreadableError, listing
from eeg_data.parallel import map_files
from eeg_data.reading.base import SetUp
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.events import event_problems
from eeg_data.reading.formats import open_file
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.read import read_span
from eeg_data.reading.text import code_page

# Copies are recognised by this many seconds, which bounds the work on day-long files.
COMPARED_SECONDS = 1200.0
_ENTITIES = ("task", "acquisition", "run")


@dataclass
class _FileFacts:
    """What reading one file has shown. What could not be read stays None.

    Attributes:
        channels: Its electrodes, or if it has none, its bipolar pairs.
        stored: The channels that its events may name.
        end: The time at which it ends, in seconds.
    """

    set_up: SetUp | None = None
    channels: Sequence[str] | None = None
    stored: Sequence[str] | None = None
    end: float | None = None
    fingerprint: str | None = None
    problems: list[str] = field(default_factory=list)

    def as_row(self) -> dict[str, Any]:
        """The facts as a table's row, in which each part of the set-up is a column."""
        row = dict(vars(self))
        del row["set_up"]
        if self.set_up is None:
            return row | dict.fromkeys(SetUp._fields, np.nan)
        return row | self.set_up._asdict()


def inspect_source(
    source: Source | Sequence[Source],
    layout: str | None = None,
    label_map: Mapping[str, float | str | None] | None = None,
    label_column: str | None = None,
    *,
    reading: Reading = AS_STATED,
    unit: str | None = None,
    covariates: Sequence[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Counts, rates, durations, channels and a list of `problems`, as plain values.

    `shared_problems` has each problem of single files once, with the recordings that have it.
    `covariates` names the columns to show by class: by default sex, age and site.
    The options are those of `load_catalogue`. Labels in words of the user's own become classes.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if not (options.get("events") or options.get("classes") or options.get("target")):
            options["classes"] = own_classes(
                source, layout, label_map, label_column, reading.encoding, options.get("select")
            )
            if not (layout or label_column or options["classes"]):
                with code_page(reading.encoding):
                    options |= _for_bids_without_labels(existing_paths(source))
        catalogue = load_catalogue(
            source, layout, label_map, label_column, reading=reading, **options
        )
    values, notes = read_covariates(catalogue, covariates)
    files = catalogue["path"].drop_duplicates()
    examined = map_files(partial(_examine, reading=reading, unit=unit), list(files), "Reading")
    facts = pd.DataFrame([each.as_row() for each in examined], index=files)
    rows = catalogue.drop(columns=facts.columns, errors="ignore").join(facts, on="path")
    table = rows.drop_duplicates("path")  # HMS rows share files.
    problems = [str(warning.message) for warning in caught if warning.category is DataWarning]
    problems += _corpus_problems(table)
    problems += find_covariate_confounds(catalogue, values)
    shared: dict[str, list[str]] = {}
    for recording, problem in _file_problems(table):
        problems.append(f"{recording}: {problem}")
        shared.setdefault(problem, []).append(recording)
    durations = table["duration"].dropna()
    seconds = {}
    if len(durations):
        seconds = {name: float(durations.agg(name)) for name in ("min", "median", "max", "sum")}
    counted, ignored = event_counts(table, options.get("event_labels"))
    return {
        "recordings": len(rows),
        "files": len(table),
        "readable": len(durations),
        "patients": patient_keys(table).nunique(),
        "labels": target_of(rows).counts(rows),
        "labels_in_words": target_of(rows).summary(rows),
        "classes": options.get("classes"),
        "events": dict(counted),
        "ignored_events": dict(ignored),
        "simulated": bool(table["simulated"].any()),
        "splits": _counts(table["official_split"]),
        "sites": _counts(table["site"]),
        **{f"{name}s": _counts(table[name]) for name in _ENTITIES if name in table},
        "sessions": _counts(table["session"][table["session"].str.startswith("ses-", na=False)]),
        "rates": _counts(table["sfreq"].dropna().map("{:g}".format)),
        "seconds": seconds,
        "signals_per_file": _counts(table["n_channels"].dropna().map("{:g}".format)),
        "channels": dict(Counter(chain.from_iterable(table["channels"].dropna()))),
        "covariates": _balance(catalogue, values),
        "covariate_notes": notes,
        "problems": problems,
        "shared_problems": shared,
    }


def _for_bids_without_labels(sources: Sequence[Path]) -> dict[str, bool]:
    """The options that show BIDS roots whose tables offer no labels: by their events, if any."""
    for source in sources:
        if recognise(source, events=False) != "bids" or not bids.has_no_labels(source):
            return {}
    return {"require_labels": False, "events": all(map(bids_events.is_complete, sources))}


def _balance(catalogue: pd.DataFrame, values: pd.DataFrame) -> dict[str, Any] | None:
    """The covariates by class, if there are any and the recordings have labels."""
    if values.empty or catalogue["label"].isna().all():
        return None
    patients = by_patient(catalogue, values)
    header, rows = balance_table(patients)
    return {"names": list(values), "note": balance_note(patients), "header": header, "rows": rows}


def _counts(values: pd.Series) -> dict[str, int]:
    return {str(value): int(count) for value, count in values.value_counts().items()}


def _examine(path: str, reading: Reading, unit: str | None) -> _FileFacts:
    facts = _FileFacts()
    problems = facts.problems
    try:
        file = open_file(Path(path), reading)
        channel_map = file.channel_map
        names = file.eeg_channels
        facts.set_up = file.set_up()
        facts.channels = names
        facts.stored = list(channel_map.rows)
        facts.end = file.end
        if missing := [name for name in ELECTRODES_19 if name not in names]:
            problems.append(channel_map.explain(missing))
        if len(file.stretches) > 1:
            onsets = listing((f"{each.onset:g}" for each in file.stretches), 5)
            problems.append(
                f"recorded in {len(file.stretches)} stretches, which begin at {onsets} s"
            )
        if names:
            # Without the ears, which one export of a recording may have and another not.
            scalp = [name for name in names if name in ELECTRODES_19] or names
            recording = read_span(file, scalp, 0, COMPARED_SECONDS, unit, keep_nan=True)
            problems += recording.notes
            if share := np.isnan(recording.signals).mean():
                problems.append(f"{share:.2%} of the values are NaN")
            if np.ptp(np.nan_to_num(recording.signals), axis=1).any():
                facts.fingerprint = recording.fingerprint()
    except UnreadableError as error:
        return _FileFacts(problems=[f"unreadable: {error.reason}"])
    except RecordingError as error:
        problems.append(error.reason)
    return facts


def _file_problems(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Each recording with what is wrong with its file, and then with its events."""
    for row in table.itertuples():
        for problem in row.problems:
            yield row.recording, problem
    if "events" not in table:
        return
    for row in table.dropna(subset="end").itertuples():
        for problem in event_problems(row.events, row.stored, row.end):
            yield row.recording, problem


def _corpus_problems(table: pd.DataFrame) -> Iterator[str]:
    """What is wrong between files: copies, leaks, lacking classes and confounds."""
    target = target_of(table)
    by_name = table.set_index("recording")
    for names in copies(table):
        conflict = ", under different labels" if target.differ(by_name.loc[names]) else ""
        yield f"duplicate signal in {listing(names)}{conflict}"
    for leak in find_leaks(table, "official_split"):
        yield f"overlap between splits: {leak}"
    yield from target.problems(table)
    yield from find_confounds(table)
