"""A user's own names for channels: given inline, as a table, or by one of MNE's montages."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eeg_data.errors import DataError, listing, suggestion
from eeg_data.reading.channels import BIOSEMI_SIZES, ELECTRODES_19, biosemi_size, connectors
from eeg_data.reading.cleaning import text_key
from eeg_data.reading.options import Rename
from eeg_data.reading.spelling import normalise
from eeg_data.reading.tables import TABLE_SUFFIXES, is_missing, read_table

_COLUMNS = {
    "label": ("from", "old", "old_name", "channel", "original"),
    "electrode": ("to", "new", "new_name"),
}
# EGI's equivalents of `ELECTRODES_19` on its HydroCel nets. The last number is the reference, Cz.
_HYDROCEL = {
    64: (10, 5, 18, 12, 6, 60, 58, 24, 20, 65, 50, 52, 30, 28, 34, 42, 44, 35, 39),
    128: (22, 9, 33, 24, 11, 124, 122, 45, 36, 129, 104, 108, 58, 52, 62, 92, 96, 70, 83),
    256: (37, 18, 47, 36, 21, 224, 2, 69, 59, 257, 183, 202, 96, 87, 101, 153, 170, 116, 150),
}
_NETS = {
    **dict.fromkeys(("GSN-HydroCel-64_1.0", "GSN-HydroCel-65_1.0"), 64),
    **dict.fromkeys(("GSN-HydroCel-128", "GSN-HydroCel-129"), 128),
    **dict.fromkeys(("GSN-HydroCel-256", "GSN-HydroCel-257", "EGI_256"), 256),
}
# Neighbouring 10-20 sites lie about 40 degrees apart.
_MAX_DEGREES = 16


class Renaming(NamedTuple):
    """New labels by the old ones, or by the signals' places. An empty one leaves its signal out.

    Attributes:
        reference: The electrode that is the reference, where the renaming knows it.
        cap_size: For a BioSemi cap, its number of electrodes. Each size is wired differently.
    """

    by_label: Mapping[str, str] = {}
    in_order: Sequence[str] = ()
    reference: str | None = None
    cap_size: int | None = None

    def apply(self, labels: Sequence[str]) -> list[str]:
        """A file's labels after renaming. They match as they are, or in any usual spelling."""
        if self.in_order:
            return [*self.in_order, *labels[len(self.in_order) :]][: len(labels)]
        if self._misfit(labels):
            return list(labels)
        found = zip(labels, self._new_names(labels), strict=True)
        return [label if new is None else new for label, new in found]

    def notes(self, labels: Sequence[str]) -> list[str]:
        """What is to be said if it does not fit a file with these labels."""
        if len(self.in_order) > len(labels):
            return [f"rename lists {len(self.in_order)} names, for {len(labels)} signals"]
        if misfit := self._misfit(labels):
            return [f"rename is for a cap of {self.cap_size}, and is not applied, since {misfit}"]
        if self.by_label and all(new is None for new in self._new_names(labels)):
            return [f"rename matches no label: it is for {listing(self.by_label, 3)}"]
        return []

    def _new_names(self, labels: Sequence[str]) -> list[str | None]:
        exact = {text_key(old): new for old, new in self.by_label.items()}
        # One that the file has as it is means no other, or two spellings could not be parted.
        loose = exact.keys() - set(map(text_key, labels))
        usual = {normalise(old): new for old, new in exact.items() if old in loose}
        return [exact.get(text_key(each), usual.get(normalise(each))) for each in labels]

    def _misfit(self, labels: Sequence[str]) -> str | None:
        """Why these are not the labels of its BioSemi cap, if they are plainly not."""
        if not self.cap_size:
            return None
        names = set(map(normalise, labels))
        if len(names & {"Fp1", "Fp2", "Fz", "Cz", "Pz"}) > 1:  # Then A1 and A2 are the ears.
            return "the labels name electrodes already"
        size = biosemi_size(labels)
        present = names & set(connectors(max(BIOSEMI_SIZES)))
        is_larger = len(present) > self.cap_size
        if is_larger or (size != self.cap_size and size == len(present)):
            return f"the file has {len(present)} connectors"
        return None


def names_table(rename: object) -> bool:
    """Whether a value of `rename` is the path of a table."""
    return isinstance(rename, str) and rename.lower().endswith(TABLE_SUFFIXES)


def renaming_of(rename: Rename) -> Renaming:
    """What a value of `rename` stands for."""
    if isinstance(rename, Mapping):
        return Renaming({str(old): new or "" for old, new in rename.items()})
    if not isinstance(rename, str):
        return Renaming(in_order=list(rename))
    if not names_table(rename):
        return _of_montage(rename)
    path = Path(rename).expanduser()
    if not path.is_file():
        raise DataError(f"{path}: no such table of channel names.")
    return _of_table(path, path.stat().st_ctime_ns)


@lru_cache(4)
def _of_table(path: Path, version: int) -> Renaming:
    table, _ = read_table(path, _COLUMNS, required=list(_COLUMNS))
    labels = table["label"]
    if (unusable := labels.map(text_key).duplicated() | (labels == "")).any():
        raise DataError(f"{path}, row {unusable.idxmax()}: the label is empty, or listed twice.")
    electrodes = ["" if is_missing(name) else name for name in table["electrode"]]
    return Renaming(dict(zip(labels, electrodes, strict=True)))


@cache
def _of_montage(name: str) -> Renaming:
    import mne

    known = mne.channels.get_builtin_montages()
    if name not in known:
        raise DataError(
            f"rename is {name!r}, but must be a mapping such as '{{EEG 1: Fp1}}', a list, a table, "
            f"or one of MNE's montages, such as GSN-HydroCel-129.{suggestion(name, known)}"
        )
    if name in _NETS:
        numbers = _HYDROCEL[_NETS[name]]
        electrodes = {f"E{n}": each for n, each in zip(numbers, ELECTRODES_19, strict=True)}
        electrodes |= {f"{n}": each for n, each in zip(numbers, ELECTRODES_19, strict=True)}
        electrodes |= dict.fromkeys(("VREF", "Vertex Reference"), "Cz")
        return Renaming(electrodes, reference="Cz")
    own = _directions(name)
    cap_size = int(name.removeprefix("biosemi")) if name.startswith("biosemi") else None
    if cap_size and "Fp1" in own:  # MNE names these caps' sites, in the order of the connectors.
        return Renaming(dict(zip(connectors(cap_size), own, strict=True)), cap_size=cap_size)
    sites = {normalise(site): place for site, place in _directions("easycap-M1").items()}
    # The others are left out, since a cap's C3 is seldom the electrode C3.
    electrodes = dict.fromkeys(own, "")
    for electrode in ELECTRODES_19:
        cosines = {label: place @ sites[electrode] for label, place in own.items()}
        nearest = max(cosines, key=cosines.__getitem__)
        if cosines[nearest] >= np.cos(np.radians(_MAX_DEGREES)):
            electrodes[nearest] = electrode
    return Renaming(electrodes, cap_size=cap_size)


def _directions(montage: str) -> dict[str, np.ndarray]:
    """Each electrode's direction from the centre of the head."""
    import mne

    places = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    return {label: place / np.linalg.norm(place) for label, place in places.items()}
