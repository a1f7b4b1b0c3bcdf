"""Save a W&B workspace that compares a project's runs. It needs the extra `dashboard`."""

from collections.abc import Sequence

import wandb

from eeg_metrics.scorers import ClassScorer, scorer_for
from eeg_runner.commands.options import Parser
from eeg_runner.errors import UsageError
from eeg_runner.reports.dashboard import workspace
from eeg_runner.runs.tracking import check_project, project_of

_SCORERS = {
    "recording_label": scorer_for("recording_label"),
    # Its headline scores are the same for any classes.
    "class_label": ClassScorer(["a", "b", "c"]),
    "vote_distribution": scorer_for("vote_distribution"),
    "electrode_labels": scorer_for("electrode_labels"),
    "whole_head": scorer_for("electrode_labels", whole_head=True),
}


def main(command: str, args: Sequence[str]) -> None:
    """Run `dashboard`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("--task", choices=list(_SCORERS), default="recording_label", help="(recording_label)")
    add("--name", help="what W&B calls the workspace (after the task)")
    add("--wandb.project", dest="project", help="($WANDB_PROJECT, or else clinical-eeg)")
    add("--wandb.entity", dest="entity", help="the team or user (your default)")
    options = parser.parse_args(args)
    project = project_of(options.project)
    check_project(project)
    name = options.name or f"Comparison: {options.task.replace('_', ' ')}"
    view = workspace(options.entity or "", project, name, _SCORERS[options.task])
    try:
        if not wandb.login(prompt=False, verify=False):
            raise UsageError("A workspace is saved on W&B's server. First run `wandb login`.")
        view.entity = view.entity or wandb.Api().default_entity
        print(f"Workspace: {view.save().url}")
    except wandb.Error as error:
        raise UsageError(f"W&B did not save the workspace: {error}") from None
    finally:
        wandb.teardown()
