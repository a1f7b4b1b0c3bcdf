"""Arrays and MNE's objects as a plain `Raw`, which holds only what reading needs."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from eeg_data.errors import DataError
from eeg_data.reading import timeline
from eeg_data.reading.recording import Annotation

# FIF counts the seconds from 1970 in 32 bits.
_YEARS = range(1902, 2038)


class Header(NamedTuple):
    """What is kept of an `mne.Info`. Nothing in it names a person.

    Attributes:
        types: For each channel `eeg`, or `misc` if it holds no voltage.
        day: The date of the recording, for the check that it does not tell the label.
    """

    ch_names: list[str]
    types: list[str]
    sfreq: float
    bads: list[str]
    day: datetime | None


def header_of(info: Any, first_time: float = 0.0) -> Header:
    """The header of signals that begin so many seconds after the measurement did."""
    from mne.io.constants import FIFF

    types = ["eeg" if each["unit"] == FIFF.FIFF_UNIT_V else "misc" for each in info["chs"]]
    day = None
    if info["meas_date"] is not None:
        started = info["meas_date"] + timedelta(seconds=first_time)
        if started.year in _YEARS:
            day = datetime(started.year, started.month, started.day, tzinfo=UTC)
    return Header(list(info["ch_names"]), types, info["sfreq"], list(info["bads"]), day)


def plain_raw(volts: np.ndarray, header: Header, marks: Sequence[Annotation] = ()) -> Any:
    """A `Raw` of `(channel, time)` volts, with these marks of its joins and pauses."""
    import mne

    _refuse_complex(volts)
    # As FIF stores it, so that a recording is the same before and after it is saved.
    sfreq = float(np.float32(header.sfreq))
    info = mne.create_info(header.ch_names, sfreq, header.types, verbose="error")
    info["bads"] = header.bads
    raw = mne.io.RawArray(volts, info, verbose="error")
    raw.set_meas_date(header.day)
    if marks:
        onsets, durations, texts = zip(*marks, strict=True)
        times = np.array([onsets, durations]) * header.sfreq / sfreq
        raw.set_annotations(mne.Annotations(*times, texts), verbose="error")
    return raw


def plain_copy(raw: Any) -> Any:
    """A `Raw`'s signals, joins, pauses and what is bad. Its other annotations may name people."""
    marks = []
    notes = raw.annotations
    for onset, duration, text in zip(notes.onset, notes.duration, notes.description, strict=True):
        start = timeline.on_sample(onset - raw.first_time, raw.info["sfreq"])
        note = Annotation(start, float(np.nan_to_num(duration)), str(text))
        if text in timeline.MARKS:
            marks.append(note)
        elif timeline.is_bad_span(note):
            marks.append(note._replace(description="BAD"))
    return plain_raw(raw.get_data(verbose="error"), header_of(raw.info, raw.first_time), marks)


def _without_dropped(epochs: Any) -> Any:
    """Epochs that reading does not change. It would drop bad ones of those not yet loaded."""
    return epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")


def epoch_data(epochs: Any) -> np.ndarray:
    """The `(epoch, channel, time)` volts of the good epochs. The object is left unchanged."""
    epochs = _without_dropped(epochs)
    if len(epochs) == 0:
        raise DataError("The Epochs object is empty. Its `drop_log` says why each was dropped.")
    volts: np.ndarray = epochs.get_data(copy=False, verbose="error")
    _refuse_complex(volts)
    return volts


def joined(volts: np.ndarray, header: Header, notes: Sequence[Annotation] = ()) -> Any:
    """`(epoch, channel, time)` volts end to end as one `Raw`, with a break between epochs."""
    n_epochs, _, n_times = volts.shape
    onsets = np.arange(1, n_epochs) * n_times / header.sfreq
    marks = [Annotation(onset, 0.0, "EDGE boundary") for onset in onsets]
    return plain_raw(np.concatenate(volts, axis=1), header, [*marks, *notes])


def _epoch_annotations(epochs: Any) -> list[Annotation]:
    """Each epoch's event, which spans it, and its own annotations, with the epochs end to end."""
    names = {code: name for name, code in epochs.event_id.items()}
    seconds = len(epochs.times) / epochs.info["sfreq"]
    found = []
    for number, notes in enumerate(epochs.get_annotations_per_epoch()):
        origin = number * seconds
        found.append(Annotation(origin, seconds, names.get(epochs.events[number, 2], "epoch")))
        for onset, duration, text, *_ in notes:
            start, stop = np.clip(np.array([onset, onset + duration]) - epochs.tmin, 0, seconds)
            found.append(Annotation(origin + start, stop - start, text))
    return found


def as_raw(source: Any) -> Any:
    """A `Raw` as it is, or `Epochs` as one recording."""
    import mne

    if isinstance(source, mne.io.BaseRaw):
        return source
    if isinstance(source, mne.BaseEpochs):
        source = _without_dropped(source)
        return joined(epoch_data(source), header_of(source.info), _epoch_annotations(source))
    message = f"Expected a path, an mne.io.Raw or mne.Epochs, not {type(source).__name__}."
    if hasattr(source, "shape"):
        message += (
            " An array has no rate, channel names or unit: give them with "
            "eeg_data.from_arrays([x], sfreq=..., ch_names=..., unit=...)."
        )
    raise DataError(message)


def _refuse_complex(volts: np.ndarray) -> None:
    if np.iscomplexobj(volts):
        raise DataError(
            "The signals are complex, as after `apply_hilbert`. Give them as they were recorded."
        )
