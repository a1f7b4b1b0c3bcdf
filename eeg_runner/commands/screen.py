"""Apply a trained run to new recordings. Research software, not a medical device."""

import re
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.cache import digest
from eeg_data.errors import RecordingError
from eeg_data.reading.formats import find_recordings, is_recording
from eeg_data.reading.tables import write_csv
from eeg_data.reading.units import MICROVOLTS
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
    add("--notch", "--data.recipe.notch", type=float, help="their mains frequency, if another")
    add(
        "--allow",
        action="append",
        default=[],
        metavar="MODULE",
        help="a module of your own that the run may import",
    )
    options = parser.parse_args(args)

    paths = _gather(options.files)
    # The training corpus's unit says nothing of these files.
    changes = {
        "recipe": {"unit": options.unit} | ({"notch": options.notch} if options.notch else {})
    }
    trained = Trained(options.run, options.device, options.allow, changes)
    options.out.mkdir(parents=True, exist_ok=True)
    rows: list[dict[str, Any]] = []
    table = options.out / "screening.csv"
    if table.exists():
        kept = next(f for n in count(1) if not (f := table.with_stem(f"screening-{n}")).exists())
        table.rename(kept)
        print(f"The earlier {table} is now {kept.name}.")
    try:
        for path in paths:
            rows.append(_screen(trained, options.run, path, options.out))
            print(_line(rows[-1]), flush=True)
    finally:  # An interrupted folder keeps what was done.
        if rows:
            write_csv(
                table,
                pd.DataFrame(rows)
                .reindex(columns=list(dict.fromkeys(chain(COLUMNS, *rows))))
                .astype({"windows": "Int64"}),
            )
    scored = sum(row["status"] == "ok" for row in rows)
    if trained.about["simulated"]:
        print("The model was trained on simulated data, and says nothing about real recordings.")
    print(f"Scored {scored} of {len(rows)} recordings: {table}")
    return 0 if scored else 1


def _gather(given: Sequence[Path]) -> list[Path]:
    paths: list[Path] = []
    for path in given:
        paths += find_recordings(path) if path.is_dir() and not is_recording(path) else [path]
    if not paths:
        raise UsageError(f"Found no recordings in {', '.join(map(str, given))}.")
    return list(dict.fromkeys(paths))


def _line(row: dict[str, Any]) -> str:
    if row["status"] != "ok":
        return f"{row['path']}: not scored: {row['status']}"
    notes = f" ({row['notes']})" if row["notes"] else ""
    return f"{row['path']}: {row['decision']}, P(abnormal) {number(row['probability'])}{notes}"


def _screen(trained: Trained, run: Path, path: Path, out: Path) -> dict[str, Any]:
    try:
        row, notes = trained.predict(path)
    except RecordingError as error:
        return {"path": str(path), "status": error.reason}
    # The digest keeps apart files of one name, and the results of different models.
    stem = re.sub(r"[^\w-]+", "_", path.stem)[:50]
    key = digest([str(path.absolute()), str(run.absolute()), row["probability"]])
    report = Path("reports", f"{stem}-{key[:8]}.html")
    scorer = trained.scorer
    probabilities = scorer.probabilities(pd.DataFrame([row]))
    decision = scorer.classes[scorer.decide(probabilities)[0]].lower()
    write_screening_report(out / report, path, row, decision, notes, trained)
    result = {
        "path": str(path),
        "status": "ok",
        "probability": row["probability"],
        "decision": decision,
        "windows": len(row["window_onsets"]),
        "notes": "; ".join(notes),
        "report": report.as_posix(),
    }
    if "window_class_probabilities" in row:
        names = [name.lower() for name in scorer.classes]
        timeline = pd.DataFrame(row["window_class_probabilities"], columns=names)
        timeline.insert(0, "onset", row["window_onsets"])
        timeline.insert(1, "duration", trained.data.scored_seconds)
        write_csv(out / report.with_suffix(".csv"), timeline)
        result |= dict(zip(names, probabilities[0], strict=True))
        result["timeline"] = report.with_suffix(".csv").as_posix()
    return result
