"""Preprocessed recordings on disk, shared between runs and processes."""

import json
import os
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from numbers import Real
from pathlib import Path

import numpy as np
from filelock import FileLock

from eeg_data.digests import digest
from eeg_data.errors import RecordingError, UnreadableError
from eeg_data.files import atomic, write_json
from eeg_data.garbage import no_collection
from eeg_data.parallel import map_files
from eeg_data.preprocessing.cache_index import Index, Versions
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.preprocessing.prepared import Prepared
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.reading.renaming import renaming_of
from eeg_data.reading.sidecars import names_of_files
from eeg_data.reading.unfetched import check_fetched

# Raise this whenever reading or preprocessing changes its result: entries are then rebuilt.
CACHE_FORMAT = 5
DESCRIPTION = "about.json"
_SAMPLES_PER_WRITE = 500_000
# A disk counts as slow if looking up so many entries takes longer than this.
_TRIAL_LOOKUPS = 200
_SLOW_SECONDS = 0.2
# Fewer recordings than this are looked up as quickly without the index.
_MIN_INDEXED = 1000

Found = Prepared | RecordingError | None


def _with_floats(key: object) -> object:
    """A key in which every number is a float, so that 50 and 50.0 share their entries."""
    if isinstance(key, dict):
        return {name: _with_floats(value) for name, value in key.items()}
    if isinstance(key, list | tuple):
        return [_with_floats(value) for value in key]
    return float(key) if isinstance(key, Real) else key


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _versions(path: str) -> Versions:
    """What shows a change of the recording."""
    try:
        stats = [os.stat(file) for file in names_of_files(path)]  # noqa: PTH116 (pathlib is slow)
    except FileNotFoundError as error:
        check_fetched(Path(path))
        raise UnreadableError("no such file") from error
    except OSError as error:
        raise UnreadableError(f"cannot be opened: {error.strerror}") from error
    # The change time also moves when a copy keeps the size and modification time.
    return [[stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns] for stat in stats]


@no_collection()
def _look_up_all(
    look_up: Callable[[str], Found], items: Sequence[str], jobs: int | None
) -> list[Found]:
    """Threads hide a network's delays, but on a local disk they get in each other's way."""
    trial, rest = items[:_TRIAL_LOOKUPS], items[_TRIAL_LOOKUPS:]
    started = time.perf_counter()
    results = [look_up(item) for item in trial]
    if time.perf_counter() - started > _SLOW_SECONDS:
        return results + map_files(look_up, rest, None, jobs)
    return results + [look_up(item) for item in rest]


class Cache:
    """One kind of entry: raw samples, and a JSON file that is written after them.

    The JSON file describes the recording. Its `seal` holds what shows either file to be damaged.

    Args:
        root: The cache's folder.
        key: All that decides an entry's content, apart from its file.
        build: Makes an entry from a file.
    """

    def __init__(self, root: Path, key: object, build: Callable[[Path], Prepared]) -> None:
        self._key = _with_floats(key)
        self.folder = root / f"v{CACHE_FORMAT}" / digest(self._key)
        self._build = build

    @classmethod
    def of_recipe(cls, root: Path, recipe: Recipe) -> "Cache":
        """The cache of the recordings as this recipe makes them."""
        key = asdict(recipe)
        key["channels"] = recipe.names
        key["notch"] = recipe.notches
        key["rename"] = renaming_of(recipe.rename) if recipe.rename else None
        key["filter_order"] = np.broadcast_to(recipe.filter_order, 2).tolist()
        key["stream"] = recipe.stream and str(recipe.stream)
        key["scale"] = None  # It is applied only after loading.
        return cls(root, key, lambda path: preprocess(path, recipe))

    def derived(self, name: str, compute: Callable[[Prepared], Prepared]) -> "Cache":
        """A second cache, whose entries `compute` makes from those of this one."""
        root = self.folder.parent.parent
        key = [name, self.folder.name]
        return Cache(root, key, lambda path: compute(self.get(path)))

    def _entry(self, path: Path) -> Path:
        """Where the samples of this file, as it is now, are stored."""
        key = digest([str(path), _versions(str(path))])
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
            return Prepared.from_plain(entry, **fields)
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
        fields = prepared.plain()
        seal = {
            "about": digest(fields),
            "checksum": checksum,
            "size": prepared.nbytes,
            "modified": entry.stat().st_mtime_ns,
            "source": str(source),
        }
        # What a power cut leaves of this file breaks its seal, and the entry is then built again.
        with atomic(entry.with_suffix(".json"), durable=False) as temporary:
            temporary.write_bytes(json.dumps(fields | {"seal": seal}).encode())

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
        self._note_use()
        names = list(dict.fromkeys(map(str, paths)))
        index = Index(self.folder) if len(names) >= _MIN_INDEXED else None
        # Those that the index lacks, with their versions from before anything else was read.
        unlisted: dict[str, Versions] = {}

        def look_up(name: str) -> Found:
            try:
                if index:
                    versions = _versions(name)
                    if listed := index.find(name, versions):
                        return listed
                    unlisted[name] = versions
                return self.find(Path(name))
            except RecordingError as error:
                return error

        def attempt(name: str) -> Prepared | RecordingError:
            try:
                return self.get(Path(name))
            except RecordingError as error:
                # A new error, since the old one's traceback keeps the signals alive.
                return type(error)(error.reason, Path(name))

        found = zip(names, _look_up_all(look_up, names, jobs), strict=True)
        results = {name: result for name, result in found if result is not None}
        own_first = sorted(range(len(names)), key=lambda number: (number - rank) % world_size)
        missing = [names[number] for number in own_first if names[number] not in results]
        built = map_files(attempt, missing, "Preprocessing", jobs)
        results.update(zip(missing, built, strict=True))
        if index and rank == 0:
            for name, versions in unlisted.items():
                if isinstance(prepared := results[name], Prepared):
                    index.add(name, versions, prepared)
            index.write()
        return [results[str(path)] for path in paths]
