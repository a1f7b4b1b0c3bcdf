"""Preprocessed recordings on disk, shared between runs and processes."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import platformdirs
from filelock import FileLock

from eeg_data.errors import RecordingError, UnreadableError
from eeg_data.files import atomic, write_json
from eeg_data.parallel import map_files
from eeg_data.preprocess import Loss, Prepared, preprocess
from eeg_data.reading.formats import files_of
from eeg_data.recipe import Recipe
from eeg_data.recording import Segment

# Raise this whenever reading or preprocessing changes its result: entries are then rebuilt.
CACHE_FORMAT = 2


def cache_root(chosen: str | os.PathLike[str] | None = None) -> Path:
    """The chosen folder, else `$EEG_CACHE_DIR`, else the user's cache folder."""
    folder = (
        chosen or os.environ.get("EEG_CACHE_DIR") or platformdirs.user_cache_dir("clinical-eeg")
    )
    return Path(folder).expanduser().absolute()


def digest(value: object) -> str:
    """A short, stable name for a plain value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


class Cache:
    """One kind of entry: raw samples, and a JSON file that is written after them.

    Args:
        root: The cache's folder.
        key: All that decides an entry's content, apart from its file.
        build: Makes an entry from a file.
    """

    def __init__(self, root: Path, key: object, build: Callable[[Path], Prepared]) -> None:
        self.folder = root / f"v{CACHE_FORMAT}" / digest(key)
        self._build = build

    @classmethod
    def of_recipe(cls, root: Path, recipe: Recipe) -> "Cache":
        """The recordings as a recipe makes them."""
        steps = {k: float(v) if isinstance(v, int) else v for k, v in asdict(recipe).items()}
        steps |= {"channels": recipe.names, "scale": None}
        return cls(root, steps, lambda path: preprocess(path, recipe))

    def derived(self, name: str, compute: Callable[[Prepared], Prepared]) -> "Cache":
        """Entries that are computed from these."""
        root, key = self.folder.parent.parent, [name, self.folder.name]
        return Cache(root, key, lambda path: compute(self.get(path)))

    def _entry(self, path: Path) -> Path:
        try:
            stats = [file.stat() for file in files_of(path)]
        except FileNotFoundError as error:
            raise UnreadableError("no such file") from error
        except OSError as error:
            raise UnreadableError(f"cannot be opened: {error.strerror}") from error
        # The change time also moves when a copy keeps the size and modification time.
        key = digest([str(path), [(s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats]])
        return self.folder / key[:2] / f"{key}.bin"

    @staticmethod
    def _load(entry: Path) -> Prepared | None:
        try:
            about = json.loads(entry.with_suffix(".json").read_bytes())
            times, channels = about["shape"]
            if entry.stat().st_size != times * channels * np.dtype(about["dtype"]).itemsize:
                return None
            segments = [Segment(*segment) for segment in about["segments"]]
            losses = [Loss(*loss) for loss in about["losses"]]
            known = {"shape": (times, channels), "segments": segments, "losses": losses}
            return Prepared(entry, **about | known)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def get(self, path: Path) -> Prepared:
        """The preprocessed file, which is built unless a whole entry exists."""
        entry = self._entry(path)
        if prepared := self._load(entry):
            return prepared
        entry.parent.mkdir(parents=True, exist_ok=True)
        # The lock only saves doing the work twice; atomic writes keep the entry whole.
        with FileLock(entry.with_suffix(".lock")):
            if prepared := self._load(entry):
                return prepared
            prepared = self._build(path)
            with atomic(entry) as temporary:
                temporary.write_bytes(prepared.window(0, prepared.shape[0]).data)
            prepared.samples = entry
            about = {name: value for name, value in vars(prepared).items() if name != "samples"}
            write_json(entry.with_suffix(".json"), about)
        return prepared

    def fill(
        self, paths: Sequence[Path], jobs: int | None = None, rank: int = 0, world_size: int = 1
    ) -> list[Prepared | RecordingError]:
        """Each file's entry, or why it has none. A rank builds its own share first."""

        def attempt(path: Path) -> Prepared | RecordingError:
            try:
                return self.get(path)
            except RecordingError as error:
                # A new error, since the old one's traceback keeps the signals alive.
                return type(error)(error.reason, path)

        def look_up(path: Path) -> Prepared | RecordingError | None:
            try:
                return self._load(self._entry(path))
            except RecordingError as error:
                return error

        files = list(dict.fromkeys(paths))
        found = zip(files, map_files(look_up, files, None, jobs), strict=True)
        results = {path: result for path, result in found if result is not None}
        turns = sorted(range(len(files)), key=lambda index: (index - rank) % world_size)
        missing = [files[index] for index in turns if files[index] not in results]
        results |= zip(missing, map_files(attempt, missing, "Preprocessing", jobs), strict=True)
        return [results[path] for path in paths]
