"""Giving each patient, session and site one spelling."""

import warnings

import pandas as pd

from eeg_data.errors import DataWarning, listing
from eeg_data.reading.cleaning import one_spelling, text_key

_COLUMNS = ("patient", "session", "site", "sex")


def with_joined_ids(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with one spelling for ids that differ only in how they are written.

    Where the difference is in a number, as between 007 and 7, a warning says so.
    """
    joined = {}
    for name in rows.columns.intersection(_COLUMNS):
        ids = rows[name]
        if name == "patient" and "recording" in rows:  # A file's name is nobody's id.
            ids = ids[ids != rows["recording"]]
        if spellings := one_spelling(ids.dropna().unique().tolist()):
            joined[name] = rows[name].map(spellings).fillna(rows[name])
            _warn_of_numbers(name, spellings)
    return rows.assign(**joined) if joined else rows


def _warn_of_numbers(name: str, spellings: dict[str, str]) -> None:
    pairs = [
        f"{text} and {chosen}"
        for text, chosen in sorted(spellings.items())
        if text_key(text) != text_key(chosen)
    ]
    if pairs:
        warnings.warn(
            "Ids that differ only in leading zeros, or in how a number is written, are taken as "
            f"one {name}: {listing(pairs, 4)}. If they are not the same, give one a prefix.",
            DataWarning,
            3,
        )
