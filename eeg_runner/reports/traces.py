"""The EEG that a screening report carries, which its script draws."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.reading.display import SFREQ, Display
from eeg_data.signal.missing import runs
from eeg_data.signal.montages import CHAINS

PAGE = 10
# Twenty minutes, which make a file of 4 MB.
MOST_PAGES = 120


def side(channel: str) -> str:
    """`left`, `right` or `middle`, by the electrodes' numbers."""
    odd = {int(part[-1]) % 2 for part in channel.split("-") if part[-1].isdigit()}
    return "middle" if len(odd) != 1 else "left" if odd.pop() else "right"


def _chosen(windows: pd.DataFrame, end: float, shown: Sequence[float]) -> np.ndarray:
    """For each page, whether it is carried. Those that are shown come first, then by suspicion."""
    rank = np.full(int(np.ceil(end / PAGE)), -1.0)
    stops = windows["onset"] + windows["duration"].fillna(0)
    for onset, stop, probability in zip(
        windows["onset"], stops, windows["probability"], strict=True
    ):
        pages = rank[int(onset // PAGE) : int(np.ceil(stop / PAGE))]
        np.maximum(pages, probability, out=pages)
    for start in shown:
        rank[int(start // PAGE) :][:2] = 2
    chosen = np.zeros(len(rank), bool)
    chosen[np.argsort(-rank, kind="stable")[:MOST_PAGES]] = True
    return chosen


def pack(
    display: Display, windows: pd.DataFrame, end: float, shown: Sequence[float]
) -> dict[str, Any]:
    """Pages of one byte a sample: four times the signed root of the microvolts, or -128 for NaN."""
    pages, chosen = {}, _chosen(windows, end, shown)
    for first, last in runs(chosen):
        x = display.read(first * PAGE, (last - first) * PAGE)
        coded = np.nan_to_num(
            (4 * np.sign(x) * np.sqrt(np.abs(x))).round().clip(-127, 127), nan=-128
        )
        for number, page in enumerate(np.split(coded.astype(np.int8), last - first, axis=1), first):
            pages[number] = base64.b64encode(page.tobytes()).decode()
    chains = {pair: name for name, chain in CHAINS.items() for pair in chain}
    return {
        "channels": [
            {"name": name, "side": side(name), "chain": chains.get(name, "")}
            for name in display.channels
        ],
        "rate": SFREQ,
        "page": PAGE,
        "end": end,
        "pages": pages,
        "complete": bool(chosen.all()),
    }
