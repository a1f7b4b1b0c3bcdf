"""Save a W&B workspace that compares a project's runs. It needs the extra `dashboard`."""

from collections.abc import Sequence

import wandb

from eeg_metrics.base import Scorer
from eeg_models.tasks import TASKS
from eeg_runner.commands.options import Parser
from eeg_runner.errors import UsageError
from eeg_runner.reports.dashboard import workspace
from eeg_runner.runs.tracking import check_project, project_of


def _scorer(name: str) -> Scorer:
    task = TASKS[name]()
    # The headline scores are the same for any three or more classes.
    return (task if task.scorer.name == name else task.with_classes(["a", "b", "c"])).scorer


def main(command: str, args: Sequence[str]) -> None:
    """Run `dashboard`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add(
        "--task",
        choices=list(TASKS),
        default="recording_label",
        help="the kind of runs to show (default: recording_label)",
    )
    add("--name", help="the workspace's name (default: named after the task)")
    add(
        "--wandb.project",
        dest="project",
        help="the W&B project (default: $WANDB_PROJECT, or else clinical-eeg)",
    )
    add("--wandb.entity", dest="entity", help="the W&B team or user (default: that of your login)")
    options = parser.parse_args(args)
    project = project_of(options.project)
    check_project(project)
    name = options.name or f"Comparison: {options.task.replace('_', ' ')}"
    view = workspace(options.entity or "", project, name, _scorer(options.task))
    try:
        if not wandb.login(prompt=False, verify=False):
            raise UsageError("A workspace is saved on W&B's server. First run `wandb login`.")
        view.entity = view.entity or wandb.Api().default_entity
        print(f"Workspace: {view.save().url}")
    except wandb.Error as error:
        raise UsageError(f"W&B did not save the workspace: {error}") from None
    finally:
        wandb.teardown()
