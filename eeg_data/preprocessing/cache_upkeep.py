"""What the cache holds, what of it is of no more use, and what a corpus will add to it."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from eeg_data.errors import RecordingError
from eeg_data.preprocessing.cache import CACHE_FORMAT, DESCRIPTION, Cache
from eeg_data.preprocessing.cache_index import INDEX
from eeg_data.preprocessing.prepared import SAMPLE
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.formats import open_file
from eeg_data.reading.limits import SECONDS_A_DAY
from eeg_data.reading.sidecars import files_of

# A corpus's size is estimated from at most so many of its files.
_MAX_HEADERS = 300
# The cache's folders of whole sources, each with what one of them is called.
_SOURCES = {"simulated": "a simulated corpus", "in_memory": "a source given from Python"}
_SIGNAL_SUFFIXES = (".bin", ".edf", ".fif", ".parquet")


class Holding(NamedTuple):
    """One recipe's folder, one simulated or saved source, or all of another release's format."""

    folder: Path
    description: str
    entries: int
    size: int
    idle_days: float
    outdated: bool


def _files(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def _describe(folder: Path) -> str:
    if folder.parent.name in _SOURCES:
        return _SOURCES[folder.parent.name]
    try:
        key = json.loads((folder / DESCRIPTION).read_bytes())
    except (OSError, ValueError):
        return "signals"
    if isinstance(key, str):
        return key
    if not isinstance(key, dict):  # That of `Cache.derived`, which begins with its name.
        return f"features: {key[0].split()[0]}"
    band = f", {key['highpass'] or 0:g}–{key['lowpass']:g} Hz" if key["lowpass"] else ""
    return f"{len(key['channels'])} channels at {key['sfreq']:g} Hz{band}"


def holdings(root: Path) -> list[Holding]:
    """The cache's own folders. Whatever else lies in `root` is not its business."""
    current = root / f"v{CACHE_FORMAT}"
    any_digest = "[0-9a-f]" * 24
    folders = [
        each for kind in ("v[0-9]*", *_SOURCES) for each in root.glob(f"{kind}/{any_digest}")
    ]
    found = []
    for folder in sorted(folders):
        stats = {file: file.stat() for file in _files(folder)}
        outdated = folder.parent != current and folder.parent.name not in _SOURCES
        last_used = max((stat.st_mtime for stat in stats.values()), default=0)
        found.append(
            Holding(
                folder=folder,
                description="of another release" if outdated else _describe(folder),
                entries=sum(file.suffix in _SIGNAL_SUFFIXES for file in stats),
                size=sum(stat.st_size for stat in stats.values()),
                idle_days=(time.time() - last_used) / SECONDS_A_DAY,
                outdated=outdated,
            )
        )
    return found


def _is_stale(entry_json: Path) -> bool:
    """Whether the recording that an entry was made from has changed or gone since."""
    try:
        source = Path(json.loads(entry_json.read_bytes())["seal"]["source"])
        changed = max(file.stat().st_ctime for file in files_of(source))
        return changed > entry_json.stat().st_mtime
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return True
    except OSError:
        return False  # Somebody else's data, which we may not look at.


def leftovers(folder: Path) -> Iterator[Path]:
    """The files of stale entries, and what killed jobs left behind over a day ago."""
    for file in _files(folder):
        if file.name in (DESCRIPTION, INDEX):
            continue
        entry_json = file.with_suffix(".json")
        if entry_json.exists():
            if _is_stale(entry_json):
                yield file
        elif file.stat().st_mtime < time.time() - SECONDS_A_DAY:
            yield file


def prune(root: Path, idle_days: float | None, dry_run: bool) -> int:
    """Remove what is outdated, stale or idle for this long, and return its bytes."""
    freed = 0
    for holding in holdings(root):
        if holding.outdated or (idle_days is not None and holding.idle_days >= idle_days):
            freed += holding.size
            if not dry_run:
                shutil.rmtree(holding.folder)
        elif holding.folder.parent.name not in _SOURCES:
            files = list(leftovers(holding.folder))
            if files and (holding.folder / INDEX).exists():  # It still names their recordings.
                files.append(holding.folder / INDEX)
            for file in files:
                freed += file.stat().st_size
                if not dry_run:
                    file.unlink()
    return freed


def signal_bytes(path: Path, recipe: Recipe) -> float:
    """The size of a recording's entry, going by its header."""
    seconds = open_file(path, recipe.reading).duration - recipe.start
    if recipe.duration:
        seconds = min(seconds, recipe.duration)
    return max(seconds, 0) * recipe.sfreq * len(recipe.names) * SAMPLE.itemsize


def bytes_to_add(cache: Cache, paths: Iterable[str], size_of: Callable[[Path], float]) -> int:
    """The bytes that caching these files will take, estimated from `size_of` some of them."""

    def size_to_add(path: str) -> float:
        try:
            return 0 if cache.find(Path(path)) else size_of(Path(path))
        except RecordingError:
            return 0

    files = list(dict.fromkeys(paths))
    some = files[:: len(files) // _MAX_HEADERS + 1]
    return round(sum(map(size_to_add, some)) * len(files) / max(len(some), 1))
