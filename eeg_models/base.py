"""The training code that all architectures share."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import torch
from lightning.pytorch import Callback, LightningModule
from lightning.pytorch.utilities import move_data_to_device
from torch.optim import Optimizer
from torch.optim.lr_scheduler import CyclicLR, LRScheduler, OneCycleLR, ReduceLROnPlateau

from eeg_metrics.outputs import OutputCollector
from eeg_models.errors import DIVERGED, ModelError, check_at_least_one
from eeg_models.layers.initialise import Pretrained
from eeg_models.precision import FullFloat32Evaluation, full_float32
from eeg_models.schedules import CosineSchedule
from eeg_models.tasks import (
    TASKS,
    ElectrodeLabels,
    RecordingLabel,
    Task,
    VoteDistribution,
    task_for,
)

Batch = dict[str, torch.Tensor]
OptimizerFactory = Callable[[Iterable], Optimizer]
SchedulerFactory = Callable[[Optimizer], LRScheduler]


def _default_task(n_outputs: int) -> Task:
    if n_outputs <= 2:
        return RecordingLabel()
    if n_outputs == len(VoteDistribution.scorer.classes):
        return VoteDistribution()
    return ElectrodeLabels()


class EEGModel(LightningModule):
    """The base of every architecture, which adds its layers, `features` and `forward`.

    Args:
        n_chans: Channels of the input, which is `(batch, channel, time)`.
        n_times: Samples in a window.
        n_outputs: Logits for each window.
        sfreq: Sampling rate of the input.

    Attributes:
        inputs: What `forward` takes of a batch, in order: the waveform `x`, or spectrograms.
        tied_to_channels: Whether its weights hold for the same channels in the same order only.
        keeps_samples: Whether its state may hold training samples, so that `eeg pack` refuses it.
        needs_batches: Whether an epoch's last batch is dropped if it holds a single sample.
        allowed: The modules whose classes its stored state may name, beyond the trusted ones.
        predictions: The table that the latest validation, test or prediction made.
        scores: Its scores, unless it was a prediction.
    """

    inputs: tuple[str, ...] = ("x",)
    tied_to_channels = True
    keeps_samples = False
    needs_batches = False
    allowed: Sequence[str] = ()

    def __init__(self, n_chans: int, n_times: int, n_outputs: int, sfreq: float) -> None:
        super().__init__()
        check_at_least_one(n_chans=n_chans, n_times=n_times, n_outputs=n_outputs, sfreq=sfreq)
        self.save_hyperparameters(logger=False)
        self.n_chans = n_chans
        self.n_times = n_times
        self.n_outputs = n_outputs
        self.sfreq = sfreq
        self.predictions = pd.DataFrame()
        self.scores: dict[str, float] = {}
        self._outputs = OutputCollector()
        self._pretrained_loaded = False
        self._unlogged: list[tuple[torch.Tensor, int]] = []
        self._training_logits: Callable[[Any, Batch], list[torch.Tensor]] | None = None
        self.configure()

    def configure(
        self,
        task: Task | None = None,
        optimizer: OptimizerFactory | None = None,
        lr_scheduler: SchedulerFactory | None = None,
    ) -> "EEGModel":
        """Give the model its task and its way of learning, and return it.

        The defaults are `VoteDistribution` for six outputs, `RecordingLabel` for one or two and
        otherwise `ElectrodeLabels`; and AdamW at a constant rate of 0.001. Named classes, of a
        trainer's DataModule or of a checkpoint, are taken over later.
        """
        self.task: Task = task or _default_task(self.n_outputs)
        self._task_is_default = task is None
        self._optimizer = optimizer or partial(torch.optim.AdamW, lr=1e-3)
        self._lr_scheduler = lr_scheduler
        if task is not None:
            self.adapt_to_task()
        return self

    def display_name(self) -> str:
        """What reports call the model."""
        return type(self).__name__

    def adapt_to_task(self) -> None:
        """Change whatever of the layers depends on `task`, which has now been settled."""

    def compile_training(self) -> None:
        """Have training steps go through `torch.compile`. Weights and evaluation stay the same."""
        # Of the class, so that a copy of the model, as for an average, runs its own layers.
        self._training_logits = torch.compile(type(self).training_logits)

    def _take_classes(self, classes: Sequence[str] | None) -> None:
        """Make the task that of these named classes. A task of other names is refused."""
        if not classes:
            self.task = self.task.with_classes(None)
            return
        names = ", ".join(classes)
        if own := self.task.named_classes:
            if [name.casefold() for name in own] != [name.casefold() for name in classes]:
                raise ModelError(
                    f"The model's classes are {', '.join(own)}, in this order, and not {names}."
                )
            return
        task = self.task
        if self._task_is_default and not isinstance(task, RecordingLabel):
            task = RecordingLabel()
        task = task.with_classes(classes)
        if task.named_classes is None:
            raise ModelError(f"{type(task).__name__} takes no named classes: use RecordingLabel.")
        if max(self.n_outputs, 2) != len(classes):
            raise ModelError(
                f"The model has {self.n_outputs} outputs for the classes {names}. "
                f"Give it n_outputs={len(classes)}."
            )
        self.task = task

    def _match_data(self, stage: str) -> None:
        """Take over what the trainer's DataModule predicts, if it is one of eeg_data's."""
        data = getattr(self._trainer, "datamodule", None)
        if data is None or getattr(data, "task", None) not in TASKS:
            return
        self._take_classes(data.classes)
        self.task = task_for(self.task, data)
        if len(self.task.named_classes or ()) > 2 and not data.classes and stage != "predict":
            names = ", ".join(self.task.scorer.classes)
            raise ModelError(f"The model's classes are {names}: give the data these `classes`.")

    def features(self, *inputs: Any, **named: Any) -> torch.Tensor:
        """What the last layer sees, as `(batch, feature)`."""
        raise NotImplementedError(f"{type(self).__name__} does not define `features`.")

    def logits(self, batch: Batch) -> torch.Tensor:
        """`forward` on the model's inputs in a batch."""
        return self(*(batch[name] for name in self.inputs))

    def training_logits(self, batch: Batch) -> list[torch.Tensor]:
        """The outputs that each get the task's loss. Only a model of several parts has more."""
        return [self.logits(batch)]

    @full_float32()
    def embed_batch(self, batch: Batch) -> torch.Tensor:
        """`features` on the model's inputs in a batch of a validation or test loader."""
        return self.features(*(batch[name] for name in self.inputs))

    def log_odds(self, x: torch.Tensor, index: int | None = None) -> torch.Tensor:
        """What explanations differentiate: the task's log-odds for one recording's windows."""
        return self.task.log_odds(self(x), index)

    def evaluate(self, batch: Batch) -> Batch:
        """What is kept of a batch for the predictions table."""
        return self.task.keep(self.logits(batch), batch)

    def load_pretrained(self) -> None:
        """Fetch the weights that parts of the model start from, once. Only a new training does."""
        if not self._pretrained_loaded:
            for part in self.modules():
                if isinstance(part, Pretrained):
                    part.load_pretrained()
        self._pretrained_loaded = True

    def start_from(self, weights: Mapping[str, torch.Tensor], keep_head: bool) -> bool:
        """Take another training's weights, in place of random or downloaded ones.

        Args:
            weights: The `state_dict` of the same architecture.
            keep_head: Whether the outputs mean the same. A head of another size is never kept.

        Returns:
            Whether the head was taken over too.
        """
        own = self.state_dict()
        head = {name for name in own.keys() | weights.keys() if name.startswith(self._head_prefix)}
        unlike = own.keys() ^ weights.keys()
        unlike |= {
            name for name in own.keys() & weights.keys() if own[name].shape != weights[name].shape
        }
        if misfits := sorted(unlike - head):
            raise ModelError(
                f"the weights do not fit the configured model, as in {misfits[0]}. "
                "Give the model the sizes that it had."
            )
        keep_head = keep_head and not unlike
        taken = {name: value for name, value in weights.items() if keep_head or name not in head}
        self.load_state_dict(own | taken)
        self._pretrained_loaded = True
        return keep_head

    @property
    def _head_prefix(self) -> str:
        """How the names of the head's weights begin. Without a `head`, it is the last layer."""
        if isinstance(getattr(self, "head", None), torch.nn.Module):
            return "head."
        *_, (last, _) = self.named_parameters()
        # A layer with a constraint keeps its weight one level down.
        layer = last.rpartition(".")[0].partition(".parametrizations")[0]
        return f"{layer}."

    def setup(self, stage: str) -> None:
        self._match_data(stage)
        if stage == "fit":
            self.adapt_to_task()
            self.load_pretrained()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["task"] = self.task.state_dict()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._pretrained_loaded = True
        if state := checkpoint.get("task"):
            stored = TASKS.get(state.get("name", ""), RecordingLabel)
            if self._task_is_default and stored.replaces_default:
                self.task = stored()
            if "classes" in state:
                self._take_classes(state["classes"])
            self.task.load_state_dict(state)

    def configure_callbacks(self) -> list[Callback]:
        return [FullFloat32Evaluation()]

    def parameter_groups(self) -> list[Any]:
        """What the optimiser is given: the weights that learn, or torch's groups of them.

        A group's `lr_factor` multiplies the optimiser's rate. The first group's rate is logged.
        """
        return [weight for weight in self.parameters() if weight.requires_grad]

    def configure_optimizers(self) -> Any:
        optimizer = self._optimizer(self.parameter_groups())
        scaled = [group for group in optimizer.param_groups if "lr_factor" in group]
        for group in scaled:
            group["lr"] = group["lr"] * group["lr_factor"]
        if self._lr_scheduler is None:
            return optimizer
        scheduler = self._lr_scheduler(optimizer)
        if scaled and isinstance(scheduler, OneCycleLR | CyclicLR):
            raise ModelError(
                f"{type(scheduler).__name__} sets rates of its own, which would undo the model's "
                "layer decay. Use eeg_models.CosineSchedule."
            )
        config: dict[str, Any] = {"scheduler": scheduler, "interval": "epoch"}
        if isinstance(scheduler, ReduceLROnPlateau):
            config["monitor"] = getattr(scheduler, "monitor", "val/loss")
        elif isinstance(scheduler, CosineSchedule | OneCycleLR):
            config["interval"] = "step"
        if isinstance(scheduler, CosineSchedule):
            steps = self.trainer.estimated_stepping_batches
            if not 0 <= steps < math.inf:
                raise ModelError("CosineSchedule needs an end: set --trainer.max_epochs.")
            scheduler.stretch(int(steps))
        return {"optimizer": optimizer, "lr_scheduler": config}

    def _of_training_set(self, name: str) -> Any:
        """An attribute of the training loader's dataset, or None if it has none."""
        dataset = getattr(self.trainer.train_dataloader, "dataset", None)
        return getattr(dataset, name, None)

    def on_train_start(self) -> None:
        self.task.forget_decisions()  # They were fitted to other weights.
        targets = self._of_training_set(self.task.prepared_on)
        if targets is not None:
            self.task.prepare(torch.as_tensor(targets))

    def on_train_epoch_start(self) -> None:
        # Data that comes in stages says where it is, and each stage has a cosine of its own.
        position = self._of_training_set("position")
        if not position:
            return
        scheduler = self.lr_schedulers()
        if isinstance(scheduler, CosineSchedule):
            batches = self.trainer.num_training_batches
            steps = math.ceil(batches / self.trainer.accumulate_grad_batches)
            scheduler.restart(
                position.epoch * steps, position.epochs * steps, position.stage.lr_factor
            )

    def training_step(self, batch: Batch, batch_idx: int) -> torch.Tensor | None:
        compiled = self._training_logits
        outputs = compiled(self, batch) if compiled else self.training_logits(batch)
        losses = [self.task.training_loss(logits, batch) for logits in outputs]
        loss = torch.stack(losses).mean()
        self._log_loss(loss.detach(), len(batch["target"]), batch_idx)
        return loss

    def _log_loss(self, loss: torch.Tensor, size: int, batch_idx: int) -> None:
        """Log only at steps that are shown, since `log` takes a tenth of a small network's step."""
        if batch_idx == 0:
            self._unlogged = []
        self._unlogged.append((loss, size))
        if not self._is_shown(batch_idx):
            return
        total = sum(count for _, count in self._unlogged)
        mean = torch.stack([each * (count / total) for each, count in self._unlogged]).sum()
        self._unlogged = []
        self.log("train/step_loss", loss, prog_bar=True, batch_size=size)
        self.log("train/loss", mean, on_step=False, on_epoch=True, sync_dist=True, batch_size=total)

    def _is_shown(self, batch_idx: int) -> bool:
        """Whether a progress bar or the loggers take this step's loss, or it bounds an epoch."""
        trainer: Any = self._trainer
        if trainer is None or trainer.progress_bar_callback or trainer.log_every_n_steps == 0:
            return True
        step = trainer.global_step + 1
        is_last = trainer.is_last_batch or batch_idx + 1 >= trainer.num_training_batches
        is_end = is_last or step == trainer.max_steps or trainer.should_stop
        return batch_idx == 0 or is_end or step % trainer.log_every_n_steps == 0

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        # Without mixed precision, so that scores are those that screening gives on any device.
        with torch.autocast(self.device.type, enabled=False):
            self._outputs.update(self.evaluate(batch))

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def predict_step(self, batch: Batch, batch_idx: int) -> torch.Tensor:
        return self.logits(batch)

    @torch.inference_mode()
    @full_float32()
    def tabulate(self, batches: Iterable[Batch], finish: Callable[[Batch], Batch]) -> pd.DataFrame:
        """The predictions for these batches, without a trainer. Call `eval` first.

        Args:
            batches: A loader's batches.
            finish: What the DataModule does to a batch once it is on the device.
        """
        for index, batch in enumerate(batches):
            self.validation_step(finish(move_data_to_device(batch, self.device)), index)
        return self.task.decided(self.task.tabulate(self._outputs.take()))

    def on_validation_epoch_end(self) -> None:
        self._score("val")

    def on_test_epoch_end(self) -> None:
        self._score("test")

    def _score(self, side: str) -> None:
        """Turn the collected outputs into `predictions` and `scores`, and log the scores."""
        outputs = self._outputs.take()
        if not outputs.logits.isfinite().all():
            raise ModelError(DIVERGED)
        self.predictions = self.task.decided(self.task.tabulate(outputs))
        if outputs.target.isnan().any():
            self.scores = {}
            return
        loss = self.task.overall_loss(outputs)
        self.scores = {"loss": loss, **self.task.scorer.score(self.predictions)}
        # Only the scores during training go to the loggers, where None is Lightning's default.
        to_loggers = None if self.trainer.state.fn == "fit" else False
        # Every rank holds all outputs, so there is nothing left to reduce.
        for name, value in self.scores.items():
            self.log(f"{side}/{name}", value, logger=to_loggers)
