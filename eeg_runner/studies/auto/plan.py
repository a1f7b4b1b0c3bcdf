"""From sources and options to the experiments that `auto` runs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_data.audit.covariates import read_covariates
from eeg_data.audit.leaks import patient_keys
from eeg_data.audit.survey import Header, read_headers
from eeg_data.corpora.catalogue import (
    Source,
    existing_paths,
    has_events,
    load_catalogue,
    own_classes,
    recognise,
)
from eeg_data.corpora.targets import target_of
from eeg_data.corpora.targets.classes import MeasuredLabelsError
from eeg_data.errors import DataError, DataWarning, check_choice
from eeg_data.preprocessing.recipe import Recipe
from eeg_runner.errors import UsageError
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.settings.yaml_files import find_config, parse_yaml, read_yaml
from eeg_runner.studies.auto import design_rules
from eeg_runner.studies.auto.choices import Choices
from eeg_runner.studies.auto.options import Option, Request, from_settings, words_for
from eeg_runner.studies.auto.signal_rules import choose_pairs, choose_recipe

_DETECTOR = "electrodes/seizures"
_OF_EVENTS = ("data.event_labels", "data.event_marks", "data.clock_times")
# A detector's montage is chosen by the headers of about so many files.
_MAX_HEADERS = 200
_OF_VOTES = {
    "hms": ("hms/tinyvit_eegnet", "the source is the HMS data"),
    "votes": ("hms/icu", "the source has votes on 10 s of each file"),
}


@dataclass(frozen=True)
class Plan:
    """What is to be cross-validated.

    Attributes:
        lines: Each member's command line for `crossval`, by its name.
        choices: What the rules have chosen.
        headers: Those of the files, for a portfolio. A task with one experiment has none.
        experiment: The settings of one member, for what all share.
    """

    lines: dict[str, CommandLine]
    choices: Choices
    headers: list[Header]
    experiment: Experiment


def make_plan(sources: Sequence[Source], request: Request, members: Sequence[str] | None) -> Plan:
    """Inspect the sources, and choose whatever the options leave open."""
    paths = existing_paths(sources)
    options = with_sources(paths, request)
    of_events = any(option.key in _OF_EVENTS for option in options)
    layout = _given_layout(options) or recognise(paths[0], events=of_events)
    # Loading the data gives these warnings again.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        if layout not in _OF_VOTES and not has_events(layout):
            _refuse_experiments(request.experiments)
            return _portfolio(options, members)
        if members:
            raise UsageError("--members is for labelled recordings, and not for events or votes.")
        name, reason = _OF_VOTES.get(layout, (_DETECTOR, "the source labels events"))
        # Its own run is a cross-validation, whose config.yaml names the model.
        _refuse_experiments([file for file in request.experiments if not _is_run_of(name, file)])
        return _single(name, reason, options)


def with_sources(paths: Sequence[Path], request: Request) -> list[Option]:
    """The request's options, after one that names these sources."""
    source = [str(path) for path in paths] if len(paths) > 1 else str(paths[0])
    return [*from_settings({"data.source": source}), *request.options]


def _is_run_of(name: str, file: Path) -> bool:
    model = dict(flatten(read_yaml(file))).get("model.class_path")
    return model == read_yaml(find_config(name))["model"]["class_path"]


def _refuse_experiments(files: Sequence[Path]) -> None:
    if files:
        raise UsageError(
            f"{files[0]} names a model, and `auto` chooses its own. To run it: "
            "eeg crossval --config"
        )


def _given_layout(options: Sequence[Option]) -> str | None:
    texts = [each.text for each in options if each.key == "data.layout"]
    return parse_yaml(texts[-1], "--data.layout") if texts and texts[-1].isidentifier() else None


def given_settings(experiment: Experiment, options: Sequence[Option]) -> dict[str, Any]:
    """The parsed value of each setting that an option names."""
    keys = {option.key for option in options}
    for option in options:
        # A whole group, as in `--data.recipe '{sfreq: 64}'`.
        if option.key in ("data.recipe", "data.split"):
            values = parse_yaml(option.text, f"--{option.key}")
            if isinstance(values, dict):
                keys |= {f"{option.key}.{name}" for name in values}
    return {key: value for key, value in flatten(experiment.settings) if key in keys}


def _single(name: str, reason: str, options: Sequence[Option]) -> Plan:
    line = CommandLine("auto", ["--config", name, *(w for each in options for w in each.words)])
    experiment = parse_experiment(line)
    data = experiment.data_options
    catalogue = load_catalogue(
        data["source"],
        data["layout"],
        label_column=data["label_column"],
        events=name == _DETECTOR,
        event_labels=data.get("event_labels"),
        event_marks=data.get("event_marks"),
        clock_times=data.get("clock_times", False),
        select=data["select"],
        reading=Recipe(**data["recipe"]).reading,
    )
    choices = Choices(given_settings(experiment, options))
    choices.choose("config", name, reason)
    tested = catalogue
    if name == _DETECTOR:
        tested = catalogue[catalogue["label"] > 0]
        recipe = Recipe(**data["recipe"])
        paths = sorted(catalogue["path"])[:: len(catalogue) // _MAX_HEADERS + 1]
        choose_pairs(choices, read_headers(paths, recipe.reading), recipe)
    design_rules.choose_folds(choices, catalogue, patient_keys(tested).nunique(), is_cheap=False)
    chosen = {key: value for key, value in choices.settings.items() if key != "config"}
    return Plan({name: line.plus(chosen)}, choices, [], experiment)


def _portfolio(options: Sequence[Option], members: Sequence[str] | None) -> Plan:
    experiment = parse_experiment(CommandLine("auto", words_for("network", options)))
    given = given_settings(experiment, options)
    if members:
        for name in members:
            check_choice("--members", name, design_rules.MEMBERS)
        given["members"] = [name for name in design_rules.MEMBERS if name in members]
    choices = Choices(given)
    data = experiment.data_options
    catalogue = _labelled(catalogue_of(choices, data))
    read_covariates(catalogue, experiment.covariates)  # A wrong name is refused before any work.
    rarest = design_rules.patients_of_rarest_class(catalogue)
    headers = read_headers(catalogue["path"].tolist(), Recipe(**data["recipe"]).reading)

    choose_recipe(choices, headers)
    design_rules.choose_folds(choices, catalogue, rarest, is_cheap=True)
    names = design_rules.choose_members(choices, headers)
    if "network" in names:
        epochs = experiment.trainer["max_epochs"]
        design_rules.choose_training(choices, len(headers), epochs, data["batch_size"])

    chosen = {key: value for key, value in choices.settings.items() if key != "members"}
    everything = [*from_settings(chosen), *options]
    lines = {name: CommandLine("auto", words_for(name, everything)) for name in names}
    return Plan(lines, choices, headers, experiment)


def catalogue_of(
    choices: Choices, data: dict[str, Any], require_labels: bool = True
) -> pd.DataFrame:
    """The recordings with their labels. Words of the user's own become classes."""
    source, layout, column = data["source"], data["layout"], data["label_column"]
    label_map, encoding = data["label_map"], data["recipe"]["encoding"]
    names, target = data["classes"], data["target"]
    if not (names or target):
        try:
            names = own_classes(source, layout, label_map, column, encoding, data["select"])
        except MeasuredLabelsError:
            if require_labels:
                raise
            # Nothing will be learnt from them, so a wrong guess does no harm.
            target = choices.choose("data.target", column or "label", "the labels are measurements")
    if names:
        choices.choose("data.classes", names, "the labels are not normal and abnormal")
    return load_catalogue(
        source,
        layout,
        label_map,
        column,
        classes=names,
        select=data["select"],
        reading=Recipe(**data["recipe"]).reading,
        target=target,
        require_labels=require_labels or bool(column or target),  # A named column must exist.
    )


def _labelled(catalogue: pd.DataFrame) -> pd.DataFrame:
    """The recordings that can be trained on, which must have labels."""
    catalogue = catalogue.drop(target_of(catalogue).left_out(catalogue).index)
    if catalogue["label"].isna().any():
        raise DataError(
            "These recordings have no labels. Put a labels.csv beside them, with the columns "
            "path, label and patient. If each folder is a class, give --data.layout class_folders. "
            "If the labels are events in BIDS, give --data.layout bids_events."
        )
    return catalogue
