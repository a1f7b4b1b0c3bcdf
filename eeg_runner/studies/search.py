"""A search: what to vary and what to aim at, as its YAML gives it."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

from eeg_data.errors import check_choice, suggestion
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.yaml_files import find_config, read_yaml

# With these, trials would be judged on different recordings, or would reach the test set.
_NOT_TUNABLE = (
    "data.split",
    "data.source",
    "data.background",
    "data.simulate",
    "data.label_map",
    "data.label_column",
    "data.select",
    "data.classes",
    "data.layout",
    "score_test",
    "seeds",
    "run_dir",
    "ckpt_path",
    "wandb",
    "trainer.limit_val_batches",
    "trainer.profiler",
    "trainer.default_root_dir",
)
MAX_GRID_POINTS = 10_000


@dataclass(frozen=True)
class Search:
    """The keys of a search YAML.

    Args:
        space: For each option of `fit`, a list of values, or `low` and `high` with `log` or `step`.
        objectives: One or two validation scores.
        sampler: `tpe` or `grid`.
        trials: How many to make in all. Null means 20, or the whole grid.
        folds: Validate each trial on this many folds of all but the test set, not on one split.
        pruning: Stop a trial that is behind the median of the finished ones in every objective.
        prune_below: Stop a trial whose first fold ends below this in any objective.
        finalists: Train so many of the best trials again, and choose the winner by that alone.
        final_seeds: The new seeds that each finalist is trained with, on every fold.
    """

    space: dict[str, Any]
    objectives: list[str]
    sampler: str = "tpe"
    trials: int | None = None
    folds: int | None = None
    pruning: bool = False
    prune_below: float | None = None
    finalists: int = 0
    final_seeds: int = 10

    @classmethod
    def read(cls, path: Path, **overrides: Any) -> "Search":
        """The search in a file, with the overrides that are not None."""
        return cls.of(read_yaml(path), path, **overrides)

    @classmethod
    def given(cls, name: str | None, line: CommandLine, **overrides: Any) -> "Search | None":
        """The user's own search: that of `--search`, or else that of a study's config.yaml."""
        if name:
            return cls.read(find_config(name), **overrides)
        if content := line.own.study_option("search"):
            return cls.of(content, "study.search", **overrides)
        return None

    @classmethod
    def of(cls, content: Any, origin: Path | str, **overrides: Any) -> "Search":
        """The search that a YAML's mapping describes."""
        if not isinstance(content, dict):
            raise UsageError(f"{origin}: expected `key: value` lines.")
        content = content | {k: v for k, v in overrides.items() if v is not None}
        known = [field.name for field in fields(cls)]
        try:
            if unknown := [str(key) for key in content if key not in known]:
                raise UsageError(f"unknown key {unknown[0]!r}.{suggestion(unknown[0], known)}")
            return cls(**{"space": None, "objectives": None} | content)
        except ValueError as error:
            raise UsageError(f"{origin}: {error}") from None

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, ("tpe", "grid"))
        check_choice("pruning", self.pruning, (True, False))
        for name, value, least in (("trials", self.trials, 1), ("folds", self.folds, 2)):
            if value is not None and (not isinstance(value, int) or value < least):
                raise UsageError(f"{name} is {value!r}, but must be a whole number from {least}.")
        for name, value, least in (
            ("finalists", self.finalists, 0),
            ("final_seeds", self.final_seeds, 1),
        ):
            if not isinstance(value, int) or value < least:
                raise UsageError(f"{name} is {value!r}, but must be a whole number from {least}.")
        floor = self.prune_below
        if floor is not None and not (isinstance(floor, int | float) and 0 <= floor <= 1):
            raise UsageError(f"prune_below is {floor!r}, but must be a score from 0 to 1.")
        if floor is not None and not self.folds:
            raise UsageError("prune_below saves the folds after the first, and so needs folds.")
        if not (
            isinstance(self.objectives, list)
            and len(self.objectives) in (1, 2)
            and all(str(name).startswith("val/") for name in self.objectives)
        ):
            raise UsageError(
                "objectives must list one or two validation scores, as in [val/auroc]."
            )
        if not isinstance(self.space, dict) or not self.space:
            raise UsageError(
                "space must give at least one option, as in `optimizer.lr: [0.1, 0.01]`."
            )
        for key, values in self.space.items():
            plain = str(key).replace("init_args.", "")
            if any(
                f"{plain}.".startswith(f"{root}.") or root.startswith(f"{plain}.")
                for root in _NOT_TUNABLE
            ):
                raise UsageError(
                    f"{key} cannot be tuned: all trials must share their data and split."
                )
            if not (isinstance(values, list) and values) and not _is_range(values):
                raise UsageError(
                    f"{key} must be a list of values, or have the numbers `low` below `high`, and "
                    "at most one of `step` and `log: true` (which needs `low` above 0)."
                )
        if self.sampler == "grid":
            if ranges := [
                key for key, values in self.space.items() if not isinstance(values, list)
            ]:
                raise UsageError(f"a grid needs lists of values, and {ranges[0]} is a range.")
            if self._points > MAX_GRID_POINTS:
                raise UsageError(f"the grid has {self._points} points; take the sampler tpe.")

    @property
    def _points(self) -> int:
        return math.prod(len(values) for values in self.space.values())

    @property
    def budget(self) -> int:
        """How many trials the study makes."""
        if self.sampler == "grid":
            return min(self.trials or self._points, self._points)
        return self.trials or 20

    def examples(self) -> Iterator[dict[str, Any]]:
        """A few settings that between them hold every listed value and both ends of each range."""
        lists = {
            k: v if isinstance(v, list) else [v["low"], v["high"]] for k, v in self.space.items()
        }
        for at in range(max(map(len, lists.values()))):
            yield {key: values[at % len(values)] for key, values in lists.items()}

    # Optuna stores scalars only, so listed values travel as JSON.
    def distributions(self, optuna: Any) -> dict[str, Any]:
        """The space in Optuna's terms."""
        kinds = optuna.distributions
        made = {}
        for key, values in self.space.items():
            if isinstance(values, list):
                made[key] = kinds.CategoricalDistribution([json.dumps(value) for value in values])
            elif all(isinstance(value, int) for value in values.values()):
                made[key] = kinds.IntDistribution(**values)
            else:
                made[key] = kinds.FloatDistribution(**values)
        return made

    def grid_point(self, number: int) -> dict[str, str]:
        """The grid's point for a trial, in Optuna's terms."""
        point = list(product(*self.space.values()))[number]
        return dict(zip(self.space, map(json.dumps, point), strict=True))

    def settings(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """A trial's parameters as settings of `fit`."""
        return {
            key: json.loads(params[key]) if isinstance(values, list) else params[key]
            for key, values in self.space.items()
        }


def _is_range(values: Any) -> bool:
    return (
        isinstance(values, dict)
        and {"low", "high"} <= set(values) <= {"low", "high", "log", "step"}
        and all(isinstance(value, int | float) for value in values.values())
        and values["low"] < values["high"]
        and values.get("step", 1) > 0
        and not (values.get("log") and ("step" in values or values["low"] <= 0))
    )
