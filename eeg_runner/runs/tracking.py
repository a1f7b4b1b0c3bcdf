"""Weights & Biases. Only settings, scores and plots go there: no path and no patient."""

import argparse
import io
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd
import wandb
from lightning.pytorch.loggers import WandbLogger
from PIL import Image
from wandb.sdk.mailbox import HandleAbandonedError, MailboxClosedError

from eeg_data.digests import digest
from eeg_data.errors import DataWarning
from eeg_data.splits import LEAKING
from eeg_runner.runs.wandb_parts import Part, mend_parts

Mode = Literal["auto", "online", "offline", "disabled"]
_PATH_KEYS = ("source", "path", "dirpath", "storage", "_dir", "_path", "_file")
# What wandb raises once its service process is gone. A scheduler's SIGTERM ends that one at once.
_SERVICE_LOST = (ConnectionError, HandleAbandonedError, MailboxClosedError)


@dataclass(frozen=True)
class Tracking:
    """Weights & Biases.

    Args:
        mode: `auto` follows $WANDB_MODE, or else is online if you are logged in and offline if not.
        project: Null means $WANDB_PROJECT, or else clinical-eeg.
        entity: The team or user. Null means your default.
        group: Runs that belong together. Studies set it for their folds, seeds and trials.
        name: The run's name. Null means the experiment's.
        job_type: Null means the command. Studies set it to `fold` or `trial`.
        tags: Added to those that every run gets.
    """

    mode: Mode = "auto"
    project: str | None = None
    entity: str | None = None
    group: str | None = None
    name: str | None = None
    job_type: str | None = None
    tags: list[str] = field(default_factory=list)


def add_tracking_options(parser: argparse.ArgumentParser) -> None:
    """The `--wandb` options, for commands that take no YAML."""
    parser.add_argument("--wandb.mode", dest="mode", choices=get_args(Mode), default="auto")
    for key in ("project", "entity", "group"):
        parser.add_argument(f"--wandb.{key}", dest=key)


def tracking_from(options: argparse.Namespace) -> Tracking:
    """What `add_tracking_options` parsed."""
    return Tracking(options.mode, options.project, options.entity, options.group)


def without_paths(value: Any, key: str = "") -> Any:
    """Settings with a digest for each path, which still tells runs on different data apart."""
    if isinstance(value, Mapping):
        return {name: without_paths(item, str(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [without_paths(item, key) for item in value]
    if (
        isinstance(value, str)
        and key != "class_path"
        and (key.endswith(_PATH_KEYS) or Path(value).is_absolute())
    ):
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


class Tracker:
    """One W&B run, which does nothing when tracking is disabled.

    Args:
        tracking: The user's settings.
        folder: The run folder.
        about: The run's description, which gives its id, job type and tags.
    """

    def __init__(self, tracking: Tracking, folder: Path, about: Mapping[str, Any]) -> None:
        self._tracking, self._folder, self._about = tracking, folder.absolute(), about
        self.logger: WandbLogger | None = None

    def _logger(self, mode: Any, earlier: list[Part]) -> WandbLogger:
        about, tracking = self._about, self._tracking
        tags = [about[key] for key in ("model", "task", "protocol") if about.get(key)]
        tags.append("simulated" if about["simulated"] else "real")
        if about.get("protocol") in LEAKING:
            tags.append("leaking")
        if about.get("warnings"):
            tags.append("warning")
        run = wandb.init(
            name=tracking.name or about["name"],
            dir=self._folder,
            id=about["id"],
            project=tracking.project or os.environ.get("WANDB_PROJECT", "clinical-eeg"),
            entity=tracking.entity,
            group=tracking.group,
            job_type=tracking.job_type or about["kind"],
            tags=[*tags, *tracking.tags],
            notes=_notes(about.get("warnings", [])),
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
        earlier = mend_parts(self._folder, self._about["id"])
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
        run.log(
            media
            | {k: v for k, v in metrics.items() if not k.startswith("val/") and not math.isnan(v)}
        )
        run.summary.update({k: None if math.isnan(v) else v for k, v in metrics.items()})
