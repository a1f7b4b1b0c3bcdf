"""The files that a table's paths mean."""

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

import pandas as pd

from eeg_data.corpora.origin import origin_of
from eeg_data.errors import DataError, DataWarning, listing, printable
from eeg_data.reading.cleaning import id_key, text_key
from eeg_data.reading.finding import is_recording
from eeg_data.reading.tables import is_missing

# From a root, a drive, a server or a home folder, and so perhaps from another computer.
_ABSOLUTE = re.compile(r"/|~/|[A-Za-z]+:/")
# If so many paths of a long table are all right, the disk is not asked for each of the others.
_TRIAL_PATHS = 200
# A table may lie in a home folder, all of which is not to be searched.
_MAX_SEARCHED = 1_000_000


def resolve_path(text: str, folder: Path) -> str:
    """The file that a cell of a table in this folder means."""
    if is_missing(text):
        raise DataError(f"the path is {repr(text) if text else 'empty'}.")
    if _is_on_drive(text):
        raise DataError(
            f"{text} is on a Windows drive, and fits no single recording below the table. Put "
            "the table in a folder above the recordings, or give paths relative to it."
        )
    plain = text.replace("\\", "/")
    if plain.isascii():
        return _joined(folder, plain)
    # macOS and Windows spell accents differently.
    spellings = [plain, *(unicodedata.normalize(form, plain) for form in ("NFC", "NFD"))]
    paths = [_joined(folder, each) for each in spellings]
    return next(filter(os.path.lexists, paths), paths[0])


def _is_on_drive(text: str) -> bool:
    return os.name != "nt" and bool(re.match(r"[A-Za-z]:[/\\]", text))


def _joined(folder: Path, name: str) -> str:
    return os.path.normpath(os.path.join(folder, name))  # noqa: PTH118 (pathlib is slow)


def with_found_paths(file: Path, table: pd.DataFrame) -> pd.DataFrame:
    """The table, in which a path to nothing gives way to the one recording below it that fits.

    It may lack its suffix or its first folders, differ in spelling, or be another computer's.
    """
    folder = file.parent
    cells = [text for text in table["path"].unique() if not is_missing(text)]
    trial = cells[:: len(cells) // _TRIAL_PATHS + 1]
    if origin_of(file).in_memory or all(_exists(text, folder) for text in trial):
        return table
    lost = {text for text in cells if not _exists(text, folder)}
    listed = {resolve_path(text, folder) for text in cells if text not in lost}
    found = _find(sorted(lost), listed, file)
    if not found:
        return table
    examples = listing((f"{text} as {printable(name)}" for text, name in found.items()), 2)
    warnings.warn(
        f"{file}: paths that lead to no file are taken as the one recording below the table that "
        f"fits each: {examples}.",
        DataWarning,
        2,
    )
    return table.assign(path=table["path"].map(lambda text: found.get(text, text)))


def _exists(text: str, folder: Path) -> bool:
    if _is_on_drive(text):
        return False
    path = Path(resolve_path(text, folder))
    # A patient's folder may have the name of their recording, less its suffix.
    return os.path.lexists(path) and bool(path.suffix or not os.path.isdir(path))  # noqa: PTH112


def _find(lost: list[str], listed: Collection[str], file: Path) -> dict[str, str]:
    """The relative path of the recording that each of these cells means, where that is clear."""
    folder = file.parent
    paths = {text: _as_path(text, folder) for text in lost}
    by_name = _recordings_named({id_key(path.name) for path in paths.values()}, folder)
    claims: dict[PurePosixPath, dict[str, int]] = defaultdict(dict)
    unclear = []
    for text, path in paths.items():
        fits = {each: _fit(path, each) for each in by_name.get(id_key(path.name), ())}
        best = max(fits.values(), default=0)
        fitting = [each for each, fit in fits.items() if fit == best > 0]
        fitting = [each for each in fitting if _is_same(path, each)] or fitting
        if len(fitting) == 1:
            claims[fitting[0]][text] = best
        elif fitting:
            unclear.append(f"{text} ({listing(map(printable, sorted(fitting)), 3)})")
    if unclear:
        message = f"{file}: some paths fit several recordings: {listing(unclear, 2)}."
        warnings.warn(f"{message} Write them in full, from the table's folder.", DataWarning, 3)
    found = {}
    for recording, fits_of_cells in claims.items():
        is_free = str(folder / recording) not in listed
        for text, fit in fits_of_cells.items():
            # A row whose file is missing must not get the file of another row.
            is_closest = sum(other >= fit for other in fits_of_cells.values()) == 1
            if _is_same(paths[text], recording) or (is_free and is_closest):
                found[text] = str(recording)
    return found


def _as_path(text: str, folder: Path) -> PurePosixPath:
    """A cell as a path, which is relative if it leads into the table's folder."""
    plain = text.replace("\\", "/").removeprefix(f"{folder.as_posix()}/")
    return PurePosixPath("/", plain) if _ABSOLUTE.match(plain) else PurePosixPath(plain)


def _names(name: str) -> set[str]:
    """A file's name with and without its suffix, which for a packed file has two parts."""
    unpacked = re.sub(r"(?i)\.gz$", "", name)
    return {name, unpacked, unpacked.rpartition(".")[0] or unpacked}


def _is_same(path: PurePosixPath, recording: PurePosixPath) -> bool:
    """Whether a path is a recording's, but for the suffix and the spelling of its letters."""
    spellings = {text_key(str(recording.parent / name)) for name in _names(recording.name)}
    return text_key(str(path)) in spellings


def _fit(path: PurePosixPath, recording: PurePosixPath) -> int:
    """How many last parts a path shares with a recording of its name, or 0 if it is not that."""
    shared = 1
    for ours, theirs in zip(path.parts[-2::-1], recording.parts[-2::-1], strict=False):
        if id_key(ours) != id_key(theirs):
            break
        shared += 1
    # Another computer has other folders, but those of a relative path are meant.
    return shared if path.is_absolute() or shared == len(path.parts) else 0


def _recordings_named(keys: Collection[str], folder: Path) -> dict[str, list[PurePosixPath]]:
    """The relative paths of the recordings below a folder that have these names, by name."""
    by_name = defaultdict(list)
    for count, (parent, name) in enumerate(_entries(folder)):
        if count > _MAX_SEARCHED:
            return {}
        for key in {id_key(each) for each in _names(name)}:
            if key in keys and is_recording(path := Path(parent, name)):
                by_name[key].append(PurePosixPath(path.relative_to(folder).as_posix()))
    return by_name


def _entries(folder: Path) -> Iterator[tuple[str, str]]:
    """The folder and name of all that lies below a folder. Links are followed, each once."""
    visited = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in (*files, *folders):
            yield parent, name
