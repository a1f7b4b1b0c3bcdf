"""Where Lightning's Trainer must behave otherwise than it does by default, and why."""

import linecache
import multiprocessing
import os
import re
import signal
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.plugins import LayerSync
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from rich.console import Console

from eeg_models.layers.sync_batch_norm import SyncBatchNorms
from eeg_runner.errors import UsageError
from eeg_runner.settings import slurm
from eeg_runner.settings.parser_errors import settings_errors
from eeg_runner.training.forking import pause_before_forks
from eeg_runner.training.lightning_internals import replace_connectors, spawns_or_forks
from eeg_runner.training.signals import Terminated

_DEATHS = {
    "DataLoader worker.*(killed|exited)": "A loader's worker",
    "Connection (closed|reset) by peer|remote process exited": "Another rank",
}


class _PassOnTermination(Callback):
    """Stops the ranks that this process has started, which SIGTERM may not have reached."""

    def on_exception(
        self, trainer: Trainer, pl_module: LightningModule, exception: BaseException
    ) -> None:
        if isinstance(exception, Terminated) and trainer.strategy.launcher:
            trainer.strategy.launcher.kill(signal.SIGTERM)


def build_trainer(options: Mapping[str, Any], folder: Path) -> Trainer:
    """The Trainer with the user's options, for a run in this folder. It writes no checkpoints."""
    loggers = [] if isinstance(options["logger"], bool) else _as_list(options["logger"])
    if any(isinstance(each, WandbLogger) for each in loggers):
        raise UsageError("W&B is already set up: give its settings under `wandb`, not `trainer`.")
    callbacks = _as_list(options["callbacks"])
    progress_bar = options["enable_progress_bar"]
    if progress_bar is None:  # The bars of trainings side by side would overwrite each other.
        progress_bar = Console().is_terminal and multiprocessing.parent_process() is None
    own = {
        "logger": loggers or False,
        "plugins": _with_own_plugins(options["plugins"], options["sync_batchnorm"]),
        "callbacks": [_PassOnTermination(), *callbacks],
        "default_root_dir": options["default_root_dir"] or folder,
        # Or Lightning would add a ModelCheckpoint. It refuses False beside the user's own.
        "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
        "enable_progress_bar": progress_bar,
    }
    with settings_errors():
        trainer = Trainer(**{**options, **own})
    replace_connectors(trainer)
    _check(trainer)
    pause_before_forks()
    return trainer


def add_callbacks(trainer: Any, callbacks: Sequence[Callback]) -> None:
    """Add callbacks after the user's, and keep those that write checkpoints last."""
    added = [*trainer.callbacks, *callbacks]
    trainer.callbacks = sorted(added, key=lambda each: isinstance(each, Checkpoint))


def _as_list(given: Any) -> list[Any]:
    """A Trainer's argument that may be null, one object or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _with_own_plugins(given: Any, sync_batchnorm: bool) -> list[Any]:
    """The user's `trainer.plugins`, and ours for whatever those leave open."""
    plugins = _as_list(given)
    # Torch's conversion drops the activation that timm keeps inside its norms.
    if sync_batchnorm and not any(isinstance(each, LayerSync) for each in plugins):
        plugins.append(SyncBatchNorms())
    if any(isinstance(each, ClusterEnvironment) for each in plugins) or not _started_by_slurm():
        return plugins
    if slurm.tasks() == 1:
        # Lightning would take the one task for the only rank. This way it starts the others.
        plugins.append(LightningEnvironment())
    elif "SLURM_NTASKS_PER_NODE" not in os.environ:
        raise UsageError("Ask SLURM for --ntasks-per-node, one for each device, not for --ntasks.")
    return plugins


def _started_by_slurm() -> bool:
    return "SLURM_NTASKS" in os.environ and not TorchElasticEnvironment.detect()


def _check(trainer: Trainer) -> None:
    """Refuse a trainer that would lose results, leave devices idle or wait for ever."""
    if trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
        raise UsageError(
            f"The precision must be 32, 16-mixed or bf16-mixed, not {trainer.precision}."
        )
    if spawns_or_forks(trainer):
        raise UsageError("Strategies that spawn or fork lose the results: use `ddp`.")
    if not _started_by_slurm():
        return
    tasks, ranks = slurm.tasks(), trainer.num_devices * trainer.num_nodes
    starts_its_ranks = tasks == 1 and (trainer.num_nodes == 1 or "NODE_RANK" in os.environ)
    if tasks != ranks and not starts_its_ranks:
        raise UsageError(
            f"SLURM has started {tasks} of this command, but trainer.num_nodes times "
            f"trainer.devices is {ranks}. Start one task for each device with srun, as "
            "train.sbatch does. Tasks that train apart need `srun --job-name interactive`."
        )


@contextmanager
def trainer_errors() -> Iterator[None]:
    """Report a process that has died, and the trainer's settings that Lightning refuses."""
    try:
        yield
    except SystemExit as error:
        # Lightning answers Ctrl-C by exiting, which would end a Python user's interpreter.
        if isinstance(error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    except (OSError, EOFError) as error:
        # A worker that dies while it hands over a batch breaks the connection first.
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        if any(frame.f_globals.get("__name__") == "multiprocessing.connection" for frame in frames):
            raise _death_of("A loader's worker") from None
        raise
    except (ValueError, TypeError, RuntimeError, MisconfigurationException) as error:
        # Torch raises from a signal handler, so any code may have wrapped its error in another.
        messages = f"{error} {error.__cause__}"
        for pattern, who in _DEATHS.items():
            if re.search(pattern, messages):
                raise _death_of(who) from None
        if not isinstance(error, TypeError) and _raised_by_lightning(error):
            raise UsageError(f"In the trainer's settings: {str(error)[:500]}") from None
        raise


def _death_of(who: str) -> ChildProcessError:
    return ChildProcessError(
        f"{who} has died, perhaps for lack of memory. Checkpoints are kept: run the "
        "command again with the same --run_dir to resume."
    )


def _raised_by_lightning(error: Exception) -> bool:
    """Whether a `raise` in Lightning's own code made this error, which is then about settings."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    statement = linecache.getline(frame.f_code.co_filename, line).strip()
    return statement.startswith("raise") and frame.f_globals["__name__"].startswith("lightning.")
