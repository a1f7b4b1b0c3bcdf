"""A pack's model card, in Markdown."""

from collections.abc import Sequence
from typing import Any

from eeg_data.preprocessing.recipe import Recipe
from eeg_data.splits import LEAK_NOTICE
from eeg_runner.reports.text import markdown_text, with_interval
from eeg_runner.runs.stored_run import StoredRun


def model_card(run: StoredRun) -> str:
    """What the model is, what it reads, how it scored, and how to apply it."""
    info = run.info
    paragraphs = [
        f"# {markdown_text(info.model)}",
        "An EEG model, packed by clinical-eeg. Research software, not a medical device.",
    ]
    if run.card:
        paragraphs += [markdown_text(str(text)) for text in run.card.paragraphs]
    if info.simulated:
        paragraphs.append("It was trained on simulated data, and says nothing about real EEG.")
    paragraphs += ["## The model", _table(_facts(run))]
    paragraphs += _scores(run)
    if info.warnings:
        paragraphs += ["## Warnings", *map(markdown_text, info.warnings)]
    paragraphs += ["## Using it", "```bash\neeg screen THIS_FILE recording.edf\n```"]
    return "\n\n".join(paragraphs) + "\n"


def _facts(run: StoredRun) -> list[tuple[str, str]]:
    info = run.info
    inputs = [_input(model.info.settings["data"]["init_args"]["recipe"]) for model in run.models()]
    patients = f"{run.n_patients} patients of " if run.n_patients else ""
    return [
        ("Task", info.task.replace("_", " ")),
        ("Classes", ", ".join(info.scorer.classes)) if not info.target else ("Target", info.target),
        ("Trainings", str(len(run.members))),
        ("Learnt from", patients + info.origin),
        *(("Reads", each) for each in dict.fromkeys(inputs)),
    ]


def _input(settings: dict[str, Any]) -> str:
    recipe = Recipe(**settings)
    return f"{' '.join(recipe.names)} at {recipe.sfreq:g} Hz"


def _scores(run: StoredRun) -> list[str]:
    if not (patients := run.metrics.get("test/n_patients")):
        return []
    info, scorer = run.info, run.info.scorer
    rows = [
        (scorer.titles[name], with_interval(run.metrics, f"test/{name}")) for name in scorer.main
    ]
    caption = (
        f"On {patients} test patients of that data (split: {info.protocol.replace('_', ' ')}), "
        "with 95% intervals over patients."
    )
    limit = LEAK_NOTICE if info.leaks else "It may do worse on recordings from elsewhere."
    return ["## Scores", f"{caption} {limit}", _table(rows)]


def _table(rows: Sequence[tuple[str, str]]) -> str:
    lines = [f"| {markdown_text(key)} | {markdown_text(value)} |" for key, value in rows]
    return "\n".join(["| | |", "|---|---|", *lines])
