"""Write simulated EEG, as EDF files in TUAB's layout or in that of the HMS competition."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data.simulate.corpus import Simulation, simulate_corpus
from eeg_runner.terminal import Parser


def main(command: str, args: Sequence[str]) -> None:
    """Run `simulate`."""
    parser = Parser(command, __doc__)
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    for name, meaning in (
        ("patients", "how many"),
        ("duration", "seconds of each recording, for tuab"),
        ("seed", "the same seed gives the same files"),
    ):
        default = getattr(Simulation, name)
        parser.add_argument(f"--{name}", type=int, default=default, help=f"{meaning} ({default})")
    parser.add_argument("--layout", choices=("tuab", "hms"), default="tuab", help="(tuab)")
    parser.add_argument("--sparse", action="store_true", help="abnormalities only now and then")
    options = parser.parse_args(args)
    count = simulate_corpus(
        options.folder,
        Simulation(
            options.patients, options.duration, options.seed, options.layout, options.sparse
        ),
    )
    unit = "rows" if options.layout == "hms" else "recordings"
    print(f"Wrote {count} simulated {unit} of {options.patients} patients to {options.folder}")
