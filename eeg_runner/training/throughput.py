"""How many samples a second an experiment's loader delivers, and how many its device takes."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.profilers import Profiler

from eeg_data.datamodules.base import RecordingDataModule, Sample
from eeg_models.classical.base import ClassicalModel
from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.experiment import Parts
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.training.trainer import add_callbacks, build_trainer, trainer_errors

FORMS = {
    "plain": {"accelerate": False, "compile": False},
    "accelerated": {"accelerate": True, "compile": False},
    "compiled": {"accelerate": True, "compile": True},
}
# The first steps compile kernels and fill caches, and the first batches start the workers.
_WARM_UP = 3
# Training steps on one device, and nothing else.
_ONLY_STEPS = {
    "lr_scheduler": None,
    "trainer.devices": 1,
    "trainer.num_nodes": 1,
    "trainer.strategy": "auto",
    "trainer.sync_batchnorm": False,
    "trainer.accumulate_grad_batches": 1,
    "trainer.limit_val_batches": 0,
    "trainer.callbacks": None,
    "trainer.logger": False,
    "trainer.enable_progress_bar": False,
    "trainer.enable_model_summary": False,
}


@dataclass(frozen=True)
class Steps:
    """The median training step, from a loaded batch to the updated weights."""

    device: torch.device
    seconds: float
    samples_a_second: float


@dataclass(frozen=True)
class Loading:
    """What the training loader delivers while nothing else runs.

    Attributes:
        batch_bytes: The size of a batch as it is sent to the device.
        samples_a_second: For each number of workers that was tried.
    """

    batch_bytes: int
    samples_a_second: dict[int, float]


class _Stopwatch(Profiler):
    """Times each step, with the batch's transfer and transforms but without its loading."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: list[float] = []
        self._began = 0.0

    def start(self, action_name: str) -> None:
        if action_name.endswith(".batch_to_device"):
            self._began = time.perf_counter()

    def stop(self, action_name: str) -> None:
        if action_name == "run_training_batch":
            if torch.accelerator.is_available():  # A GPU works on after Python has returned.
                torch.accelerator.synchronize()
            self.seconds.append(time.perf_counter() - self._began)


class _BatchSizes(Callback):
    def __init__(self) -> None:
        self.sizes: list[int] = []

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        self.sizes.append(len(batch["target"]))


class _TimeLoaders(Callback):
    """A callback, since a running trainer gets its batches in a more compact form than others."""

    def __init__(self, data: RecordingDataModule, workers: list[int], batches: int) -> None:
        self.data = data
        self.workers = workers
        self.batches = batches
        self.batch_bytes = 0
        self.rates: dict[int, float] = {}

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        first = next(iter(self.data.train_dataloader()))
        self.batch_bytes = sum(each.nbytes for each in first.values() if torch.is_tensor(each))
        for workers in self.workers:
            self.data.num_workers = workers
            self.rates[workers] = self._rate(workers)
        self.data.num_workers = 0
        trainer.should_stop = True

    def _rate(self, workers: int) -> float:
        batches = self._endless()
        # Each worker has two batches ready, which would look like speed.
        for _ in islice(batches, _WARM_UP + 2 * workers):
            pass
        began = time.perf_counter()
        samples = sum(len(batch["target"]) for batch in islice(batches, self.batches))
        return samples / (time.perf_counter() - began)

    def _endless(self) -> Iterator[Sample]:
        loader = self.data.train_dataloader()
        while True:
            yield from loader


def _build(line: CommandLine, form: str, steps: int) -> Parts:
    length = {"trainer.max_steps": steps, "trainer.max_epochs": steps}
    parts = parse_experiment(line.plus(_ONLY_STEPS | FORMS[form] | length)).build()
    if isinstance(parts.model, ClassicalModel):
        raise UsageError(f"{parts.model.display_name()} is no network, so it has no steps to time.")
    parts.data.num_workers = 0  # Or workers would take the processor from the steps.
    return parts


def _train(parts: Parts, callback: Callback, profiler: Profiler | None = None) -> torch.device:
    with TemporaryDirectory() as folder, trainer_errors():
        trainer = build_trainer(parts.trainer_options | {"profiler": profiler}, Path(folder))
        add_callbacks(trainer, [callback])
        trainer.fit(parts.model, datamodule=parts.data)
    return trainer.strategy.root_device


def time_steps(line: CommandLine, form: str, steps: int) -> Steps:
    """Train the experiment's model in one of its `FORMS` for so many steps, and keep nothing."""
    stopwatch, batches = _Stopwatch(), _BatchSizes()
    device = _train(_build(line, form, _WARM_UP + steps), batches, stopwatch)
    seconds, sizes = stopwatch.seconds[_WARM_UP:], batches.sizes[_WARM_UP:]
    if not seconds:
        raise UsageError("The training ended before a step was timed. Remove --trainer.max_time.")
    # An epoch's last batch may be smaller.
    full = max(sizes)
    step = statistics.median(
        each for each, size in zip(seconds, sizes, strict=True) if size == full
    )
    return Steps(device, step, full / step)


def time_loading(line: CommandLine, workers: list[int], batches: int) -> Loading:
    """Load so many training batches with each of these numbers of workers."""
    parts = _build(line, "accelerated", 1)
    loaders = _TimeLoaders(parts.data, workers, batches)
    _train(parts, loaders)
    return Loading(loaders.batch_bytes, loaders.rates)
