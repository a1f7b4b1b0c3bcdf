"""The folder `manuscript` of a run."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from eeg_data.files import write_text
from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.methods import methods, references
from eeg_runner.reports.manuscript.tripod import checklist
from eeg_runner.reports.publication import save_figure, save_table
from eeg_runner.reports.run import group_rows, member_rows, split_rows

_MAX_NAME = 60
# A table's name, its caption, and its rows with the header first.
_Table = tuple[str, str, list[list[Any]]]


def write_manuscript(facts: Facts, figures: Mapping[str, Axes], task: Any) -> None:
    """Write the figures, tables and texts. `task` is the run's `TaskView`."""
    folder = facts.run.manuscript
    for name, axes in figures.items():
        figure = axes.get_figure(root=True)
        assert figure is not None
        save_figure(figure, folder / "figures" / name)
    names: list[str] = []
    for title, caption, rows in _tables(facts, task):
        if len(rows) > 1:
            names.append(_file_name(title, names))
            table = pd.DataFrame(rows[1:], columns=rows[0])
            save_table(table, folder / "tables" / names[-1], caption)
    text = methods(facts)
    write_text(folder / "methods.md", text)
    write_text(folder / "references.bib", references(text))
    write_text(folder / "tripod_ai.md", checklist(facts, names))


def _tables(facts: Facts, task: Any) -> Iterator[_Table]:
    """The report's tables, but for those that list recordings or patients."""
    scores, outcome, scorer = facts.scores, facts.outcome, facts.info.scorer
    intervals = "with 95% intervals over patients."
    yield "scores", scores.caption, [scores.header, *scores.rows]
    by_class = task.class_scores(outcome.metrics, scores.side)
    yield "classes", f"Each class against the rest, {intervals}", by_class
    yield "subgroups", f"Scores by subgroup, {intervals}", group_rows(facts.groups, scorer)
    header = ["", f"{scorer.unit.title()}s", "Patients", "Labels"]
    yield "split", "How the data were divided.", [header, *split_rows(outcome.catalogue)]
    yield "runs", "The test scores of each fold or seed.", member_rows(facts.run, scorer)
    for section in outcome.findings:
        if section.header[0] != "Recording":
            yield section.title, section.text, [section.header, *section.rows]


def _file_name(title: str, taken: list[str]) -> str:
    name = "_".join(re.findall("[a-z0-9]+", title.lower()))[:_MAX_NAME]
    return f"{name}_{len(taken)}" if name in taken else name
