"""The LightningCLI behind every command that takes `--config`."""

import inspect
import linecache
import logging
import re
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
import yaml
from jsonargparse import ArgumentError
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI
from lightning.pytorch.loggers import Logger, WandbLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from rich.console import Console

import eeg_data
import eeg_models
from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.errors import suggestion
from eeg_models import EEGModel, Task
from eeg_models.bags import BagModel
from eeg_models.base import OptimizerFactory, SchedulerFactory
from eeg_runner.errors import UsageError, user_mistake
from eeg_runner.runs.checkpoints import Selection
from eeg_runner.runs.tracking import Tracking
from eeg_runner.settings.nulls import refuse_nulls, with_nested_nulls
from eeg_runner.settings.pretraining import Pretraining
from eeg_runner.settings.yaml_files import (
    experiment_name,
    find_config,
    flatten,
    read_yaml,
    split_options,
    to_yaml,
)
from eeg_runner.training.decisions import Decision
from eeg_runner.training.trainer import check_trainer, take_charge, with_own_plugins

SHAPES = ("n_chans", "n_times", "n_outputs", "sfreq", "channels")

# Given as a first configuration. As the parser's defaults, their own default arguments would pass
# on to whichever class takes their place.
_CLASSES = {
    "data": {"class_path": "eeg_data.WindowDataModule"},
    "task": {"class_path": "eeg_models.RecordingLabel"},
    "optimizer": {"class_path": "torch.optim.AdamW"},
}
_GROUPS = {"checkpoint": Selection, "decision": Decision, "wandb": Tracking}
_DEATHS = {
    "DataLoader worker.*(killed|exited)": "A loader's worker",
    "Connection (closed|reset) by peer|remote process exited": "Another rank",
}


def quieten_lightning() -> None:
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
        ".*isinstance\\(treespec, LeafSpec\\)",
    ):
        warnings.filterwarnings("ignore", pattern)


def _plainly(message: str) -> str:
    """jsonargparse's complaint without its account of the types that it tried."""
    noise = (
        r"(?m)^.*(Does not validate against|Subtypes:|Errors:|Given value|NoneType).*$"
        r"|Expected a path but.*"
        r"|Problem with given class_path '[^']*':|Type collections.*?callable class:"
        r"|Got value: Namespace.*|Parser key |a <class '|'>"
    )
    message = re.sub(r"Expected a dot import path string", "No such class", message)
    lines = (line.strip(" -") for line in re.sub(noise, "", message).splitlines())
    return " ".join(dict.fromkeys(line[:300] for line in lines if line))[:600].rstrip(".") + "."


@contextmanager
def settings_errors() -> Iterator[None]:
    """Report what a constructor refuses as the user's mistake, since the arguments are theirs."""
    try:
        yield
    except (ValueError, TypeError, ArgumentError, MisconfigurationException) as error:
        raise user_mistake(error) or UsageError(_plainly(str(error))) from None


@contextmanager
def trainer_errors() -> Iterator[None]:
    """Report a process that has died, and the trainer's settings that Lightning refuses."""
    try:
        yield
    except (ValueError, RuntimeError, MisconfigurationException) as error:
        for pattern, who in _DEATHS.items():
            if re.search(pattern, str(error)):
                raise ChildProcessError(
                    f"{who} has died, perhaps for lack of memory. Checkpoints are kept: run the "
                    "command again with the same --run_dir to resume."
                ) from None
        *_, (frame, line) = traceback.walk_tb(error.__traceback__)
        raised_on_purpose = (
            linecache.getline(frame.f_code.co_filename, line).strip().startswith("raise")
        )
        if raised_on_purpose and frame.f_globals["__name__"].startswith("lightning."):
            raise UsageError(f"In the trainer's settings: {str(error)[:500]}") from None
        raise


class Cli(LightningCLI):
    """Parses when it is made, and builds only what a command asks for.

    Args:
        command: The command's name, for help and errors.
        description: What the command does.
        args: Its command line.
        base: Settings that come before those of the command line.

    Attributes:
        settings: The whole configuration as plain values.
        tracking: Its part on W&B.
    """

    datamodule: RecordingDataModule
    model: EEGModel

    def __init__(
        self,
        command: str,
        description: str | None,
        args: Sequence[str],
        base: Mapping[str, Any] | None = None,
    ) -> None:
        quieten_lightning()
        self._base = base
        self._files: list[Path] = []
        super().__init__(
            EEGModel,
            RecordingDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            args=list(args),
            run=False,
            seed_everything_default=0,
            trainer_defaults={
                "devices": 1,
                "num_sanity_val_steps": 0,
                "enable_model_summary": False,
            },
            parser_kwargs={
                "prog": f"eeg {command}",
                "description": description,
                "exit_on_error": False,
                "allow_abbrev": False,
            },
            save_config_callback=None,
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,
        )
        self.settings = self._plain()
        refuse_nulls(self.settings, _GROUPS | {"pretrain": Pretraining, "trainer": Trainer})
        unlogged = {"mode": "disabled"} if self.settings["trainer"]["logger"] is False else {}
        self.tracking = Tracking(**self.settings["wandb"] | unlogged)

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        add = parser.add_argument
        add("--name", type=str | None, help="The experiment's name; by default, its file's.")
        add("--run_dir", type=str | None, help="The run folder; by default runs/<name>/<time>.")
        add("--ckpt_path", type=str | None, help="A checkpoint, or a run folder.")
        add("--task", type=Task, help="Loss and scores.")
        add("--optimizer", type=OptimizerFactory, help="Any torch optimiser.")
        add(
            "--lr_scheduler",
            type=SchedulerFactory | None,
            help="CosineSchedule, or one of torch's.",
        )
        add("--pretrain", type=Pretraining | None, help="First train the encoder on single frames.")
        add("--score_test", type=bool, default=True, help="End training by scoring the test set.")
        add("--seeds", type=int, default=1, help="For crossval: trainings of each fold.")
        add("--quiet", type=bool, default=False, help="Print one line at the end, and no more.")
        for key, kind in _GROUPS.items():
            parser.add_class_arguments(kind, key)
        for shape in SHAPES:
            parser.link_arguments(
                f"data.{shape}", f"model.init_args.{shape}", apply_on="instantiate"
            )

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        words = with_nested_nulls(split_options(args))
        for at, flag in enumerate(words[:-1]):
            if flag in ("-c", "--config"):
                self._files.append(find_config(words[at + 1]))
                words[at + 1] = to_yaml(read_yaml(self._files[-1]))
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
            self.config.name = experiment_name(self._files)

    def _explain(self, message: str) -> str:
        """A parser's complaint, short, with the nearest known key for a misspelt one."""
        if not self._files and not self._base and "model" in message and "required" in message:
            return "No model: give an experiment, as in --config quickstart, or a --ckpt_path."
        message = _plainly(message)
        if unknown := re.search(
            r"(?:[Oo]ption|[Kk]ey) '([^']+)' is not|accept option '([^']+)'|arguments: --([\w.]+)",
            message,
        ):
            word = "".join(unknown.groups("")).rstrip(".").rpartition(".")[2]
            message += suggestion(word, self._known_keys())
        where = " and ".join([*map(str, self._files), "the options"])
        return f"In {where}: {message}"

    def _known_keys(self) -> set[str]:
        keys = {
            part
            for key, _ in flatten(self.parser.get_defaults().as_dict())
            for part in key.split(".")
        }
        exported = [
            getattr(package, name) for package in (eeg_data, eeg_models) for name in package.__all__
        ]
        for kind in {b for each in (Pretraining, *exported) for b in getattr(each, "__mro__", ())}:
            with suppress(ValueError):  # Exceptions have no signature.
                keys |= set(inspect.signature(kind).parameters)
        return keys | {"class_path", "init_args"}

    def _plain(self) -> dict[str, Any]:
        dumped = self.parser.dump(self.config, skip_unset=False, skip_validation=True)
        settings = yaml.safe_load(dumped)
        data = settings["data"]["init_args"]
        # Absolute, so that the stored configuration reruns from any folder.
        for key in ("source", "cache_dir"):
            if isinstance(data[key], list):
                data[key] = [str(Path(each).expanduser().absolute()) for each in data[key]]
            elif data[key]:
                data[key] = str(Path(data[key]).expanduser().absolute())
        return settings | {"run_dir": None, "ckpt_path": None, "quiet": False}

    def instantiate_classes(self) -> None:
        """Left to `build`, since some commands need the settings alone."""

    def build(self) -> None:
        """Make the DataModule and the model. No file is read yet."""
        with settings_errors():
            built = self.config_init = self.parser.instantiate(self.config)
            # A trial, so that a wrong rate is refused now and not after hours of preprocessing.
            optimizer = built.optimizer([torch.zeros(1, 1)])
            if built.lr_scheduler:
                built.lr_scheduler(optimizer)
        self.datamodule = built.data
        self.model = built.model.configure(built.task, built.optimizer, built.lr_scheduler)
        self.datamodule.request(self.model.inputs)
        if built.pretrain and not isinstance(self.model, BagModel):
            raise UsageError("`pretrain` is for the multiple-instance networks: set it to null.")
        if self.model.task.scorer.name != self.datamodule.task:
            fitting = self.datamodule.task.title().replace("_", "")
            raise UsageError(
                f"The task {type(self.model.task).__name__} does not fit the data of "
                f"{type(self.datamodule).__name__}, which takes --task {fitting}."
            )

    def build_trainer(self, folder: Path, callbacks: list[Callback]) -> Trainer:
        """The configured trainer, with the run's callbacks beside the user's own."""
        options = self.config_init.trainer
        own = options.logger
        loggers = (
            [own] if isinstance(own, Logger) else [] if own in (None, True, False) else list(own)
        )
        if any(isinstance(each, WandbLogger) for each in loggers):
            raise UsageError(
                "W&B is already set up: give its settings under `wandb`, not `trainer`."
            )
        extra = options.callbacks or []
        with settings_errors():
            self.trainer = self.instantiate_trainer(
                logger=loggers or False,
                plugins=with_own_plugins(options.plugins, options.sync_batchnorm),
                callbacks=[*(extra if isinstance(extra, list) else [extra]), *callbacks],
                default_root_dir=options.default_root_dir or folder,
                enable_checkpointing=any(isinstance(c, Checkpoint) for c in callbacks),
                enable_progress_bar=options.enable_progress_bar
                or (options.enable_progress_bar is None and Console().is_terminal),
            )
        take_charge(self.trainer)
        check_trainer(self.trainer)
        return self.trainer
