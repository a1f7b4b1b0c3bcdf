"""The EEG that a screening report carries, which its script draws."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eeg_data.reading.display import SFREQ, Display
from eeg_data.signal.missing import runs
from eeg_data.signal.montages import CHAINS, side_of

# Seconds on a page.
PAGE = 10
# Twenty minutes, which make a file of 4 MB.
MAX_PAGES = 120
# Pages are ranked by their highest probability. These ranks lie below and above any.
_NO_WINDOW = -1.0
_SHOWN = 2.0
_NAN_CODE = -128


def _chosen(windows: pd.DataFrame, end: float, shown: Sequence[float]) -> np.ndarray:
    """For each page, whether it is carried. Those that are shown come first, then by suspicion."""
    rank = np.full(int(np.ceil(end / PAGE)), _NO_WINDOW)
    stops = windows["onset"] + windows["duration"].fillna(0)
    for onset, stop, probability in zip(
        windows["onset"], stops, windows["probability"], strict=True
    ):
        pages = rank[int(onset // PAGE) : int(np.ceil(stop / PAGE))]
        np.fmax(pages, probability, out=pages)
    for start in shown:
        # A view that begins inside one page runs on into the next.
        from_there = rank[int(start // PAGE) :]
        from_there[:2] = _SHOWN
    chosen = np.zeros(len(rank), bool)
    chosen[np.argsort(-rank, kind="stable")[:MAX_PAGES]] = True
    return chosen


def _encode(microvolts: np.ndarray) -> np.ndarray:
    """One byte a sample: four times the signed root of the microvolts, or `_NAN_CODE`."""
    codes = (4 * np.sign(microvolts) * np.sqrt(np.abs(microvolts))).round().clip(-127, 127)
    return np.nan_to_num(codes, nan=_NAN_CODE).astype(np.int8)


def pack(
    display: Display, windows: pd.DataFrame, end: float, shown: Sequence[float]
) -> dict[str, Any]:
    """What traces.js draws, ready for JSON: the channels, and pages of samples in base64.

    Args:
        display: The recording.
        windows: `onset`, `duration` and `probability`, which choose the pages of a long recording.
        end: The recording's length in seconds.
        shown: The seconds at which the report's own views begin. Their pages come first.
    """
    chosen = _chosen(windows, end, shown)
    pages = {}
    for first, last in runs(chosen):
        codes = _encode(display.read(first * PAGE, (last - first) * PAGE))
        for number, page in enumerate(np.split(codes, last - first, axis=1), first):
            pages[number] = base64.b64encode(page.tobytes()).decode()
    chains = {pair: name for name, chain in CHAINS.items() for pair in chain}
    return {
        "channels": [
            {"name": name, "side": side_of(name), "chain": chains.get(name, "")}
            for name in display.channels
        ],
        "rate": SFREQ,
        "page": PAGE,
        "end": end,
        "pages": pages,
        "complete": bool(chosen.all()),
    }
