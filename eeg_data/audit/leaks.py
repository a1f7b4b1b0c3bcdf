"""Which recordings belong together, and the checks that they stay together."""

from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from eeg_data.digests import digest
from eeg_data.errors import LeakError, listing
from eeg_data.reading.cleaning import id_spellings

SIDES = ("train", "val", "test")


def patient_keys(catalogue: pd.DataFrame) -> pd.Series:
    """Patient ids as they are compared: `P7` and `p7` are one person."""
    return catalogue["patient"].str.casefold()


def groups(catalogue: pd.DataFrame) -> pd.Series:
    """For each recording, a name shared by all that a patient or a signal links it to."""
    patients = patient_keys(catalogue)
    people, _ = pd.factorize(patients)
    signals, _ = pd.factorize(catalogue["fingerprint"])
    known = signals >= 0
    # A graph whose nodes are first the patients and then the signals. Each recording links two.
    size = 2 * len(catalogue)
    links = (people[known], signals[known] + len(catalogue))
    graph = coo_array((np.ones(known.sum()), links), shape=(size, size))
    _, components = connected_components(graph, directed=False)
    # Of a group's names the first, by their ranks: pandas is slow to take the minimum of text.
    ranks, names = pd.factorize(patients, sort=True)
    first_ranks = pd.Series(ranks).groupby(components[people]).transform("min")
    return pd.Series(names[first_ranks], patients.index)


def copies(catalogue: pd.DataFrame) -> list[list[str]]:
    """The sets of recordings that hold one and the same signal."""
    known = catalogue.dropna(subset="fingerprint").drop_duplicates("path")
    repeated = known[known["fingerprint"].duplicated(keep=False)]
    return [list(names) for _, names in repeated.groupby("fingerprint", sort=False)["recording"]]


def find_leaks(catalogue: pd.DataFrame, column: str) -> list[str]:
    """One sentence for each patient and each signal that `column` puts on two sides."""
    used = catalogue[catalogue[column].isin(SIDES)]
    found = []
    for kind, keys in (("patient", patient_keys(used)), ("signal", used["fingerprint"])):
        crossing = used[column].groupby(keys).transform("nunique") > 1
        for _, rows in used[crossing].groupby(keys[crossing]):
            who = f"patient {rows['patient'].iloc[0]}" if kind == "patient" else "one signal"
            sides = rows.drop_duplicates(column)
            places = (f"{side} ({name})" for side, name in sides[[column, "recording"]].to_numpy())
            found.append(f"{who} is in {' and '.join(places)}")
    return found


def refuse_leaks(catalogue: pd.DataFrame, column: str) -> None:
    """Raise if a patient or a signal is on two sides."""
    if leaks := find_leaks(catalogue, column):
        raise LeakError(
            f"The split leaks: {listing(leaks, 3)}. Keep each patient and each signal in only one "
            "set: train, val or test. If the same id in two sources means different people, "
            "give one source's ids a prefix."
        )


def _named_patients(catalogue: pd.DataFrame) -> pd.Series:
    # A file name that stands in for a patient says nothing about another corpus.
    return patient_keys(catalogue)[catalogue["patient"] != catalogue["recording"]]


def seen_by(catalogue: pd.DataFrame) -> dict[str, list[str]]:
    """Digests of the patients and signals that a model was trained or chosen on."""
    used = catalogue[catalogue["split"].isin(("train", "val"))]
    return {
        "patients": sorted(map(digest, _named_patients(used).unique())),
        "signals": sorted(used["fingerprint"].dropna().unique()),
    }


def _is_among(patient: str, digests: Container[str]) -> bool:
    """Whether an id is among these in any usual spelling: a run may know `007` as `7`."""
    return any(digest(spelling) in digests for spelling in id_spellings(patient))


def _seen_by_kind(rows: pd.DataFrame, seen: Mapping[str, Sequence[str]]) -> dict[str, pd.Index]:
    """The rows whose `signals` `seen_by` recorded, and those whose `patients` it did."""
    patients = _named_patients(rows)
    digests = set(seen["patients"])
    known = [name for name in patients.unique() if digests and _is_among(name, digests)]
    return {
        "signals": rows.index[rows["fingerprint"].isin(seen["signals"])],
        "patients": patients.index[patients.isin(known)],
    }


def seen_rows(rows: pd.DataFrame, seen: Mapping[str, Sequence[str]]) -> pd.Index:
    """Those of these rows whose patient or signal `seen_by` recorded."""
    found = _seen_by_kind(rows, seen)
    return found["patients"].union(found["signals"])


def is_seen_patient(patient: str | None, seen: Mapping[str, Sequence[str]]) -> bool:
    """Whether `seen_by` recorded this id."""
    return patient is not None and _is_among(patient, seen["patients"])


def refuse_seen(catalogue: pd.DataFrame, seen: Mapping[str, Sequence[str]]) -> None:
    """Raise if the test side holds a patient or a signal that `seen_by` recorded."""
    test = catalogue[catalogue["split"] == "test"]
    for kind, rows in _seen_by_kind(test, seen).items():
        if len(rows) == 0:
            continue
        message = (
            f"The model was trained or validated on the {kind} of {len(rows)} of these test "
            f"recordings: {listing(test['recording'][rows], 3)}. Leave them out."
        )
        if kind == "patients":
            message += " If the same ids mean other people here, give them a prefix."
        raise LeakError(message)
