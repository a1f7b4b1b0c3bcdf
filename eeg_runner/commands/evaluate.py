"""Apply a trained model to its own data, or to --data.source, and write a new run folder.

Give the model's run folder or pack as the first argument, or as --ckpt_path.
"""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.training.evaluate import evaluate


def main(command: str, args: Sequence[str]) -> None:
    """Run `validate`, `test` or `predict`."""
    if args and not args[0].startswith("-"):  # `eeg test RUN`
        args = ["--ckpt_path", *args]
    line = CommandLine(command, args, __doc__)
    if path := _checkpoint_path(line):
        evaluate(line, path)
        return
    flags = {arg.partition("=")[0] for arg in args}
    if flags & {"-h", "--help", "--print_config"}:
        parse_experiment(line)  # It prints, and exits.
    raise UsageError(
        f"`{command}` needs trained weights. Give a run folder, as in `eeg {command} runs/mine`, "
        "or --ckpt_path."
    )


def _checkpoint_path(line: CommandLine) -> Path | None:
    """`--ckpt_path`, or that of a YAML, or the run whose config.yaml was given."""
    files = line.configs
    if given := line.values("--ckpt_path"):
        return Path(given[-1]).expanduser()
    for file in reversed(files):
        if written := read_yaml(file).get("ckpt_path"):
            return Path(written).expanduser()
        run = RunFolder(file.parent)
        if file == run.config and run.started:
            return run.path
    return None
