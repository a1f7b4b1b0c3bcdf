"""The way from a source to split, cached recordings, which every DataModule shares."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from lightning.pytorch import LightningDataModule
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from eeg_data import leaks, splits
from eeg_data.cache import Cache, cache_root, digest
from eeg_data.cache_upkeep import bytes_to_add
from eeg_data.corpora.catalogue import has_votes, label_counts, load_catalogue
from eeg_data.errors import (
    DataError,
    DataWarning,
    RecordingError,
    UnreadableError,
    check_choice,
    check_positive,
    listing,
)
from eeg_data.prepared import Loss, Prepared
from eeg_data.profile import training_range
from eeg_data.recipe import Recipe
from eeg_data.simulate.corpus import Simulation, cached_corpus
from eeg_data.splits import Split

Sample = dict[str, Any]


class RecordingDataModule(LightningDataModule, ABC):
    """Catalogue, cache and split. A subclass says how recordings become samples.

    After `load`, `catalogue` also has `fingerprint`, `notes`, `split` and, for recordings whose
    split is `skipped`, a `reason`. Samples refer to its rows by number.

    Args:
        source: A corpus folder, a label table, or a list of these.
        layout: The source's, such as `table`, `tuab`, `bids` or `events`. Null recognises it.
        label_map: A table's own label words, each with its value from 0 (normal) to 1.
        label_column: The column of a table or of participants.tsv, if it is not called `label`.
        simulate: The corpus to simulate when there is no source.
        recipe: The preprocessing.
        mains: For a site or source, its mains frequency, which takes the place of recipe.notch.
        split: The division into training, validation and test.
        strict: Stop at an unusable recording, where the default is to skip and list it.
        batch_size: Samples in a batch, over all devices together.
        num_workers: Loader processes for each device.
        cache_dir: Null means $EEG_CACHE_DIR, or else the user's cache folder.
        cache_jobs: Recordings to preprocess at once. Null means one a core, up to 16.
    """

    # The inputs that it can make, the name of its task's scorer, and the seconds that one
    # prediction stands for, if that is not the whole recording.
    offers: tuple[str, ...] = ("x",)
    task = "recording_label"
    scored_seconds: float | None
    differs_by_epoch = False

    def __init__(
        self,
        source: str | list[str] | None = None,
        layout: str | None = None,
        label_map: dict[str, float] | None = None,
        label_column: str | None = None,
        simulate: Simulation | None = None,
        recipe: Recipe = Recipe(),  # noqa: B008
        mains: dict[str, float] | None = None,
        split: Split = Split(),  # noqa: B008
        strict: bool = False,
        batch_size: int = 64,
        num_workers: int = 0,
        cache_dir: str | None = None,
        cache_jobs: int | None = None,
    ) -> None:
        super().__init__()
        check_positive("batch_size", batch_size)
        check_positive("num_workers", num_workers, or_zero=True)
        check_positive("cache_jobs", cache_jobs)
        self.source = source
        self.layout = layout
        self.label_map = label_map
        self.label_column = label_column
        self.simulate = simulate
        self.recipe = recipe
        self.mains = mains or {}
        self.split = split
        self.strict = strict
        self.batch_size = batch_size
        self.num_workers = num_workers
        self.cache_dir = cache_root(cache_dir)
        self.cache_jobs = cache_jobs
        self.channels = recipe.names
        self.n_chans = len(self.channels)
        self.sfreq = recipe.sfreq
        self.n_outputs = 2
        self.catalogue = pd.DataFrame()
        self._prepared: dict[int, Prepared] = {}
        self._first_epoch = 0
        self.inputs = self.offers

    @abstractmethod
    def check(self, prepared: Prepared, row: Any = None) -> None:
        """Raise a `RecordingError` if this catalogue row, or else this new file, has no sample."""

    @abstractmethod
    def samples(self, rows: pd.DataFrame, prepared: Sequence[Prepared]) -> Dataset[Sample]:
        """The samples of these rows of the catalogue."""

    def file_samples(self, prepared: Prepared) -> Dataset[Sample]:
        """The samples of a new file."""
        return self.samples(pd.DataFrame({"label": [math.nan]}), [prepared])

    def request(self, inputs: Sequence[str]) -> None:
        """Make only these inputs, which a model names, from now on."""
        if unknown := [name for name in inputs if name not in self.offers]:
            raise DataError(
                f"The model reads {listing(unknown)}, but {type(self).__name__} has "
                f"{listing(self.offers)} only. Start from an experiment with this model."
            )
        self.inputs = tuple(inputs)

    def model_input(self, batch: Sample, training: bool = False) -> Sample:
        """A batch as the model takes it. This runs on the model's device."""
        return batch

    def on_after_batch_transfer(self, batch: Sample, dataloader_idx: int) -> Sample:
        return self.model_input(batch, self.trainer is not None and self.trainer.training)

    def quality(self) -> dict[str, int]:
        """Counts for the report, such as of the recordings with missing signal."""
        kinds = (
            {"nan": "NaN stretches", "dead": "dead electrodes"} if self.recipe.mask_missing else {}
        )
        losses = [self._losses(row) for row in self._prepared]
        return {
            f"blanked out in part, for {name}": sum(
                any(loss.kind == kind for loss in each) for each in losses
            )
            for kind, name in kinds.items()
        }

    def _losses(self, row: int) -> list[Loss]:
        return self._prepared[row].losses

    def _list(self, labelled: bool) -> pd.DataFrame:
        return load_catalogue(self._source(), self.layout, self.label_map, self.label_column)

    def load(self, rank: int = 0, world_size: int = 1, labelled: bool = True) -> None:
        """List the recordings and fill the cache, once. Predicting needs no labels."""
        if not self.catalogue.empty:
            return
        catalogue = self._list(labelled)
        if has_votes(catalogue) != (self.task == "vote_distribution"):
            raise DataError(
                "The HMS layout and the hms/ experiments go with each other, and with nothing "
                "else. Change --data.source or --config."
            )
        places = [*catalogue["site"].dropna().unique(), *catalogue["source"].unique()]
        for place in self.mains:
            check_choice("A key of data.mains", place, places)
        results = self._fill(catalogue, rank, world_size)
        catalogue = catalogue.join(pd.DataFrame(map(self._admit, catalogue.itertuples(), results)))
        self._report(catalogue)
        self.catalogue = catalogue

    def _fill(
        self, catalogue: pd.DataFrame, rank: int, world_size: int
    ) -> list[Prepared | RecordingError]:
        return self._entries(catalogue, lambda signals: signals, rank, world_size)

    def by_recipe(self, rows: pd.DataFrame) -> Iterator[tuple[Recipe, pd.Series]]:
        """The recipe for each mains frequency, with the paths that it is for."""
        mains = rows["site"].map(self.mains).fillna(rows["source"].map(self.mains))
        for hz, paths in rows["path"].groupby(mains.astype(float), dropna=False):
            yield self.recipe if math.isnan(hz) else replace(self.recipe, notch=float(hz)), paths

    def _entries(
        self, rows: pd.DataFrame, kind: Callable[[Cache], Cache], rank: int, world_size: int
    ) -> list[Prepared | RecordingError]:
        """Each row's entry in the cache that `kind` makes of its recipe's."""
        found: dict[int, Prepared | RecordingError] = {}
        for recipe, paths in self.by_recipe(rows):
            cache = kind(Cache.of_recipe(self.cache_dir, recipe))
            entries = cache.fill(list(map(Path, paths.tolist())), self.cache_jobs, rank, world_size)
            found |= zip(paths.index, entries, strict=True)
        return [found[row] for row in rows.index]

    def bytes_to_cache(self) -> int:
        """An estimate of what `load` will add to the cache for the signals."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # `load` gives them.
            files = self._list(labelled=True).drop_duplicates("path")
        return sum(
            bytes_to_add(Cache.of_recipe(self.cache_dir, recipe), list(map(Path, paths)), recipe)
            for recipe, paths in self.by_recipe(files)
        )

    def profile(self) -> dict[str, list[float]]:
        """The range of amplitude and spectrum among the training recordings."""
        rows = self.side("train").sort_values("recording").index
        return training_range([self._prepared[row] for row in rows], self.sfreq)

    def _source(self) -> str | list[str]:
        if self.source is None and self.simulate is not None:
            return str(cached_corpus(self.simulate, self.cache_dir))
        if self.source is None:
            raise DataError("No data: give a corpus folder or a label table as --data.source.")
        for source in [self.source] if isinstance(self.source, str) else self.source:
            if self.cache_dir.resolve().is_relative_to(Path(source).expanduser().resolve()):
                raise DataError(
                    f"The cache ({self.cache_dir}) would lie inside the data folder {source}. "
                    "Put it elsewhere with --data.cache_dir."
                )
        return self.source

    def _admit(self, row: Any, result: Prepared | RecordingError) -> dict[str, Any]:
        facts = {"fingerprint": None, "notes": "", "reason": None, "readable": True}
        if isinstance(result, RecordingError):
            readable = not isinstance(result, UnreadableError)
            return facts | {"reason": result.reason, "readable": readable}
        facts |= {"fingerprint": result.fingerprint, "notes": "; ".join(result.notes)}
        try:
            self.check(result, row)
        except RecordingError as error:
            return facts | {"reason": error.reason}
        self._prepared[row.Index] = result
        return facts

    def _report(self, catalogue: pd.DataFrame) -> None:
        def lines(rows: pd.DataFrame, column: str) -> str:
            shown = [
                f"\n  {name}: {text}" for name, text in rows[["recording", column]].values[:10]
            ]
            return "".join(shown) + (f"\n  and {len(rows) - 10} more" if len(rows) > 10 else "")

        skipped = catalogue.dropna(subset="reason")
        if len(skipped) == len(catalogue):
            raise DataError(
                f"None of the {len(skipped)} recordings can be used:{lines(skipped[:3], 'reason')}"
                "\nSee `eeg inspect`. The settings are --data.recipe.channels, "
                "--data.recipe.start and --data.window."
            )
        count = f"{len(skipped)} of {len(catalogue)} recordings"
        if len(skipped) and self.strict:
            raise DataError(f"{count} cannot be used, and strict is on:{lines(skipped, 'reason')}")
        messages = [f"Skipped {count}:{lines(skipped, 'reason')}"] if len(skipped) else []
        if len(noted := catalogue[catalogue["notes"] != ""]):
            messages.append(f"Read with remarks:{lines(noted, 'notes')}")
        if copies := leaks.copies(catalogue):
            sets = listing((" = ".join(names) for names in copies), 3)
            messages.append(f"Identical signals, which must stay on one side of a split: {sets}")
        for message in messages:
            warnings.warn(message, DataWarning, stacklevel=3)

    @property
    def splittable(self) -> pd.DataFrame:
        """What is divided. It includes what only this recipe skips, so recipes share folds."""
        self.load()
        if self.catalogue["label"][self.catalogue["reason"].isna()].isna().any():
            raise DataError(
                "These recordings have no labels, so only `predict` and `screen` can use them. "
                "For labels, give a table with the columns path, label and patient."
            )
        return self.catalogue[self.catalogue["readable"]]

    def divide(self) -> None:
        """Divide the recordings for training, as `split` says."""
        self.set_sides(splits.assign(self.splittable, self.split))
        needed = ["train", "test"] + ["val"] * bool(self.split.val or self.split.val_folds)
        for side in needed:
            if self.side(side).empty:
                raise DataError(
                    f"No usable recording is left for the {side} set, out of {len(self._prepared)} "
                    "in all. Add patients, or change --data.split or the table's split column."
                )
        self.check_training_set()

    def check_training_set(self) -> None:
        """Refuse a training set from which nothing can be learnt."""
        if len(counts := label_counts(self.side("train"))) < 2:
            raise DataError(f"Training needs two classes, but all are {next(iter(counts))}.")

    def test_on_all(self) -> None:
        """Take this as another corpus than the model's: test its official test set, or all."""
        official = self.splittable["official_split"].fillna("test")
        self.set_sides(official.where(official == "test", "unused"))
        if self.side("test").empty:
            raise DataError("The source has a split, but no usable recording in its test set.")

    def predict_all(self) -> None:
        """Take every usable recording, with or without a label, as one to predict."""
        self.load(labelled=False)
        self.set_sides(pd.Series("predict", self.catalogue.index))

    def set_sides(self, sides: pd.Series) -> None:
        """Put recordings on these sides. Those that are not named are `unused`."""
        sides = sides.reindex(self.catalogue.index, fill_value="unused")
        self.catalogue["split"] = sides.where(self.catalogue["reason"].isna(), "skipped")

    def side(self, name: str) -> pd.DataFrame:
        """The catalogue's rows of one side of the split."""
        return self.catalogue[self.catalogue["split"] == name]

    def identity(self, *columns: str) -> str:
        """A digest of the corpus that does not depend on its place or the order of its rows."""
        names = ["recording", "patient", "label", *self.catalogue.filter(regex="_vote$|^events$")]
        names += columns
        return digest(self.catalogue.sort_values("recording")[names].to_csv(index=False))

    def setup(self, stage: str) -> None:
        if self.trainer is not None:
            self.request(getattr(self.trainer.lightning_module, "inputs", self.inputs))
            self.load(self.trainer.global_rank, self.trainer.world_size, stage != "predict")
            if self.differs_by_epoch:
                self.trainer.reload_dataloaders_every_n_epochs = 1  # type: ignore[attr-defined]
        if "split" not in self.catalogue:
            self.predict_all() if stage == "predict" else self.divide()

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
        size = -(-self.batch_size // (self.trainer.world_size if self.trainer else 1))
        # Its own generator, or making an iterator would move the dropout's random numbers.
        options.setdefault("generator", torch.Generator())
        options.setdefault("num_workers", self.num_workers)
        options.setdefault("batch_size", size)
        options.setdefault("collate_fn", getattr(dataset, "collate", None))
        return DataLoader(dataset, pin_memory=on_gpu, **options)

    def train_dataloader(self) -> DataLoader[Sample]:
        seed = int(os.environ.get("PL_GLOBAL_SEED", torch.initial_seed() % 2**32))
        epoch = max(self.trainer.current_epoch if self.trainer else 0, self._first_epoch)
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
        keep = self.num_workers > 0 and not self.differs_by_epoch
        return self._loader(dataset, sampler=sampler, persistent_workers=keep)

    def val_dataloader(self) -> DataLoader[Sample] | list[DataLoader[Sample]]:
        return [] if self.side("val").empty else self._loader(self.dataset("val"))

    def test_dataloader(self) -> DataLoader[Sample]:
        return self._loader(self.dataset("predict" if len(self.side("predict")) else "test"))

    def predict_dataloader(self) -> DataLoader[Sample]:
        return self.test_dataloader()

    def file_dataloader(self, prepared: Prepared) -> DataLoader[Sample]:
        """The samples of a new file, which was preprocessed as in training but not cached."""
        self.check(prepared)
        return self._loader(self.file_samples(prepared), num_workers=0)

    def examples(self, row: int, most: int) -> Sample:
        """A batch of at most so many samples, from all over one recording of the catalogue."""
        dataset: Any = self.samples(self.catalogue.loc[[row]], [self._prepared[row]])
        return self.model_input(self._batch_of(dataset, evenly(len(dataset), most)))

    def _batch_of(self, dataset: Dataset[Sample], picks: Sequence[int]) -> Sample:
        return next(
            iter(self._loader(dataset, sampler=picks, batch_size=len(picks), num_workers=0))
        )


def evenly(count: int, most: int) -> list[int]:
    """At most so many numbers below `count`, spread over all of them."""
    return sorted({int((step + 0.5) * count / most) for step in range(most)}) if count else []
