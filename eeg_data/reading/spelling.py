"""From the labels that files carry to electrode names, by one grammar.

A label is a type such as `EEG`, an electrode, any separator or none, and a reference, which is a
second electrode or a word such as `REF`. All but the electrode may be absent.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

ALIASES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "M1": "A1", "M2": "A2"}
_LETTERS = r"(?:FP|AF|FC|FT|CP|TP|PO|[FCTPOAMIN])"
_SITE = re.compile(rf"{_LETTERS}(\d{{1,2}}|Z)")
_TYPE_BEFORE = re.compile(r"^(EEG|POL)[\s_:.-]*(?=\S)")
_TYPE_AFTER = re.compile(r"(?<=\S)[\s_:.-]*[(\[]?EEG[)\]]?$")
_REFERENCE_WORD = r"REF\d?|RF|LE|AR|AVG?|AVE|AVERAGE|CAR|COM|ORG|G2|GND|AA|A12|[AM]1[+/_& ]?[AM]2"
_REFERENCE = re.compile(rf"[\s_:.-]+\(?({_REFERENCE_WORD})\)?$")
_SEPARATOR = r"[\s_:.,;/\\|~>(\[-]*"
_ANY_SITE = rf"{_LETTERS}(?:\d{{1,2}}|Z)"
_LABEL = re.compile(
    rf"(?P<electrode>{_ANY_SITE})"
    rf"(?:{_SEPARATOR}(?:(?P<word>{_REFERENCE_WORD})|(?P<second>{_ANY_SITE}))[)\]]?)?"
)
# Cyrillic and Greek capitals that look like Latin ones, and dashes that are no hyphen.
_LOOK_ALIKES = str.maketrans(
    "\u0410\u0421\u0415\u041c\u041e\u0420\u0422\u0406"
    "\u0391\u0395\u0396\u0399\u039c\u039d\u039f\u03a1\u03a4"
    "\u2010\u2013\u2014\u2212",
    "ACEMOPTIAEZIMNOPT----",
)
_ZERO_FOR_O = re.compile(r"(?<![A-Z\d])(P?)0(?=[1-9Z](?![A-Z\d]))")
# One site or a pair of them, wherever it stands within a label.
_ON_SCALP = rf"{_LETTERS}(?:10|[1-9]|Z)(?!\d)"
_SITES = rf"({_ON_SCALP})(?:{_SEPARATOR}({_ON_SCALP}))?"
_WITHIN = re.compile(rf"(?=({_SITES}))")
# The same at the start of a word: DC3 and SpO2 are no electrodes.
_AS_WORD = re.compile(rf"(?<![A-Z\d]){_SITES}")


class Spelling(NamedTuple):
    """What a label says: its one or two sites in upper case, and the reference that it names."""

    sites: list[str]
    reference: str | None

    @property
    def name(self) -> str:
        """The channel's name as this package spells it."""
        return "-".join(map(_spell, self.sites))


def is_site(text: str) -> bool:
    """Whether this is spelt like an electrode of the 10-10 system."""
    return bool(_SITE.fullmatch(text.upper()))


def is_pair(name: str) -> bool:
    """Whether a name is that of two electrodes."""
    parts = name.split("-")
    return len(parts) == 2 and all(map(is_site, parts))


def _spell(site: str) -> str:
    if not is_site(site):
        return site
    return ALIASES.get(site, site).replace("FP", "Fp").replace("Z", "z")


def _plain(label: str) -> str:
    return unicodedata.normalize("NFKC", label).upper().translate(_LOOK_ALIKES).strip(" .\0")


def _spelling(text: str) -> Spelling:
    text = _TYPE_AFTER.sub("", _TYPE_BEFORE.sub("", text))
    word = _REFERENCE.search(text)
    reference = word[1] if word else None
    text = _TYPE_AFTER.sub("", _REFERENCE.sub("", text))
    if label := _LABEL.fullmatch(text.strip(" .")):
        sites = [site for site in label.group("electrode", "second") if site]
        return Spelling(sites, label["word"] or reference)
    return Spelling([part.strip(" .") for part in re.split(r"[-:]", text)], reference)


def normalise(label: str) -> str:
    """`EEG FP1-REF` gives `Fp1`, `T7` gives `T3`, and the pair `FP1-F7` gives `Fp1-F7`."""
    return _spelling(_plain(label)).name


def resembled(label: str) -> str | None:
    """The electrode or pair that a label seems to be about, whatever else it says."""
    match = _AS_WORD.search(_TYPE_BEFORE.sub("", _plain(label)))
    return Spelling([site for site in match.groups() if site], None).name if match else None


def is_known(spelling: Spelling) -> bool:
    """Whether a label has been read as an electrode or a pair."""
    return len(spelling.sites) <= 2 and all(map(is_site, spelling.sites))


def _with_letter_o(texts: Sequence[str]) -> list[str]:
    """The labels with O in place of a zero, unless they number their channels 01, 02, 03."""
    is_numbered = any(re.search(r"(?<![A-Z\d])0[3-9](?![A-Z\d])", text) for text in texts)
    has_sites = any(re.search(r"(?<![A-Z])(FP|[FCTP])[1-9Z]", text) for text in texts)
    if is_numbered or not has_sites:
        return list(texts)
    return [_ZERO_FOR_O.sub(_as_o, text) for text in texts]


def _as_o(match: re.Match[str]) -> str:
    """Only for the 0 that begins a site. In `FP1-01` it does, and in `DC 01` it does not."""
    before = _TYPE_BEFORE.sub("", match.string[: match.start()] + "X")[:-1]
    begins_site = not before or is_site(re.sub(rf"{_SEPARATOR}$", "", before))
    return f"{match[1]}O" if begins_site else match[0]


def _affixes(text: str) -> Iterator[tuple[tuple[str, str], str]]:
    """Each way to read a label as sites between a prefix and a suffix."""
    for match in _WITHIN.finditer(text):
        start, stop = match.span(1)
        yield (text[:start], text[stop:]), "-".join(site for site in match.groups()[1:] if site)


def _by_shared_affix(texts: Sequence[str], spellings: Sequence[Spelling]) -> dict[int, Spelling]:
    """The rows whose labels are electrodes once the prefix and suffix that they share are gone."""
    known = {each.name for each in spellings if is_known(each)}
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for row, (text, spelling) in enumerate(zip(texts, spellings, strict=True)):
        if not is_known(spelling):
            for affix, sites in _affixes(text):
                groups[affix][row] = sites
    # DC1 to DC4 are no D before C1 to C4: electrodes begin with several letters.
    sets = {
        affix: set(group.values())
        for affix, group in groups.items()
        if len({sites[0] for sites in group.values()}) > 1
    }
    chosen = _one_set_of_electrodes(sets)
    if sum(len(sets[affix]) for affix in chosen) <= len(known):
        return {}
    found = {}
    for prefix, suffix in chosen:
        reference = suffix.strip(" _:.-()") if len(chosen) > 1 else None
        for row, sites in groups[prefix, suffix].items():
            found[row] = Spelling(sites.split("-"), reference)
    return {row: each for row, each in found.items() if each.name not in known}


def _one_set_of_electrodes(sets: Mapping[tuple[str, str], set[str]]) -> list[tuple[str, str]]:
    """The affixes with most electrodes, and those that add others under another reference."""
    chosen: list[tuple[str, str]] = []
    taken: set[str] = set()
    for affix in sorted(sets, key=lambda affix: -len(sets[affix])):
        if not chosen or (affix[0] == chosen[0][0] and taken.isdisjoint(sets[affix])):
            chosen.append(affix)
            taken |= sets[affix]
        elif len(sets[affix]) == len(sets[chosen[0]]):
            # Of two such sets, as of signals and their impedances, only the user knows the EEG.
            return []
    return chosen


def spellings_of(labels: Sequence[str]) -> list[Spelling]:
    """What each of one file's labels says, in the light of the others."""
    texts = _with_letter_o([_plain(label) for label in labels])
    spellings = [_spelling(text) for text in texts]
    shared = _by_shared_affix(texts, spellings)
    return [shared.get(row, spelling) for row, spelling in enumerate(spellings)]
