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
    """The patients' summary files, from the first depth of folders that has any."""
    for folders in ("", "*/", "*/*/"):
        if found := sorted(source.glob(f"{folders}chb*-summary.txt")):
            return found
    return []


def recognises(source: Path) -> bool:
    """Whether this is the download's folder, or one patient's."""
    return bool(_summaries(source))


def read(source: Path, labels: Labels) -> pd.DataFrame:
    """One row for each file that a summary lists."""
    rows = []
    unlisted = []
    for summary in _summaries(source):
        case = summary.name.partition("-")[0]
        seizures = read_chbmit_summary(summary)
        for name, events in seizures.items():
            rows.append(
                {
                    "recording": f"{case}/{name}",
                    "path": str(summary.parent / name),
                    "patient": _SAME_PATIENT.get(case, case),
                    "session": case,
                    "events": events,
                }
            )
        on_disk = {path.name for path in summary.parent.glob(f"{case}*.edf")}
        unlisted += sorted(on_disk - set(seizures))
    if unlisted:
        warnings.warn(f"Left out, since no summary lists them: {listing(unlisted)}", DataWarning, 2)
    return pd.DataFrame(rows)
