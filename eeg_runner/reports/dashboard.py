"""A W&B workspace that compares the runs of one task."""

from typing import Any

from eeg_metrics.base import Scorer
from eeg_metrics.extras import import_extra
from eeg_runner.reports.text import main_score
from eeg_runner.runs.tracking import HEADLINE, STEP

_MACHINE = {
    "GPU use (%)": "system/gpu.0.gpu",
    "GPU memory (%)": "system/gpu.0.memoryAllocated",
    "CPU use (%)": "system/cpu",
    "Memory (MB)": "system/proc.memory.rssMB",
}
_MAX_RUNS = 30


def workspace(entity: str, project: str, name: str, scorer: Scorer) -> Any:
    """The workspace, not yet saved."""
    import_extra("wandb_workspaces", "dashboard")
    import wandb_workspaces.reports.v2 as panels
    import wandb_workspaces.workspaces as views

    scores = []
    for score in scorer.main:
        key = f"{HEADLINE}/{score}"
        title = f"Test {scorer.titles[score]}, between the ends of its 95% interval"
        scores.append(panels.BarPlot(title=title, metrics=[f"{key}_low", key, f"{key}_high"]))
    pictures = [
        panels.MediaBrowser(
            title=title, media_keys=[f"{HEADLINE}/{plot}"], mode="gallery", gallery_axis="run"
        )
        for plot, title in scorer.plots.items()
    ]
    main = main_score(scorer)
    curves = {
        "Training loss": "train/loss",
        "Validation loss": "val/loss",
        f"Validation {scorer.titles[main]}": f"val/{main}",
        "Learning rate": "train/lr",
    }
    sections: dict[str, list[Any]] = {
        "Scores": scores,
        "Decisions": pictures,
        "Curves": [panels.LinePlot(title=title, x=STEP, y=[key]) for title, key in curves.items()],
        "Machine": [
            panels.LinePlot(title=title, x="_runtime", y=[key]) for title, key in _MACHINE.items()
        ],
    }
    return views.Workspace(
        entity=entity,
        project=project,
        name=name,
        sections=[views.Section(name=k, panels=v, is_open=True) for k, v in sections.items()],
        settings=views.WorkspaceSettings(x_axis=STEP, max_runs=_MAX_RUNS),
        runset_settings=views.RunsetSettings(
            filters=views.And(views.Tags().isin([scorer.name])),
            # By the data too, or a bar would be the mean of scores on different patients.
            groupby=[views.Config("experiment"), views.Config("data_digest")],
        ),
    )
