"""SzCORE's entry point: write the seizures that the shipped detector finds in one recording."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from eeg_data.errors import DataWarning, RecordingError
from eeg_data.reading.formats import open_file
from eeg_runner.commands.options import Parser
from eeg_runner.errors import UsageError
from eeg_runner.inference.screener import load_run
from eeg_runner.tasks.event_files import EVENT_COLUMNS, write_szcore

DETECTOR = "pretrained/seizures"


def main(command: str, args: Sequence[str]) -> None:
    """Run `szcore`. It fails only if not even the recording's length can be read."""
    parser = Parser(command, __doc__)
    parser.add_argument("recording", type=Path, help="the EEG file, as in /data/$INPUT")
    parser.add_argument("out", type=Path, help="the TSV to write, as in /output/$OUTPUT")
    options = parser.parse_args(args)
    recording, out = options.recording, options.out
    if out.is_dir() or out.resolve() == recording.resolve():
        raise UsageError(f"{out} is a folder, or the recording itself. Name the TSV to write.")
    try:
        file = open_file(recording)
    except RecordingError as error:
        raise UsageError(f"{recording}: {error.reason}") from None

    events = _seizures(recording)
    write_szcore(out, events, file)
    print(f"{recording}: events: {len(events)}. Wrote {out}")


def _seizures(recording: Path) -> pd.DataFrame:
    """The detector's events, or none and a warning if it gives no result."""
    try:
        result = load_run(DETECTOR).score(recording)
    except RecordingError as error:
        reason = error.reason
    else:
        if not result.reason:
            return result.events
        reason = result.reason
    # The format has no word for time that was not judged.
    warnings.warn(f"{recording}: not scored, and written as background: {reason}", DataWarning, 2)
    return pd.DataFrame(columns=EVENT_COLUMNS)
