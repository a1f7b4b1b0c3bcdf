"""The one table that every model writes, and that statistics and reports read."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from eeg_data.corpora.hms import VOTES
from eeg_data.errors import DataWarning
from eeg_data.files import atomic
from eeg_data.reading.tables import write_csv
from eeg_metrics.votes import matrix
from eeg_runner.errors import UsageError

FROM_CATALOGUE = [
    "recording",
    "path",
    "patient",
    "session",
    "source",
    "site",
    "sex",
    "age",
    "split",
]
SCHEMA = pa.schema(
    [
        *((name, pa.float64() if name == "age" else pa.string()) for name in FROM_CATALOGUE),
        ("fold", pa.int32()),
        ("label", pa.float64()),
        ("probability", pa.float64()),
        ("threshold", pa.float64()),
        ("window_onsets", pa.list_(pa.float64())),
        ("window_seconds", pa.float64()),
        ("window_probabilities", pa.list_(pa.float64())),
        ("window_attention", pa.list_(pa.float64())),
        # For tasks with more than two classes.
        *(
            (name, pa.list_(pa.float64()))
            for name in ("votes", "class_probabilities", "class_prior")
        ),
        ("window_class_probabilities", pa.list_(pa.list_(pa.float64()))),
        # For a label on each channel. The two long lists run over windows, then channels.
        ("channels", pa.list_(pa.string())),
        ("electrode_logits", pa.list_(pa.float16())),
        ("electrode_labels", pa.list_(pa.bool_())),
        ("window_events", pa.list_(pa.bool_())),
    ]
)


def with_layout(predictions: pd.DataFrame, data: Any) -> pd.DataFrame:
    """A task's predictions with what only the DataModule knows: window length and channels."""
    table = predictions.assign(window_seconds=data.scored_seconds)
    return (
        table.assign(channels=[data.channels] * len(table))
        if "electrode_logits" in table
        else table
    )


def describe(predictions: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """A task's predictions with what the catalogue knows of their recordings."""
    # The catalogue's label, which has not been through float32.
    known = catalogue.loc[predictions.index, [*FROM_CATALOGUE, "label"]]
    return known.join(predictions.drop(columns="label", errors="ignore")).sort_values("recording")


def as_catalogue(table: pd.DataFrame) -> pd.DataFrame:
    """The catalogue of a run that was made from other runs' predictions, and read no file."""
    catalogue = table.assign(reason=None, notes="", fold=table["fold"].astype("Int64"))
    if table["votes"].notna().all():
        catalogue[VOTES] = matrix(table["votes"])
    return catalogue


def write_predictions(path: Path, table: pd.DataFrame) -> None:
    """Write the table. Columns that a model has no use for are null."""
    columns = [
        pa.array(table[field.name], field.type, from_pandas=True)
        if field.name in table
        else pa.nulls(len(table), field.type)
        for field in SCHEMA
    ]
    with atomic(path) as temporary:
        pq.write_table(pa.Table.from_arrays(columns, schema=SCHEMA), temporary)


def write_submission(path: Path, table: pd.DataFrame, catalogue: pd.DataFrame) -> None:
    """Kaggle's submission.csv. It must have every row, so an unusable one gets the prior."""
    rows = pd.DataFrame([table["class_prior"].iloc[0]] * len(catalogue), catalogue.index, VOTES)
    rows.loc[table.index] = matrix(table["class_probabilities"])
    if skipped := len(catalogue) - len(table):
        warnings.warn(
            f"{skipped} rows of {path.name} hold the class prior: see skipped.csv.", DataWarning, 2
        )
    write_csv(path, catalogue[["session"]].rename(columns={"session": "eeg_id"}).join(rows))


def read_predictions(path: Path) -> pd.DataFrame:
    """Read the table."""
    try:
        return pq.read_table(path, schema=SCHEMA).to_pandas()
    except pa.ArrowInvalid:
        raise UsageError(f"{path}: not a predictions table, or a damaged one.") from None
