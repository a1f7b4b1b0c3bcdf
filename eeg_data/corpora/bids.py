"""EEG in the Brain Imaging Data Structure, labelled by a column of its tables or by an entity."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from eeg_data.corpora import label_table
from eeg_data.corpora.bids_tables import OWN, PARTICIPANTS, Dataset, raw_files, read_dataset
from eeg_data.corpora.named_classes import label_key
from eeg_data.corpora.options import Labels
from eeg_data.corpora.other_columns import other_columns
from eeg_data.corpora.paths import resolve_path, with_found_paths
from eeg_data.corpora.selection import Selection, column_key, find_column, is_selected
from eeg_data.corpora.targets import target_for
from eeg_data.errors import DataError, DataWarning, listing, suggestion
from eeg_data.reading.tables import is_missing, read_table

# The folders of a root that hold no raw data.
NOT_RAW = ("sourcedata", "derivatives", "code", "stimuli")
_OF_FILE = ["path", "patient", "session"]


def recognises(source: Path) -> bool:
    """Whether this is a BIDS root. Of its tables, none is required."""
    if os.path.lexists(source / PARTICIPANTS) and any(source.glob("sub-*")):
        return True
    return any(raw_files(source))


def recordings(source: Path, column: str | None) -> pd.DataFrame:
    """Each raw EEG with its patient, session, sex, age and so on, as text."""
    dataset = read_dataset(source)
    return _as_text(dataset, _labels_in(dataset, column) if column else None)


def has_no_labels(source: Path) -> bool:
    """Whether the root has no table with a column that might hold labels."""
    if label_table.find_table(source):
        return False
    cells = read_dataset(source).cells.drop(columns=list(OWN), errors="ignore")
    return find_column(cells, "label") is None and not _offered(cells)


def label_words(
    source: Path, label_column: str | None, select: Selection | None = None
) -> list[str]:
    """The labels of the recordings that are picked, as they are spelt. A missing one is none."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # `read` gives them.
        dataset = read_dataset(source)
        if table := _own_table(source, label_column):
            listed = label_table.label_words(table, label_column)
            if not select:
                return listed
            picked = set(_picked_in_table(table, dataset, label_column, select)["label"])
            return [word for word in listed if word in picked]
        words = _labels_in(_picked(source, dataset, select), label_column or "label")
    return [] if words is None else [word for word in words if not is_missing(word)]


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each raw EEG that has a label, or for each if the root has none."""
    dataset = read_dataset(source)
    column = labels.column or "label"
    if table := _own_table(source, labels.column):
        return _read_with_table(table, dataset, labels)
    if dataset.files.empty:
        return pd.DataFrame()
    dataset = _picked(source, dataset, labels.select)
    words = _labels_in(dataset, column)
    if words is None:
        _report_lack_of_labels(source, dataset, labels)
        return _parsed(source, dataset, None, labels)
    return _parsed(source, dataset, _as_named(words, column, labels), labels)


def read_unlabelled(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each raw EEG that is picked."""
    dataset = read_dataset(source)
    if dataset.files.empty:
        return pd.DataFrame()
    labels = labels._replace(column=None)
    return _parsed(source, _picked(source, dataset, labels.select), None, labels)


def _picked(source: Path, dataset: Dataset, select: Selection | None) -> Dataset:
    """The data set with only the recordings that `select` asks for."""
    if not select:
        return dataset
    picked = is_selected(source, pd.concat([dataset.files, dataset.cells], axis=1), select)
    return replace(dataset, files=dataset.files[picked], cells=dataset.cells[picked])


def _labels_in(dataset: Dataset, column: str) -> pd.Series | None:
    """The column of this name: a table's, or else an entity."""
    return find_column(pd.concat([dataset.cells, dataset.files], axis=1), column)


def _as_named(words: pd.Series, column: str, labels: Labels) -> pd.Series:
    """Sessions without `ses-`, where the user has left it out."""
    if column_key(column) != "session":
        return words
    bare = words.str.removeprefix("ses-")
    named = [label_key(str(word)) for word in (*(labels.classes or ()), *labels.words)]
    return words.mask(bare.map(label_key).isin(named) | bool(labels.target), bare)


def _offered(cells: pd.DataFrame) -> list[str]:
    """The headings of the columns that hold something."""
    return [str(name) for name, texts in cells.items() if not all(map(is_missing, texts.unique()))]


def _report_lack_of_labels(source: Path, dataset: Dataset, labels: Labels) -> None:
    """Refuse a root that lacks the labels' column. Without participants.tsv, it needs none."""
    if not labels.required:
        return
    column = labels.column or "label"
    entities = dataset.files.drop(columns=["path", "patient"])
    known = _offered(dataset.cells) + [name for name in entities if entities[name].nunique() > 1]
    message = f"{source}: its tables have no column {column!r}.{suggestion(column, known, 0.8)} "
    if known:
        message += f"Name one of {listing(known, 20)} as --data.label_column, or put"
    else:
        message += "Put"
    message += (
        " a labels.csv at its top, with the columns path and label. If its labels are events, "
        "give --data.layout bids_events"
    )
    if labels.column or labels.classes or (source / PARTICIPANTS).exists():
        message += "; and for none, --data.layout folder."
        raise DataError("\n".join([message, *dataset.problems[:1]]))
    warnings.warn(f"{message}.", DataWarning, 4)


def _as_text(dataset: Dataset, words: pd.Series | None) -> pd.DataFrame:
    """The columns of a label table."""
    own = [name for name in OWN if name in dataset.cells]
    if words is not None and words.name in own:  # What is predicted is no covariate.
        own.remove(str(words.name))
    table = dataset.files[_OF_FILE].join(dataset.cells[own])
    return table if words is None else table.assign(label=words)


def _parsed(
    source: Path, dataset: Dataset, words: pd.Series | None, labels: Labels
) -> pd.DataFrame:
    """The catalogue's rows, with the entities and the tables' other columns."""
    for problem in dataset.problems:
        warnings.warn(problem, DataWarning, 4)
    table = _as_text(dataset, words)
    if words is not None:
        table = _without_blanks(table, labels)
    if table.empty:
        lack = f"{source}: no recording has a value of {labels.column or 'label'}."
        if (dataset.cells == "").all(axis=None):
            lack += f" {PARTICIPANTS} has no row for {listing(dataset.files['patient'].unique())}."
        raise DataError(lack)
    table.index = pd.Index([dataset.places[number] for number in table.index], dtype=object)
    rows = label_table.parse_rows(source / PARTICIPANTS, table, labels)
    rows = _with_columns(source, rows.reset_index(drop=True), dataset, words)
    rows.attrs["listed_by"] = "bids"
    _warn_of_pooled_tasks(rows, labels.select)
    return rows


def _without_blanks(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    if target_for(labels).may_be_missing:
        return table
    # A word such as `none` may name a group, which the label map or the classes then say.
    group_names = [label_key(str(word)) for word in labels.classes or labels.words]
    names_a_group = table["label"].map(label_key).isin(group_names)
    blank = table["label"].map(is_missing).astype(bool) & ~names_a_group
    if blank.any():
        has_others = table["patient"].isin(table["patient"][~blank])
        names = listing(table["patient"].mask(has_others, table["path"])[blank].unique(), 5)
        message = f"Left out for want of a {labels.column or 'label'}: {names}"
        warnings.warn(message, DataWarning, 5)
    return table[~blank]


def _with_columns(
    source: Path, rows: pd.DataFrame, dataset: Dataset, words: pd.Series | None
) -> pd.DataFrame:
    """The rows with their entities and the tables' other columns, but for that of the labels."""
    entities = dataset.files.drop(columns=_OF_FILE)
    others = dataset.cells.drop(columns=list(OWN), errors="ignore")
    if words is not None and words.name in others:
        others = others.drop(columns=words.name)
    elif words is not None:
        entities = entities.drop(columns=words.name, errors="ignore")
    added = other_columns(pd.concat([entities, others], axis=1), as_text=list(entities))
    added = added.drop(columns=rows.columns, errors="ignore")
    added.index = pd.Index(_full_paths(source, dataset))
    joined = rows.join(added, on="path")
    own_columns = [*rows.attrs.get("other_columns", ()), *added]
    joined.attrs = rows.attrs | {"other_columns": own_columns}
    return joined


def _full_paths(source: Path, dataset: Dataset) -> list[str]:
    return [os.path.normpath(f"{source}{os.sep}{path}") for path in dataset.files["path"]]


def _warn_of_pooled_tasks(rows: pd.DataFrame, select: Selection | None) -> None:
    if "task" not in rows or "task" in map(column_key, select or ()):
        return
    counts = rows["task"].value_counts()
    if len(counts) > 1:
        tasks = listing(f"{task} ({count})" for task, count in counts.items())
        warnings.warn(
            f"The recordings of several tasks are pooled: {tasks}. To take one, give "
            f"--data.select '{{task: {counts.index[0]}}}'.",
            DataWarning,
            5,
        )


def _own_table(source: Path, label_column: str | None) -> Path | None:
    """The user's labels.csv at the root, if it has the labels' column."""
    file = label_table.find_table(source)
    if file is None:
        return None
    try:
        _read_own_table(file, label_column)
    except DataError as error:
        if "found no header row" not in str(error):
            raise
        if not label_column:  # A named column may well be meant to be another table's.
            warnings.warn(f"Not used: {error}", DataWarning, 4)
        return None
    return file


def _read_own_table(file: Path, label_column: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    chosen = {"label": label_column} if label_column else {}
    # Its bad rows are reported once it is read as a table of labels.
    return read_table(file, label_table.COLUMNS, ("path", "label"), chosen=chosen, faults={})


def _picked_in_table(
    file: Path, dataset: Dataset, label_column: str | None, select: Selection
) -> pd.DataFrame:
    """The rows of the user's table that `select` takes, by its own columns or by those of BIDS."""
    table, others = _read_own_table(file, label_column)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Reading it gives them.
        table = with_found_paths(file, table)
    known = pd.concat([dataset.files, dataset.cells], axis=1)
    known.index = pd.Index(_full_paths(file.parent, dataset))
    paths = [_file_meant(text, file.parent) for text in table["path"]]
    known = known.reindex(paths).set_axis(table.index)
    cells = pd.concat([table, table["label"].rename(label_column), others, known], axis=1)
    return table[is_selected(file, cells, select)]


def _file_meant(text: str, folder: Path) -> str | None:
    try:
        return resolve_path(text, folder)
    except DataError:
        return None


def _read_with_table(file: Path, dataset: Dataset, labels: Labels) -> pd.DataFrame:
    """The rows of the user's own table, with what BIDS knows and the table does not say."""
    source = file.parent
    by_path = None
    if labels.select:
        picked = _picked_in_table(file, dataset, labels.column, labels.select)
        by_path = {"path": picked["path"].tolist()}
    rows = label_table.read(file, labels._replace(select=by_path))
    attrs = rows.attrs | {"listed_by": "bids_table"}
    overruled = _labels_in(dataset, labels.column or "label")
    if overruled is not None and overruled.name in dataset.cells:
        message = f"The labels are those of {file.name}, and not of the data set's own tables."
        warnings.warn(message, DataWarning, 4)
    if not dataset.files.empty:
        rows = _with_columns(source, _completed(source, rows, dataset), dataset, overruled)
        attrs["other_columns"] = rows.attrs["other_columns"]
    rows.attrs = attrs
    _warn_of_pooled_tasks(rows, labels.select)
    return rows


def _completed(source: Path, rows: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """The rows with the patient, session, sex and so on, where they lack such a column."""
    text = _as_text(dataset, None)
    lacking = [name for name in text if name.replace("split", "official_split") not in rows]
    text = text[["path", *lacking]]
    text.index = pd.Index([dataset.places[number] for number in text.index], dtype=object)
    known = label_table.parse_rows(source / PARTICIPANTS, text, Labels({}, None))
    joined = rows.join(known.drop(columns="recording").set_index("path"), on="path")
    joined.attrs = rows.attrs
    return joined
