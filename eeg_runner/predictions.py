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
SCHEMA = pa.schema(
    [
        *((name, pa.float64() if name == "age" else pa.string()) for name in FROM_CATALOGUE),
        ("fold", pa.int32()),
        ("label", pa.float64()),
        ("probability", pa.float64()),
        ("window_onsets", pa.list_(pa.float64())),
        ("window_probabilities", pa.list_(pa.float64())),
    ]
)


def describe(predictions: pd.DataFrame, catalogue: pd.DataFrame) -> pd.DataFrame:
    """A task's predictions with what the catalogue knows of their recordings."""
    # The catalogue's label, which has not been through float32.
    known = catalogue.loc[predictions.index, [*FROM_CATALOGUE, "label"]]
    return known.join(predictions.drop(columns="label")).sort_values("recording")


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
