"""Screening many recordings into one folder of reports."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from itertools import count
from pathlib import Path

import pandas as pd

from eeg_data.digests import digest
from eeg_data.errors import RecordingError, printable
from eeg_data.reading.finding import find_candidates, looks_like_recording
from eeg_data.reading.tables import write_csv
from eeg_runner.errors import UsageError
from eeg_runner.inference.predictor import Predictor
from eeg_runner.inference.screener import Screener
from eeg_runner.inference.screening_pages import write_index, write_screening_report
from eeg_runner.tasks.result import Result, Screened


def find_files(given: Sequence[Path], out: Path) -> list[Path]:
    """These files, and what looks like a recording in the folders, but for results in `out`."""
    paths: list[Path] = []
    for path in given:
        if path.is_dir() and not looks_like_recording(path):
            own = (out / "reports").resolve()  # Its annotations are EDF files too.
            paths += [file for file in find_candidates(path) if file.parent.resolve() != own]
        else:
            paths.append(path)
    if not paths:
        raise UsageError(f"Found no recordings in {', '.join(map(str, given))}.")
    return list(dict.fromkeys(paths))


class FolderScreening:
    """A report for each recording, and a table and a page that list them all.

    Args:
        trained: The models.
        run: Where they were loaded from.
        out: The folder for the results.
    """

    def __init__(self, trained: Predictor, run: Path, out: Path) -> None:
        self._trained = trained
        self._screener = Screener(trained)
        self._run = run
        self._out = out
        self.table = out / "screening.csv"
        self.index = out / "index.html"
        self.rows: list[Screened] = []
        out.mkdir(parents=True, exist_ok=True)

    def keep_earlier_lists(self) -> list[tuple[Path, Path]]:
        """Give an earlier screening's table and page a number, and return old and new names."""
        files = (self.table, self.index)
        for number in count(1):
            renamed = {file: file.with_stem(f"{file.stem}-{number}") for file in files}
            if not any(new.exists() for new in renamed.values()):
                break
        return [(old, old.rename(new)) for old, new in renamed.items() if old.exists()]

    def add(self, path: Path) -> Screened:
        """Screen one recording, write its files, and return its row."""
        self.rows.append(self._screen(path))
        return self.rows[-1]

    def _screen(self, path: Path) -> Screened:
        try:
            result = self._screener.score(path)
            stem = self._stem(path, result)
            write_screening_report(self._out / f"{stem}.html", path, result, self._trained)
        except RecordingError as error:
            return Screened(printable(path), error.reason)
        row = Screened(
            printable(path),
            status=f"abstained: {result.reason}" if result.reason else "ok",
            probability=result.probability,
            decision=result.decision,
            windows=len(result.windows),
            notes="; ".join(result.notes),
            report=f"{stem}.html",
        )
        if row.scored:
            row.task_columns = self._trained.task.write_files(result, path, self._out, stem)
        return row

    def _stem(self, path: Path, result: Result) -> str:
        """How its files' paths begin. A digest keeps equal names and different models apart."""
        of_windows = result.windows[self._trained.task.scorer.output]
        outputs = [of_windows.sum(), result.probability]
        key = digest([str(path.absolute()), str(self._run.absolute()), *outputs])
        name = re.sub(r"[^\w-]+", "_", path.stem)[:50]
        return f"reports/{name}-{key[:8]}"

    def write_lists(self) -> None:
        """Write the table and the page of the recordings so far, if there are any."""
        if not self.rows:
            return
        records = []
        for row in self.rows:
            columns = asdict(row)
            task_columns = columns.pop("task_columns")
            columns |= task_columns
            if self._trained.version:
                columns["model_version"] = self._trained.version
            records.append(columns)
        # As objects, or a column of counts with a gap in it would become one of floats.
        write_csv(self.table, pd.DataFrame(records, dtype=object).fillna(pd.NA))
        write_index(self.index, self.rows, self._trained)
