"""Summarise a data set's recordings and labels, and list its problems."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from eeg_data.audit.inspection import inspect_source
from eeg_data.corpora.catalogue import LAYOUTS
from eeg_data.errors import listing
from eeg_runner.commands.options import Parser, add_reading_options, as_yaml, reading_from
from eeg_runner.reports.text import print_table

_MAX_SHOWN = 40
_MAX_NAMED = 3
_MAX_UNREAD = 20
_MAX_VALUES = 12
_NULLS = ("null", "Null", "NULL", "~", "")


def label_map(text: str) -> dict[str, float | str | None]:
    """The value of `--label_map`."""
    values = mapping(text)
    return {word: _label_value(each) for word, each in values.items()}


def _label_value(text: str) -> float | str | None:
    if text in _NULLS:
        return None
    try:
        return float(text)
    except ValueError:  # The name of a class.
        return text


def mapping(text: str) -> dict[str, str]:
    """The value of an option that gives a text for each text."""
    values = as_yaml(text)
    if not isinstance(values, dict) or not all(isinstance(each, str) for each in values.values()):
        raise ValueError(text)
    return values


def selection(text: str) -> dict[str, list[str | None]]:
    """The value of `--select`."""
    given = as_yaml(text)
    if not isinstance(given, dict):
        raise ValueError(text)
    lists = {name: each if isinstance(each, list) else [each] for name, each in given.items()}
    return {name: [None if v in _NULLS else v for v in values] for name, values in lists.items()}


def names(text: str) -> list[str]:
    """The value of an option that lists texts."""
    values = as_yaml(text)
    if not isinstance(values, list) or not all(isinstance(each, str) for each in values):
        raise ValueError(text)
    return values


def main(command: str, args: Sequence[str]) -> None:
    """Run `inspect`."""
    parser = Parser(command, __doc__)
    parser.add_argument("source", nargs="+", help="a data folder, a label table or a recording")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--covariates",
        type=names,
        help="columns to show by class, as in '[a, b]' (default: sex, age, site)",
    )

    def add(key: str, **options: Any) -> None:
        parser.add_argument(f"--{key}", f"--data.{key}", **options)

    add("layout", choices=list(LAYOUTS), help="how the data is organised (default: detected)")
    add(
        "label_map",
        type=label_map,
        help="translate labels, as in '{well: 0, ill: 1, other: null}'; null leaves a group out",
    )
    add("label_column", help="the column that holds the labels (default: label)")
    add("select", type=selection, help="the recordings to take, as in '{task: rest}'")
    add(
        "classes",
        type=names,
        help="your own classes in place of normal and abnormal, as in '[a, b, c]'",
    )
    add("target", help="the column of a number to predict")
    add("event_labels", type=names, help="the labels that count as events, as in '[sz*, spike]'")
    add(
        "event_marks",
        type=mapping,
        help="the labels that mark an event's onset and its end, as in '{go: halt}'",
    )
    add(
        "clock_times",
        choices=("true", "false"),
        help="whether event times are times of day, and not times since the recording's start",
    )
    add_reading_options(parser)
    options = parser.parse_args(args)
    clock_times = options.clock_times == "true"
    found = inspect_source(
        options.source,
        options.layout,
        options.label_map,
        options.label_column,
        reading=reading_from(options),
        unit=options.unit,
        covariates=options.covariates,
        classes=options.classes,
        target=options.target,
        select=options.select,
        events=bool(options.event_labels or options.event_marks or clock_times),
        event_labels=options.event_labels,
        event_marks=options.event_marks,
        clock_times=clock_times,
    )
    if options.json:
        print(json.dumps(found, indent=2))
    else:
        _show(found)


def _counted(counts: Mapping[str, int], unit: str = "") -> str:
    return ", ".join(f"{name}{unit} ({count})" for name, count in counts.items())


def _first_counted(counts: Mapping[str, int]) -> str:
    return listing((f"{name} ({count})" for name, count in counts.items()), _MAX_VALUES)


def _durations(seconds: Mapping[str, float]) -> str:
    if not seconds:
        return ""
    span = f"{seconds['min']:g} to {seconds['max']:g} s, median {seconds['median']:g} s"
    return f"{span}; {seconds['sum'] / 3600:.1f} h in all"


def _show(found: Mapping[str, Any]) -> None:
    readable = found["readable"]
    everywhere = [name for name, count in found["channels"].items() if count == readable]
    simulated = ", simulated" if found["simulated"] else ""
    rows = {
        "Recordings": f"{found['recordings']}{simulated}",
        "Readable files": f"{readable} of {found['files']}",
        "Patients": found["patients"],
        "Labels": found["labels_in_words"],
        "As --data.classes": f"[{', '.join(found['classes'])}]" if found["classes"] else "",
        "Events": _counted(found["events"]),
        "Not counted as events": _counted(found["ignored_events"]),
        "Official split": _counted(found["splits"]),
        "Sites": _counted(found["sites"]),
        "Tasks": _first_counted(found.get("tasks", {})),
        "Sessions": _first_counted(found["sessions"]),
        "Acquisitions": _first_counted(found.get("acquisitions", {})),
        "Runs": _first_counted(found.get("runs", {})),
        "Rates": _counted(found["rates"], " Hz"),
        "Durations": _durations(found["seconds"]),
        "Signals in a file": _counted(found["signals_per_file"]),
        "In every file": " ".join(everywhere),
        "In some files": _counted({k: n for k, n in found["channels"].items() if n < readable}),
    }
    print_table(["", ""], [row for row in rows.items() if row[1]])
    if balance := found["covariates"]:
        print(f"Covariates. {balance['note']}")
        print_table(balance["header"], balance["rows"])
    for note in found["covariate_notes"]:
        print(note)
    print("Problems:" if found["problems"] else "No problems found.")
    for line in _problem_lines(found):
        print(f"  warning: {line}")


def _problem_lines(found: Mapping[str, Any]) -> list[str]:
    """A line for each problem, however many files share it. Unread files come first."""
    shared = found["shared_problems"]
    n_of_corpus = len(found["problems"]) - sum(map(len, shared.values()))
    unread, others = [], found["problems"][:n_of_corpus]
    for problem, recordings in shared.items():
        if problem.startswith("unreadable"):
            unread.append(f"{_unread_files(recordings)}: {problem}")
        elif len(recordings) > _MAX_NAMED:
            others.append(f"{len(recordings)} files, such as {recordings[0]}: {problem}")
        else:
            others.append(f"{', '.join(recordings)}: {problem}")
    if len(others) > _MAX_SHOWN:
        others[_MAX_SHOWN:] = [f"and {len(others) - _MAX_SHOWN} more, which --json lists"]
    return unread + others


def _unread_files(recordings: Sequence[str]) -> str:
    if len(recordings) <= _MAX_UNREAD:
        return ", ".join(recordings)
    return f"{listing(recordings, _MAX_NAMED)}, which --json lists"
