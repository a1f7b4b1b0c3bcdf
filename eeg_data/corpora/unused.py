"""Saying which of the options about labels had no effect on a source."""

import warnings
from collections.abc import Collection

from eeg_data.corpora.options import Labels
from eeg_data.errors import DataWarning, listing

# The layouts that follow each option.
_WITH_LABEL_COLUMN = ("table", "bids", "bids_events")
_WITH_LABEL_MAP = ("table", "bids", "nmt", "tuabexb", "class_folders")


def warn_of_unused(labels: Labels, layouts: Collection[str], has_events: bool) -> None:
    """Give a warning for each option that was given, and that none of these layouts follows."""
    unused = {}
    if labels.column and not labels.target and not set(layouts) & set(_WITH_LABEL_COLUMN):
        unused["label_column"] = f"It is for the layouts {listing(_WITH_LABEL_COLUMN)}."
    if labels.words and not set(layouts) & set(_WITH_LABEL_MAP):
        unused["label_map"] = f"It is for the layouts {listing(_WITH_LABEL_MAP)}."
        if has_events:
            unused["label_map"] = "To choose among events, give --data.event_labels."
    for option, value in (("event_labels", labels.events), ("event_marks", labels.marks)):
        if value and not has_events:
            unused[option] = "It is for layouts with events."
    for option, advice in unused.items():
        names = listing(dict.fromkeys(layouts))
        message = f"--data.{option} has no effect on a source in the layout {names}. {advice}"
        warnings.warn(message, DataWarning, 4)
