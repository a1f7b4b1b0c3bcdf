"""The user's options, and which members of the portfolio each is for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from eeg_runner.errors import UsageError
from eeg_runner.settings.changes import flatten, is_under
from eeg_runner.settings.command_line import as_options, dotted
from eeg_runner.settings.yaml_files import find_config, is_overlay, read_yaml
from eeg_runner.studies.auto.design_rules import CHEAP

_OF_SMALL_NETWORK = ("model", "init_from", "data.window", "data.stride", "data.draws_per_epoch")
_OF_NETWORKS = (
    *("trainer", "optimizer", "lr_scheduler", "checkpoint", "seeds"),
    *("data.augment", "data.batch_size", "data.num_workers"),
)
_OF_FRAMES = ("data.min_frames",)


class Option(NamedTuple):
    """One option: the name of its setting, and its words on a command line."""

    key: str
    words: list[str]

    def is_for(self, member: str) -> bool:
        """Whether this member takes it. What describes the data or the folds is for all."""
        if is_under(self.key, _OF_SMALL_NETWORK):
            return member == "network"
        if is_under(self.key, _OF_NETWORKS):
            return member not in CHEAP
        if is_under(self.key, _OF_FRAMES):
            return member in (*CHEAP, "bags")
        return True


def split_options(args: Sequence[str]) -> list[Option]:
    """The options among these words. A YAML stands for the options that it holds."""
    options: list[Option] = []
    for arg in args:
        if arg.startswith("--") or arg == "-c":
            key = arg.lstrip("-").partition("=")[0].replace("init_args.", "").removesuffix("+")
            options.append(Option(key, [arg]))
        elif options:
            options[-1].words.append(arg)
        else:
            raise UsageError(f"{arg} is no option. Give all sources in a row, before the options.")
    return [each for option in options for each in _from_yaml(option)]


def _from_yaml(option: Option) -> list[Option]:
    if option.key not in ("config", "c"):
        return [option]
    file = find_config(option.words[-1].removeprefix("--config="))
    if not is_overlay(file):
        raise UsageError(
            f"{file} names a model, and `auto` chooses its own. To run it: eeg crossval --config"
        )
    options = []
    for key, value in dotted(read_yaml(file)).items():
        # Apart, so that the rules see which of a recipe's keys are given.
        values = dict(flatten({key: value})) if key == "data.recipe" else {key: value}
        options += from_settings(values)
    return options


def from_settings(settings: Mapping[str, Any]) -> list[Option]:
    """Settings under their dotted names as options."""
    return [Option(key, as_options({key: value})) for key, value in settings.items()]


def words_for(member: str, options: Sequence[Option]) -> list[str]:
    """The command line of one member's experiment under these options."""
    words = ["--config", f"auto/{member}"]
    for option in options:
        if option.is_for(member):
            words += option.words
    return words
