"""Numbers, lists and settings as the Markdown of a methods section."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from eeg_runner.reports.text import markdown_text
from eeg_runner.settings.changes import flatten


def plain(text: object) -> str:
    """A user's text, which must become neither markup nor a citation."""
    return markdown_text(str(text)).replace("@", r"\@").replace("$", r"\$")


def code(text: object) -> str:
    """A name or a setting, as it is."""
    return "`" + " ".join(str(text).replace("`", "'").split()) + "`"


def to_authors(what: str) -> str:
    """A gap that only the authors can fill."""
    return f"**[Authors: {what}.]**"


def joined(words: Iterable[str]) -> str:
    """`a`, `a and b`, or `a, b and c`."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, thing: str) -> str:
    """`1 patient`, or `2 patients`."""
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def span(values: Iterable[float], style: str = ",") -> str:
    """`3`, or `3 to 5`."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(end, style) for end in (ordered[0], ordered[-1])))


def class_name(spec: Mapping[str, Any]) -> str:
    """The name of the class that these settings build, without its module."""
    return str(spec["class_path"]).rpartition(".")[2]


def ours(spec: Mapping[str, Any]) -> str | None:
    """The same, if the class is this package's. What another does is not known."""
    is_ours = str(spec["class_path"]).startswith(("eeg_models.", "eeg_data."))
    return class_name(spec) if is_ours else None


def arguments(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that these settings give their class."""
    return {**(spec.get("init_args") or {}), **(spec.get("dict_kwargs") or {})}


def settings_text(values: Mapping[str, Any], without: Sequence[str] = ()) -> str:
    """The settings that have a value, in brackets after a space, or nothing if there are none."""
    kept = {key: value for key, value in values.items() if key not in without}
    pairs = [code(f"{key}={value}") for key, value in flatten(kept) if value is not None]
    return f" ({', '.join(pairs)})" if pairs else ""


def described(spec: Mapping[str, Any]) -> str:
    """A class with its settings."""
    return code(class_name(spec)) + settings_text(arguments(spec))
