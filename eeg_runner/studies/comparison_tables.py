"""A comparison as tables and plots, which terminal, Markdown and page all show."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eeg_data.splits import LEAKING
from eeg_runner.reports import plots
from eeg_runner.reports.page import data_origin
from eeg_runner.reports.text import number, with_interval, with_spread
from eeg_runner.studies.comparison import Comparison, Entry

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
    if entry.members is None:
        if entry.about.get("per_window"):
            return "by window"
        if (protocol := entry.about["protocol"]) in LEAKING:
            return "one split (leaks)"
        return _PROTOCOLS["other_corpus" if protocol == "other_corpus" else "holdout"]
    text = _PROTOCOLS[entry.about["protocol"]].format(folds=entry.members["fold"].nunique())
    if entry.repeats > 1:
        text += f", {entry.repeats} repeats"
    if entry.seeds > 1:
        text += f", {entry.seeds} seeds"
    return text


def _pooled_name(entry: Entry) -> str:
    """What to call the run beside the scores of its pooled predictions."""
    return f"{entry.name}, ensemble of {entry.seeds}" if entry.seeds > 1 else entry.name


def _standard_error(entry: Entry, key: str) -> str:
    return number(entry.metrics.get(f"{key}_sem"))


def tables(comparison: Comparison, score: str) -> list[Table]:
    """The comparison's tables, with tests for one score."""
    entries, titles = comparison.entries, comparison.scorer.titles
    studies = [entry for entry in entries if entry.members is not None]

    def by_score(
        chosen: dict[str, Entry], cell: Callable[[Entry, str], str]
    ) -> tuple[list[str], list[list[str]]]:
        """Runs as columns while they are few, and as rows after that."""
        grid = [["", *titles.values()]]
        for name, entry in chosen.items():
            grid.append([name, *(cell(entry, f"test/{each}") for each in titles)])
        header, *rows = map(list, zip(*grid, strict=True)) if len(chosen) <= 4 else grid
        return header, rows

    pooled = "With 95% intervals over patients."
    if any(entry.members is not None and len(entry.blocks) > 1 for entry in entries):
        pooled += " Folds are pooled."
    if any(entry.repeats > 1 for entry in entries):
        pooled += " Of repeated folds, these are the first repeat's."
    if any(entry.seeds > 1 for entry in entries):
        pooled += " An ensemble averages its seeds' predictions, and tends to beat a single one."
    found = [
        Table(
            "Runs",
            "What was trained, and what it was tested on.",
            ["", "Parameters", "Data", "Design", f"{comparison.scorer.unit.title()}s", "Patients"],
            [
                [
                    entry.name,
                    f"{entry.about['n_parameters']:,}" if entry.about["n_parameters"] else "–",
                    data_origin(entry.about),
                    _design(entry),
                    *(str(entry.metrics[f"test/n_{unit}"]) for unit in ("recordings", "patients")),
                ]
                for entry in entries
            ],
        ),
        Table(
            "Test scores",
            pooled,
            *by_score(
                {_pooled_name(entry): entry for entry in entries},
                lambda entry, key: with_interval(entry.metrics, key),
            ),
        ),
    ]
    if studies:
        named = {entry.name: entry for entry in studies}
        found += [
            Table(
                "Scores of single trainings",
                "Mean ± standard deviation over folds and seeds.",
                *by_score(named, lambda entry, key: with_spread(entry.metrics, key)),
            ),
            Table(
                "Standard errors",
                "Of those means: over the folds, or on one split over the seeds.",
                *by_score(named, _standard_error),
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
        rows.append(row(_pooled_name(entry), entry, with_interval))
    caption = "Each source's test recordings apart. For tests on one of them, give --source."
    return Table(f"{title} by source", caption, ["", *sources], rows)


def _sides(comparison: Comparison) -> str:
    if comparison.alternative == "different":
        return "two-sided"
    return f"one-sided, for {comparison.reference} being {comparison.alternative}"


def _difference_table(comparison: Comparison, findings: pd.DataFrame, title: str) -> Table:
    caption = (
        "Both runs are scored on the same draws of patients. The p values are "
        f"{_sides(comparison)}. They are uncorrected, and do not cover the chance in training."
    )
    names = {entry.name: _pooled_name(entry) for entry in comparison.entries}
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
    if all(entry.repeats > 1 for entry in studies):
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

    def text(cell: str) -> str:
        return re.sub(r"([\\`*_|]|<(?! )|\](?=[(\[]))", r"\\\1", " ".join(cell.split()))

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(text, cells)) + " |"

    parts = [f"> {text(note)}" for note in notes]
    for title, caption, header, rows in found:
        grid = [line(header), "|---" * len(header) + "|", *map(line, rows)]
        parts += [f"## {title}", text(caption), "\n".join(grid)]
    return "\n\n".join(parts) + "\n"


def figures(comparison: Comparison, score: str) -> dict[str, tuple[Axes, str]]:
    """The comparison's plots, each with its caption."""
    entries, title, key = comparison.entries, comparison.scorer.titles[score], f"test/{score}"
    labels = [plots.literal(_pooled_name(entry)) for entry in entries]
    # Wider for long names, which would otherwise squeeze the axes.
    width = max(4.6, 3 + 0.08 * max(map(len, labels)))
    axes = plots.new_axes(width, max(3.4, 0.35 * len(entries) + 0.8))
    for row, entry in enumerate(entries):
        value, low, high = (entry.metrics[key + end] for end in ("", "_low", "_high"))
        colour = plots.COLOURS[row % len(plots.COLOURS)]
        axes.plot([low, high], [row, row], color=colour, linewidth=2)
        axes.plot([value], [row], "o", color=colour)
        if entry.members is not None and key in entry.members:
            # Fanned out, so that equal scores do not hide each other.
            heights = row + np.linspace(0.12, 0.3, len(entry.members))
            axes.plot(entry.members[key], heights, ".", color=colour, alpha=0.5)
    axes.set_yticks(range(len(entries)), labels)
    axes.set(xlabel=title, ylim=(len(entries) - 0.4, -0.6))
    axes.grid(axis="x", color="#e6e6e6")
    dots = " Small dots are single trainings." * any(e.members is not None for e in entries)
    made = {score: (axes, f"{title} with its 95% interval.{dots}")}

    if len(comparison.scorer.classes) == 2:
        axes = plots.roc_axes()
        for row, entry in enumerate(entries):
            style = ("-", "--", "-.")[row // len(plots.COLOURS) % 3]
            cases = comparison.scorer.cases(entry.table)
            plots.draw_roc(
                axes,
                cases,
                1,
                label=plots.literal(_pooled_name(entry)),
                color=plots.COLOURS[row % len(plots.COLOURS)],
                linestyle=style,
            )
        if curves := axes.lines[1:]:
            axes.legend(
                curves,
                [str(c.get_label()) for c in curves],
                frameon=False,
                loc="lower right",
                fontsize="small",
            )
            made["roc"] = (axes, f"ROC curves over the test {comparison.scorer.case}s.")
    return made
