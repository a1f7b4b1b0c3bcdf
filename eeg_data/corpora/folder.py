"""Recordings without labels, to inspect or to predict on."""

from pathlib import Path

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.reading.formats import find_recordings, is_recording


def recognises(source: Path) -> bool:
    """Whether this is a folder or a single recording."""
    return source.is_dir() or is_recording(source)


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each recording."""
    if is_recording(source):
        return pd.DataFrame([{"recording": source.name, "path": str(source)}])
    return pd.DataFrame(
        {"recording": path.relative_to(source).as_posix(), "path": str(path)}
        for path in find_recordings(source)
    )
