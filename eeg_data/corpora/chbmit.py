"""The CHB-MIT Scalp EEG Database of Shoeb and Guttag."""

import warnings
from pathlib import Path

import pandas as pd

from eeg_data.corpora.options import Labels
from eeg_data.errors import DataWarning, listing
from eeg_data.reading.event_files import read_chbmit_summary

# The same person, recorded a year and a half later.
_SAME_PATIENT = {"chb21": "chb01"}


def _summaries(source: Path) -> list[Path]:
    patterns = (f"{folders}chb*-summary.txt" for folders in ("", "*/", "*/*/"))
    return next(filter(None, (sorted(source.glob(pattern)) for pattern in patterns)), [])


def recognises(source: Path) -> bool:
    """Whether this is the download's folder, or one patient's."""
    return bool(_summaries(source))


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each file that a summary lists."""
    rows, unlisted = [], []
    for summary in _summaries(source):
        case, seizures = summary.name.partition("-")[0], read_chbmit_summary(summary)
        person = {"patient": _SAME_PATIENT.get(case, case), "session": case}
        rows += [
            {
                "recording": f"{case}/{name}",
                "path": str(summary.parent / name),
                **person,
                "events": events,
            }
            for name, events in seizures.items()
        ]
        unlisted += sorted({p.name for p in summary.parent.glob(f"{case}*.edf")} - set(seizures))
    if unlisted:
        warnings.warn(f"Left out, since no summary lists them: {listing(unlisted)}", DataWarning, 2)
    return pd.DataFrame(rows)
