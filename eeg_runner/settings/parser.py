"""From a command line to an `Experiment`, through LightningCLI."""

import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
import yaml
from jsonargparse import ArgumentError, Namespace, get_loader, set_dumper, set_loader
from lightning.pytorch import Trainer
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI

from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.reading.renaming import names_table
from eeg_data.splits import Split
from eeg_models import EEGModel, Task
from eeg_models.base import OptimizerFactory, SchedulerFactory
from eeg_models.errors import TooShortError
from eeg_models.tasks.decisions import Decision
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.command_line import (
    ALLOW_HELP,
    STUDY,
    CommandLine,
    Stored,
    allow_options,
    as_options,
)
from eeg_runner.settings.experiment import Experiment, Instances
from eeg_runner.settings.groups import Selection, Tracking
from eeg_runner.settings.imports import (
    NotAllowedError,
    already_imported,
    find_modules_in_working_folder,
    is_trusted,
    named_in,
    only_allowed,
)
from eeg_runner.settings.nulls import refuse_nulls, with_nested_nulls
from eeg_runner.settings.parser_errors import explain_complaint, settings_errors
from eeg_runner.settings.pretraining import Pretraining
from eeg_runner.settings.yaml_files import (
    experiment_name,
    find_config,
    read_yaml,
    to_yaml,
    with_ids_quoted,
)
from eeg_runner.settings.yaml_limits import check_limits

# What a model is told of its data.
SHAPES = ("n_chans", "n_times", "n_outputs", "sfreq", "channels")

# Given as a first configuration. As the parser's defaults, their own default arguments would pass
# on to whichever class takes their place.
_CLASSES = {
    "data": {"class_path": "eeg_data.WindowDataModule"},
    "task": {"class_path": "eeg_models.RecordingLabel"},
    "optimizer": {"class_path": "torch.optim.AdamW"},
}
_GROUPS = {"checkpoint": Selection, "decision": Decision, "wandb": Tracking}
_PRINTS_AND_EXITS = re.compile(r"-h$|--print_config|--([\w.]+\.)?help\b")

# Within it, the parser imports only what it may.
Guard = Callable[[], AbstractContextManager[None]]


def _load_within_limits(text: str) -> Any:
    """jsonargparse's reader, for the YAML that an option or a setting may hold as text."""
    check_limits(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return get_loader("yaml")(with_ids_quoted(text))


PARSER_MODE = "yaml_within_limits"
set_loader(PARSER_MODE, _load_within_limits, exceptions=(yaml.YAMLError,))
set_dumper(PARSER_MODE, to_yaml)


def parse_experiment(line: CommandLine, base: Mapping[str, Any] | None = None) -> Experiment:
    """The experiment that a command line describes, on top of the settings in `base`.

    With `line.stored`, those and `base` may import only what the user has allowed or named.
    """
    _quieten_lightning()
    if line.stored is None:
        find_modules_in_working_folder()
        return _parse(line, base, line.allowed)
    # A trainer's setting may be a class or a word, so a name that is refused passes for a word.
    if not (line.own.sets("trainer") or line.own.configs):
        with suppress(NotAllowedError):
            return _parse(line, base, line.allowed)
    return _parse(line, base, [*line.allowed, *_named_by_user(line, base)])


def parse_variant(experiment: Experiment, changes: Mapping[str, Any], origin: Path) -> Experiment:
    """The experiment with changes that come from a stored file, and so get no more trust."""
    stored = Stored(origin, as_options(changes))
    line = CommandLine(
        "fit", allow_options(experiment.allowed), stored=stored, model=experiment.model
    )
    return parse_experiment(line, experiment.settings)


def _named_by_user(line: CommandLine, base: Mapping[str, Any] | None) -> Sequence[str]:
    """The classes that the user's own options name, found by parsing those alone."""
    # The stored classes say which options there are.
    classes = {"model": "eeg_models.EEGNet"}
    for settings in (base or {}, *map(read_yaml, line.configs)):
        for key, value in flatten(settings):
            group = key.removesuffix(".class_path")
            if group in ("model", *_CLASSES) and is_trusted(str(value), line.allowed):
                classes[group] = value
    args = [arg for arg in line.args if not _PRINTS_AND_EXITS.match(arg)]
    path = list(sys.path)
    try:
        return parse_experiment(replace(line.own, args=args), classes).allowed
    except UsageError:
        return []
    finally:
        sys.path[:] = path


def _parse(line: CommandLine, base: Mapping[str, Any] | None, allowed: Sequence[str]) -> Experiment:
    guard: Guard = nullcontext
    if line.stored:
        guard = partial(only_allowed, line.stored.origin, allowed)
    with guard():
        cli = _Cli(line, base, guard)
        settings = cli.plain_settings()
    refuse_nulls(settings, _GROUPS | {"pretrain": Pretraining, "trainer": Trainer})
    named = () if line.stored else named_in(cli.config, settings)
    return Experiment(
        settings,
        run_dir=_own_path(line, "run_dir", cli.config.run_dir),
        ckpt_path=_own_path(line, "ckpt_path", cli.config.ckpt_path),
        quiet=cli.config.quiet,
        instantiate=cli.instances,
        allowed=tuple(sorted({*allowed, *named})),
        model=line.model,
    )


def _own_path(line: CommandLine, key: str, text: str | None) -> Path | None:
    """Where a command reads and writes is the user's to say, and never a stored run's."""
    own = line.own
    if line.stored and not (own.sets(key) or any(key in read_yaml(file) for file in own.configs)):
        return None
    return Path(text).expanduser() if text else None


def _absolute(text: str) -> str:
    return str(Path(text).expanduser().absolute())


def _quieten_lightning() -> None:
    """Drop Lightning's advice on matters that the commands settle themselves."""
    for name in ("lightning", "lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    # It says which rank has died, before it ends the others.
    logging.getLogger("lightning.fabric.strategies.launchers").setLevel(logging.INFO)
    for pattern in (
        ".*does not have many workers",
        ".*smaller than the logging interval",
        ".*It is recommended to use `self.log",
        ".*Using `DistributedSampler` with the dataloaders",
        ".*Total length of `list` across ranks is zero",
        ".*configure_optimizers` returned `None`",
        ".*The `srun` command is available",
        ".*Using padding='same' with even kernel lengths",
        ".*isinstance\\(treespec, LeafSpec\\)",
    ):
        warnings.filterwarnings("ignore", pattern)


class _Cli(LightningCLI):
    """A LightningCLI that only parses. Some commands need the settings and no model."""

    def __init__(self, line: CommandLine, base: Mapping[str, Any] | None, guard: Guard) -> None:
        self._line = line
        self._guard = guard
        self._base = base
        super().__init__(
            EEGModel,
            RecordingDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            args=list(line.args),
            run=False,
            seed_everything_default=0,
            trainer_defaults={
                "devices": 1,
                "num_sanity_val_steps": 0,
                "enable_model_summary": False,
            },
            parser_kwargs={
                "prog": f"eeg {line.command}",
                "description": line.description,
                "exit_on_error": False,
                "allow_abbrev": False,
                "parser_mode": PARSER_MODE,
            },
            save_config_callback=None,
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
        )

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        add = parser.add_argument
        add("--name", type=str | None, help="The experiment's name; by default, its file's.")
        add("--run_dir", type=str | None, help="The run folder; by default runs/<name>/<time>.")
        add(
            "--ckpt_path",
            type=str | None,
            help="The run or checkpoint to resume (fit), or to apply (test, validate, predict).",
        )
        add(
            "--init_from",
            type=str | None,
            help="Fine-tune: start a new training from this run's weights.",
        )
        add("--allow", metavar="MODULE", help=f"Allow {ALLOW_HELP}. May be repeated.")
        add("--task", type=Task, help="The class that defines the loss and the scores.")
        add("--optimizer", type=OptimizerFactory, help="Any torch optimiser.")
        add(
            "--lr_scheduler",
            type=SchedulerFactory | None,
            help="The learning-rate schedule: CosineSchedule, or any torch scheduler.",
        )
        add(
            "--pretrain",
            type=Pretraining | None,
            help="For multiple-instance networks: first train the encoder on single frames.",
        )
        add(
            "--accelerate",
            type=bool,
            default=True,
            help="Use faster implementations of the layers, with the same results.",
        )
        add(
            "--compile",
            type=bool,
            default=False,
            nargs="?",
            const=True,
            help="Train through torch.compile.",
        )
        add(
            "--covariates",
            type=list[str] | None,
            help="The table's columns to control for, as in '[a, b]'; by default sex, age, site.",
        )
        add("--score_test", type=bool, default=True, help="End training by scoring the test set.")
        add("--seeds", type=int, default=1, help="For crossval: how many times to train each fold.")
        add("--quiet", type=bool, default=False, help="Print one line at the end, and no more.")
        for key, kind in _GROUPS.items():
            parser.add_class_arguments(kind, key)
        for shape in SHAPES:
            parser.link_arguments(
                f"data.{shape}", f"model.init_args.{shape}", apply_on="instantiate"
            )

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        files = self._line.configs
        words = with_nested_nulls(self._line.words)
        # As text, since jsonargparse knows neither the shipped names nor other encodings.
        for at, flag in enumerate(words[:-1]):
            if flag in ("-c", "--config"):
                words[at + 1] = to_yaml(self._read(find_config(words[at + 1])))
        if self._base:
            words = ["--config", to_yaml(self._base), *words]
        try:
            self.config = parser.parse_args(["--config", to_yaml(_CLASSES), *words])
        except ArgumentError as error:
            raise user_mistake(error) or UsageError(self._explain(str(error))) from None
        if not 0 <= self.config.seed_everything < 2**32:
            raise UsageError(
                f"seed_everything is {self.config.seed_everything}, but must be 0 or more."
            )
        if self.config.name is None:
            self.config.name = experiment_name(files)

    def _read(self, file: Path) -> dict[str, Any]:
        settings = read_yaml(file)
        settings.pop(STUDY, None)
        if "allow" in settings:
            raise UsageError(f"{file}: `allow` counts on the command line only, as --allow.")
        return settings

    def _explain(self, message: str) -> str:
        files = self._line.configs
        if not files and not self._base and "model" in message and "required" in message:
            if given := self._line.values("--ckpt_path"):
                return (
                    f"No model: {given[-1]} is not a run folder, and is not inside one. Check the "
                    "path, or give its experiment as --config. To start from a pack's weights, use "
                    "--init_from."
                )
            return "No model: give an experiment, as in --config quickstart, or a --ckpt_path."
        return explain_complaint(message, self.parser, files)

    def instantiate_classes(self) -> None:
        """Left to `instances`."""

    def plain_settings(self) -> dict[str, Any]:
        """The configuration as plain values, without what belongs to this one call."""
        dumped = self.parser.dump(self.config, skip_unset=False, skip_validation=True)
        settings = yaml.safe_load(dumped)
        del settings["allow"]
        data = settings["data"]["init_args"]
        # Absolute, so that the stored configuration reruns from any folder.
        for key in ("source", "background", "cache_dir"):
            if isinstance(data.get(key), list):
                data[key] = [_absolute(each) for each in data[key]]
            elif data.get(key):
                data[key] = _absolute(data[key])
        if names_table(rename := data.get("recipe", {}).get("rename")):
            data["recipe"]["rename"] = _absolute(rename)
        # One that does not exist may be the name of a shipped model.
        if settings["init_from"] and Path(settings["init_from"]).expanduser().exists():
            settings["init_from"] = _absolute(settings["init_from"])
        return settings | {"run_dir": None, "ckpt_path": None, "quiet": False}

    @contextmanager
    def _naming_the_length(self) -> Iterator[None]:
        """A model knows that its input is too short, and only the data which setting says so."""
        try:
            yield
        except TooShortError as error:
            data = already_imported(self.config.data.class_path)
            raise UsageError(f"{error} Raise --{data.length_option}.") from None

    def instances(self, split: Split) -> Instances:
        """New objects of the classes that the configuration names, with this split."""
        config = self.config.clone()
        config.data.init_args.split = Namespace(**asdict(split))
        with self._guard(), self._naming_the_length(), settings_errors():
            made = self.parser.instantiate(config)
            # A trial, so that a wrong rate is refused now and not after hours of preprocessing.
            optimizer = made.optimizer([torch.zeros(1, 1)])
            if made.lr_scheduler:
                made.lr_scheduler(optimizer)
        trainer_options = dict(vars(made.trainer))
        return Instances(
            made.model, made.data, made.task, made.optimizer, made.lr_scheduler, trainer_options
        )
