"""An experiment: all the settings of one training, checked, and the objects that they describe."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from lightning.pytorch import seed_everything

from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.splits import Split
from eeg_models import EEGModel, Task, accelerate
from eeg_models.bags import BagModel
from eeg_models.base import OptimizerFactory, SchedulerFactory
from eeg_models.tasks import TASKS, task_for
from eeg_models.tasks.decisions import Decision
from eeg_runner.errors import UsageError
from eeg_runner.settings.given_model import GivenModel, completed
from eeg_runner.settings.groups import Selection, Tracking
from eeg_runner.settings.pretraining import Pretraining


def is_one_process(trainer: Mapping[str, Any]) -> bool:
    """Whether a Trainer with these settings runs in one process, without DDP."""
    devices = trainer["devices"]
    one_device = len(devices) == 1 if isinstance(devices, list) else devices in (1, "1")
    return one_device and trainer["num_nodes"] == 1 and trainer["strategy"] == "auto"


@dataclass(frozen=True)
class Instances:
    """The objects that the settings name, not yet connected."""

    model: EEGModel
    data: RecordingDataModule
    task: Task
    optimizer: OptimizerFactory
    lr_scheduler: SchedulerFactory | None
    trainer_options: dict[str, Any]


@dataclass(frozen=True)
class Parts:
    """A model that has its task, the data that fits it, and the arguments of their Trainer."""

    model: EEGModel
    data: RecordingDataModule
    trainer_options: dict[str, Any]


@dataclass(frozen=True)
class Experiment:
    """What `parse_experiment` makes of a command line.

    Attributes:
        settings: The whole configuration as plain values, as config.yaml stores it.
        run_dir: The run folder, if one was given.
        ckpt_path: The checkpoint or run to start from, if one was given.
        quiet: Whether to print one line at the end, and no more.
        instantiate: Makes new objects from the settings, under a split.
        allowed: What the user has allowed or named, and the run's stored settings may import.
        model: The object that the settings of the model stand for, if it comes from Python.
    """

    settings: dict[str, Any]
    run_dir: Path | None
    ckpt_path: Path | None
    quiet: bool
    instantiate: Callable[[Split], Instances] = field(repr=False)
    allowed: tuple[str, ...] = ()
    model: GivenModel | None = None

    @property
    def name(self) -> str:
        """The experiment's name, which its runs take."""
        return self.settings["name"]

    @property
    def seed(self) -> int | None:
        """The seed of the training, unless seeding is turned off."""
        seed = self.settings["seed_everything"]
        return None if seed is False else seed

    @property
    def init_from(self) -> Path | None:
        """The run or checkpoint whose weights a new training starts from, if there is one."""
        return Path(self.settings["init_from"]) if self.settings["init_from"] else None

    @property
    def seeds(self) -> int:
        """How often a cross-validation trains each fold."""
        return self.settings["seeds"]

    @property
    def score_test(self) -> bool:
        """Whether training ends by scoring the test set."""
        return self.settings["score_test"]

    @property
    def covariates(self) -> list[str] | None:
        """The columns to control for, if the user has named any."""
        return self.settings["covariates"]

    @property
    def trainer(self) -> dict[str, Any]:
        """The settings of Lightning's Trainer."""
        return self.settings["trainer"]

    @property
    def data_options(self) -> dict[str, Any]:
        """The settings of the DataModule."""
        return self.settings["data"]["init_args"]

    @property
    def split(self) -> Split:
        """How the recordings are divided."""
        return Split(**self.data_options["split"])

    @property
    def selection(self) -> Selection:
        """How the best epoch is chosen."""
        return Selection(**self.settings["checkpoint"])

    @property
    def decision(self) -> Decision:
        """How the temperature and the threshold are chosen."""
        return Decision(**self.settings["decision"])

    @property
    def pretraining(self) -> Pretraining | None:
        """The training of the encoder that comes first, if there is one."""
        options = self.settings["pretrain"]
        return Pretraining(**options) if options else None

    @property
    def tracking(self) -> Tracking:
        """The settings of W&B, which `--trainer.logger false` turns off too."""
        tracking = Tracking(**self.settings["wandb"])
        if self.trainer["logger"] is False:
            return replace(tracking, mode="disabled")
        return tracking

    def variant(
        self,
        *,
        run_dir: Path | None = None,
        name: str | None = None,
        seed: int | None = None,
        seeds: int | None = None,
        split: Split | None = None,
        selection: Selection | None = None,
        decision: Decision | None = None,
        tracking: Tracking | None = None,
        score_test: bool | None = None,
        quiet: bool | None = None,
    ) -> "Experiment":
        """The experiment with these settings in place of its own, as a study varies them."""
        settings = dict(self.settings)
        values = {"name": name, "seed_everything": seed, "seeds": seeds, "score_test": score_test}
        settings |= {key: value for key, value in values.items() if value is not None}
        groups = {"checkpoint": selection, "decision": decision, "wandb": tracking}
        settings |= {key: asdict(group) for key, group in groups.items() if group is not None}
        if split is not None:
            options = self.data_options | {"split": asdict(split)}
            settings["data"] = settings["data"] | {"init_args": options}
        return replace(
            self,
            settings=settings,
            run_dir=run_dir or self.run_dir,
            quiet=self.quiet if quiet is None else quiet,
        )

    def check_launchable(self) -> None:
        """Refuse to go on in new processes, if the settings need what only this one has."""
        is_described = self.model is not None and self.model.path is None
        if is_described or any(name.startswith("__main__.") for name in self.allowed):
            raise UsageError(
                "Several devices and SLURM jobs train in new processes, which cannot get at an "
                "object or a class of this script or notebook. Put the class in a module of your "
                "own, and give it from there."
            )

    def instances(self) -> Instances:
        """New objects of the classes that the settings name."""
        return self.instantiate(self.split)

    def build(self) -> Parts:
        """Make the DataModule and the model, with its seeded first weights. No file is read yet."""
        if self.seed is not None:
            seed_everything(self.seed, workers=True, verbose=False)
        made = self.instances()
        model, data = completed(made.model, self.model), made.data
        model.allowed = self.allowed
        model.configure(task_for(made.task, data), made.optimizer, made.lr_scheduler)
        data.request(model.inputs)
        if self.pretraining and not isinstance(model, BagModel):
            raise UsageError("`pretrain` is for the multiple-instance networks: set it to null.")
        if model.task.scorer.name != data.task:
            raise UsageError(
                f"The task {type(model.task).__name__} does not fit the data of "
                f"{type(data).__name__}, which takes --task {TASKS[data.task].__name__}."
            )
        if self.settings["accelerate"]:
            accelerate(model, verbose=False)
        if self.settings["compile"]:
            model.compile_training()
        return Parts(model, data, made.trainer_options)
