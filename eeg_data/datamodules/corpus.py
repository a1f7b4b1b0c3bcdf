"""The way from a source to cached recordings, each on its side of a split."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from lightning.pytorch import LightningDataModule

from eeg_data import splits
from eeg_data.audit import leaks
from eeg_data.audit.confounds import find_confounds
from eeg_data.audit.profile import training_range
from eeg_data.corpora.catalogue import load_catalogue
from eeg_data.corpora.named_classes import ClassName
from eeg_data.corpora.options import checked_labels
from eeg_data.corpora.selection import Value, checked_selection
from eeg_data.corpora.sources import as_paths
from eeg_data.corpora.targets import target_for, target_of
from eeg_data.corpora.targets.votes import has_votes
from eeg_data.digests import digest
from eeg_data.errors import (
    DataError,
    DataWarning,
    RecordingError,
    UnreadableError,
    check_choice,
    check_positive,
    listing,
)
from eeg_data.files import cache_root
from eeg_data.garbage import no_collection
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.cache_upkeep import bytes_to_add, signal_bytes
from eeg_data.preprocessing.prepared import Loss, Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.base import SetUp
from eeg_data.simulate.corpus import Simulation, cached_corpus
from eeg_data.splits import Split

_LOSSES = {"nan": "NaN stretches", "dead": "dead electrodes"}
_MAX_LISTED = 10


class _Admission(NamedTuple):
    """The columns that a recording gets in the catalogue once it has been read.

    Attributes:
        fingerprint: A digest of its signal, by which copies are found.
        notes: The remarks from reading it.
        reason: Why it is skipped, if it is.
        readable: Whether some recipe could use it.
    """

    fingerprint: str | None = None
    notes: str = ""
    reason: str | None = None
    readable: bool = True


class CorpusDataModule(LightningDataModule, ABC):
    """Catalogue, cache and split.

    After `load`, `catalogue` also has `fingerprint`, `notes`, `split` and, for recordings whose
    split is `skipped`, a `reason`. Samples refer to its rows by number.

    Args:
        source: A corpus folder, a label table, or a list of these. From Python also a DataFrame,
            or what `from_arrays` or `from_mne` returns, which is saved in the cache.
        layout: The source's, such as `table`, `tuab`, `bids` or `events`. Null recognises it.
        label_map: A table's own label words, each with a class's name or a value from 0 (normal)
            to 1. Null leaves its recordings out.
        label_column: The column of a table or of BIDS, if it is not called `label`. In the layout
            `bids_events`, that of events.tsv.
        simulate: The corpus to simulate when there is no source.
        recipe: The preprocessing.
        mains: For a site or source, its mains frequency, which takes the place of recipe.notch.
        split: The division into training, validation and test.
        strict: Stop at an unusable recording, where the default is to skip and list it.
        cache_dir: Null means $EEG_CACHE_DIR, or else the user's cache folder.
        cache_jobs: Recordings to preprocess at once. Null means one a core, up to 16.
        classes: The labels of a table or of BIDS, if they are classes of your own.
            Of two, the second is the positive one.
        target: The column of a table or of BIDS that holds a number to predict.
        select: For some columns, the value or the list of values of the recordings to take, as in
            `{task: rest}`. Null takes all.
    """

    # The name of the task that it needs. With one label a recording, that depends on its options.
    task = "recording_label"
    # The setting that says how much signal a sample needs.
    length_option = "data.recipe.duration"

    def __init__(
        self,
        source: str | list[str] | None = None,
        layout: str | None = None,
        label_map: dict[str, ClassName | None] | None = None,
        label_column: str | None = None,
        simulate: Simulation | None = None,
        recipe: Recipe = Recipe(),  # noqa: B008
        mains: dict[str, float] | None = None,
        split: Split = Split(),  # noqa: B008
        strict: bool = False,
        cache_dir: str | None = None,
        cache_jobs: int | None = None,
        classes: list[ClassName] | None = None,
        target: str | None = None,
        select: dict[str, Value | list[Value]] | None = None,
    ) -> None:
        super().__init__()
        check_positive("cache_jobs", cache_jobs)
        labels = checked_labels(label_map, label_column, classes, target)
        kind = target_for(labels)
        self._has_one_label = self.task == CorpusDataModule.task
        if self._has_one_label:
            self.task = kind.task(labels)
        elif kind.option:
            raise DataError(
                f"{kind.option} is for recordings with one label each, but {type(self).__name__} "
                "reads votes or events. Remove it, or start from another experiment."
            )
        self.classes = list(labels.classes) if labels.classes else None
        self.target = target
        self.n_outputs = kind.n_outputs(labels)
        self.source = None if source is None else as_paths(source, cache_root(cache_dir))
        self.layout = layout
        self.label_map = label_map
        self.label_column = label_column
        self.select = checked_selection(select)
        self.simulate = simulate
        self.recipe = recipe
        self.mains = mains or {}
        self.split = split
        self.strict = strict
        self.cache_dir = cache_root(cache_dir)
        self.cache_jobs = cache_jobs
        self.channels = recipe.names
        self.n_chans = len(self.channels)
        self.sfreq = recipe.sfreq
        self.highest_hz = min(recipe.lowpass or math.inf, recipe.sfreq / 2)
        self.catalogue = pd.DataFrame()
        self._prepared: dict[int, Prepared] = {}

    @abstractmethod
    def check(self, prepared: Prepared, row: Any = None) -> None:
        """Raise a `RecordingError` if this catalogue row, or else this new file, has no sample."""

    def quality(self) -> dict[str, int]:
        """Counts for the report, such as of the recordings with missing signal."""
        if not self.recipe.mask_missing:
            return {}
        counts = dict.fromkeys(_LOSSES, 0)
        for row in self._prepared:
            kinds = {loss.kind for loss in self._losses(row)}
            for kind in kinds.intersection(_LOSSES):
                counts[kind] += 1
        return {f"blanked out in part, for {name}": counts[kind] for kind, name in _LOSSES.items()}

    def confounds(self) -> list[str]:
        """A sentence for each property of the headers that predicts a recording's label."""
        if not self._has_one_label:
            return []
        set_ups = pd.DataFrame([each.set_up for each in self._prepared.values()], self._prepared)
        # By name, so that which of a patient's recordings counts does not depend on the listing.
        rows = self.catalogue.drop(columns=set_ups.columns, errors="ignore")
        table = rows.join(set_ups, how="inner").sort_values("recording")
        return list(find_confounds(table))

    def prepared(self, row: int) -> Prepared:
        """The preprocessed signal of one usable row of the catalogue."""
        return self._prepared[row]

    def with_set_ups(self, rows: pd.DataFrame) -> pd.DataFrame:
        """These usable rows of the catalogue, with what their headers say of the set-up."""
        known = {row: each for row in rows.index if (each := self._prepared[row].set_up)}
        set_ups = pd.DataFrame(known.values(), known, SetUp._fields)
        return rows.drop(columns=set_ups.columns, errors="ignore").join(set_ups)

    def _losses(self, row: int) -> list[Loss]:
        return self._prepared[row].losses

    def _list(self, labelled: bool) -> pd.DataFrame:
        return load_catalogue(
            self._source(),
            self.layout,
            self.label_map,
            self.label_column,
            classes=self.classes,
            target=self.target,
            require_labels=labelled,
            select=self.select,
            reading=self.recipe.reading,
        )

    def load(self, rank: int = 0, world_size: int = 1, labelled: bool = True) -> None:
        """List the recordings and fill the cache, once. Predicting needs no labels."""
        if not self.catalogue.empty:
            return
        catalogue = self._list(labelled)
        if has_votes(catalogue) != (self.task == "vote_distribution"):
            raise DataError(
                "Votes, as in the HMS layout, and the hms/ experiments go with each other, and "
                "with nothing else. Change --data.source or --config."
            )
        places = [*catalogue["site"].dropna().unique(), *catalogue["source"].unique()]
        for place in self.mains:
            check_choice("A key of data.mains", place, places)
        results = self._fill(catalogue, rank, world_size)
        if labelled:
            for row, reason in target_of(catalogue).left_out(catalogue).items():
                results[row] = UnreadableError(reason)
        # As objects, since pandas is slow to hand out its own text cell by cell.
        rows = catalogue.astype(object).itertuples()
        with no_collection():
            admissions = [self._admit(row, each) for row, each in zip(rows, results, strict=True)]
        catalogue = catalogue.join(pd.DataFrame(admissions))
        _report(catalogue, self.strict, self.length_option)
        self.catalogue = catalogue

    def _fill(
        self, catalogue: pd.DataFrame, rank: int, world_size: int
    ) -> list[Prepared | RecordingError]:
        """Each row's cached signal, or why it has none."""
        return self._entries(catalogue, lambda signals: signals, rank, world_size)

    def by_recipe(self, rows: pd.DataFrame) -> Iterator[tuple[Recipe, pd.Series]]:
        """The recipe for each mains frequency, with the paths that it is for."""
        mains = rows["site"].map(self.mains).fillna(rows["source"].map(self.mains))
        for hz, paths in rows["path"].groupby(mains.astype(float), dropna=False):
            if math.isnan(hz):
                yield self.recipe, paths
            else:
                yield replace(self.recipe, notch=float(hz)), paths

    def _entries(
        self, rows: pd.DataFrame, kind: Callable[[Cache], Cache], rank: int, world_size: int
    ) -> list[Prepared | RecordingError]:
        """Each row's entry in the cache that `kind` makes of its recipe's."""
        found: dict[int, Prepared | RecordingError] = {}
        for recipe, paths in self.by_recipe(rows):
            cache = kind(Cache.of_recipe(self.cache_dir, recipe))
            entries = cache.fill(paths.tolist(), self.cache_jobs, rank, world_size)
            found |= zip(paths.index, entries, strict=True)
        return [found[row] for row in rows.index]

    def bytes_to_cache(self) -> int:
        """An estimate of what `load` will add to the cache for the signals."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # `load` gives them.
            catalogue = self._list(labelled=True)
        return self._bytes_to_fill(catalogue)

    def _bytes_to_fill(self, catalogue: pd.DataFrame) -> int:
        total = 0
        for recipe, paths in self.by_recipe(catalogue):
            cache = Cache.of_recipe(self.cache_dir, recipe)
            total += bytes_to_add(cache, paths.tolist(), partial(signal_bytes, recipe=recipe))
        return total

    def profile(self) -> dict[str, list[float]]:
        """The range of amplitude and spectrum among the training recordings."""
        rows = self.side("train").sort_values("recording").index
        return training_range([self._prepared[row] for row in rows], self.sfreq)

    def _source(self) -> str | list[str]:
        if self.source is None and self.simulate is not None:
            return str(cached_corpus(self.simulate, self.cache_dir))
        if self.source is None:
            raise DataError("No data: give a corpus folder or a label table as --data.source.")
        self._refuse_cache_in(self.source)
        return self.source

    def _refuse_cache_in(self, sources: str | list[str]) -> None:
        for source in [sources] if isinstance(sources, str) else sources:
            if self.cache_dir.resolve().is_relative_to(Path(source).expanduser().resolve()):
                raise DataError(
                    f"The cache ({self.cache_dir}) would lie inside the data folder {source}. "
                    "Put it elsewhere with --data.cache_dir."
                )

    def _admit(self, row: Any, result: Prepared | RecordingError) -> _Admission:
        """Keep a recording for use if it has been read and passes `check`."""
        if isinstance(result, RecordingError):
            readable = not isinstance(result, UnreadableError)
            return _Admission(reason=result.reason, readable=readable)
        admission = _Admission(result.fingerprint, "; ".join(result.notes))
        try:
            self.check(result, row)
        except RecordingError as error:
            return admission._replace(reason=error.reason)
        self._prepared[row.Index] = result
        return admission

    @property
    def splittable(self) -> pd.DataFrame:
        """The rows to divide. With those that only this recipe skips, so recipes share folds."""
        self.load()
        usable = self.catalogue["reason"].isna()
        if self.catalogue["label"][usable].isna().any():
            raise DataError(
                "These recordings have no labels, so only `predict` and `screen` can use them. "
                "To train, put a labels.csv beside them, with the columns path, label and patient. "
                "If each folder is a class, give --data.layout class_folders."
            )
        return self.catalogue[self.catalogue["readable"]]

    def divide(self) -> None:
        """Divide the recordings for training, as `split` says."""
        self.set_sides(self._with_training_only(splits.assign(self.splittable, self.split)))
        needed = ["train", "test"]
        if self.split.val or self.split.val_folds:
            needed.append("val")
        for side in needed:
            if self.side(side).empty:
                raise DataError(
                    f"No usable recording is left for the {side} set, out of {len(self._prepared)} "
                    "in all. Add patients, or change --data.split or the table's split column."
                )
        self.check_training_set()

    def _with_training_only(self, sides: pd.Series) -> pd.Series:
        """A split's sides, and those of any recordings that always train."""
        return sides

    def check_training_set(self) -> None:
        """Refuse a training set from which nothing can be learnt."""
        target_of(self.catalogue).check_training_set(self.side("train"))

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
        other_labels = self.catalogue.filter(regex="_vote$|^events$|^class_name$").columns
        names = ["recording", "patient", "label", *other_labels, *columns]
        return digest(self.catalogue.sort_values("recording")[names].to_csv(index=False))


def _lines(rows: pd.DataFrame, column: str) -> str:
    """An indented line for each of the first recordings, with its text in this column."""
    text = ""
    for name, remark in rows[["recording", column]].values[:_MAX_LISTED]:
        text += f"\n  {name}: {remark}"
    if len(rows) > _MAX_LISTED:
        text += f"\n  and {len(rows) - _MAX_LISTED} more"
    return text


def _report(catalogue: pd.DataFrame, strict: bool, length_option: str) -> None:
    """Warn of the recordings that were skipped, repaired or copied."""
    skipped = catalogue.dropna(subset="reason")
    if len(skipped) == len(catalogue):
        raise DataError(
            f"None of the {len(skipped)} recordings can be used:{_lines(skipped[:3], 'reason')}"
            "\n`eeg inspect` shows the files' channels and durations. If channels are missing, set "
            "--data.recipe.channels. If the files are too short, lower --data.recipe.start or "
            f"--{length_option}."
        )
    messages = []
    if len(skipped):
        count = f"{len(skipped)} of {len(catalogue)} recordings"
        reasons = _lines(skipped, "reason")
        if strict:
            raise DataError(f"{count} cannot be used, and strict is on:{reasons}")
        messages.append(f"Skipped {count}:{reasons}")
    noted = catalogue[catalogue["notes"] != ""]
    if len(noted):
        messages.append(f"Read with remarks:{_lines(noted, 'notes')}")
    if copies := leaks.copies(catalogue):
        sets = listing((" = ".join(names) for names in copies), 3)
        messages.append(f"Identical signals, which must stay in the same set of a split: {sets}")
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)
