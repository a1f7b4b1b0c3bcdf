"""The user's options, and which members of the portfolio each is for."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eeg_runner.errors import UsageError
from eeg_runner.settings.changes import is_under
from eeg_runner.settings.command_line import STUDY, as_options, dotted
from eeg_runner.settings.yaml_files import find_config, names_model, parse_yaml, read_yaml
from eeg_runner.studies.auto.design_rules import CHEAP

_OF_SMALL_NETWORK = ("model", "init_from", "data.window", "data.stride", "data.draws_per_epoch")
_OF_NETWORKS = (
    *("trainer", "optimizer", "lr_scheduler", "checkpoint", "seeds"),
    *("data.augment", "data.batch_size", "data.num_workers"),
)
_OF_FRAMES = ("data.min_frames",)
# The keys of a YAML that are `auto`'s own.
OWN_KEYS = ("source", "members", "permutations")
_OF_ONE_CALL = ("run_dir", "ckpt_path", "quiet")
_PATHS = ("init_from", "data.cache_dir", "data.recipe.rename")


class Option(NamedTuple):
    """One option: the name of its setting, and its words on a command line."""

    key: str
    words: list[str]

    @property
    def text(self) -> str:
        """Its value, as it was typed."""
        return self.words[-1] if len(self.words) > 1 else self.words[0].partition("=")[2]

    def is_for(self, member: str) -> bool:
        """Whether this member takes it. What describes the data or the folds is for all."""
        if is_under(self.key, _OF_SMALL_NETWORK):
            return member == "network"
        if is_under(self.key, _OF_NETWORKS):
            return member not in CHEAP
        if is_under(self.key, _OF_FRAMES):
            return member in (*CHEAP, "bags")
        return True


class Request(NamedTuple):
    """All that `auto` was asked, on its command line or in a YAML.

    Attributes:
        options: Those of `fit`.
        own: A YAML's values of `OWN_KEYS`.
        experiments: The YAMLs among them that are whole experiments.
    """

    options: list[Option]
    own: dict[str, Any]
    experiments: list[Path]


def read_request(args: Sequence[str]) -> Request:
    """The options among these words. A YAML stands for the options that it holds."""
    request = Request([], {}, [])
    for option in _split(args):
        if option.key in ("config", "c"):
            _add_yaml(request, find_config(option.text))
        else:
            request.options.append(option)
    return request


def _split(args: Sequence[str]) -> list[Option]:
    options: list[Option] = []
    for arg in args:
        if arg.startswith("--") or arg == "-c":
            key = arg.lstrip("-").partition("=")[0].replace("init_args.", "").removesuffix("+")
            options.append(Option(key, [arg]))
        elif options:
            options[-1].words.append(arg)
        else:
            raise UsageError(f"{arg} is no option. Give all sources in a row, before the options.")
    return options


def _add_yaml(request: Request, file: Path) -> None:
    settings = read_yaml(file)
    if "allow" in settings:
        raise UsageError(f"{file}: `allow` counts on the command line only, as --allow.")
    settings.pop(STUDY, None)
    own = {key: settings.pop(key) for key in OWN_KEYS if key in settings}
    request.own.update(own)
    # A portfolio's config.yaml may name the model of its member `network`.
    if names_model(settings) and "members" not in own:
        request.experiments.append(file)
    for key, value in dotted(settings).items():
        if key == "data.source":
            request.own["source"] = value
        elif key == "data.recipe" and isinstance(value, Mapping):
            # Apart, so that the rules see which of a recipe's keys are given.
            request.options.extend(from_settings({f"{key}.{k}": v for k, v in value.items()}))
        elif key not in _OF_ONE_CALL or value:
            request.options.extend(from_settings({key: value}))


def as_settings(options: Sequence[Option], parsed: Mapping[str, Any]) -> dict[str, Any]:
    """The options as a YAML holds them. Paths are taken from `parsed`, which has them absolute."""
    settings: dict[str, Any] = {}
    for option in options:
        if option.key in (*_OF_ONE_CALL, "allow", "data.source"):
            continue
        key = option.words[0].removeprefix("--").partition("=")[0]
        value = parsed.get(option.key) if option.key in _PATHS else None
        value = value or _value_of(option)
        earlier = settings.pop(key, None)  # So that the order stays that of the command line.
        if key.endswith("+") and earlier:
            value = [*_as_list(earlier), *_as_list(value)]
        settings[key] = value
    return settings


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _value_of(option: Option) -> Any:
    """What the option's text stands for, or the text if writing that would change its meaning."""
    text = option.text
    try:
        value = parse_yaml(text, f"--{option.key}")
        written = json.dumps(value)
    except (UsageError, TypeError):
        return text
    if isinstance(value, dict | list):
        return value if json.loads(written) == value else text
    return value if written == text and not isinstance(value, str) else text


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
