"""Running a study's members, in this process or in one of their own."""

from collections.abc import Sequence
from pathlib import Path

from eeg_data.files import write_text
from eeg_runner.errors import UsageError
from eeg_runner.runs.folder import RunFolder
from eeg_runner.settings.command_line import CommandLine, Stored, allow_options, as_options
from eeg_runner.settings.experiment import Experiment, is_one_process
from eeg_runner.settings.yaml_files import to_yaml
from eeg_runner.studies.processes import run_command
from eeg_runner.training.fit import fit

# In a run's folder. Its config.yaml is written only once it has begun.
_SETTINGS = ".launch.yaml"


def fit_in_own_process(args: Sequence[str], run: RunFolder) -> None:
    """Run `eeg fit` into this folder. DDP starts its ranks by repeating the command line."""
    code = run_command(["fit", *args])
    if code == 2:
        raise UsageError(f"{run.path} failed, for the reason above.")
    if code or not run.finished:
        raise ChildProcessError(f"{run.path} ended with code {code}. Rerun to resume.")


def fit_arguments(experiment: Experiment, origin: Path) -> list[str]:
    """The options with which a new process trains one of a study's runs.

    Its settings may come from a stranger's folder, `origin`, so they import no more than the
    study was allowed.
    """
    assert experiment.run_dir is not None
    experiment.check_launchable()
    file = experiment.run_dir.absolute() / _SETTINGS
    write_text(file, to_yaml(experiment.settings))
    own = allow_options(experiment.allowed) + as_options({"run_dir": file.parent, "quiet": True})
    return CommandLine("fit", own, stored=Stored(origin, ["--config", str(file)])).argv


def train(experiment: Experiment, origin: Path) -> RunFolder:
    """Train or resume one of the runs of the study in `origin`, unless it has finished."""
    assert experiment.run_dir is not None
    run = RunFolder(experiment.run_dir)
    if run.finished:
        return run
    if is_one_process(experiment.trainer):
        fit(experiment)
    else:
        fit_in_own_process(fit_arguments(experiment, origin), run)
    return run
