"""Where a training goes on from, and when it must not."""

from pathlib import Path

from eeg_data.digests import digest
from eeg_data.errors import listing
from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import StoredModel, find_checkpoint
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.packs import is_pack
from eeg_runner.settings import slurm
from eeg_runner.settings.changes import FIXED, FREE, differences
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.training.run_setup import choose_folder


def origin(experiment: Experiment) -> str | None:
    """A digest of `--ckpt_path`, by which a rerun of the same command is recognised."""
    return digest(str(experiment.ckpt_path.resolve())) if experiment.ckpt_path else None


def folder_and_checkpoint(experiment: Experiment) -> tuple[RunFolder, Path | None]:
    """The run folder, and the checkpoint to continue from if there is one."""
    if experiment.ckpt_path is None:
        run = choose_folder(experiment)
        run.check_free("fit")
        return run, run.last if run.last.exists() else None

    if is_pack(experiment.ckpt_path):
        raise UsageError("A pack cannot be resumed. To start from its weights: --init_from")
    given = find_checkpoint(experiment.ckpt_path, "last")
    owner = RunFolder.of(given)
    if owner.started and not owner.finished and not experiment.run_dir:
        return owner, given
    run = choose_folder(experiment)
    run.check_free("fit")
    if not run.last.exists() or owner.path.resolve() == run.path.resolve():
        return run, given
    if run.info().continues == origin(experiment):
        return run, run.last
    raise UsageError(f"{run.path} has checkpoints of its own. Choose another --run_dir.")


def finished_before_requeue(experiment: Experiment) -> RunFolder | None:
    """This very run, if the signal to requeue came when it had already finished."""
    finds_its_folder = experiment.run_dir is not None or slurm.tasks() > 1
    if not (slurm.was_requeued() and finds_its_folder):
        return None
    run, settings = choose_folder(experiment), experiment.settings
    if run.finished and not differences(read_yaml(run.config), settings, list(settings)):
        return run
    return None


def refuse_other_settings(earlier: StoredModel, experiment: Experiment, same_length: bool) -> None:
    """Refuse to continue a checkpoint with settings that would have given other weights."""
    fixed = (*FIXED, "trainer.max_epochs") if same_length else FIXED
    _refuse(differences(earlier.info.settings, experiment.settings, fixed, FREE), earlier.path)


def refuse_other_data(earlier: StoredModel, division: str) -> None:
    """Refuse to continue a checkpoint on other recordings, or on another split of them."""
    if earlier.info.division != division:
        _refuse(["the recordings, their labels or their split differ"], earlier.path)


def _refuse(changes: list[str], checkpoint: Path) -> None:
    if changes:
        raise UsageError(
            f"{checkpoint} cannot be continued with other settings: {listing(changes, 4)}. "
            "Restore them, or start anew in another --run_dir and without --ckpt_path."
        )
