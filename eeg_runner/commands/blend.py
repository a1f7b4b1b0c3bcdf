"""Average several runs' predictions, with weights fitted on patients that they held out."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data.errors import check_choice
from eeg_runner.commands.options import (
    Parser,
    add_allow_option,
    add_tracking_options,
    runs_from,
    tracking_from,
)
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.settings.yaml_files import find_config, read_yaml
from eeg_runner.studies.blend import blend


def main(command: str, args: Sequence[str]) -> None:
    """Run `blend`."""
    parser = Parser(command, __doc__)
    parser.add_argument(
        "runs",
        type=Path,
        nargs="*",
        help="folders of runs or cross-validations with the same split",
    )
    parser.add_argument(
        "-c", "--config", help="a YAML with `runs` and `metric`, such as a blend's config.yaml"
    )
    parser.add_argument(
        "--run_dir", type=Path, help="the results' folder (default: runs/blend/<time>)"
    )
    parser.add_argument(
        "--metric",
        help="for raters' votes: the KL divergence to minimise, such as kl_by_eeg (default: kl)",
    )
    add_allow_option(parser)
    add_tracking_options(parser, with_model=True)
    options = parser.parse_args(args)
    written = read_yaml(find_config(options.config)) if options.config else {}
    for key in written:
        check_choice(f"A key of {options.config}", key, ("runs", "metric"))
    parts = [RunFolder(path) for path in runs_from(options.runs, written)]
    run = RunFolder(options.run_dir or default_run_dir(command))
    blend(
        run, parts, options.metric or written.get("metric"), tracking_from(options), options.allow
    )
