"""Write simulated EEG: normal and abnormal recordings, brief events, seizures, or HMS patterns."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from eeg_data.simulate.corpus import Layout, Simulation, simulate_corpus
from eeg_runner.commands.options import Parser


def main(command: str, args: Sequence[str]) -> None:
    """Run `simulate`."""
    parser = Parser(command, __doc__)
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    for name, meaning in (
        ("patients", "the number of patients"),
        ("duration", "the length of each EDF file in seconds"),
        ("sites", "the number of hospitals, which differ in gain, mains and label noise"),
        ("seed", "the same seed gives the same files"),
    ):
        default = getattr(Simulation, name)
        parser.add_argument(
            f"--{name}", type=int, default=default, help=f"{meaning} (default: {default})"
        )
    parser.add_argument(
        "--layout",
        choices=get_args(Layout),
        default="tuab",
        help="what to simulate: normal and abnormal recordings (tuab, the default), brief events, "
        "seizures, or the patterns of intensive care (hms)",
    )
    parser.add_argument(
        "--sparse", action="store_true", help="abnormal patients differ only in a few brief events"
    )
    parser.add_argument(
        "--background",
        nargs="+",
        metavar="SOURCE",
        help="with --layout hms: real recordings to add the patterns to",
    )
    options = parser.parse_args(args)
    settings = {name: value for name, value in vars(options).items() if name != "folder"}
    count = simulate_corpus(options.folder, Simulation(**settings))
    unit = "rows" if options.layout == "hms" else "recordings"
    whose = "in real background" if options.background else f"of {options.patients} patients"
    print(f"Wrote {count} simulated {unit} {whose} to {options.folder}")
