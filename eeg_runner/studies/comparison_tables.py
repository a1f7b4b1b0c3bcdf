"""A comparison as tables, which terminal, Markdown and page all show."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eeg_data.splits import LEAKING
from eeg_metrics.base import Scorer
from eeg_runner.reports.text import (
    markdown_text,
    number,
    standard_error_text,
    with_interval,
    with_spread,
)
from eeg_runner.studies.comparison import Comparison
from eeg_runner.studies.comparison_entry import Entry

_MAX_RUNS_AS_COLUMNS = 4
_PROTOCOLS = {
    "holdout": "one split",
    "other_corpus": "another corpus",
    "kfold": "{folds} folds",
    "rotation": "{folds} folds in rotation",
    "leave_one_patient_out": "each patient left out",
    "leave_one_site_out": "each site left out",
    "random_segments": "{folds} folds of segments (leaks)",
    "leave_one_case_out": "each recording left out (leaks)",
}


class Table(NamedTuple):
    """A table as text."""

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value)


def _design(entry: Entry) -> str:
    if entry.info.kind == "imported":
        return "made elsewhere"
    if entry.members is None:
        if entry.info.per_window:
            return "by window"
        if (protocol := entry.info.protocol) in LEAKING:
            return "one split (leaks)"
        return _PROTOCOLS["other_corpus" if protocol == "other_corpus" else "holdout"]
    text = _PROTOCOLS[entry.info.protocol].format(folds=entry.members["fold"].nunique())
    if entry.info.repeats > 1:
        text += f", {entry.info.repeats} repeats"
    if entry.info.seeds > 1:
        text += f", {entry.info.seeds} seeds"
    return text


def pooled_name(entry: Entry) -> str:
    """What to call the run beside the scores of its pooled predictions."""
    return f"{entry.name}, ensemble of {entry.info.seeds}" if entry.info.seeds > 1 else entry.name


def _by_score(
    runs: Mapping[str, Entry], scorer: Scorer, cell: Callable[[Mapping[str, Any], str], str]
) -> tuple[list[str], list[list[str]]]:
    """The header and rows of all scores. Runs are columns while they are few, and rows after."""
    grid = [["", *scorer.titles.values()]]
    for name, entry in runs.items():
        grid.append([name, *(cell(entry.metrics, f"test/{score}") for score in scorer.titles)])
    if len(runs) <= _MAX_RUNS_AS_COLUMNS:
        grid = [list(column) for column in zip(*grid, strict=True)]
    return grid[0], grid[1:]


def _runs_table(entries: Sequence[Entry], scorer: Scorer) -> Table:
    header = ["", "Parameters", "Data", "Design", f"{scorer.unit.title()}s", "Patients"]
    rows = [
        [
            entry.name,
            f"{entry.info.n_parameters:,}" if entry.info.n_parameters else "–",
            entry.info.origin,
            _design(entry),
            str(entry.metrics["test/n_recordings"]),
            str(entry.metrics["test/n_patients"]),
        ]
        for entry in entries
    ]
    return Table("Runs", "What was trained, and what it was tested on.", header, rows)


def _scores_table(entries: Sequence[Entry], scorer: Scorer) -> Table:
    caption = "With 95% intervals over patients."
    if any(entry.members is not None and len(entry.blocks) > 1 for entry in entries):
        caption += " Folds are pooled."
    if any(entry.info.repeats > 1 for entry in entries):
        caption += " Of repeated folds, these are the first repeat's."
    if any(entry.info.seeds > 1 for entry in entries):
        caption += " An ensemble averages its seeds' predictions, and tends to beat a single one."
    runs = {pooled_name(entry): entry for entry in entries}
    return Table("Test scores", caption, *_by_score(runs, scorer, with_interval))


def tables(comparison: Comparison, score: str) -> list[Table]:
    """The comparison's tables, with tests for one score."""
    entries, scorer = comparison.entries, comparison.scorer
    titles = scorer.titles
    found = [_runs_table(entries, scorer), _scores_table(entries, scorer)]
    if studies := {entry.name: entry for entry in entries if entry.members is not None}:
        found += [
            Table(
                "Scores of single trainings",
                "Mean ± standard deviation over folds and seeds.",
                *_by_score(studies, scorer, with_spread),
            ),
            Table(
                "Standard errors",
                "Of those means: over the folds, or on one split over the seeds.",
                *_by_score(studies, scorer, standard_error_text),
            ),
        ]
    if any(len(entry.sources) > 1 for entry in entries):
        found.append(_source_table(entries, score, titles[score]))
    findings = comparison.findings[comparison.findings["score"] == score]
    is_bootstrap = findings["test"] == "paired bootstrap"
    if is_bootstrap.any():
        found.append(_difference_table(comparison, findings[is_bootstrap], titles[score]))
    if not is_bootstrap.all():
        found.append(_rank_table(comparison, findings[~is_bootstrap], titles[score]))
    return found


def _source_table(entries: Sequence[Entry], score: str, title: str) -> Table:
    sources = sorted({source for entry in entries for source in entry.sources})

    def row(name: str, entry: Entry, cell: Callable[..., str]) -> list[str]:
        cells = {s: cell(entry.on_source(s).metrics, f"test/{score}") for s in entry.sources}
        return [name, *(cells.get(source, "–") for source in sources)]

    rows = []
    for entry in entries:
        if entry.members is not None:
            rows.append(row(f"{entry.name}, mean ± SD", entry, with_spread))
        rows.append(row(pooled_name(entry), entry, with_interval))
    caption = "Each source's test recordings apart. For tests on one of them, give --source."
    return Table(f"{title} by source", caption, ["", *sources], rows)


def _sides(comparison: Comparison) -> str:
    if comparison.alternative == "different":
        return "two-sided"
    return f"one-sided, for {comparison.reference} being {comparison.alternative}"


def _difference_table(comparison: Comparison, findings: pd.DataFrame, title: str) -> Table:
    caption = (
        "Both runs are scored on the same bootstrap samples of patients. The p values are "
        f"{_sides(comparison)}. They are uncorrected, and do not cover the chance in training."
    )
    names = {entry.name: pooled_name(entry) for entry in comparison.entries}
    rows = [
        [
            f"{names[row.first]} – {names[row.second]}",
            number(row.value),
            "undefined" if np.isnan(row.low) else f"[{number(row.low)}, {number(row.high)}]",
            _p(row.p),
        ]
        for row in findings.itertuples()
    ]
    return Table(f"Differences in {title}", caption, ["", "Difference", "95% interval", "p"], rows)


def _rank_table(comparison: Comparison, findings: pd.DataFrame, title: str) -> Table:
    studies = [entry for entry in comparison.entries if entry.members is not None]
    family = f"the comparisons with {comparison.reference}" if comparison.reference else "all pairs"
    sentences = [f"The p values of pairs are {_sides(comparison)}, and corrected for {family}."]
    for row in findings[findings["first"].isna()].itertuples():
        statistic = "χ²" if row.test == "Friedman" else "H"
        p = _p(row.p) if row.p < 0.001 else f"= {_p(row.p)}"
        sentences.append(f"{row.test}: {statistic} = {number(row.value, 2)}, p {p}.")
    if any(len(entry.blocks) > 1 for entry in studies):
        sentences.append(
            "Each fold counts once, with the mean of its seeds. The p values allow for the folds' "
            "shared training data; tests.csv also has them without, as papers give them."
        )
    if any(len(entry.blocks) == 1 for entry in studies):
        sentences.append(
            "Seeds on one split tell whether the models differ on these test patients, not on "
            "others."
        )
    if all(entry.info.repeats > 1 for entry in studies):
        sentences.append("Each repeat is tested alone, and these are the medians.")
    pairs = findings.dropna(subset="first")
    tests = list(pairs["test"].unique())
    rows = []
    for (first, second), group in pairs.groupby(["first", "second"], sort=False):
        values = group.set_index("test")["p"].reindex(tests)
        rows.append([f"{first} – {second}", *map(_p, values)])
    return Table(f"Rank tests on {title}", " ".join(sentences), ["", *tests], rows)


def markdown(found: Sequence[Table], notes: Sequence[str]) -> str:
    """The tables as Markdown, in which a run's name stays text."""

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |"

    parts = [f"> {markdown_text(note)}" for note in notes]
    for title, caption, header, rows in found:
        grid = [line(header), "|---" * len(header) + "|", *map(line, rows)]
        parts += [f"## {title}", markdown_text(caption), "\n".join(grid)]
    return "\n\n".join(parts) + "\n"
