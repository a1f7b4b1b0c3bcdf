"""One table from the test predictions of a study's folds and seeds, and their single scores."""

from collections.abc import Mapping

import pandas as pd

from eeg_data.reading.tables import write_csv
from eeg_metrics.base import Scorer
from eeg_metrics.replicates import score_grid, standard_error
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.runs.records import MemberInfo
from eeg_runner.training.results import summarise


def pool(
    run: RunFolder,
    plan: Mapping[str, MemberInfo],
    tables: Mapping[str, pd.DataFrame],
    scorer: Scorer,
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Out-of-fold predictions, averaged over seeds; their scores; and the spread over members.

    Of repeated folds, the first repeat gives the predictions, and all give the spread.

    Args:
        run: The study's folder, which gets each member's scores.
        plan: Each member's fold and seed, and its repeat if there are several.
        tables: Each member's predictions.
        scorer: What scores them.
    """
    tested = {name: rows_of(tables[name], "test") for name in plan}
    by_fold: dict[int | None, list[pd.DataFrame]] = {}
    for name, member in plan.items():
        if member.repeat in (None, 0):
            by_fold.setdefault(member.fold, []).append(tested[name].assign(fold=member.fold))
    averaged = [scorer.average(seeds) for seeds in by_fold.values()]
    pooled = pd.concat(averaged).sort_values("recording", ignore_index=True)
    sources = _sources_apart(pooled)
    members = pd.DataFrame(
        {"run": name, **member.to_plain(), **_scores(scorer, tested[name], sources)}
        for name, member in plan.items()
    )
    write_csv(run.members, members)
    return pooled, summarise(pooled, scorer) | spread(members)


def _sources_apart(table: pd.DataFrame) -> list[str]:
    """The sources that get scores of their own: none, if there is only one."""
    sources = sorted(table["source"].unique())
    return sources if len(sources) > 1 else []


def _scores(scorer: Scorer, table: pd.DataFrame, sources: list[str]) -> dict[str, float]:
    """One member's columns of folds.csv. A fold may hold nothing of a source."""
    parts = {"test": table}
    parts |= {f"test/source/{name}": table[table["source"] == name] for name in sources}
    scores: dict[str, float] = {}
    for prefix, rows in parts.items():
        scores[f"{prefix}/n_recordings"] = rows["recording"].nunique()
        if len(rows):
            scores |= {f"{prefix}/{name}": value for name, value in scorer.score(rows).items()}
    return scores


def spread(members: pd.DataFrame) -> dict[str, float]:
    """Each score's `_mean` and `_std` over the members, and the mean's standard error, `_sem`."""
    figures = {}
    for key in members:
        if key.startswith("test/") and not key.endswith("/n_recordings"):
            figures[f"{key}_mean"] = float(members[key].mean())
            figures[f"{key}_std"] = float(members[key].std())
            figures[f"{key}_sem"] = standard_error(score_grid(members, key))
    return figures


def stored_members(run: RunFolder) -> pd.DataFrame:
    """A finished study's folds.csv, with the scores that an earlier release did not write there.

    These stay out if the members' own predictions are not kept, as in a stack on several seeds.
    """
    members = pd.read_csv(run.members)
    scorer = run.info().scorer
    pooled = rows_of(read_predictions(run.predictions), "test")
    sources = _sources_apart(pooled)
    wanted = {f"test/{name}" for name in scorer.titles}
    wanted |= {f"test/source/{name}/n_recordings" for name in sources}
    if wanted <= set(members):
        return members
    files = [RunFolder(run.path / name).predictions for name in members["run"]]
    if members["fold"].is_unique:
        tables = [pooled[pooled["fold"] == fold] for fold in members["fold"]]
    elif all(file.exists() for file in files):
        tables = [rows_of(read_predictions(file), "test") for file in files]
    else:
        return members
    scores = pd.DataFrame(_scores(scorer, table, sources) for table in tables)
    return members.join(scores.drop(columns=members.columns, errors="ignore"))
