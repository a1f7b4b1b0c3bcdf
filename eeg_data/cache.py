"""Preprocessed recordings on disk, shared between runs and processes."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import platformdirs
from filelock import FileLock

from eeg_data.errors import RecordingError, UnreadableError
from eeg_data.files import atomic, write_json
from eeg_data.parallel import map_files
from eeg_data.preprocess import SAMPLE, Prepared, preprocess
from eeg_data.reading.formats import files_of
from eeg_data.recipe import Recipe
from eeg_data.recording import Segment

# Raise this whenever reading or preprocessing changes its result: entries are then rebuilt.
CACHE_FORMAT = 1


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
    """The entries of one recipe: raw samples, and a JSON file that is written after them."""

    def __init__(self, root: Path, recipe: Recipe) -> None:
        self.recipe = recipe
        steps = {k: float(v) if isinstance(v, int) else v for k, v in asdict(recipe).items()}
        steps |= {"channels": recipe.names, "scale": None}
        self.folder = root / f"v{CACHE_FORMAT}" / digest(steps)

    def _entry(self, path: Path) -> Path:
        try:
            stats = [file.stat() for file in files_of(path)]
        except FileNotFoundError as error:
            raise UnreadableError("no such file") from error
        except OSError as error:
            raise UnreadableError(f"cannot be opened: {error.strerror}") from error
        # The change time also moves when a copy keeps the size and modification time.
        key = digest([str(path), [(s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats]])
        return self.folder / key[:2] / f"{key}.f16"

    @staticmethod
    def _load(entry: Path) -> Prepared | None:
        try:
            about = json.loads(entry.with_suffix(".json").read_bytes())
            times, channels = about["shape"]
            if entry.stat().st_size != times * channels * SAMPLE.itemsize:
                return None
            segments = [Segment(*segment) for segment in about["segments"]]
            return Prepared(
                entry, (times, channels), segments, about["fingerprint"], about["notes"]
            )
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
            prepared = preprocess(path, self.recipe)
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

        def attempt(index: int) -> Prepared | RecordingError:
            try:
                return self.get(paths[index])
            except RecordingError as error:
                # A new error, since the old one's traceback keeps the signals alive.
                return type(error)(error.reason, paths[index])

        def look_up(path: Path) -> Prepared | RecordingError | None:
            try:
                return self._load(self._entry(path))
            except RecordingError as error:
                return error

        results = dict(enumerate(map_files(look_up, paths, None, jobs)))
        missing = [index for index, result in results.items() if result is None]
        missing.sort(key=lambda index: (index - rank) % world_size)
        results |= zip(missing, map_files(attempt, missing, "Preprocessing", jobs), strict=True)
        return [result for result in results.values() if result is not None]
