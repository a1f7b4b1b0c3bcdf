"""What the cache holds, what of it is of no more use, and what a corpus will add to it."""

import json
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eeg_data.errors import RecordingError
from eeg_data.preprocessing.cache import CACHE_FORMAT, DESCRIPTION, Cache
from eeg_data.preprocessing.prepared import SAMPLE
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.formats import files_of, open_file

_DAY = 86_400
_SAMPLED = 300


class Holding(NamedTuple):
    """One recipe's folder, one simulated corpus, or all of another release's format."""

    folder: Path
    description: str
    entries: int
    size: int
    idle_days: float
    outdated: bool


def _files(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def _describe(folder: Path) -> str:
    if folder.parent.name == "simulated":
        return "a simulated corpus"
    try:
        key = json.loads((folder / DESCRIPTION).read_bytes())
    except (OSError, ValueError):
        return "signals"
    if not isinstance(key, dict):
        return key if isinstance(key, str) else f"features: {key[0].split()[0]}"
    band = f", {key['highpass'] or 0:g}–{key['lowpass']:g} Hz" if key["lowpass"] else ""
    return f"{len(key['channels'])} channels at {key['sfreq']:g} Hz{band}"


def holdings(root: Path) -> list[Holding]:
    """The cache's own folders. Whatever else lies in `root` is not its business."""
    current, found = root / f"v{CACHE_FORMAT}", []
    own = "[0-9a-f]" * 24
    for folder in sorted([*root.glob(f"v[0-9]*/{own}"), *root.glob(f"simulated/{own}")]):
        stats = {file: file.stat() for file in _files(folder)}
        outdated = folder.parent not in (current, root / "simulated")
        found.append(
            Holding(
                folder,
                "of another release" if outdated else _describe(folder),
                sum(file.suffix in (".bin", ".edf", ".parquet") for file in stats),
                sum(stat.st_size for stat in stats.values()),
                (time.time() - max((s.st_mtime for s in stats.values()), default=0)) / _DAY,
                outdated,
            )
        )
    return found


def _is_stale(about: Path) -> bool:
    """Whether an entry's file has changed or gone since."""
    try:
        source = Path(json.loads(about.read_bytes())["seal"]["source"])
        return max(file.stat().st_ctime for file in files_of(source)) > about.stat().st_mtime
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return True
    except OSError:
        return False  # Somebody else's data, which we may not look at.


def leftovers(folder: Path) -> Iterator[Path]:
    """The files of stale entries, and what killed jobs left behind over a day ago."""
    for file in _files(folder):
        about = file.with_suffix(".json")
        if file.name == DESCRIPTION:
            continue
        if _is_stale(about) if about.exists() else file.stat().st_mtime < time.time() - _DAY:
            yield file


def prune(root: Path, idle_days: float | None, dry_run: bool) -> int:
    """Remove what is outdated, stale or idle for this long, and return its bytes."""
    freed = 0
    for holding in holdings(root):
        if holding.outdated or (idle_days is not None and holding.idle_days >= idle_days):
            freed += holding.size
            if not dry_run:
                shutil.rmtree(holding.folder)
        elif holding.folder.parent.name != "simulated":
            for file in list(leftovers(holding.folder)):
                freed += file.stat().st_size
                if not dry_run:
                    file.unlink()
    return freed


def bytes_to_add(cache: Cache, paths: Sequence[Path], recipe: Recipe) -> int:
    """What caching these files will take, from the headers of some of them."""

    def size(path: Path) -> float:
        try:
            seconds = 0 if cache.find(path) else open_file(path).duration - recipe.start
        except RecordingError:
            return 0
        return max(min(seconds, recipe.duration or seconds), 0) * recipe.sfreq

    some = paths[:: len(paths) // _SAMPLED + 1]
    samples = sum(map(size, some)) * len(paths) / max(len(some), 1)
    return round(samples * len(recipe.names) * SAMPLE.itemsize)
