"""The settings of a stack."""

from dataclasses import asdict

from jsonargparse import ArgumentParser

from eeg_data.errors import suggestion
from eeg_models.stacking.aggregator import Stacking
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import STUDY
from eeg_runner.settings.parser import PARSER_MODE
from eeg_runner.settings.parser_errors import settings_errors
from eeg_runner.settings.yaml_files import find_config, read_yaml

STACK_KEYS = list(asdict(Stacking()))


def read_stacking(config: str | None, overrides: dict[str, str]) -> Stacking:
    """A stack's settings, from a YAML and the command line."""
    content = read_yaml(find_config(config)) if config else {}
    for key in ("runs", STUDY):  # What a stack's own config.yaml was made from.
        content.pop(key, None)
    if unknown := [str(key) for key in content if key not in STACK_KEYS]:
        raise UsageError(
            f"{config}: {unknown[0]!r} is not a stack setting.{suggestion(unknown[0], STACK_KEYS)}"
        )
    parser = ArgumentParser(exit_on_error=False, parser_mode=PARSER_MODE)
    parser.add_class_arguments(Stacking)
    with settings_errors():
        return Stacking(**parser.parse_object(content | overrides).as_dict())
