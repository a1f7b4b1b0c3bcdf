"""Apply a trained run to new recordings. Research software, not a medical device."""

import re
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.digests import digest
from eeg_data.errors import RecordingError, printable
from eeg_data.reading.formats import find_recordings, is_recording
from eeg_data.reading.tables import write_csv
from eeg_data.reading.units import MICROVOLTS
from eeg_metrics.votes import CLASSES, worst_window
from eeg_runner.errors import UsageError
from eeg_runner.inference.screener import Result, Screener, load_run
from eeg_runner.inference.screening_pages import write_index, write_screening_report
from eeg_runner.reports.text import Parser, add_run_options, number
from eeg_runner.tasks.event_files import write_annotations, write_events

COLUMNS = ["path", "status", "probability", "decision", "windows", "notes", "report"]


def main(command: str, args: Sequence[str]) -> int:
    """Run `screen`. It fails only if no recording at all could be scored."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    add = parser.add_argument
    add("files", type=Path, nargs="+", help="recordings, or folders to search for them")
    add("--out", type=Path, default=Path("screened"), help="folder for the results (screened)")
    add("--device", default="cpu", help="as in cpu or cuda:0 (cpu)")
    add("--unit", "--data.recipe.unit", choices=list(MICROVOLTS), help="where a header has none")
    add("--notch", "--data.recipe.notch", type=float, help="their mains frequency, if another")
    add(
        "--interpolate",
        "--data.recipe.interpolate",
        type=int,
        default=0,
        help="the most missing electrodes to estimate from the others (0)",
    )
    options = parser.parse_args(args)

    paths = _gather(options.files, options.out)
    settings = {
        key: getattr(options, key) for key in ("device", "allow", "unit", "notch", "interpolate")
    }
    screener = load_run(options.run, **settings)
    table, index = options.out / "screening.csv", options.out / "index.html"
    options.out.mkdir(parents=True, exist_ok=True)
    _keep_earlier(table, index)
    rows: list[dict[str, Any]] = []
    try:
        for path in paths:
            rows.append(_screen(screener, options.run, path, options.out))
            print(_line(rows[-1]), flush=True)
    finally:  # An interrupted folder keeps what was done.
        if rows:
            found = pd.DataFrame(rows).reindex(columns=list(dict.fromkeys(chain(COLUMNS, *rows))))
            counts = dict.fromkeys({"windows", "n_events"} & set(found), "Int64")
            write_csv(table, found.astype(counts))
            write_index(index, rows, screener._trained)
    scored = sum(row["status"] == "ok" for row in rows)
    if screener._trained.about["simulated"]:
        print("The model was trained on simulated data, and says nothing about real recordings.")
    print(f"Scored {scored} of {len(rows)} recordings: {table}\nPage: {index}")
    return 0 if scored else 1


def _gather(given: Sequence[Path], out: Path) -> list[Path]:
    paths: list[Path] = []
    for path in given:
        if path.is_dir() and not is_recording(path):
            own = (out / "reports").resolve()  # Its annotations are EDF files too.
            paths += [file for file in find_recordings(path) if file.parent.resolve() != own]
        else:
            paths.append(path)
    if not paths:
        raise UsageError(f"Found no recordings in {', '.join(map(str, given))}.")
    return list(dict.fromkeys(paths))


def _keep_earlier(*files: Path) -> None:
    def numbered(file: Path, n: int) -> Path:
        return file.with_stem(f"{file.stem}-{n}")

    free = next(n for n in count(1) if not any(numbered(file, n).exists() for file in files))
    for file in filter(Path.exists, files):
        print(f"The earlier {file} is now {file.rename(numbered(file, free)).name}.")


def _line(row: dict[str, Any]) -> str:
    if row["status"] != "ok":
        return f"{row['path']}: not scored: {row['status']}"
    events = f", events: {row['n_events']}" if "n_events" in row else ""
    notes = f" ({row['notes']})" if row["notes"] else ""
    return (
        f"{row['path']}: {row['decision']}, P(abnormal) {number(row['probability'])}{events}{notes}"
    )


def _screen(screener: Screener, run: Path, path: Path, out: Path) -> dict[str, Any]:
    try:
        result = screener.score(path)
        # The digest keeps apart files of one name, and the results of different models.
        key = digest(
            [
                str(path.absolute()),
                str(run.absolute()),
                result.windows["probability"].sum(),
                result.probability,
            ]
        )
        stem = Path("reports", re.sub(r"[^\w-]+", "_", path.stem)[:50] + f"-{key[:8]}")
        write_screening_report(out / f"{stem}.html", path, result, screener._trained)
    except RecordingError as error:
        return {"path": printable(path), "status": error.reason}
    row = {
        "path": printable(path),
        "status": f"abstained: {result.reason}" if result.reason else "ok",
        "probability": result.probability,
        "decision": result.decision,
        "windows": len(result.windows),
        "notes": "; ".join(result.notes),
        "report": f"{stem.as_posix()}.html",
    }
    return row if result.reason else row | _details(result, path, out, stem.as_posix())


def _details(result: Result, path: Path, out: Path, stem: str) -> dict[str, Any]:
    """Write the files beside the report, and return the columns that only some tasks have."""
    columns: dict[str, Any] = {"timeline": f"{stem}.csv"}
    write_csv(out / columns["timeline"], result.windows.round(6))
    if set(CLASSES) <= set(result.windows):
        shares = result.windows[list(CLASSES)]
        return shares.iloc[worst_window(shares.to_numpy())].to_dict() | columns
    columns["threshold"] = result.threshold
    if result.events is not None:
        columns |= {"n_events": len(result.events), "events": f"{stem}_events.tsv"}
        write_events(out / columns["events"], result.events)
        if len(result.events):  # EDF has no form for a file without signals or annotations.
            columns["annotations"] = f"{stem}_annotations.edf"
            write_annotations(out / columns["annotations"], result.events, path)
    return columns
