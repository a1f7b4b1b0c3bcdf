"""Preprocessed recordings on disk, shared between runs and processes."""

import json
import os
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import platformdirs
from filelock import FileLock

from eeg_data.digests import digest
from eeg_data.errors import RecordingError, UnreadableError
from eeg_data.files import atomic, write_json, write_text
from eeg_data.parallel import map_files
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.prepared import Loss, Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.base import SetUp
from eeg_data.reading.companions import files_of
from eeg_data.reading.recording import Segment
from eeg_data.reading.renaming import renaming_of

# Raise this whenever reading or preprocessing changes its result: entries are then rebuilt.
CACHE_FORMAT = 4
DESCRIPTION = "about.json"
_SAMPLES_PER_WRITE = 500_000
# A disk counts as slow if looking up so many entries takes longer than this.
_TRIAL_LOOKUPS = 200
_SLOW_SECONDS = 0.2


def cache_root(chosen: str | os.PathLike[str] | None = None) -> Path:
    """The chosen folder, else `$EEG_CACHE_DIR`, else the user's cache folder."""
    folder = (
        chosen or os.environ.get("EEG_CACHE_DIR") or platformdirs.user_cache_dir("clinical-eeg")
    )
    return Path(folder).expanduser().absolute()


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            checksum = zlib.crc32(block, checksum)
    return checksum


class Cache:
    """One kind of entry: raw samples, and a JSON file that is written after them.

    The JSON file describes the recording. Its `seal` holds what shows either file to be damaged.

    Args:
        root: The cache's folder.
        key: All that decides an entry's content, apart from its file.
        build: Makes an entry from a file.
    """

    def __init__(self, root: Path, key: object, build: Callable[[Path], Prepared]) -> None:
        self.folder = root / f"v{CACHE_FORMAT}" / digest(key)
        self._key = key
        self._build = build

    @classmethod
    def of_recipe(cls, root: Path, recipe: Recipe) -> "Cache":
        """The cache of the recordings as this recipe makes them."""
        key = asdict(recipe)
        for name, value in key.items():
            if isinstance(value, int):  # So that 100 and 100.0 share their entries.
                key[name] = float(value)
        key["channels"] = recipe.names
        key["notch"] = [float(hz) for hz in recipe.notches]
        key["rename"] = renaming_of(recipe.rename) if recipe.rename else None
        key["scale"] = None  # It is applied only after loading.
        return cls(root, key, lambda path: preprocess(path, recipe))

    def derived(self, name: str, compute: Callable[[Prepared], Prepared]) -> "Cache":
        """A second cache, whose entries `compute` makes from those of this one."""
        root = self.folder.parent.parent
        key = [name, self.folder.name]
        return Cache(root, key, lambda path: compute(self.get(path)))

    def _entry(self, path: Path) -> Path:
        """Where the samples of this file, as it is now, are stored."""
        try:
            stats = [file.stat() for file in files_of(path)]
        except FileNotFoundError as error:
            raise UnreadableError("no such file") from error
        except OSError as error:
            raise UnreadableError(f"cannot be opened: {error.strerror}") from error
        # The change time also moves when a copy keeps the size and modification time.
        versions = [(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
        key = digest([str(path), versions])
        return self.folder.joinpath(key[:2], f"{key}.bin")

    @staticmethod
    def _load(entry: Path) -> Prepared | None:
        """The stored recording, or None if its entry is missing or damaged."""
        try:
            with open(f"{str(entry)[:-4]}.json", "rb") as file:  # noqa: PTH123 (thrice as fast)
                fields = json.loads(file.read())
            stat = entry.stat()
            seal = fields.pop("seal")
            if seal["about"] != digest(fields) or stat.st_size != seal["size"]:
                return None
            # Reading every entry at every start would take too long, so only touched ones are.
            if stat.st_mtime_ns != seal["modified"] and _checksum(entry) != seal["checksum"]:
                return None
            fields["shape"] = tuple(fields["shape"])
            fields["segments"] = [Segment(*segment) for segment in fields["segments"]]
            fields["losses"] = [Loss(*loss) for loss in fields["losses"]]
            if fields["set_up"]:
                fields["set_up"] = SetUp(*fields["set_up"])
            return Prepared(entry, **fields)
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def find(self, path: Path) -> Prepared | None:
        """The file's entry, if it has a whole one."""
        return self._load(self._entry(path))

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
            if self._entry(path) != entry:
                raise RecordingError("it changed while it was being read")
            self._store(prepared, entry, path)
        return replace(prepared, samples=entry)

    @staticmethod
    def _store(prepared: Prepared, entry: Path, source: Path) -> None:
        checksum = 0
        length = prepared.shape[0]
        with atomic(entry) as temporary, temporary.open("wb") as file:
            for start in range(0, length, _SAMPLES_PER_WRITE):
                block = prepared.window(start, min(_SAMPLES_PER_WRITE, length - start)).data
                checksum = zlib.crc32(block, checksum)
                file.write(block)
        fields = {name: value for name, value in vars(prepared).items() if name != "samples"}
        seal = {
            "about": digest(fields),
            "checksum": checksum,
            "size": prepared.nbytes,
            "modified": entry.stat().st_mtime_ns,
            "source": str(source),
        }
        write_text(entry.with_suffix(".json"), json.dumps(fields | {"seal": seal}))

    def _note_use(self) -> None:
        """Say what the folder holds and when it was last used, for `eeg cache`."""
        with suppress(OSError):  # A cache that is shared may be read-only.
            write_json(self.folder / DESCRIPTION, self._key)

    def fill(
        self,
        paths: Sequence[Path | str],
        jobs: int | None = None,
        rank: int = 0,
        world_size: int = 1,
    ) -> list[Prepared | RecordingError]:
        """Each file's entry, or why it has none. A rank builds its own share first."""

        def attempt(path: Path) -> Prepared | RecordingError:
            try:
                return self.get(path)
            except RecordingError as error:
                # A new error, since the old one's traceback keeps the signals alive.
                return type(error)(error.reason, path)

        given = {name: Path(name) for name in dict.fromkeys(paths)}
        files = list(given.values())
        self._note_use()
        results = self._find_all(files, jobs)
        own_first = sorted(range(len(files)), key=lambda index: (index - rank) % world_size)
        missing = [files[index] for index in own_first if files[index] not in results]
        built = map_files(attempt, missing, "Preprocessing", jobs)
        results.update(zip(missing, built, strict=True))
        return [results[given[name]] for name in paths]

    def _find_all(
        self, files: list[Path], jobs: int | None
    ) -> dict[Path, Prepared | RecordingError]:
        """The entries that exist already, and the errors of files that cannot be opened."""

        def look_up(path: Path) -> Prepared | RecordingError | None:
            try:
                return self.find(path)
            except RecordingError as error:
                return error

        trial, rest = files[:_TRIAL_LOOKUPS], files[_TRIAL_LOOKUPS:]
        started = time.perf_counter()
        results = [look_up(path) for path in trial]
        # Threads hide a network's delays, but on a local disk they get in each other's way.
        if time.perf_counter() - started > _SLOW_SECONDS:
            results += map_files(look_up, rest, None, jobs)
        else:
            results += [look_up(path) for path in rest]
        found = zip(files, results, strict=True)
        return {path: result for path, result in found if result is not None}
