"""Dividing a catalogue into training, validation and test, patient by patient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from eeg_data.audit.leaks import groups, refuse_leaks
from eeg_data.corpora.targets import target_of
from eeg_data.digests import digest
from eeg_data.errors import DataError, check_choice, check_positive

Protocol = Literal[
    "holdout",
    "kfold",
    "rotation",
    "leave_one_patient_out",
    "leave_one_site_out",
    "random_segments",
    "leave_one_case_out",
]
# Those of Shoji et al., which put a patient on both sides. Their results are marked.
LEAKING = ("random_segments", "leave_one_case_out")
LEAK_NOTICE = (
    "This protocol leaks: it trains on the patients that it tests, so its scores are too high."
)


@dataclass(frozen=True)
class Split:
    """Which recordings train, validate and test.

    Args:
        protocol: `holdout` takes the official split where there is one. The others make folds.
            `random_segments` and `leave_one_case_out` leak patients, as Shoji et al. do.
        test: Share of the recordings to test on, for `holdout` without an official split.
        val: Share of the other recordings to validate on, unless the split itself names them.
        seed: Seed of the division. It is apart from the seed of the training.
        folds: Number of folds for `kfold`, `rotation` and `random_segments`.
        fold: The fold to test on, from 0.
        exclude_official_test: Leave a corpus's official test set out of the folds.
        val_folds: Instead of `val`, divide all but the test set into this many folds.
        val_fold: The one of `val_folds` to validate on, from 0.
        train_size: Train on this many recordings only. Smaller subsets lie within larger ones.
        repeats: For `crossval`: divide into folds this often, with `seed` and the seeds after it.
    """

    protocol: Protocol = "holdout"
    test: float = 0.2
    val: float = 0.2
    seed: int = 0
    folds: int = 5
    fold: int = 0
    exclude_official_test: bool = False
    val_folds: int | None = None
    val_fold: int = 0
    train_size: int | None = None
    repeats: int = 1

    def __post_init__(self) -> None:
        check_choice("split.protocol", self.protocol, get_args(Protocol))
        if not (0 < self.test < 1 and 0 <= self.val < 1):
            raise DataError(
                f"split.test is {self.test} and split.val is {self.val}, but they are shares: "
                "both must be below 1, and only split.val may be 0."
            )
        check_positive("split.train_size", self.train_size)
        check_positive("split.repeats", self.repeats)
        least = 3 if self.protocol == "rotation" else 2
        if self.folds < least:
            raise DataError(f"split.folds is {self.folds}, but {self.protocol} needs {least}.")
        if self.val_folds is None:
            return
        if self.val_folds < 2 or not 0 <= self.val_fold < self.val_folds:
            raise DataError("split.val_folds must be 2 or more, and split.val_fold below it.")


def assign(catalogue: pd.DataFrame, split: Split) -> pd.Series:
    """`train`, `val`, `test` or `unused` for each recording.

    The catalogue needs a `fingerprint` column. The order of its rows has no effect.
    """
    rows = _grouped(catalogue, split)
    sides = _holdout(rows, split) if split.protocol == "holdout" else _one_fold(rows, split)
    if split.val_folds:
        rest = rows[sides.isin(("train", "val"))]
        parts = _deal(rest, [1] * split.val_folds, (split.seed, "val"))
        sides[rest.index] = np.where(parts == split.val_fold, "val", "train")
    elif split.val and not (sides == "val").any():
        parts = _deal(rows[sides == "train"], [1 - split.val, split.val], (split.seed, "val"))
        sides[parts.index[parts == 1]] = "val"
    if split.train_size:
        surplus = _beyond(rows[sides == "train"], split.train_size, split.seed)
        sides[surplus] = "unused"
    if split.protocol not in LEAKING:
        refuse_leaks(rows.assign(split=sides), "split")
    return sides


def _grouped(catalogue: pd.DataFrame, split: Split) -> pd.DataFrame:
    """The catalogue with the `group` that each recording must stay with."""
    if split.protocol in LEAKING:
        return catalogue.assign(group=catalogue["recording"])
    return catalogue.assign(group=groups(catalogue))


def fold_numbers(catalogue: pd.DataFrame, split: Split) -> pd.Series:
    """The fold in which each recording is tested, or -1 if it is in none."""
    return _fold_numbers(_grouped(catalogue, split), split)


def _fold_numbers(grouped: pd.DataFrame, split: Split) -> pd.Series:
    rows = grouped
    if split.exclude_official_test:
        officially_tested = rows["group"][rows["official_split"] == "test"]
        rows = rows[~rows["group"].isin(officially_tested)]
    if split.protocol == "random_segments":
        if "part" not in rows:
            raise DataError("random_segments is a protocol of the electrodes/ experiments only.")
        numbers = rows["part"]
    elif split.protocol in ("kfold", "rotation"):
        if (people := rows["group"].nunique()) < split.folds:
            raise DataError(
                f"{split.folds} folds need at least {split.folds} patients, but there are only "
                f"{people}. Use fewer folds."
            )
        numbers = _deal(rows, [1] * split.folds, (split.seed, "test"))
    else:
        units = rows["site" if split.protocol == "leave_one_site_out" else "group"]
        if units.isna().any() or units.nunique() < 2:
            raise DataError(
                f"{split.protocol} needs at least two of them, and one for every recording. "
                "Sites come from a label table's `site` column."
            )
        numbers = pd.Series(pd.factorize(units, sort=True)[0], rows.index)
    return numbers.reindex(grouped.index, fill_value=-1)


def _holdout(rows: pd.DataFrame, split: Split) -> pd.Series:
    """Each recording's official side, or where it has none, a drawn `train` or `test`."""
    refuse_leaks(rows, "official_split")
    # A source without a split follows the official one for the patients that they share.
    official = rows["official_split"]
    sides = official.fillna(official.groupby(rows["group"]).transform("first"))
    parts = _deal(rows[sides.isna()], [1 - split.test, split.test], (split.seed, "test"))
    sides[parts.index] = np.where(parts == 1, "test", "train")
    return sides


def _one_fold(rows: pd.DataFrame, split: Split) -> pd.Series:
    """Each recording's side when `split.fold` is tested."""
    numbers = _fold_numbers(rows, split)
    if not 0 <= split.fold <= numbers.max():
        raise DataError(f"split.fold is {split.fold}, but must be from 0 to {numbers.max()}.")
    sides = pd.Series("train", rows.index, dtype="str")
    if split.protocol == "rotation":
        sides[numbers == (split.fold + 1) % split.folds] = "val"
    # A tested patient may also have been recorded at a training site.
    tested = numbers == split.fold
    sides[(numbers < 0) | rows["group"].isin(rows["group"][tested])] = "unused"
    sides[tested] = "test"
    return sides


def _traits(rows: pd.DataFrame, seed: tuple[int, str]) -> pd.DataFrame:
    """Each group's size, site, sex and label, and a random `draw` that depends on its name."""
    # As numbers, since pandas would sort the names anew for each trait.
    numbers, names = pd.factorize(rows["group"], sort=True)
    traits = rows[["site", "sex"]].assign(group=numbers, label=target_of(rows).strata(rows))
    table = traits.groupby("group").size().to_frame("size")
    # By sorting, since pandas would take the minimum of text group by group.
    for trait in ("site", "sex"):
        known = traits.dropna(subset=trait).sort_values(trait).drop_duplicates("group")
        table[trait] = known.set_index("group")[trait]
    counts = traits.groupby(["group", "label"]).size()
    table["label"] = counts.unstack(fill_value=0).idxmax(axis=1)
    table["draw"] = [digest([seed, name]) for name in names.tolist()]
    return table.set_axis(names)


def _beyond(rows: pd.DataFrame, size: int, seed: int) -> pd.Index:
    """The rows after the first `size`, in an order whose every beginning is stratified."""
    if size > len(rows):
        raise DataError(f"split.train_size is {size}, but {len(rows)} recordings can train.")
    table = _traits(rows, (seed, "subset")).sort_values("draw")
    # First each stratum is spread evenly over the order, from a random start. Then each label is,
    # so that the labels' balance comes before that of site and sex.
    strata = table.groupby(["label", "site", "sex"], dropna=False)["draw"]
    starts = strata.transform("first").map(_as_share)
    table = _spread(table, strata, starts)
    table = _spread(table, table.groupby("label", dropna=False)["draw"], 0.5)
    order = rows.assign(place=table.index.get_indexer(rows["group"]))
    return order.sort_values(["place", "recording"]).index[size:]


def _as_share(draw: str) -> float:
    """A hexadecimal digest as a number from 0 to 1."""
    return int(draw[-8:], 16) / 16**8


def _spread(table: pd.DataFrame, strata: SeriesGroupBy, start: pd.Series | float) -> pd.DataFrame:
    """The groups in an order in which those of each stratum come at even steps."""
    place = (strata.cumcount() + start) / strata.transform("size")
    return table.assign(place=place).sort_values(["place", "draw"])


def _deal(rows: pd.DataFrame, shares: Sequence[float], seed: tuple[int, str]) -> pd.Series:
    """Deal whole groups into parts, like cards sorted by label, site and sex, then at random.

    Each group goes to the part that is furthest behind its share of that label's recordings.

    Returns:
        The number of each recording's part.
    """
    if rows.empty:
        return pd.Series(index=rows.index, dtype=int)
    table = _traits(rows, seed).sort_values(["site", "sex", "draw"])
    shares = [share / sum(shares) for share in shares]
    of_all_labels = [0] * len(shares)
    part_of_group = {}
    for _, hand in reversed(list(table.groupby("label"))):
        of_this_label = [0] * len(shares)
        n_groups = len(hand)
        sizes = zip(hand.index.tolist(), hand["size"].tolist(), strict=True)
        for dealt, (group, size) in enumerate(sizes):
            candidates = list(range(len(shares)))
            # Small parts get each label too, as long as there are groups enough.
            if n_groups >= len(shares) and n_groups - dealt <= of_this_label.count(0):
                candidates = [part for part in candidates if not of_this_label[part]]
            part = _furthest_behind(candidates, shares, of_this_label, of_all_labels, size)
            part_of_group[group] = part
            of_this_label[part] += size
            of_all_labels[part] += size
    return rows["group"].map(part_of_group).astype(int)


def _furthest_behind(
    candidates: Sequence[int],
    shares: Sequence[float],
    of_this_label: Sequence[int],
    of_all_labels: Sequence[int],
    size: int,
) -> int:
    """The part that most needs a group of `size` recordings, given how many each part has."""
    dealt = sum(of_this_label) + size
    leads = []
    for part in candidates:
        # Rounded, so that a tie goes to the emptier part, and not by rounding error.
        in_this_label = round(of_this_label[part] - shares[part] * dealt, 9)
        leads.append((in_this_label, of_all_labels[part] / shares[part], part))
    return min(leads)[-1]
