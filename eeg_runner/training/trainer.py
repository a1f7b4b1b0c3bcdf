"""Where Lightning's Trainer must behave otherwise than it does by default, and why."""

import os
import signal
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.plugins import LayerSync
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.trainer.connectors.checkpoint_connector import _CheckpointConnector
from lightning.pytorch.trainer.connectors.signal_connector import _SignalConnector

from eeg_models.layers.sync_batch_norm import SyncBatchNorms
from eeg_runner.errors import UsageError
from eeg_runner.settings import slurm
from eeg_runner.training.signals import Terminated


class _NoSignalHandlers(_SignalConnector):
    """Lightning's handlers run collectives, which can deadlock, and exit with 0 on SIGTERM."""

    def register_signal_handlers(self) -> None:
        pass


class _NoRequeueCheckpoint(_CheckpointConnector):
    """Under SLURM, Lightning would load any hpc_ckpt_N.ckpt over the weights that it is given."""

    @property
    def _hpc_resume_path(self) -> None:
        return None


class _PassOnTermination(Callback):
    """Stops the ranks that this process has started, which SIGTERM may not have reached."""

    def on_exception(
        self, trainer: Trainer, pl_module: LightningModule, exception: BaseException
    ) -> None:
        if isinstance(exception, Terminated) and trainer.strategy.launcher:
            trainer.strategy.launcher.kill(signal.SIGTERM)


def with_own_plugins(given: Any, sync_batchnorm: bool) -> list[Any]:
    """The user's `trainer.plugins`, and ours for whatever those leave open."""
    plugins = list(given) if isinstance(given, list) else [given] if given else []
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


def take_charge(trainer: Trainer) -> None:
    """Leave signals and resuming to this package."""
    trainer._signal_connector = _NoSignalHandlers(trainer)
    trainer._checkpoint_connector = _NoRequeueCheckpoint(trainer)
    trainer.callbacks.insert(0, _PassOnTermination())  # type: ignore[attr-defined]


def check_trainer(trainer: Trainer) -> None:
    """Refuse a trainer that would lose results, leave devices idle or wait for ever."""
    if trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
        raise UsageError(
            f"The precision must be 32, 16-mixed or bf16-mixed, not {trainer.precision}."
        )
    if getattr(trainer.strategy.launcher, "_start_method", None):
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
