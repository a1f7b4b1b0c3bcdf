"""The electrodes, and which of a file's signals carries which."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from string import ascii_uppercase

from eeg_data.errors import DataError, RecordingError, listing
from eeg_data.reading.spelling import (
    ALIASES,
    Spelling,
    is_known,
    is_pair,
    is_site,
    normalise,
    resembled,
    spellings_of,
)

ELECTRODES_19 = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T3", "C3", "Cz"),
    *("C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2"),
)
ELECTRODES_21 = (*ELECTRODES_19, "A1", "A2")
CHANNEL_SETS = {19: ELECTRODES_19, 21: ELECTRODES_21}

# The scalp seen from above with the nose up; the ring through Fp1, T3 and O1 has radius 1.
_LEFT = {
    "Fp1": (-0.31, 0.95),
    "F7": (-0.81, 0.59),
    "F3": (-0.41, 0.52),
    "T3": (-1.0, 0.0),
    "C3": (-0.5, 0.0),
    "T5": (-0.81, -0.59),
    "P3": (-0.41, -0.52),
    "O1": (-0.31, -0.95),
    "A1": (-1.35, 0.0),
}
PLACES = {
    **_LEFT,
    **{f"{name[:-1]}{int(name[-1]) + 1}": (-x, y) for name, (x, y) in _LEFT.items()},
    **{"Fz": (0.0, 0.5), "Cz": (0.0, 0.0), "Pz": (0.0, -0.5)},
}

# The highest number that each letter has on the scalp. Beyond it, the letter names a connector.
_HIGHEST = {"A": 2, "M": 2, "C": 6, "F": 12, "P": 12, "O": 12, "T": 12}
# No bipolar montage has an ear, or another electrode, as the second of so many pairs.
_PAIRS_OF_EAR_REFERENCE = 3
_PAIRS_OF_SCALP_REFERENCE = 8
# A file holds the 10-20 set if it has so many of its sites, among them some that no connector has.
_MAX_OF_10_20 = 12
_UNNUMBERED = {"Fp1", "Fp2", "Fz", "Cz", "Pz"}
BIOSEMI_SIZES = (16, 32, 64, 128, 160, 256)
_BANK = 32
RENAME = "if its channels go by other names, give those as --data.recipe.rename"


def channel_set(channels: int | Sequence[str]) -> list[str]:
    """The normalised names that 19, 21 or a list of labels stands for."""
    if isinstance(channels, int | str):
        if channels not in CHANNEL_SETS:
            raise DataError(f"channels is {channels!r}, but must be 19, 21 or a list of names.")
        return list(CHANNEL_SETS[int(channels)])
    names = [normalise(name) for name in channels]
    if not names:
        raise DataError("channels is empty: name at least one.")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"channels names {listing(twice)} more than once.")
    return names


def _common_references(names: Sequence[str]) -> set[str]:
    """The electrodes that end so many pairs, or all, that they must be the file's reference."""
    uses = Counter(name.split("-")[1] for name in set(names) if is_pair(name))
    has_only_pairs = not any(map(is_site, names))
    if len(uses) == 1 and uses.total() > 2 and has_only_pairs:
        return set(uses)
    references = {name for name, count in uses.items() if count >= _PAIRS_OF_SCALP_REFERENCE}
    # The ears count together, or a hemisphere with fewer electrodes would be lost.
    against_ears = uses["A1"] + uses["A2"]
    if against_ears >= _PAIRS_OF_EAR_REFERENCE or (has_only_pairs and against_ears == uses.total()):
        references |= {"A1", "A2"}
    return references


def _is_beyond_scalp(site: str) -> bool:
    match = re.fullmatch(r"([A-Z])(\d{1,3})", site)
    return bool(match and match[1] in _HIGHEST and int(match[2]) > _HIGHEST[match[1]])


def _is_on_scalp(name: str) -> bool:
    """Whether an electrode, or a pair's first, is neither an ear, the nasion nor a spare input."""
    site = name.partition("-")[0]
    return not _is_beyond_scalp(site) and not re.fullmatch(r"[AMN](\d+|z)", site)


def _connector_letters(sites: set[str]) -> set[str]:
    """The letters that number a cap's connectors, as A1 to A32 do, and so name no scalp sites."""
    names = {normalise(site) for site in sites}
    is_10_20 = len(names & set(ELECTRODES_19)) >= _MAX_OF_10_20 and len(names & _UNNUMBERED) > 1
    if is_10_20:  # Then the high numbers are spare inputs.
        return set()
    beyond_scalp = Counter(site[0] for site in sites if _is_beyond_scalp(site))
    return {letter for letter, count in beyond_scalp.items() if count >= 2}


def connectors(count: int) -> list[str]:
    """The labels of a BioSemi cap of this size: A1 to A32, then B1 to B32, and so on."""
    return [f"{ascii_uppercase[row // _BANK]}{row % _BANK + 1}" for row in range(count)]


def biosemi_size(labels: Sequence[str]) -> int | None:
    """The size of the largest BioSemi cap whose every connector is among these labels."""
    names = set(map(normalise, labels))
    return max((size for size in BIOSEMI_SIZES if names >= set(connectors(size))), default=None)


class ChannelMap:
    """Which of a file's signals carry which electrode or bipolar pair.

    Args:
        labels: Those of the file's signals. An empty one stands for a signal that is left out.
        stated_reference: What the file calls its reference, apart from the labels.
        bad_rows: The signals that the lab has marked as bad.
        drop_bad: Whether those count as missing.
        notes: What is already to be said of the labels.

    Attributes:
        rows: For each normalised name, the indices of the signals that carry it.
        reference: The one electrode that all others were recorded against, if that is known.
        zero: The same if it is not stored. Its row is another electrode's, whose rate it shares.
        bad: The names of the bad signals.
        notes: Those that were given, and one of labels that look like electrodes and are not read.
    """

    def __init__(
        self,
        labels: Sequence[str],
        stated_reference: str | None = None,
        bad_rows: Collection[int] = (),
        drop_bad: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        self.labels = list(labels)
        self.rows: dict[str, list[int]] = {}
        self._references: dict[int, str] = {}
        spellings = spellings_of(labels)
        self._assign(spellings)
        self.reference = self._reference_electrode(stated_reference)
        self.notes = list(notes)
        if unread := self._unread(spellings):
            self.notes.append(
                f"some labels look like electrodes, and are not read as such: {listing(unread)}; "
                "if they are, give their names as --data.recipe.rename"
            )
        self.bad = [name for name, rows in self.rows.items() if rows[0] in bad_rows]
        self.zero = None if self.reference in self.rows else self.reference
        self._dropped = self.bad if drop_bad else []
        for name in list(self.rows):
            if name in self._dropped or set(name.split("-")) & set(self._dropped):
                del self.rows[name]
        if self.zero and self.scalp:
            self.rows[self.zero] = self.rows[self.scalp[0]][:1]

    def _assign(self, spellings: Sequence[Spelling]) -> None:
        names = [each.name for each in spellings]
        sites = [each.sites[0] for each in spellings]
        self._connector_letters = _connector_letters(set(sites))
        common_references = _common_references(names)
        for row, (name, site) in enumerate(zip(names, sites, strict=True)):
            if site[:1] in self._connector_letters and site[1:].isdigit():
                continue
            if site in ("M1", "M2") and ALIASES[site] in sites:
                continue  # A mastoid stands in for the ear only where there is no ear.
            self.rows.setdefault(name, []).append(row)
            if suffix := spellings[row].reference:
                self._references[row] = suffix
            if is_pair(name):
                electrode, reference = name.split("-")
                if reference in common_references:
                    self._references[row] = reference
                    if electrode not in names:
                        self.rows.setdefault(electrode, []).append(row)

    def _unread(self, spellings: Sequence[Spelling]) -> list[str]:
        """The labels that seem to be of a scalp electrode or a pair which no signal gives."""
        if self._connector_letters:  # `explain` says so.
            return []
        on_scalp = [pair for pair in self.bipolar if not pair.endswith(("-A1", "-A2"))]
        is_referential = len(self.scalp) > len(on_scalp)
        labels = []
        for label, spelling in zip(self.labels, spellings, strict=True):
            name = spelling.name if is_known(spelling) else resembled(label)
            if name and is_referential:
                name = name.partition("-")[0]
            if name and name not in self.rows and name != self.reference and _is_on_scalp(name):
                labels.append(label)
        return labels

    def _reference_electrode(self, stated: str | None) -> str | None:
        named = {self._references.get(self.rows[name][0]) for name in self.scalp}
        if len(named) == 1 and (only := named.pop()) and normalise(only) in self._sites_of_pairs():
            return normalise(only)
        if stated and is_site(normalise(stated)) and self.scalp and not self.pairs:
            return normalise(stated)
        return None

    def _sites_of_pairs(self) -> set[str]:
        return {site for pair in self.pairs for site in pair.split("-")}

    @property
    def electrodes(self) -> list[str]:
        """The 10-20 electrodes that the file has, in the standard order.

        An ear that is only the reference is not among them, but can be asked for.
        """
        ears = [name for name in ("A1", "A2") if name != self.zero]
        return [name for name in (*ELECTRODES_19, *ears) if name in self.rows]

    @property
    def pairs(self) -> list[str]:
        """The bipolar pairs that the file has, in its own order."""
        return [name for name in self.rows if is_pair(name)]

    @property
    def scalp(self) -> list[str]:
        """The file's electrodes of the 10-10 system, without ears, mastoids and nasion."""
        return [name for name in self.rows if is_site(name) and _is_on_scalp(name)]

    @property
    def bipolar(self) -> list[str]:
        """Those of `pairs` that are not just an electrode against the common reference."""
        return [name for name in self.pairs if self.rows[name][0] not in self._references]

    def references(self, rows: Sequence[int]) -> list[str]:
        """The references that these signals are labelled with."""
        return sorted({self._references[row] for row in rows if row in self._references})

    def require(self, names: Sequence[str]) -> None:
        """Refuse, with the likely cause, unless the file has all these channels."""
        if missing := [name for name in names if name not in self.rows]:
            raise RecordingError(self.explain(missing))

    def explain(self, missing: Sequence[str]) -> str:
        """A phrase for an error: which channels are missing, and the likely cause."""
        return "; ".join([self._cause(missing), *self.notes])

    def _cause(self, missing: Sequence[str]) -> str:
        if self.electrodes or any(is_pair(name) for name in missing):
            lack = f"missing channels {listing(missing, 21)}"
        else:
            lack = "missing all 10-20 electrodes"
        if dropped := [name for name in missing if name in self._dropped]:
            return f"{lack}, since the lab has marked {listing(dropped)} as bad"
        if self._connector_letters:
            letter = min(self._connector_letters)
            size = biosemi_size(self.labels)
            cap = f", which for BioSemi's standard cap is biosemi{size}" if size else ""
            return (
                f"{lack}: labels such as {letter}1 number the connectors of a "
                f"{len(self.labels)}-channel cap and are not 10-20 sites; {RENAME}{cap}"
            )
        if len(self.bipolar) > len(self.electrodes) and not any(map(is_pair, missing)):
            return (
                f"{lack}: the file is bipolar ({listing(self.pairs, 3)}), "
                "and single electrodes cannot be recovered from pairs"
            )
        if self.electrodes:
            return f"{lack}; {RENAME}"
        twice = [name for name, rows in self.rows.items() if len(rows) > 1]
        note = f" ({listing(twice)} more than once)" if twice else ""
        return f"{lack}: the channels are {listing(self.labels)}{note}; {RENAME}"
