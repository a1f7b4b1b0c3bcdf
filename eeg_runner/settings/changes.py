"""Which settings differ between two configurations, and which of them may."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

# What decides a model's weights, and so cannot change half-way through a run.
FIXED = (
    "model",
    "init_from",
    "pretrain",
    "task",
    "optimizer",
    "lr_scheduler",
    "seed_everything",
    "checkpoint",
    "data",
)
# The exceptions within that: where the data lies, and how it is loaded.
FREE = (
    "data.source",
    "data.background",
    "data.split.repeats",  # One training has none, and a study checks its own.
    "data.strict",
    "data.num_workers",
    "data.cache_dir",
    "data.cache_jobs",
)

# Settings that were added later, and that an earlier run must not be given unnoticed.
_NULL_IF_ABSENT = ("init_from", "data.classes", "data.target", "covariates")


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under the name that the command line gives it."""
    for key, value in config.items():
        if isinstance(value, Mapping) and key == "init_args":
            yield from flatten(value, prefix)
        elif isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_under(key: str, roots: Sequence[str]) -> bool:
    """Whether a dotted key is one of these, or lies below one."""
    return any(key == root or key.startswith(f"{root}.") for root in roots)


def differences(
    old: Mapping[str, Any], new: Mapping[str, Any], within: Sequence[str], but: Sequence[str] = ()
) -> list[str]:
    """A phrase for each setting that changed under the keys `within`, except under `but`.

    A setting that `old` lacks was added by a later release. It is no change, unless it is one of
    `_NULL_IF_ABSENT` and now has a value.
    """
    before = dict.fromkeys(_NULL_IF_ABSENT) | dict(flatten(old))
    after = dict(flatten(new))
    return [
        f"{key} was {before.get(key)} and is now {after.get(key)}"
        for key in before
        if is_under(key, within) and not is_under(key, but) and before.get(key) != after.get(key)
    ]
