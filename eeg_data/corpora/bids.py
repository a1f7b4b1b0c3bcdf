"""EEG in the Brain Imaging Data Structure, labelled by a column of participants.tsv."""

import warnings
from pathlib import Path

import pandas as pd

from eeg_data.corpora.label_table import parse_rows, with_other_columns
from eeg_data.corpora.options import Labels
from eeg_data.corpora.targets import target_for
from eeg_data.errors import DataError, DataWarning, listing
from eeg_data.reading.finding import is_recording
from eeg_data.reading.tables import is_missing, read_table


def recognises(source: Path) -> bool:
    """Whether this is a BIDS root."""
    return (source / "participants.tsv").is_file() and any(source.glob("sub-*"))


def _raw_files(source: Path) -> pd.DataFrame:
    """The relative path, patient and session of each raw EEG."""
    found = [*source.glob("sub-*/eeg/*_eeg.*"), *source.glob("sub-*/ses-*/eeg/*_eeg.*")]
    rows = []
    for path in sorted(found):
        if not is_recording(path):
            continue
        relative = path.relative_to(source)
        patient, folder, *_ = relative.parts
        session = "" if folder == "eeg" else folder
        rows.append((relative.as_posix(), patient, session))
    return pd.DataFrame(rows, columns=["path", "patient", "session"])


def recordings(source: Path, column: str | None) -> pd.DataFrame:
    """Each raw EEG with its participant's row, as text. Derived and source data are left out."""
    return _recordings_and_others(source, column)[0]


def _recordings_and_others(source: Path, column: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same, and the other columns of participants.tsv."""
    file = source / "participants.tsv"
    columns = {
        "patient": ("participant_id",),
        "sex": ("gender",),
        "age": (),
        "site": (),
        "split": (),
    }
    chosen = {"label": column} if column else {}
    people, others = read_table(file, columns, required=["patient"], empty=True, chosen=chosen)
    if column and "label" not in people:
        raise DataError(
            f"{file} has no column {column!r}. Name one of {listing(others, 20)} as "
            "--data.label_column. If its labels are events, give --data.layout bids_events; and "
            "for none, --data.layout folder."
        )
    files = _raw_files(source)
    if people.empty and not column:  # With no label to look up, the folders are enough.
        return files, others
    people["patient"] = "sub-" + people["patient"].str.removeprefix("sub-")
    if (twice := people["patient"].duplicated(keep=False)).any():
        raise DataError(
            f"{file}, rows {listing(people.index[twice])}: a participant is listed twice."
        )
    if "age" in people:
        people["age"] = people["age"].str.removesuffix("+")  # BIDS writes 89+ for the oldest.
    if unlisted := sorted(set(files["patient"]) - set(people["patient"])):
        raise DataError(f"{file} has no row for {listing(unlisted)}.")
    return people.reset_index().merge(files, on="patient").set_index("index"), others


def label_words(source: Path, label_column: str | None) -> list[str]:
    """The labels as participants.tsv spells them. A missing one is none."""
    return [
        word
        for word in recordings(source, label_column or "label")["label"]
        if not is_missing(word)
    ]


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each raw EEG whose participant has a label."""
    column = labels.column or "label"
    rows, others = _recordings_and_others(source, column)
    # A word such as `none` may name a group, which the label map or the classes then say.
    group_names = [str(word).casefold() for word in labels.classes or labels.words]
    names_a_group = rows["label"].str.casefold().isin(group_names)
    blank = rows["label"].map(is_missing).astype(bool) & ~names_a_group
    if target_for(labels).may_be_missing:
        blank[:] = False
    if blank.any():
        patients = listing(rows["patient"][blank].unique())
        warnings.warn(f"Left out for want of a {column}: {patients}", DataWarning, 2)
    if blank.all():
        return pd.DataFrame()
    parsed = parse_rows(source / "participants.tsv", rows[~blank], labels)
    return with_other_columns(parsed, others)
