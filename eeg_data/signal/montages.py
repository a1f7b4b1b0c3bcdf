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


def _chain_between(first: str, second: str, stored: Collection[str]) -> dict[str, int] | None:
    """The fewest stored pairs that add up to `first - second`, with their signs, if any do."""
    steps = []
    for name in stored:
        if len(ends := name.split("-")) == 2:
            steps += [(ends[0], ends[1], name, 1), (ends[1], ends[0], name, -1)]
    # As they are stored before the other way round.
    steps.sort(key=lambda step: -step[3])
    ways: dict[str, dict[str, int]] = {first: {}}
    reached = [first]
    for electrode in reached:
        for start, end, name, sign in steps:
            if start == electrode and end not in ways:
                ways[end] = ways[electrode] | {name: sign}
                reached.append(end)
    return ways.get(second)


def _terms(pair: str, stored: Collection[str]) -> dict[str, int]:
    """The channels whose signed sum is this pair. If a file has none that do, its electrodes."""
    first, second = pair.split("-")
    of_electrodes = {first: 1, second: -1}
    chain = _chain_between(first, second, stored)
    if chain and (len(chain) == 1 or first not in stored or second not in stored):
        return chain
    return of_electrodes


def derivable(pairs: Sequence[str], stored: Collection[str]) -> list[str]:
    """Those of these pairs that the stored channels give."""
    return [pair for pair in pairs if all(name in stored for name in _terms(pair, stored))]


def bridged(stored: Collection[str]) -> list[str]:
    """The pairs along the double banana's chains, stepping over electrodes that are absent."""
    present = {electrode for name in stored for electrode in name.split("-")}
    pairs: list[str] = []
    for chain in (*CHAINS.values(), _chain("Fz Cz Pz")):
        electrodes = dict.fromkeys("-".join(chain).split("-"))
        pairs += _chain(" ".join(each for each in electrodes if each in present))
    return derivable(list(dict.fromkeys(pairs)), stored)


def derivation(
    pairs: Sequence[str], stored: Collection[str], partly: bool = False
) -> tuple[list[str], NDArray[np.float32]]:
    """The channels to read, and the matrix that turns them into the pairs.

    A pair that a file stores, either way round, is taken as it is. Otherwise it comes from its
    electrodes, or else from other pairs. With `partly`, one that cannot be had is a row of zeros.
    """
    wanted = derivable(pairs, stored) if partly else pairs
    terms = [_terms(pair, stored) if pair in wanted else {} for pair in pairs]
    names = list(dict.fromkeys(name for term in terms for name in term))
    weights = [[term.get(name, 0) for name in names] for term in terms]
    return names, np.array(weights, np.float32)


def mirrored(channels: Sequence[str]) -> tuple[list[int], list[int]] | None:
    """For each channel, the row and sign of its twin in the other hemisphere, if all have one."""

    def other_side(match: re.Match[str]) -> str:
        number = int(match[0])
        is_left = number % 2 == 1
        return str(number + 1 if is_left else number - 1)

    rows, signs = [], []
    for name in channels:
        twin = re.sub(r"\d+", other_side, name)
        reverse = "-".join(reversed(twin.split("-")))
        if twin in channels:
            rows.append(channels.index(twin))
            signs.append(1)
        elif reverse in channels:
            rows.append(channels.index(reverse))
            signs.append(-1)
        else:
            return None
    return rows, signs


def side_of(channel: str) -> str:
    """`left`, `right` or `middle`, by the electrodes' numbers."""
    numbers = [int(part[-1]) for part in channel.split("-") if part[-1].isdigit()]
    sides = {"left" if number % 2 == 1 else "right" for number in numbers}
    return sides.pop() if len(sides) == 1 else "middle"
