"""Whether recordings may be from a model's training data, under other names.

A converted copy of a corpus has other ids and other samples, so the leak checks cannot find it.
What is found here is only a likeness, and so a warning. Each is a clause that follows a place.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from eeg_data.audit.leaks import patient_keys
from eeg_data.digests import digest
from eeg_data.errors import listing
from eeg_data.reading.bids_sidecars import dataset_names

_SUBJECT = "sub-"
_NUMBERED_SUBJECT = re.compile(rf"\b{_SUBJECT}\d+(?![a-z0-9])", re.IGNORECASE)


def renamed_patients(rows: pd.DataFrame, training_patients: Collection[str]) -> list[str]:
    """A warning if any patient's id is a training patient's but for BIDS's `sub-`.

    Args:
        rows: Rows of a catalogue.
        training_patients: The digests of the ids that the model has learnt from.
    """
    respelt = {digest(_other_spelling(key)) for key in patient_keys(rows).unique()}
    if respelt.isdisjoint(training_patients):
        return []
    return [
        "some patients have the id of one that the model had already learnt from, but for "
        f"`{_SUBJECT}`. If they are the same people, the scores are too high"
    ]


def known_corpora(
    paths: Collection[str], patients: Collection[str], corpora: Mapping[str, Sequence[str]]
) -> list[str]:
    """A warning if these recordings may be from a corpus that a model has learnt from.

    Args:
        paths: The recordings' absolute paths.
        patients: Their patients' ids, where these are known.
        corpora: The name of each such corpus, with the other names that its copies go by.
    """
    if not corpora:
        return []
    folders = {Path(path).parent for path in paths}
    described = {name for folder in folders for name in dataset_names(folder)}
    text = "\n".join([*paths, *patients, *described])
    found = [name for name, aliases in corpora.items() if _names_any(text, [name, *aliases])]
    if found:
        return [
            f"some recordings may be from {listing(found)}, which the model had already learnt "
            "from. If so, it does better on them than on new patients"
        ]
    # BIDS converters number the subjects anew, which leaves no trace of their corpus.
    if not described and _NUMBERED_SUBJECT.search(text):
        return [
            "subjects are only numbered, and no dataset_description.json names their corpus. Make "
            f"sure that it is none that the model had already learnt from: {listing(corpora)}"
        ]
    return []


def _other_spelling(patient: str) -> str:
    if patient.startswith(_SUBJECT):
        return patient.removeprefix(_SUBJECT)
    return _SUBJECT + patient


def _names_any(text: str, names: Sequence[str]) -> bool:
    """Whether a name stands in the text as whole words, in any letter case and punctuation."""
    for name in names:
        words = re.findall(r"(?:[^\W_]|#)+", name)
        pattern = "[-_. ]*".join(words).replace("#", r"\d")
        if words and re.search(rf"(?<![^\W_]){pattern}(?![^\W_])", text, re.IGNORECASE):
            return True
    return False
