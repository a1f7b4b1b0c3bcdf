"""Bipolar montages, as names of pairs and as matrices."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray


def _chain(electrodes: str) -> tuple[str, ...]:
    return tuple(f"{a}-{b}" for a, b in pairwise(electrodes.split()))


# Left and right lateral, then left and right parasagittal: the order of the HMS spectrograms.
CHAINS = {
    "LL": _chain("Fp1 F7 T3 T5 O1"),
    "RL": _chain("Fp2 F8 T4 T6 O2"),
    "LP": _chain("Fp1 F3 C3 P3 O1"),
    "RP": _chain("Fp2 F4 C4 P4 O2"),
}
CHAIN_PAIRS = tuple(pair for chain in CHAINS.values() for pair in chain)
MONTAGES = {
    "double_banana": (*CHAIN_PAIRS, *_chain("Fz Cz Pz")),
    "tcp": (*CHAIN_PAIRS[:8], *_chain("A1 T3 C3 Cz C4 T4 A2"), *CHAIN_PAIRS[8:]),
}


def derivation(
    pairs: Sequence[str], stored: Collection[str]
) -> tuple[list[str], NDArray[np.float32]]:
    """The channels to read, and the matrix that turns them into the pairs.

    A pair that a file stores, either way round, is taken as it is.
    """
    terms = []
    for pair in pairs:
        first, second = pair.split("-")
        if pair in stored:
            terms.append({pair: 1})
        elif (reverse := f"{second}-{first}") in stored:
            terms.append({reverse: -1})
        else:
            terms.append({first: 1, second: -1})
    names = list(dict.fromkeys(name for term in terms for name in term))
    return names, np.array([[term.get(name, 0) for name in names] for term in terms], np.float32)


def mirrored(channels: Sequence[str]) -> tuple[list[int], list[int]] | None:
    """For each channel, the row and sign of its twin in the other hemisphere, if all have one."""

    def other_side(number: re.Match[str]) -> str:
        return str(int(number[0]) + (1 if int(number[0]) % 2 else -1))

    rows, signs = [], []
    for name in channels:
        twin = re.sub(r"\d+", other_side, name)
        reverse = "-".join(twin.split("-")[::-1])
        if twin not in channels and reverse not in channels:
            return None
        rows.append(channels.index(twin if twin in channels else reverse))
        signs.append(1 if twin in channels else -1)
    return rows, signs
