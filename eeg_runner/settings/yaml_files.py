"""Finding, reading and comparing YAML configurations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from eeg_data.errors import listing, suggestion
from eeg_data.reading.text import read_text
from eeg_runner.errors import UsageError

_PACKAGE = Path(__file__).parents[1]
# Inside the package when installed from a wheel, and beside it in a checkout.
EXPERIMENTS = (
    _PACKAGE / "experiments"
    if (_PACKAGE / "experiments").is_dir()
    else _PACKAGE.parent / "experiments"
)


# What decides a model's weights, and so cannot change half-way, and the exceptions within that.
FIXED = (
    "model",
    "pretrain",
    "task",
    "optimizer",
    "lr_scheduler",
    "seed_everything",
    "checkpoint",
    "data",
)
FREE = tuple(
    f"data.{key}" for key in ("source", "strict", "num_workers", "cache_dir", "cache_jobs")
)


def shipped() -> dict[str, Path]:
    """The experiments that come with the package, by name."""
    paths = sorted(EXPERIMENTS.rglob("*.yaml"))
    return {path.relative_to(EXPERIMENTS).with_suffix("").as_posix(): path for path in paths}


def find_config(name: str) -> Path:
    """The file of that path, or else the shipped experiment of that name."""
    if (path := Path(name).expanduser()).is_file():
        return path
    known = shipped()
    short = name.removeprefix("experiments/").removesuffix(".yaml")
    if short not in known:
        raise UsageError(
            f"{name} is neither a file nor a shipped experiment."
            + (suggestion(short, known) or f" These are: {listing(known, 50)}.")
        )
    return known[short]


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would let the later one win in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value} is repeated", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-3 for text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file. No-break spaces, as pasted from pages, count as spaces."""
    try:
        content = yaml.load(read_text(path).replace("\u00a0", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UsageError(f"{path}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise UsageError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise UsageError(f"{path}: expected `key: value` lines.")
    return content


def is_overlay(file: Path) -> bool:
    """Whether a YAML only changes settings of another, since it names no model's class."""
    settings = read_yaml(file)
    model = settings.get("model", settings.get("model.class_path"))
    return not (isinstance(model, str) or (isinstance(model, dict) and "class_path" in model))


def experiment_name(files: Sequence[Path]) -> str:
    """The name of the first of these that is no overlay."""
    names = {path.resolve(): name for name, path in shipped().items()}
    experiments = [file for file in files if not is_overlay(file)]
    # With --model on the command line, a file of the user's own still describes the experiment.
    own = [file for file in files if file.resolve() not in names]
    if not (candidates := experiments or own):
        return "run"
    return names.get(candidates[0].resolve(), candidates[0].stem)


def to_yaml(config: Mapping[str, Any]) -> str:
    """A configuration as YAML, in its own order."""
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True)


def option_values(args: Sequence[str], *flags: str) -> list[str]:
    """The values that a command line gives one option."""
    words = split_options(args)
    return [value for flag, value in pairwise(words) if flag in flags]


def is_given(args: Sequence[str], key: str) -> bool:
    """Whether a command line sets this key or one below it, with or without `init_args`."""
    return any(arg.replace("init_args.", "").startswith(f"--{key}") for arg in args)


def split_options(args: Sequence[str]) -> list[str]:
    """The command line with the options that are read early as two words each."""
    early = ("--config=", "--ckpt_path=", "--run_dir=")
    return [
        word for arg in args for word in (arg.split("=", 1) if arg.startswith(early) else [arg])
    ]


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under the name that the command line gives it."""
    for key, value in config.items():
        if isinstance(value, Mapping) and (value or key == "init_args"):
            yield from flatten(value, prefix if key == "init_args" else f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def differences(
    old: Mapping[str, Any], new: Mapping[str, Any], within: Sequence[str], but: Sequence[str] = ()
) -> list[str]:
    """A phrase for each setting that changed under the keys `within`, except under `but`.

    A setting that `old` lacks was added by a later release, and is no change.
    """

    def under(key: str, roots: Sequence[str]) -> bool:
        return any(key == root or key.startswith(f"{root}.") for root in roots)

    before, after = dict(flatten(old)), dict(flatten(new))
    return [
        f"{key} was {before.get(key)} and is now {after.get(key)}"
        for key in before
        if under(key, within) and not under(key, but) and before.get(key) != after.get(key)
    ]
