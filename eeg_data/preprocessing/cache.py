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
from eeg_data.reading.formats import files_of
from eeg_data.reading.recording import Segment

# Raise this whenever reading or preprocessing changes its result: entries are then rebuilt.
CACHE_FORMAT = 3
DESCRIPTION = "about.json"
_BLOCK = 500_000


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

    Args:
        root: The cache's folder.
        key: All that decides an entry's content, apart from its file.
        build: Makes an entry from a file.
    """

    def __init__(self, root: Path, key: object, build: Callable[[Path], Prepared]) -> None:
        self.folder = root / f"v{CACHE_FORMAT}" / digest(key)
        self._key, self._build = key, build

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
        return self.folder.joinpath(key[:2], f"{key}.bin")

    @staticmethod
    def _load(entry: Path) -> Prepared | None:
        try:
            with open(f"{str(entry)[:-4]}.json", "rb") as file:  # noqa: PTH123 (thrice as fast)
                about = json.loads(file.read())
            stat, seal = entry.stat(), about.pop("seal")
            if seal["about"] != digest(about) or stat.st_size != seal["size"]:
                return None
            # Reading every entry at every start would take too long, so only touched ones are.
            if stat.st_mtime_ns != seal["modified"] and _checksum(entry) != seal["checksum"]:
                return None
            about["segments"] = [Segment(*segment) for segment in about["segments"]]
            about["losses"] = [Loss(*loss) for loss in about["losses"]]
            about["set_up"] = about["set_up"] and SetUp(*about["set_up"])
            return Prepared(entry, **about | {"shape": tuple(about["shape"])})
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
        checksum, length = 0, prepared.shape[0]
        with atomic(entry) as temporary, temporary.open("wb") as file:
            for start in range(0, length, _BLOCK):
                block = prepared.window(start, min(_BLOCK, length - start)).data
                checksum = zlib.crc32(block, checksum)
                file.write(block)
        about = {name: value for name, value in vars(prepared).items() if name != "samples"}
        seal = {"about": digest(about), "checksum": checksum, "size": prepared.nbytes}
        seal |= {"modified": entry.stat().st_mtime_ns, "source": str(source)}
        write_text(entry.with_suffix(".json"), json.dumps(about | {"seal": seal}))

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

        def look_up(path: Path) -> Prepared | RecordingError | None:
            try:
                return self.find(path)
            except RecordingError as error:
                return error

        given = {name: Path(name) for name in dict.fromkeys(paths)}
        files = list(given.values())
        self._note_use()
        # Threads hide a network's delays, but on a local disk they get in each other's way.
        started = time.perf_counter()
        looked_up = list(map(look_up, files[:200]))
        slow = time.perf_counter() - started > 0.2
        looked_up += (
            map_files(look_up, files[200:], None, jobs) if slow else map(look_up, files[200:])
        )
        found = zip(files, looked_up, strict=True)
        results = {path: result for path, result in found if result is not None}
        turns = sorted(range(len(files)), key=lambda index: (index - rank) % world_size)
        missing = [files[index] for index in turns if files[index] not in results]
        results |= zip(missing, map_files(attempt, missing, "Preprocessing", jobs), strict=True)
        return [results[given[name]] for name in paths]
