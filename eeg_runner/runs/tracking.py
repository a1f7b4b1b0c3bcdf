"""Weights & Biases. Only settings, scores and plots go there: no path and no patient."""

import io
import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import wandb
from lightning.pytorch.loggers import WandbLogger
from PIL import Image

from eeg_data.errors import DataWarning
from eeg_runner.errors import UsageError
from eeg_runner.runs import identity, sweeps
from eeg_runner.runs.folder import nan_as_null
from eeg_runner.runs.records import RunInfo
from eeg_runner.runs.wandb_parts import Part, mend_parts
from eeg_runner.settings.groups import Tracking

STEP = "trainer/global_step"
# Under this prefix, a run that is no part of another repeats its main test results. So a panel of
# them never mixes a study's pooled score with those of its folds.
HEADLINE = "headline"
_MAX_ARTIFACT_NAME = 128


def project_of(given: str | None) -> str:
    """The W&B project that runs go to."""
    return given or os.environ.get("WANDB_PROJECT") or "clinical-eeg"


def check_project(project: str) -> None:
    """Refuse a name that W&B would refuse."""
    try:
        wandb.Settings(project=project)
    except wandb.Error as error:
        raise UsageError(f"{error}. Give another as --wandb.project.") from None


def check_tracking(tracking: Tracking) -> None:
    """Refuse now what W&B would refuse when the run logs, which for a study is at its end."""
    mode = os.environ.get("WANDB_MODE") if tracking.mode == "auto" else tracking.mode
    if mode != "disabled":
        check_project(project_of(tracking.project))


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
        except Exception as error:  # wandb has no public class for the loss of its process.
            self.lost = True
            message = f"W&B has failed ({type(error).__name__}), so its curves stop here."
            warnings.warn(message, DataWarning, 2)


def _close(run: wandb.Run, failed: bool, preempted: bool) -> bool:
    """End a run and its service process. False if that process was gone and could not be told."""
    try:
        if preempted:
            run.mark_preempting()
        run.finish(exit_code=int(failed))
    except Exception:  # A scheduler's SIGTERM ends that process at once.
        return False
    finally:
        with suppress(Exception):
            wandb.teardown()  # Or later processes would inherit this one's W&B service.
    return True


def _notes(warnings: Sequence[str]) -> str | None:
    return "\n\n".join(f"Warning: {each}" for each in warnings) or None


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
        address: dict[str, Any] = {}
        if not sweeps.is_in_sweep(self._id):  # There the agent's variables give these.
            project = project_of(tracking.project)
            address = {"id": self._id, "project": project, "entity": tracking.entity}
        run = wandb.init(
            **address,
            name=tracking.name or identity.run_name(info),
            dir=self._folder,
            group=tracking.group or info.group,
            job_type=tracking.job_type or info.kind,
            tags=identity.tags(info, tracking.tags),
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
        run.define_metric("*", step_metric=STEP)
        if earlier and run.offline:  # Online, the server says where the steps go on.
            run.log({}, step=max(part.next_step for part in earlier), commit=False)
        return _Logger(experiment=run, save_dir=self._folder)

    def _start(self, mode: str) -> WandbLogger:
        earlier = mend_parts(self._folder, self._id)
        if mode == "online" and any(part.awaits_sync for part in earlier):
            # Uploaded later, they would come after this part, and replace its summary.
            warnings.warn(
                "Earlier parts of this run are not on W&B yet, so this one is logged offline too. "
                f"Upload all with: eeg sync {self._folder}",
                DataWarning,
                2,
            )
            mode = "offline"
        try:
            return self._logger(mode, earlier)
        except wandb.Error as error:
            if mode != "online":
                raise UsageError(f"W&B did not start this run: {error}") from None
            # Not "unreachable": the server may also have refused the login or the entity.
            message = f"W&B did not start this run, so it is logged offline. It said: {error}"
            warnings.warn(message, DataWarning, 2)
            wandb.teardown()
            return self._logger("offline", earlier)

    @contextmanager
    def running(self, settings: Mapping[str, Any]) -> Iterator["Tracker"]:
        """Start or resume the W&B run with the whole configuration, and close it afterwards.

        An exception whose attribute `preempted` is true marks the run as one that will go on.
        """
        check_tracking(self._tracking)
        with sweeps.variables_of(self._id):
            if (mode := _mode(self._tracking)) == "disabled":
                yield self
                return
            with self._logging(mode, identity.config(self._info, settings)):
                yield self

    @contextmanager
    def _logging(self, mode: str, config: Mapping[str, Any]) -> Iterator[None]:
        self.logger = self._start(mode)
        failed, preempted = True, False
        try:
            self.logger.log_hyperparams(dict(config))
            yield
            failed = False
        except BaseException as error:
            preempted = getattr(error, "preempted", False)
            raise
        finally:
            closed = _close(self.logger.experiment, failed, preempted)
            if preempted and not closed:
                closed = self._report_preemption(mode, config)
            if not closed:
                warnings.warn("W&B's process ended early, so its log is cut short.", DataWarning, 2)

    def _report_preemption(self, mode: str, config: Mapping[str, Any]) -> bool:
        """Mark the run as preempting in a part of its own. False if that fails too."""
        try:
            logger = self._start(mode)
            logger.log_hyperparams(dict(config))
        except Exception:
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
        results = media | logged
        run.log(results | self._headline(results))
        run.summary.update(nan_as_null(metrics))

    def _headline(self, results: Mapping[str, Any]) -> dict[str, Any]:
        if self._tracking.is_member or "test/n_patients" not in results:
            return {}
        keys = [f"plots/{name}" for name in self._info.scorer.plots]
        for name in self._info.scorer.main:
            keys += [f"test/{name}", f"test/{name}_low", f"test/{name}_high"]
        return {
            f"{HEADLINE}/{key.partition('/')[2]}": results[key] for key in keys if key in results
        }

    @property
    def wants_model(self) -> bool:
        """Whether the run's pack is to be logged. A study logs one, and its parts none."""
        tracking = self._tracking
        return self.logger is not None and tracking.log_model and not tracking.is_member

    def log_model(self, pack: Path, metrics: Mapping[str, float]) -> None:
        """Log a pack as the next version of the artifact that is named after the experiment."""
        assert self.logger is not None
        info = self._info
        keys = [f"test/{name}" for name in info.scorer.main]
        scores = nan_as_null({key: metrics[key] for key in keys if key in metrics})
        artifact = wandb.Artifact(
            re.sub(r"[^A-Za-z0-9_.-]+", "-", info.name)[:_MAX_ARTIFACT_NAME],
            type="model",
            metadata={"classes": list(info.scorer.classes), "data_digest": info.corpus, **scores},
        )
        # Uploaded from where it lies, so that an offline run needs nothing outside its folder.
        artifact.add_file(str(pack.absolute()), policy="immutable", skip_cache=True)
        self.logger.experiment.log_artifact(artifact)
