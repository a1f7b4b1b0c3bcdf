"""Show what is in a corpus and what is wrong with it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from eeg_data.audit.inspection import inspect_source
from eeg_data.corpora.catalogue import LAYOUTS
from eeg_runner.commands.options import Parser
from eeg_runner.reports.text import print_table

_MOST_SHOWN = 40


def label_map(text: str) -> dict[str, float]:
    """The value of `--label_map`."""
    try:
        return {word: float(value) for word, value in yaml.load(text, yaml.BaseLoader).items()}
    except (yaml.YAMLError, AttributeError):
        raise ValueError(text) from None


def classes(text: str) -> list[str]:
    """The value of `--classes`."""
    try:
        names = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        raise ValueError(text) from None
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError(text)
    return names


def main(command: str, args: Sequence[str]) -> None:
    """Run `inspect`."""
    parser = Parser(command, __doc__)
    parser.add_argument("source", nargs="+", help="a corpus folder, a label table or a recording")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--layout", "--data.layout", choices=list(LAYOUTS), help="if not recognised"
    )
    parser.add_argument(
        "--label_map", "--data.label_map", type=label_map, help="as in '{well: 0, ill: 1}'"
    )
    parser.add_argument("--label_column", "--data.label_column", help="if it is not called label")
    parser.add_argument("--classes", "--data.classes", type=classes, help="as in '[a, b, c]'")
    options = parser.parse_args(args)
    found = inspect_source(
        options.source,
        options.layout,
        options.label_map,
        options.label_column,
        classes=options.classes,
    )
    if options.json:
        print(json.dumps(found, indent=2))
    else:
        _show(found)


def _counted(counts: Mapping[str, int], unit: str = "") -> str:
    return ", ".join(f"{name}{unit} ({count})" for name, count in counts.items())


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
        "Labels": _counted(found["labels"]),
        "Events": _counted(found["events"]),
        "Official split": _counted(found["splits"]),
        "Sites": _counted(found["sites"]),
        "Rates": _counted(found["rates"], " Hz"),
        "Durations": _durations(found["seconds"]),
        "Signals in a file": _counted(found["signals_per_file"]),
        "In every file": " ".join(everywhere),
        "In some files": _counted({k: n for k, n in found["channels"].items() if n < readable}),
    }
    print_table(["", ""], [row for row in rows.items() if row[1]])
    problems = found["problems"]
    print("Problems:" if problems else "No problems found.")
    for problem in problems[:_MOST_SHOWN]:
        print(f"  warning: {problem}")
    if len(problems) > _MOST_SHOWN:
        print(f"  and {len(problems) - _MOST_SHOWN} more, which --json lists")
