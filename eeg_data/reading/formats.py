"""Which reader opens a file."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeg_data.errors import UnreadableError
from eeg_data.reading import bids_sidecars, kinds
from eeg_data.reading.ant import AntFile
from eeg_data.reading.base import SignalFile
from eeg_data.reading.brainvision import BrainVisionFile
from eeg_data.reading.edf import EdfFile
from eeg_data.reading.hms_parquet import HmsEegFile
from eeg_data.reading.limits import MAX_DAYS, MAX_HZ, MAX_SIGNALS, SECONDS_A_DAY
from eeg_data.reading.mne_objects import as_raw
from eeg_data.reading.options import AS_STATED, Reading
from eeg_data.reading.other_formats import EeglabFile, MneFile, NihonKohdenFile, open_with_mne
from eeg_data.reading.packed import open_packed
from eeg_data.reading.persyst import PersystFile
from eeg_data.reading.sidecars import is_brainvision_data

_READERS: dict[str, Callable[[Path, Reading], SignalFile]] = {
    **dict.fromkeys(kinds.EDF, EdfFile),
    **dict.fromkeys((*kinds.PACKED_EDF, ".zip"), open_packed),
    **dict.fromkeys((".vhdr", ".ahdr"), BrainVisionFile),
    ".eeg": NihonKohdenFile,
    ".lay": PersystFile,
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
    file = _open(Path(source), reading) if is_path else MneFile(as_raw(source), reading)
    sizes = (
        (len(file.signals), MAX_SIGNALS, "signals"),
        (file.end / SECONDS_A_DAY, MAX_DAYS, "days"),
        (file.highest_rate, MAX_HZ, "Hz"),
    )
    for size, most, unit in sizes:
        if size > most:
            raise UnreadableError(f"it claims {size:.6g} {unit}, and the limit is {most}")
    return file


def _open(path: Path, reading: Reading) -> SignalFile:
    try:
        if not path.exists():
            raise UnreadableError("no such file")
        if path.is_dir() and path.suffix.lower() not in kinds.FOLDERS:
            raise UnreadableError("a folder, not a recording")
        if not (path.is_file() or path.is_dir()):  # Reading a pipe would never end.
            raise UnreadableError("not a regular file")
        if path.stat().st_size == 0 and not path.is_dir():
            raise UnreadableError("the file is empty")
        file = _by_format(path, reading)
        file.marked_bad += bids_sidecars.bad_channels(path)
        file.stated_reference = file.stated_reference or bids_sidecars.stated_reference(path)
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
    if unread and name.endswith((".mat", ".data", ".dat", ".mefd", ".ns3")):
        # MNE reads some that have these suffixes.
        with suppress(UnreadableError):
            return MneFile(open_with_mne(path, None), reading)
    if unread:
        raise UnreadableError(unread)
    for suffix, read in _READERS.items():
        if name.endswith(suffix):
            return read(path, reading)
    if name.endswith(".cnt") and kinds.is_ant(path):
        return AntFile(path, reading)
    return MneFile(open_with_mne(path, kinds.THROUGH_MNE.get(path.suffix.lower())), reading)
