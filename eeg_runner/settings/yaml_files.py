"""Finding, reading and writing YAML configurations."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum
from pathlib import Path
from typing import Any

import yaml

from eeg_data.errors import listing, suggestion
from eeg_data.reading.text import read_text
from eeg_runner.errors import UsageError
from eeg_runner.settings.yaml_limits import check_limits

_PACKAGE = Path(__file__).parents[1]
_OCTAL = re.compile(r"(?<![\w.])0+[1-7][0-7]+\b")


def shipped_folder(name: str) -> Path:
    """A folder that a wheel holds inside the package, and a checkout beside it."""
    in_wheel = _PACKAGE / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / name


EXPERIMENTS = shipped_folder("experiments")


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


def with_ids_quoted(text: str) -> str:
    """A YAML in which a padded number such as 010 is text. YAML 1.1 would take it for 8."""
    if not _OCTAL.search(text):
        return text
    for event in reversed(list(yaml.parse(text, yaml.SafeLoader))):
        if (
            isinstance(event, yaml.ScalarEvent)
            and not event.style
            and _OCTAL.fullmatch(event.value)
        ):
            end = event.end_mark.index  # type: ignore[union-attr]
            text = f"{text[: end - len(event.value)]}'{event.value}'{text[end:]}"
    return text


def parse_yaml(text: str, origin: Path | str, as_text: bool = False) -> Any:
    """The value of a YAML from this file or option. With `as_text`, its scalars stay text."""
    try:
        check_limits(text)
        return yaml.load(with_ids_quoted(text), yaml.BaseLoader if as_text else _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UsageError(f"{origin}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise UsageError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file. No-break spaces, as pasted from pages, count as spaces."""
    content = parse_yaml(read_text(path).replace("\u00a0", " "), path)
    if not isinstance(content, dict):
        raise UsageError(f"{path}: expected `key: value` lines.")
    return content


def names_model(settings: Mapping[str, Any]) -> bool:
    """Whether these settings give a model's class, which makes them an experiment."""
    model = settings.get("model", settings.get("model.class_path"))
    return isinstance(model, str) or (isinstance(model, Mapping) and "class_path" in model)


def is_overlay(file: Path) -> bool:
    """Whether a YAML only changes the settings of an experiment."""
    return not names_model(read_yaml(file))


def experiment_name(files: Sequence[Path]) -> str:
    """The name of the first of these that is no overlay."""
    names = {path.resolve(): name for name, path in shipped().items()}
    experiments = [file for file in files if not is_overlay(file)]
    # With --model on the command line, a file of the user's own still describes the experiment.
    own = [file for file in files if file.resolve() not in names]
    if not (candidates := experiments or own):
        return "run"
    return names.get(candidates[0].resolve(), candidates[0].stem)


class _Dumper(yaml.SafeDumper):
    """Writes a member of an enumeration by its value, as the default of Lightning's Timer needs."""


_Dumper.add_multi_representer(Enum, lambda dumper, member: dumper.represent_data(member.value))


def to_yaml(config: Mapping[str, Any]) -> str:
    """A configuration as YAML, in its own order."""
    return yaml.dump(config, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
