"""Average several runs' predictions, with weights fitted on patients that they held out."""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.options import Parser, add_tracking_options, tracking_from
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.studies.blend import blend


def main(command: str, args: Sequence[str]) -> None:
    """Run `blend`."""
    parser = Parser(command, __doc__)
    parser.add_argument(
        "runs", type=Path, nargs="+", help="runs or cross-validations on the same split"
    )
    parser.add_argument("--run_dir", type=Path, help="the blend's folder (runs/blend/<time>)")
    parser.add_argument(
        "--metric", help="for votes, the KL that the weights minimise, such as kl_by_eeg (kl)"
    )
    add_tracking_options(parser)
    options = parser.parse_args(args)
    parts = [RunFolder(path) for path in options.runs]
    run = RunFolder(options.run_dir or default_run_dir(command))
    blend(run, parts, options.metric, tracking_from(options))
