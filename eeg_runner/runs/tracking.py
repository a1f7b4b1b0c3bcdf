"""Weights & Biases. Only settings, scores and plots go there: no path and no patient."""

import io
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import wandb
from lightning.pytorch.loggers import WandbLogger
from PIL import Image
from wandb.sdk.mailbox import HandleAbandonedError, MailboxClosedError

from eeg_data.digests import digest
from eeg_data.errors import DataWarning
from eeg_data.splits import LEAKING
from eeg_runner.runs.folder import nan_as_null
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.wandb_parts import Part, mend_parts
from eeg_runner.settings.groups import Tracking

_PATH_KEYS = ("source", "background", "path", "dirpath", "storage", "_dir", "_path", "_file")
# What wandb raises once its service process is gone. A scheduler's SIGTERM ends that one at once.
_SERVICE_LOST = (ConnectionError, HandleAbandonedError, MailboxClosedError)


def without_paths(value: Any, key: str = "") -> Any:
    """Settings with a digest for each path, which still tells runs on different data apart."""
    if isinstance(value, Mapping):
        return {name: without_paths(item, str(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [without_paths(item, key) for item in value]
    if not isinstance(value, str) or key == "class_path":
        return value
    if key.endswith(_PATH_KEYS) or Path(value).is_absolute():
        return f"path-{digest(value)[:8]}"
    return value


@contextmanager
def outside_sweep() -> Iterator[None]:
    """Keep the run that a sweep's agent has handed out for the training after this block."""
    names = ("WANDB_RUN_ID", "WANDB_SWEEP_ID", "WANDB_SWEEP_PARAM_PATH")
    hidden = {name: os.environ.pop(name) for name in names if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _mode(tracking: Tracking) -> str:
    if tracking.mode != "auto":
        return tracking.mode
    if chosen := os.environ.get("WANDB_MODE"):
        return chosen
    try:
        return "online" if wandb.login(prompt=False, verify=False) else "offline"
    except wandb.Error:
        return "offline"


class _Logger(WandbLogger):
    """Outlives W&B's service process, so that a training can still reach its next checkpoint."""

    lost = False

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        if self.lost:
            return
        try:
            super().log_metrics(metrics, step)
        except _SERVICE_LOST:
            self.lost = True
            warnings.warn("W&B's process has ended, so its curves stop here.", DataWarning, 2)


def _close(run: wandb.Run, failed: bool, preempted: bool) -> bool:
    """End a run and its service process. False if that process was gone and could not be told."""
    try:
        if preempted:
            run.mark_preempting()
        run.finish(exit_code=int(failed))
    except _SERVICE_LOST:
        return False
    finally:
        with suppress(*_SERVICE_LOST):
            wandb.teardown()  # Or later processes would inherit this one's W&B service.
    return True


def _notes(warnings: Sequence[str]) -> str | None:
    return "\n\n".join(f"Warning: {each}" for each in warnings) or None


def _tags(info: RunInfo) -> list[str]:
    tags = [tag for tag in (info.model, info.task, info.protocol) if tag]
    tags.append("simulated" if info.simulated else "real")
    if info.protocol in LEAKING:
        tags.append("leaking")
    if info.warnings:
        tags.append("warning")
    return tags


class Tracker:
    """One W&B run, which does nothing when tracking is disabled.

    Args:
        tracking: The user's settings.
        folder: The run folder.
        info: The run's description, which gives its id, job type and tags.
    """

    def __init__(self, tracking: Tracking, folder: Path, info: RunInfo) -> None:
        assert info.id is not None
        self._tracking = tracking
        self._folder = folder.absolute()
        self._info = info
        self._id = info.id
        self.logger: WandbLogger | None = None

    def _logger(self, mode: Any, earlier: list[Part]) -> WandbLogger:
        info, tracking = self._info, self._tracking
        run = wandb.init(
            name=tracking.name or info.name,
            dir=self._folder,
            id=self._id,
            project=tracking.project or os.environ.get("WANDB_PROJECT", "clinical-eeg"),
            entity=tracking.entity,
            group=tracking.group,
            job_type=tracking.job_type or info.kind,
            tags=[*_tags(info), *tracking.tags],
            notes=_notes(info.warnings),
            mode=mode,
            # Offline too, or `wandb sync` would write this part over the earlier ones.
            resume="allow",
            # The console and the command line name recordings, and a diff could name anything.
            settings=wandb.Settings(
                console="off",
                x_disable_meta=True,
                x_save_requirements=False,
                disable_git=True,
                save_code=False,
                disable_job_creation=True,
                silent=mode != "online",
                quiet=True,
                init_timeout=30,
                resumed=mode != "online" and bool(earlier),
                # What a kill loses, in seconds.
                x_transaction_log_flush_interval=1,
            ),
        )
        run.define_metric("*", step_metric="trainer/global_step")
        if earlier and run.offline:  # Online, the server says where the steps go on.
            run.log({}, step=max(part.next_step for part in earlier), commit=False)
        return _Logger(experiment=run, save_dir=self._folder)

    def _start(self, mode: str) -> WandbLogger:
        earlier = mend_parts(self._folder, self._id)
        if mode == "online" and any(part.awaits_sync for part in earlier):
            # Uploaded later, they would come after this part, and replace its summary.
            warnings.warn(
                "Earlier parts of this run are not on W&B yet, so this one is logged offline too. "
                f"Upload all with: wandb sync {self._folder / 'wandb'}/offline-run-*",
                DataWarning,
                2,
            )
            mode = "offline"
        try:
            return self._logger(mode, earlier)
        except wandb.Error as error:
            if mode != "online":
                raise
            warnings.warn(
                f"W&B is not to be reached, so this run is logged offline: {error}", DataWarning, 2
            )
            wandb.teardown()
            return self._logger("offline", earlier)

    @contextmanager
    def running(self, settings: Mapping[str, Any]) -> Iterator["Tracker"]:
        """Start or resume the W&B run with the whole configuration, and close it afterwards.

        An exception whose attribute `preempted` is true marks the run as one that will go on.
        """
        if (mode := _mode(self._tracking)) == "disabled":
            yield self
            return
        self.logger = self._start(mode)
        failed, preempted = True, False
        try:
            self.logger.log_hyperparams(without_paths(settings))
            yield self
            failed = False
        except BaseException as error:
            preempted = getattr(error, "preempted", False)
            raise
        finally:
            closed = _close(self.logger.experiment, failed, preempted)
            if preempted and not closed:
                closed = self._report_preemption(mode, settings)
            if not closed:
                warnings.warn("W&B's process ended early, so its log is cut short.", DataWarning, 2)

    def _report_preemption(self, mode: str, settings: Mapping[str, Any]) -> bool:
        """Mark the run as preempting in a part of its own. False if that fails too."""
        try:
            logger = self._start(mode)
            logger.log_hyperparams(without_paths(settings))
        except (wandb.Error, *_SERVICE_LOST):
            return False
        return _close(logger.experiment, failed=True, preempted=True)

    def log_warnings(self, warnings: Sequence[str]) -> None:
        """Put the finished run's warnings into its notes, which W&B shows beside the scores."""
        if self.logger is not None and warnings:
            self.logger.experiment.notes = _notes(warnings)

    def log_results(
        self,
        metrics: Mapping[str, float],
        plots: Mapping[str, bytes],
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        """The final scores, which become the run's summary, with plots and tables."""
        if self.logger is None:
            return
        run = self.logger.experiment
        media: dict[str, Any] = {
            f"plots/{name}": wandb.Image(Image.open(io.BytesIO(png))) for name, png in plots.items()
        }
        for name, table in (tables or {}).items():
            rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            media[f"tables/{name}"] = wandb.Table(list(table.columns), rows, allow_mixed_types=True)
        # The validation curves end at the last epoch; only the summary takes the best one's.
        logged = {
            name: value
            for name, value in metrics.items()
            if not name.startswith("val/") and not math.isnan(value)
        }
        run.log(media | logged)
        run.summary.update(nan_as_null(metrics))
