"""Apply a trained run to new recordings. Research software, not a medical device."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.cache import digest
from eeg_data.errors import RecordingError
from eeg_data.reading.formats import find_recordings, is_recording
from eeg_data.reading.tables import write_csv
from eeg_data.reading.units import MICROVOLTS
from eeg_metrics.binary import THRESHOLD
from eeg_runner.errors import UsageError
from eeg_runner.reports.screening import write_screening_report
from eeg_runner.terminal import Parser, number
from eeg_runner.trained import Trained

COLUMNS = ["path", "status", "probability", "decision", "windows", "notes", "report"]


def main(command: str, args: Sequence[str]) -> int:
    """Run `screen`. It fails only if no recording at all could be scored."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("run", type=Path, help="a run folder, a study's folder or a checkpoint")
    add("files", type=Path, nargs="+", help="recordings, or folders to search for them")
    add("--out", type=Path, default=Path("screened"), help="folder for the results (screened)")
    add("--device", default="cpu", help="as in cpu or cuda:0 (cpu)")
    add("--unit", "--data.recipe.unit", choices=list(MICROVOLTS), help="where a header has none")
    add(
        "--allow",
        action="append",
        default=[],
        metavar="MODULE",
        help="a module of your own that the run may import",
    )
    options = parser.parse_args(args)

    paths = _gather(options.files)
    changes = {"unit": options.unit} if options.unit else {}
    trained = Trained(options.run, options.device, options.allow, changes)
    options.out.mkdir(parents=True, exist_ok=True)
    rows: list[dict[str, Any]] = []
    table = options.out / "screening.csv"
    try:
        for path in paths:
            rows.append(row := _screen(trained, path, options.out))
            scored = row["status"] == "ok"
            result = (
                f"{row['decision']}, P(abnormal) {number(row['probability'])}"
                if scored
                else f"not scored: {row['status']}"
            )
            print(
                f"{path}: {result}" + (f" ({row['notes']})" if row.get("notes") else ""), flush=True
            )
    finally:  # An interrupted folder keeps what was done.
        if rows:
            write_csv(table, pd.DataFrame(rows, columns=COLUMNS).astype({"windows": "Int64"}))
    count = sum(row["status"] == "ok" for row in rows)
    if trained.about["simulated"]:
        print("The model was trained on simulated data, and says nothing about real recordings.")
    print(f"Scored {count} of {len(rows)} recordings: {table}")
    return 0 if count else 1


def _gather(given: Sequence[Path]) -> list[Path]:
    paths: list[Path] = []
    for path in given:
        paths += find_recordings(path) if path.is_dir() and not is_recording(path) else [path]
    if not paths:
        raise UsageError(f"Found no recordings in {', '.join(map(str, given))}.")
    return list(dict.fromkeys(paths))


def _screen(trained: Trained, path: Path, out: Path) -> dict[str, Any]:
    # The digest keeps files of one name in different folders apart.
    stem = re.sub(r"[^\w-]+", "_", path.stem)[:50]
    report = Path("reports", f"{stem}-{digest(str(path.absolute()))[:8]}.html")
    try:
        row, notes = trained.predict(path)
    except RecordingError as error:
        (out / report).unlink(missing_ok=True)  # An earlier result is no longer this file's.
        return {"path": str(path), "status": error.reason}
    decision = "abnormal" if row["probability"] >= THRESHOLD else "normal"
    write_screening_report(out / report, path, row, decision, notes, trained)
    return {
        "path": str(path),
        "status": "ok",
        "probability": row["probability"],
        "decision": decision,
        "windows": len(row["window_onsets"]),
        "notes": "; ".join(notes),
        "report": report.as_posix(),
    }
