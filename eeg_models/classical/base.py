"""The one way in which a non-neural model goes through `fit`."""

import io
import zipfile
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch.utilities import move_data_to_device

from eeg_models.base import Batch, EEGModel
from eeg_models.errors import ModelError
from eeg_models.precision import full_float32

Arrays = dict[str, np.ndarray]
# They are stored compressed, so a small checkpoint could otherwise fill the memory.
_MAX_FITTED_BYTES = 4 * 2**30


class Samples(NamedTuple):
    """Each sample's features, its target as the task's `shares` gives it, and its weight.

    The task's `estimator_targets` makes scikit-learn's `y` of the shares.
    """

    features: np.ndarray
    shares: np.ndarray
    weights: np.ndarray


class ClassicalModel(EEGModel):
    """Its one epoch gathers features, and ends by fitting an estimator on all of them.

    Everything else is that of a network: validation, checkpoints, run folder and screening.
    A subclass defines `summarise`, `fit_estimator` and `estimate`, and for `eeg explain` also
    `feature_groups`. To use a scikit-learn estimator as it is, see `Estimator`.

    Attributes:
        fitted: All that was learnt, as plain arrays, which need no pickle and outlast the
            libraries' versions.
        tunes: Whether `fit_estimator` chooses something on the validation set.
        estimator_types: The tasks that it can learn, by their `estimator_type`.
    """

    tunes = False
    estimator_types: tuple[str, ...] = ("classifier", "regressor")
    # Until a subclass says that its estimator keeps none.
    keeps_samples = True

    def __init__(self, n_chans: int, n_times: int, n_outputs: int, sfreq: float) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.automatic_optimization = False
        self.fitted: Arrays = {}
        self._gathered: list[tuple[torch.Tensor, ...]] = []

    def adapt_to_task(self) -> None:
        if self.task.estimator_type not in self.estimator_types:
            raise ModelError(
                f"{self.display_name()} is no {self.task.estimator_type}. Take another model, such "
                "as that of auto/tangent or auto/spectra."
            )

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        """What is gathered of each sample. It must not depend on anything that is fitted."""
        raise NotImplementedError

    def fit_transform(self, summaries: np.ndarray) -> None:
        """Learn, from the training samples, what `transform` needs."""

    def transform(self, summaries: np.ndarray) -> np.ndarray:
        """The estimator's features."""
        return summaries

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        """Ways to group the features, for explanations: each group's name and its columns."""
        return {}

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        """What is learnt. `val` is there for a model that `tunes`, if the split has such a set."""
        raise NotImplementedError

    def restore(self) -> None:
        """Build whatever `estimate` needs from `fitted`."""

    def estimate(self, features: np.ndarray) -> np.ndarray:
        """`(sample, output)` logits."""
        raise NotImplementedError

    def get_extra_state(self) -> torch.Tensor:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **self.fitted)
        return torch.from_numpy(np.frombuffer(buffer.getvalue(), np.uint8).copy())

    def set_extra_state(self, state: torch.Tensor) -> None:
        buffer = io.BytesIO(state.cpu().numpy().tobytes())
        with zipfile.ZipFile(buffer) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_FITTED_BYTES:
                raise ModelError(f"The stored arrays take over {_MAX_FITTED_BYTES // 2**30} GiB.")
        buffer.seek(0)
        self.fitted = dict(np.load(buffer, allow_pickle=False))
        if self.fitted:
            self.restore()

    def features(self, *inputs: torch.Tensor) -> torch.Tensor:
        summaries = self.summarise(*inputs).float().cpu().numpy()
        return torch.from_numpy(self.transform(summaries))

    def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
        if not self.fitted:
            raise ModelError(f"{type(self).__name__} has not been fitted yet.")
        logits = self.estimate(self.features(*inputs).numpy())
        return torch.from_numpy(logits).float().to(inputs[0].device)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if self.trainer.world_size > 1 or (stage == "fit" and self.trainer.max_epochs != 1):
            raise ModelError(
                f"{type(self).__name__} is fitted in one pass and one process: "
                "set --trainer.max_epochs 1 --trainer.devices 1."
            )

    def configure_optimizers(self) -> Any:
        return []

    def _gather(self, batch: Batch) -> None:
        """Keep a batch's summaries, targets and weights on the CPU."""
        with torch.autocast(self.device.type, enabled=False):
            summaries = self.summarise(*(batch[name] for name in self.inputs)).float()
        sample = (summaries, batch["target"], self.task.weights(batch))
        self._gathered.append(tuple(part.cpu() for part in sample))

    def _take(self, training: bool) -> tuple[Samples, torch.Tensor]:
        """All that was gathered, with its targets. Training samples also fit the transform."""
        summaries, target, weights = map(torch.cat, zip(*self._gathered, strict=True))
        self._gathered = []
        if training:
            self.fit_transform(summaries.numpy())
        features = self.transform(summaries.numpy())
        return Samples(features, self.task.shares(target).numpy(), weights.numpy()), target

    def _validation_samples(self) -> Samples | None:
        """The validation set's samples, if the model tunes and the data has such a set."""
        data = getattr(self.trainer, "datamodule", None)
        if not self.tunes or data is None:
            return None
        for batch in data.val_dataloader():
            self._gather(data.model_input(move_data_to_device(batch, self.device)))
        if not self._gathered:
            return None
        samples, _ = self._take(training=False)
        return samples

    @full_float32()  # The estimator is fitted on the features that it will be applied to.
    def training_step(self, batch: Batch, batch_idx: int) -> None:
        self._gather(batch)
        if batch_idx + 1 < self.trainer.num_training_batches:
            return
        train, target = self._take(training=True)
        self.fitted |= self.fit_estimator(train, self._validation_samples())
        self.restore()
        # On some of the samples: kernel machines are slow to apply.
        some = slice(None, None, len(target) // 5000 + 1)
        logits = torch.from_numpy(self.estimate(train.features[some]))
        loss = self.task.loss(logits, target[some])
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=1)


def seed() -> int:
    """The run's seed, as the estimators take it."""
    return torch.initial_seed() % 2**30
