"""From the labels that files carry to electrode names."""

import re
from collections import Counter
from collections.abc import Sequence

from eeg_data.errors import DataError, RecordingError, listing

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

_ALIASES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "M1": "A1", "M2": "A2"}
_SITE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOAMIN])(\d{1,2}|Z)")
_PREFIX = re.compile(r"^(EEG|POL)[\s_:.-]*(?=\S)")
_REFERENCE = re.compile(
    r"[\s_:.-]+\(?(REF\d?|RF|LE|AR|AVG?|AVE|AVERAGE|CAR|COM|ORG|G2|GND|AA|A12|[AM]1[+ ]?[AM]2)\)?$"
)
# The highest number that each letter has on the scalp. Beyond it, the letter names a connector.
_HIGHEST = {"A": 2, "M": 2, "C": 6, "F": 12, "P": 12, "O": 12, "T": 12}
# No bipolar montage has an ear, or another electrode, as the second of so many pairs.
_PAIRS_OF_EAR_REFERENCE = 3
_PAIRS_OF_SCALP_REFERENCE = 8


def _parts(label: str) -> list[str]:
    """The one or two sites in a label, in upper case and without prefix or reference."""
    text = _PREFIX.sub("", label.upper().strip(" .\0"))
    text = _REFERENCE.sub("", text)
    return [part.strip(" .") for part in re.split(r"[-:]", text)]


def _spell(part: str) -> str:
    if not _SITE.fullmatch(part):
        return part
    return _ALIASES.get(part, part).replace("FP", "Fp").replace("Z", "z")


def normalise(label: str) -> str:
    """`EEG FP1-REF` gives `Fp1`, `T7` gives `T3`, and the pair `FP1-F7` gives `Fp1-F7`."""
    return "-".join(_spell(part) for part in _parts(label))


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


def _is_pair(name: str) -> bool:
    parts = name.upper().split("-")
    return len(parts) == 2 and all(_SITE.fullmatch(part) for part in parts)


def _common_references(names: Sequence[str]) -> set[str]:
    """The electrodes that end so many pairs that they must be the recording's reference."""
    uses = Counter(name.split("-")[1] for name in set(names) if _is_pair(name))
    references = set()
    for electrode, count in uses.items():
        is_ear = electrode in ("A1", "A2")
        if count >= (_PAIRS_OF_EAR_REFERENCE if is_ear else _PAIRS_OF_SCALP_REFERENCE):
            references.add(electrode)
    return references


def _connector_letters(sites: set[str]) -> set[str]:
    """The letters that number a cap's connectors, as A1 to A32 do, and so name no scalp sites."""
    beyond_scalp: Counter[str] = Counter()
    for site in sites:
        match = re.fullmatch(r"([A-Z])(\d{1,3})", site)
        if match and match[1] in _HIGHEST and int(match[2]) > _HIGHEST[match[1]]:
            beyond_scalp[match[1]] += 1
    return {letter for letter, count in beyond_scalp.items() if count >= 2}


class ChannelMap:
    """Which of a file's signals carry which electrode or bipolar pair.

    Attributes:
        labels: Those of the file's signals, as it spells them.
        rows: For each normalised name, the indices of the signals that carry it.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = list(labels)
        self.rows: dict[str, list[int]] = {}
        self._references: dict[int, str] = {}
        names = [normalise(label) for label in labels]
        sites = [_parts(label)[0] for label in labels]
        self._connector_letters = _connector_letters(set(sites))
        common_references = _common_references(names)
        for row, (name, site) in enumerate(zip(names, sites, strict=True)):
            if site[:1] in self._connector_letters and site[1:].isdigit():
                continue
            if site in ("M1", "M2") and _ALIASES[site] in sites:
                continue  # A mastoid stands in for the ear only where there is no ear.
            self.rows.setdefault(name, []).append(row)
            if suffix := _REFERENCE.search(labels[row].upper().strip(" .\0")):
                self._references[row] = suffix[1]
            if _is_pair(name):
                electrode, reference = name.split("-")
                if reference in common_references:
                    self._references[row] = reference
                    if electrode not in names:
                        self.rows.setdefault(electrode, []).append(row)

    @property
    def electrodes(self) -> list[str]:
        """The 10-20 electrodes that the file has, in the standard order."""
        return [name for name in ELECTRODES_21 if name in self.rows]

    @property
    def pairs(self) -> list[str]:
        """The bipolar pairs that the file has, in its own order."""
        return [name for name in self.rows if _is_pair(name)]

    @property
    def scalp(self) -> list[str]:
        """The file's electrodes of the 10-10 system, without ears, mastoids and nasion."""
        sites = [name for name in self.rows if _SITE.fullmatch(name.upper())]
        return [name for name in sites if not re.fullmatch(r"[AMN](\d+|z)", name)]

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
        if self.electrodes or any(_is_pair(name) for name in missing):
            lack = f"missing channels {listing(missing, 21)}"
        else:
            lack = "missing all 10-20 electrodes"
        if self._connector_letters:
            letter = min(self._connector_letters)
            return (
                f"{lack}: labels such as {letter}1 number the connectors of a "
                f"{len(self.labels)}-channel cap and are not 10-20 sites"
            )
        if len(self.pairs) > len(self.electrodes) and not any(map(_is_pair, missing)):
            return (
                f"{lack}: the file is bipolar ({listing(self.pairs, 3)}), "
                "and single electrodes cannot be recovered from pairs"
            )
        if self.electrodes:
            return lack
        twice = [name for name, rows in self.rows.items() if len(rows) > 1]
        note = f" ({listing(twice)} more than once)" if twice else ""
        return f"{lack}: the channels are {listing(self.labels)}{note}"
