"""Which reader opens a file."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeg_data.errors import UnreadableError
from eeg_data.reading import bids_sidecars, hypnogram, kinds, text_layout
from eeg_data.reading.ant import AntFile
from eeg_data.reading.arrays import open_array
from eeg_data.reading.base import SignalFile
from eeg_data.reading.brainvision import BrainVisionFile
from eeg_data.reading.edf import EdfFile
from eeg_data.reading.hms_parquet import HmsEegFile
from eeg_data.reading.libraries import EXPORT
from eeg_data.reading.limits import MAX_DAYS, MAX_HZ, MAX_SIGNALS, SECONDS_A_DAY
from eeg_data.reading.neuroscan import NeuroscanFile
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.other_formats import (
    EeglabFile,
    EgiFile,
    EximiaFile,
    FifFile,
    MneFile,
    NihonKohdenFile,
    open_with_mne,
)
from eeg_data.reading.packed import open_packed
from eeg_data.reading.persyst import PersystFile
from eeg_data.reading.sidecars import is_brainvision_data
from eeg_data.reading.unfetched import check_fetched
from eeg_data.reading.xdf import open_xdf


def _open_cnt(path: Path, reading: Reading) -> SignalFile:
    return AntFile(path, reading) if kinds.is_ant(path) else NeuroscanFile(path, reading)


def _open_table(path: Path, reading: Reading) -> SignalFile:
    from eeg_data.reading.text_signals import open_table  # pandas is slow to import.

    return open_table(path, reading)


# By how a file's name ends. The first that fits counts.
_READERS: dict[str, Callable[[Path, Reading], SignalFile]] = {
    hypnogram.PSG: hypnogram.PsgFile,
    **dict.fromkeys(kinds.EDF, EdfFile),
    **dict.fromkeys((*kinds.PACKED_EDF, ".zip"), open_packed),
    **dict.fromkeys((".vhdr", ".ahdr"), BrainVisionFile),
    **dict.fromkeys((".fif", ".fif.gz"), FifFile),
    **dict.fromkeys((".mff", ".raw"), EgiFile),
    **dict.fromkeys(kinds.XDF, open_xdf),
    **dict.fromkeys(kinds.ARRAYS, open_array),
    **dict.fromkeys(text_layout.SUFFIXES, _open_table),
    ".cnt": _open_cnt,
    ".eeg": NihonKohdenFile,
    ".lay": PersystFile,
    ".nxe": EximiaFile,
    ".parquet": HmsEegFile,
    ".set": EeglabFile,
}


def open_file(source: Any, reading: Reading = AS_STATED) -> SignalFile:
    """Open a path, an `mne.io.Raw` or `mne.Epochs`. An open file is returned as is.

    Of a file, only the header is read. Epochs are one recording, with a break after each.
    """
    if isinstance(source, SignalFile):
        return source
    is_path = isinstance(source, str | os.PathLike)
    file = _open(Path(source), reading) if is_path else MneFile(source, reading)
    sizes = (
        (len(file.signals), MAX_SIGNALS, "signals"),
        (file.end / SECONDS_A_DAY, MAX_DAYS, "days"),
        (file.highest_rate, MAX_HZ, "Hz"),
    )
    for size, most, unit in sizes:
        if size > most:
            raise UnreadableError(f"it claims {size:.6g} {unit}, and the limit is {most}")
    _note_unused_options(file)
    return file


def _note_unused_options(file: SignalFile) -> None:
    sfreq = file.reading.file_sfreq
    if sfreq and not math.isclose(sfreq, rate := file.set_up().sfreq):
        file.notes.append(f"it has a rate of its own, {rate:g} Hz, so `file_sfreq` has no effect")
    for option in ("stream", "sample_bits"):
        if getattr(file.reading, option) is not None and option not in file.options:
            file.notes.append(f"`{option}` has no effect on its format")


def _open(path: Path, reading: Reading) -> SignalFile:
    try:
        check_fetched(path)
        if not path.exists():
            raise UnreadableError("no such file")
        if path.is_dir() and path.suffix.lower() not in kinds.FOLDERS:
            raise UnreadableError("a folder, not a recording")
        if not (path.is_file() or path.is_dir()):  # Reading a pipe would never end.
            raise UnreadableError("not a regular file")
        if path.stat().st_size == 0 and not path.is_dir():
            raise UnreadableError("the file is empty")
        file = _by_format(path, reading)
        bids_sidecars.apply_sidecars(file, path)
        return file
    except OSError as error:
        raise UnreadableError(f"cannot be opened: {error.strerror}") from error


def _by_format(path: Path, reading: Reading) -> SignalFile:
    if is_brainvision_data(path):
        path = path.with_suffix(".vhdr")
    name = path.name.lower()
    if not name.endswith(kinds.EDF) and kinds.holds_edf(path):
        return EdfFile(path, reading)
    if name.endswith(".dat") and path.with_suffix(".dap").exists():
        return MneFile(open_with_mne(path, "curry"), reading)
    unread = kinds.why_unread(path)
    if unread and name.endswith((".data", ".dat", ".mefd", ".ns3")):
        # MNE reads some that have these suffixes.
        with suppress(UnreadableError):
            return MneFile(open_with_mne(path, None), reading)
    if unread:
        raise UnreadableError(unread)
    for suffix, read in _READERS.items():
        if name.endswith(suffix):
            return read(path, reading)
    if path.suffix.lower() in kinds.THROUGH_MNE:
        return MneFile(open_with_mne(path, kinds.THROUGH_MNE[path.suffix.lower()]), reading)
    with suppress(UnreadableError):  # MNE knows a few more.
        return MneFile(open_with_mne(path, None), reading)
    raise UnreadableError(f"its format is not known by its name or its first bytes. {EXPORT}")
