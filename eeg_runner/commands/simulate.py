"""Write simulated EEG as EDF files in TUAB's layout."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data.simulate.corpus import Simulation, simulate_corpus
from eeg_runner.terminal import Parser


def main(command: str, args: Sequence[str]) -> None:
    """Run `simulate`."""
    parser = Parser(command, __doc__)
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    for name, meaning in (
        ("patients", "how many; half are abnormal"),
        ("duration", "seconds of each recording"),
        ("seed", "the same seed gives the same files"),
    ):
        default = getattr(Simulation, name)
        parser.add_argument(f"--{name}", type=int, default=default, help=f"{meaning} ({default})")
    options = parser.parse_args(args)
    count = simulate_corpus(
        options.folder, Simulation(options.patients, options.duration, options.seed)
    )
    print(f"Wrote {count} simulated recordings of {options.patients} patients to {options.folder}")
