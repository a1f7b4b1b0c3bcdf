"""Score a finished run again without training, and refit its calibration and threshold."""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.options import Parser, add_allow_option
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.command_line import allow_options
from eeg_runner.studies.rescore import rescore


def main(command: str, args: Sequence[str]) -> None:
    """Run `rescore`."""
    parser = Parser(command, __doc__)
    parser.usage = "eeg rescore RUN [--run_dir DIR] [any option of `eeg fit`, as --data.source]"
    parser.add_argument("run", type=Path, help="a run of fit or crossval; it is not changed")
    parser.add_argument("--run_dir", type=Path, help="the new folder (default: RUN-rescored)")
    add_allow_option(parser)
    options, rest = parser.parse_known_args(args)
    rescore(RunFolder(options.run.resolve()), options.run_dir, allow_options(options.allow) + rest)
