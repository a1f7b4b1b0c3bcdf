"""The one table that every model writes, and that statistics and reports read."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from eeg_data.files import atomic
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
_NUMBERS = pa.list_(pa.float64())
SCHEMA = pa.schema(
    {
        **{name: pa.float64() if name == "age" else pa.string() for name in FROM_CATALOGUE},
        "fold": pa.int32(),
        "label": pa.float64(),
        "probability": pa.float64(),
        "threshold": pa.float64(),
        "window_onsets": _NUMBERS,
        "window_seconds": pa.float64(),
        "window_probabilities": _NUMBERS,
        "window_attention": _NUMBERS,
        # For a number. `training_mean` is what the baseline predicts.
        "prediction": pa.float64(),
        "window_predictions": _NUMBERS,
        "training_mean": pa.float64(),
        # For tasks with more than two classes.
        "votes": _NUMBERS,
        "class_probabilities": _NUMBERS,
        "class_prior": _NUMBERS,
        "window_class_probabilities": pa.list_(_NUMBERS),
        # For a label on each channel. The two long lists run over windows, then channels.
        "channels": pa.list_(pa.string()),
        "electrode_logits": pa.list_(pa.float16()),
        "electrode_labels": pa.list_(pa.bool_()),
        "window_events": pa.list_(pa.bool_()),
        "event_smoothing": pa.float64(),
        "event_merge_gap": pa.float64(),
        "event_min_duration": pa.float64(),
        "channel_naming": pa.string(),
    }
)


def with_catalogue(predictions: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """A task's predictions with what the catalogue knows of their recordings."""
    # The catalogue's label, which has not been through float32.
    known = catalogue.loc[predictions.index, [*FROM_CATALOGUE, "label"]]
    return known.join(predictions.drop(columns="label", errors="ignore")).sort_values("recording")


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


def read_predictions(path: Path) -> pd.DataFrame:
    """Read the table."""
    try:
        return pq.read_table(path, schema=SCHEMA).to_pandas()
    except pa.ArrowInvalid:
        raise UsageError(f"{path}: not a predictions table, or a damaged one.") from None


def rows_of(table: pd.DataFrame, side: str) -> pd.DataFrame:
    """The predictions for one side of the split."""
    return table[table["split"] == side]
