"""Recordings without labels, to inspect or to predict on."""

from pathlib import Path

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.reading.finding import find_candidates, looks_like_recording


def recognises(source: Path) -> bool:
    """Whether this is a folder or a single recording."""
    return source.is_dir() or looks_like_recording(source)


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each file that looks like a recording. Reading it may yet say that it is none."""
    if looks_like_recording(source):
        return pd.DataFrame([{"recording": source.name, "path": str(source)}])
    return pd.DataFrame(
        {"recording": path.relative_to(source).as_posix(), "path": str(path)}
        for path in find_candidates(source)
    )
