"""XDF, as the Lab Streaming Layer records it, through pyxdf."""

import gzip
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from eeg_data.errors import UnreadableError
from eeg_data.reading.base import is_electrode
from eeg_data.reading.libraries import library_errors, require_library
from eeg_data.reading.loaded import LoadedFile, Mark, Samples, chosen
from eeg_data.reading.options import Reading

Stream = dict[str, Any]


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """Collect the errors that pyxdf logs and reads on from, and keep its log off the terminal."""
    errors: list[logging.LogRecord] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)


def _children(element: Any, tag: str) -> list[Any]:
    """The elements with this tag, in XML as pyxdf gives it."""
    return element.get(tag, []) if isinstance(element, dict) else []


def _text(element: Any, tag: str) -> str:
    return next((each.strip() for each in _children(element, tag) if isinstance(each, str)), "")


def _channels(stream: Stream, tag: str) -> list[str] | None:
    """Each channel's label or unit, if the stream describes all its channels."""
    elements = [stream["info"]]
    for name in ("desc", "channels", "channel"):
        elements = [child for element in elements for child in _children(element, name)]
    texts = [_text(element, tag) for element in elements]
    return texts if len(texts) == stream["time_series"].shape[1] and any(texts) else None


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate"))


def _eeg_stream(streams: list[Stream], wanted: int | str | None) -> Stream:
    signals = [each for each in streams if _is_signal(each)]
    if not signals:
        raise UnreadableError("none of its streams holds samples at a regular rate")
    if wanted is None:
        typed = [each for each in signals if _text(each["info"], "type").upper() == "EEG"]
        named = [each for each in signals if any(map(is_electrode, _channels(each, "label") or ()))]
        if len(typed or named) == 1:
            return (typed or named)[0]
    names = [_text(each["info"], "name") for each in signals]
    sizes = [f"{each['time_series'].shape[1]} signals at {_rate(each):g} Hz" for each in signals]
    return chosen(signals, names, sizes, wanted)


def _is_signal(stream: Stream) -> bool:
    is_numbers = isinstance(stream["time_series"], np.ndarray)
    return is_numbers and 0 < _rate(stream) < np.inf and len(stream["time_stamps"]) > 0


def _marks(streams: list[Stream], times: np.ndarray) -> Iterator[Mark]:
    """The markers within the EEG's time, each at the first sample that is not before it."""
    rising = np.maximum.accumulate(times)
    for stream in streams:
        is_text = isinstance(stream["time_series"], list)
        if not is_text and "marker" not in _text(stream["info"], "type").lower():
            continue
        for time, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
            text = " ".join(each if is_text else f"{each:g}" for each in values).strip()
            if text not in ("", "0") and rising[0] <= time <= rising[-1]:
                yield Mark(int(np.searchsorted(rising, time - 1e-6)), 0, text)


def open_xdf(path: Path, reading: Reading) -> LoadedFile:
    """Open the EEG stream of a `.xdf`, `.xdfz` or `.xdf.gz`, with all markers as annotations."""
    require_library("pyxdf", "XDF")
    import pyxdf

    opener = open if path.suffix.lower() == ".xdf" else gzip.open
    with library_errors("pyxdf"), _logged_errors() as errors, opener(path, "rb") as source:
        # Its smoothing of the time stamps would hide every pause of under 500 samples.
        streams, _ = pyxdf.load_xdf(source, dejitter_timestamps=False)
        eeg = _eeg_stream(streams, reading.stream)
        times = eeg["time_stamps"]
        samples = Samples(
            eeg["time_series"].T,
            _channels(eeg, "label"),
            _channels(eeg, "unit"),
            _rate(eeg),
            times if np.isfinite(times).all() else None,
            list(_marks(streams, times)),
            notes=["a part of it is damaged or cut off; read the rest"] if errors else [],
        )
    file = LoadedFile(samples, reading)
    file.options = ("stream",)
    return file
