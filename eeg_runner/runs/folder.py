"""A run on disk."""

import json
import math
import platform
import subprocess
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from eeg_data.errors import DataWarning
from eeg_data.files import write_json, write_text
from eeg_data.reading.tables import write_csv
from eeg_runner.errors import UsageError
from eeg_runner.runs.records import RUN_FORMAT, RunInfo, check_format
from eeg_runner.settings import slurm
from eeg_runner.settings.command_line import WITHOUT_PROFILER, CommandLine, stored_config
from eeg_runner.settings.yaml_files import to_yaml

_SPLIT_COLUMNS = ("recording", "path", "patient", "session", "label", "split", "site", "sex", "age")
# Release 0.1.0 let Lightning write these on a requeue, and load them over the best weights.
REQUEUE_CHECKPOINTS = "hpc_ckpt_*.ckpt"
_REQUEUED = (
    "The run was requeued under SLURM and holds an hpc_ckpt file, so its scores, temperature and "
    "threshold may be those of the weights at the requeue, not of best.ckpt. To score it again, "
    "give its folder to `eeg rescore`."
)
_LIBRARIES = (
    "clinical-eeg",
    "torch",
    "lightning",
    "torchmetrics",
    "numpy",
    "scipy",
    "scikit-learn",
    "mne",
)


def nan_as_null(metrics: Mapping[str, float]) -> dict[str, float | None]:
    """The scores with None for each that is undefined, since JSON has no NaN."""
    return {name: None if math.isnan(value) else value for name, value in metrics.items()}


def new_run_id() -> str:
    """The id of a run in run.json and in W&B."""
    return uuid.uuid4().hex[:12]


def now() -> str:
    """The time, as run.json has it."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def runs_of(name: str) -> Path:
    """`runs/<name>`. A stored name must not lead out of `runs`."""
    path = Path(name)
    return Path("runs", *(part for part in path.parts if part not in ("..", path.anchor)))


def default_run_dir(name: str) -> Path:
    """`runs/<name>/<time>`, with a random tail so that jobs started together stay apart."""
    if slurm.was_requeued():
        warnings.warn("The job was requeued, and without --run_dir it starts anew.", DataWarning, 2)
    return runs_of(name) / f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{uuid.uuid4().hex[:4]}"


def leaves_folder(name: str) -> bool:
    """Whether a stored path is absolute or leads upwards, on any system."""
    path = PureWindowsPath(name)
    return bool(path.anchor) or ".." in path.parts


class RunFolder:
    """The files of a run. `metrics.json` is written last, and marks the run as finished."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.info_file = path / "run.json"
        self.config = path / "config.yaml"
        self.splits = path / "splits.csv"
        self.skipped = path / "skipped.csv"
        self.history = path / "history.csv"
        self.members = path / "folds.csv"
        self.choices = path / "choices.csv"
        self.breakdown = path / "breakdown.csv"
        self.predictions = path / "predictions.parquet"
        self.metrics_file = path / "metrics.json"
        self.report = path / "report.html"
        self.manuscript = path / "manuscript"
        self.pack = path / "model.eegpack"
        self.best = path / "checkpoints" / "best.ckpt"
        self.last = path / "checkpoints" / "last.ckpt"

    @classmethod
    def of(cls, checkpoint: Path) -> "RunFolder":
        """The run that a checkpoint lies in, or that is given in its place."""
        return cls(checkpoint if checkpoint.is_dir() else checkpoint.absolute().parent.parent)

    @property
    def started(self) -> bool:
        """Whether a run has been begun here."""
        return self.info_file.is_file()

    @property
    def finished(self) -> bool:
        """Whether the run has ended with all its results."""
        return self.metrics_file.is_file()

    def _json(self, path: Path) -> dict[str, Any]:
        if not self.started:
            raise UsageError(f"{self.path}: not a run folder, since it holds no run.json.")
        if not path.is_file():
            raise UsageError(f"{self.path}: the run has not finished. Rerun its command to resume.")
        try:
            return dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError, RecursionError):
            raise UsageError(f"{path}: damaged.") from None

    def info(self) -> RunInfo:
        """What kind of run this is, on what data, and from which code."""
        values = self._json(self.info_file)
        check_format(self.path, values.get("format"), RUN_FORMAT)
        try:
            info = RunInfo.from_plain(values)
        except (TypeError, AttributeError):
            raise UsageError(f"{self.info_file}: damaged.") from None
        for name in info.members:
            if leaves_folder(name):
                raise UsageError(f"{self.info_file}: its member {name!r} lies outside the run.")
        return info

    def info_with_warnings(self) -> RunInfo:
        """The same, with the warnings that the folder's files give rise to as well."""
        return replace(self.info(), warnings=self.warnings())

    def metrics(self) -> dict[str, Any]:
        """The final scores. An undefined one is None."""
        return self._json(self.metrics_file)

    def trainings(self) -> list["RunFolder"]:
        """The run itself if it is one of `fit`, or the folds and seeds of a cross-validation."""
        info = self.info()
        if info.kind in ("crossval", "auto"):
            return [RunFolder(self.path / name) for name in info.members]
        return [self] if info.kind == "fit" else []

    def warnings(self) -> list[str]:
        """What must be said wherever the run's scores or decisions are used."""
        found = list(self.info().warnings)
        scored = [each for each in self.trainings() if each.finished]
        if any(any(each.path.glob(REQUEUE_CHECKPOINTS)) for each in scored):
            found.append(_REQUEUED)
        return list(dict.fromkeys(found))

    def warn(self) -> list[str]:
        """Give the run's warnings under its folder's name, and return them without it."""
        found = self.warnings() if self.started else []
        for message in found:
            warnings.warn(f"{self.path}: {message}", DataWarning, 2)
        return found

    def continued_by(self, line: CommandLine) -> CommandLine:
        """The command line on top of this run's stored settings."""
        # Earlier releases let `fit` store repeats, and ignored them.
        changes: dict[str, Any] = {"data.split.repeats": 1} if self.info().kind == "fit" else {}
        return replace(line, stored=stored_config(self.config, changes | WITHOUT_PROFILER))

    def set_aside_requeue_checkpoints(self) -> None:
        """Move them to where they neither get loaded nor cast doubt on new scores."""
        for file in self.path.glob(REQUEUE_CHECKPOINTS):
            file.replace(self.best.with_name(file.name))

    def check_finished(self) -> None:
        """Refuse a run that has no whole results to build on."""
        self.metrics()

    def check_free(self, kind: str) -> None:
        """Refuse a folder whose content a run of this kind would destroy."""
        way_out = "Choose another --run_dir."
        if self.finished:
            raise UsageError(
                f"{self.path} holds a finished run, which is never overwritten. {way_out}"
            )
        if self.started and (found := self.info().kind) != kind:
            raise UsageError(f"{self.path} holds an unfinished `{found}` run. {way_out}")
        own_files = [file for file in vars(self).values() if file != self.path]
        present = [file for file in own_files if file.exists()]
        # Asked last, since another rank may be beginning the run this very moment.
        if present and not self.started:
            raise UsageError(f"{present[0]} exists but belongs to no run. {way_out}")

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other jobs out. The lock dies with its process, so a killed run can resume."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / ".lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise UsageError(f"Another job is running in {self.path}.") from None
        try:
            yield
        finally:
            lock.release()

    def is_running(self) -> bool:
        """Whether a job holds the folder."""
        if not (self.path / ".lock").exists():
            return False
        try:
            with self.lock():
                return False
        except UsageError:
            return True

    def begin(self, info: RunInfo, settings: Mapping[str, Any]) -> None:
        """Record what the run is and how to repeat it."""
        versions = {name: metadata.version(name) for name in _LIBRARIES}
        info = replace(
            info,
            created=info.created or now(),
            versions={"python": platform.python_version(), **versions},
            git_commit=_git_commit(),
        )
        write_json(self.info_file, info.to_plain())
        write_text(self.config, to_yaml(settings))

    def note(self, **changes: Any) -> None:
        """Change fields of `RunInfo` in run.json."""
        write_json(self.info_file, replace(self.info(), **changes).to_plain())

    def write_splits(self, catalogue: pd.DataFrame) -> None:
        """List which recording went where, and which were skipped and why."""
        skipped = catalogue["split"] == "skipped"
        optional = [name for name in ("fold", "notes", "class_name") if name in catalogue]
        write_csv(self.splits, catalogue.loc[~skipped, [*_SPLIT_COLUMNS, *optional]])
        write_csv(self.skipped, catalogue.loc[skipped, ["recording", "path", "reason"]])

    def listed(self, column: str, *sides: str) -> set[str]:
        """The values of one column of splits.csv on these sides."""
        splits = _read_rows(self.splits)
        return set(splits[column][splits["split"].isin(sides)])

    def sizes(self, sides: Sequence[str]) -> dict[str, int]:
        """How many recordings splits.csv has on each of these sides."""
        listed = pd.read_csv(self.splits, usecols=["split"])["split"]
        return {side: int((listed == side).sum()) for side in sides}

    def skipped_recordings(self) -> set[str]:
        """The names in skipped.csv."""
        return set(_read_rows(self.skipped)["recording"])

    def finish(self, metrics: Mapping[str, float]) -> None:
        """Write the final scores."""
        write_json(self.metrics_file, nan_as_null(metrics))


def with_own_config(line: CommandLine) -> CommandLine:
    """The command line after the config.yaml of the run that it continues, if it needs one."""
    if line.has_own_experiment:
        return line
    runs = [RunFolder.of(Path(path).expanduser()) for path in line.values("--ckpt_path")]
    runs += [RunFolder(Path(path).expanduser()) for path in line.values("--run_dir")]
    for run in runs:
        if run.started:
            return run.continued_by(line)
    return line


def refuse_run_in(folder: Path, option: str) -> None:
    """Keep results that are no run out of a run's folder, which `option` has named."""
    if RunFolder(folder).started:
        raise UsageError(f"{folder} holds a run. Choose another {option}.")


def _git_commit() -> str | None:
    """The commit of this package's code, if it runs from a checkout."""
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() or None


def _read_rows(file: Path) -> pd.DataFrame:
    rows = pd.read_csv(file, dtype=str, keep_default_na=False)
    # write_csv puts a quote before what a spreadsheet would take for a formula.
    return rows.replace("^'", "", regex=True)
