"""Nested cross-validation: each fold's settings are searched within its own training data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.records import MemberInfo
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.studies.folds import folder_name
from eeg_runner.studies.search import Search
from eeg_runner.studies.tuning import search_file


def stored_search(study: RunFolder) -> Search | None:
    """The search that a study was begun with, if any."""
    return Search.read(search_file(study)) if search_file(study).exists() else None


def resumed_search(study: RunFolder, trials: int | None) -> Search | None:
    """The search that the study resumes, with the number of `--trials`."""
    search = stored_search(study) if study.started else None
    if trials is None:
        return search
    if search is None:
        raise UsageError("--trials needs a --search.")
    return replace(search, trials=trials)


def tuning_folder(study: RunFolder, member: MemberInfo) -> RunFolder:
    """The folder of the search that all seeds of this training's fold share."""
    return RunFolder(study.path / "tuning" / folder_name(replace(member, seed=None)))


def winning_settings(tuning: RunFolder, search: Search) -> dict[str, Any]:
    """The values that a finished search chose for the options that it varied."""
    best = read_yaml(tuning.path / "best.yaml")
    return {key: _setting(best, key) for key in search.space}


def _setting(settings: Mapping[str, Any], key: str) -> Any:
    """The value of an option, whose name may leave out `init_args`."""
    value: Any = settings
    for part in key.split("."):
        value = value[part] if part in value else value["init_args"][part]
    return value


def refuse_tuned_on(tuning: RunFolder, training: RunFolder) -> None:
    """Raise if a training was tested on recordings that chose its settings."""
    if training.listed("recording", "test") & tuning.listed("recording", "train", "val"):
        raise UsageError(
            f"The settings that {tuning.path} chose change the folds, so that {training.path} "
            "was tested on recordings that chose them. Leave the recipe out of the search."
        )
