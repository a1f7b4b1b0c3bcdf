"""From a split corpus to batches, which every DataModule shares."""

import math
import os
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import pandas as pd
import torch
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from eeg_data.datamodules.corpus import CorpusDataModule
from eeg_data.errors import DataError, check_positive, listing
from eeg_data.preprocessing.prepared import Prepared

Sample = dict[str, Any]


class RecordingDataModule(CorpusDataModule):
    """The loaders of a corpus. A subclass says how recordings become samples.

    Args:
        batch_size: Samples in a batch, over all devices together.
        num_workers: Loader processes for each device.

    Attributes:
        offers: The inputs that it can make for a model.
        scored_seconds: The seconds that one prediction stands for. None means the whole recording.
        differs_by_epoch: Whether the training set is made anew for each epoch.
    """

    offers: tuple[str, ...] = ("x",)
    scored_seconds: float | None
    n_times: int
    differs_by_epoch = False

    def __init__(self, batch_size: int = 64, num_workers: int = 0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_positive("batch_size", batch_size)
        check_positive("num_workers", num_workers, or_zero=True)
        self.batch_size = batch_size
        self.num_workers = num_workers
        self.inputs = self.offers
        self._first_epoch = 0

    @abstractmethod
    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Dataset[Sample]:
        """The samples of these rows of the catalogue."""

    def file_samples(self, prepared: Prepared) -> Dataset[Sample]:
        """The samples of a new file."""
        return self.samples(pd.DataFrame({"label": [math.nan]}), [prepared])

    def request(self, inputs: Sequence[str]) -> None:
        """Make only these inputs, which a model names, from now on."""
        if unknown := [name for name in inputs if name not in self.offers]:
            message = (
                f"The model reads {listing(unknown)}, but {type(self).__name__} has "
                f"{listing(self.offers)} only. Start from an experiment with this model."
            )
            if unknown == ["x"]:
                message += " x is a window of the signal, as the experiment quickstart gives it."
            raise DataError(message)
        self.inputs = tuple(inputs)

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        """A batch as the model takes it. This runs on the model's device."""
        return batch

    def on_after_batch_transfer(self, batch: Sample, dataloader_idx: int) -> Sample:
        return self.model_input(batch, self.trainer is not None and self.trainer.training)

    def setup(self, stage: str) -> None:
        if self.trainer is not None:
            self.request(getattr(self.trainer.lightning_module, "inputs", self.inputs))
            self.load(
                self.trainer.global_rank, self.trainer.world_size, labelled=stage != "predict"
            )
            if self.differs_by_epoch:
                self.trainer.reload_dataloaders_every_n_epochs = 1  # type: ignore[attr-defined]
        if "split" in self.catalogue:
            return
        if stage == "predict":
            self.predict_all()
        else:
            self.divide()

    # On resuming, loader workers draw their first batches before the trainer knows its epoch.
    def state_dict(self) -> dict[str, Any]:
        assert self.trainer is not None
        progress = self.trainer.fit_loop.epoch_progress.state_dict()
        return {"next_epoch": progress["current"]["processed"]}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._first_epoch = state_dict["next_epoch"]

    def dataset(self, side: str) -> Dataset[Sample]:
        """The samples of one side of the split."""
        rows = self.side(side).sort_values("recording")
        return self.samples(rows, [self._prepared[row] for row in rows.index])

    def training_set(self, epoch: int, seed: int) -> Dataset[Sample]:
        """The samples of one epoch."""
        return self.dataset("train")

    def n_windows(self, side: str) -> int:
        """How many predictions one side of the split gives."""
        return len(self.dataset(side))  # type: ignore[arg-type]

    def _loader(self, dataset: Dataset[Sample], **options: Any) -> DataLoader[Sample]:
        on_gpu = self.trainer is not None and self.trainer.strategy.root_device.type == "cuda"
        devices = self.trainer.world_size if self.trainer else 1
        # Its own generator, or making an iterator would move the dropout's random numbers.
        options.setdefault("generator", torch.Generator())
        options.setdefault("num_workers", self.num_workers)
        options.setdefault("batch_size", math.ceil(self.batch_size / devices))
        options.setdefault("collate_fn", getattr(dataset, "collate", None))
        return DataLoader(dataset, pin_memory=on_gpu, **options)

    def train_dataloader(self) -> DataLoader[Sample]:
        seed = int(os.environ.get("PL_GLOBAL_SEED", torch.initial_seed() % 2**32))
        trainers_epoch = self.trainer.current_epoch if self.trainer else 0
        epoch = max(trainers_epoch, self._first_epoch)
        dataset = self.training_set(epoch, seed)
        if self.trainer is None:
            return self._loader(dataset, shuffle=True, generator=None)
        if self.batch_size % self.trainer.world_size:
            raise DataError(
                f"batch_size is {self.batch_size}, which {self.trainer.world_size} devices cannot "
                "share evenly. Set --data.batch_size to a multiple of their number."
            )
        # The order depends on seed and epoch alone, so a resumed run sees the same batches.
        sampler: DistributedSampler[Sample] = DistributedSampler(
            dataset, self.trainer.world_size, self.trainer.global_rank, seed=seed * 100_003
        )
        sampler.set_epoch(epoch)
        keep_workers = self.num_workers > 0 and not self.differs_by_epoch
        per_device = self.batch_size // self.trainer.world_size
        is_alone = len(sampler) > 1 and len(sampler) % per_device == 1
        drop_last = is_alone and getattr(self.trainer.lightning_module, "needs_batches", False)
        return self._loader(
            dataset, sampler=sampler, persistent_workers=keep_workers, drop_last=drop_last
        )

    def val_dataloader(self) -> DataLoader[Sample] | list[DataLoader[Sample]]:
        return [] if self.side("val").empty else self._loader(self.dataset("val"))

    def test_dataloader(self) -> DataLoader[Sample]:
        side = "test" if self.side("predict").empty else "predict"
        return self._loader(self.dataset(side))

    def predict_dataloader(self) -> DataLoader[Sample]:
        return self.test_dataloader()

    def file_dataloader(self, prepared: Prepared) -> DataLoader[Sample]:
        """The samples of a new file, which was preprocessed as in training but not cached."""
        self.check(prepared)
        return self._loader(self.file_samples(prepared), num_workers=0)

    def recording_dataloader(self, row: int) -> DataLoader[Sample]:
        """The samples of one recording of the catalogue."""
        dataset = self.samples(self.catalogue.loc[[row]], [self._prepared[row]])
        return self._loader(dataset, num_workers=0)

    def examples(self, row: int, most: int) -> Sample:
        """A batch of at most so many samples, from all over one recording of the catalogue."""
        dataset: Any = self.samples(self.catalogue.loc[[row]], [self._prepared[row]])
        return self.model_input(self._batch_of(dataset, evenly(len(dataset), most)))

    def _batch_of(self, dataset: Dataset[Sample], picks: Sequence[int]) -> Sample:
        loader = self._loader(dataset, sampler=picks, batch_size=len(picks), num_workers=0)
        return next(iter(loader))


def evenly(count: int, most: int) -> list[int]:
    """At most `most` indices below `count`, evenly spaced."""
    if not count:
        return []
    return sorted({int((step + 0.5) * count / most) for step in range(most)})
