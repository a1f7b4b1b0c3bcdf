"""One table from the test predictions of a study's folds and seeds."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from eeg_data.reading.tables import write_csv
from eeg_metrics.scorers import SCORERS
from eeg_runner.results import summarise
from eeg_runner.run_folder import RunFolder


def pool(
    run: RunFolder,
    plan: Mapping[str, Mapping[str, Any]],
    tables: Mapping[str, pd.DataFrame],
    task: str,
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Out-of-fold predictions, averaged over seeds; their scores; and the spread over members.

    Args:
        run: The study's folder, which gets each member's scores.
        plan: Each member's fold and seed.
        tables: Each member's predictions.
        task: The name of their scorer.
    """
    scorer = SCORERS[task]
    by_fold: dict[int, list[pd.DataFrame]] = {}
    rows = []
    for name, which in plan.items():
        table = tables[name][tables[name]["split"] == "test"].assign(fold=which["fold"])
        by_fold.setdefault(which["fold"], []).append(table)
        scores = {f"test/{key}": value for key, value in scorer.score(table).items()}
        rows.append(
            {"run": name, **which, "test/n_recordings": table["recording"].nunique(), **scores}
        )
    members = pd.DataFrame(rows)
    write_csv(run.members, members)
    pooled = pd.concat(map(scorer.average, by_fold.values())).sort_values(
        "recording", ignore_index=True
    )
    spread = {
        f"{key}_{part}": float(members[key].agg(part)) for key in scores for part in ("mean", "std")
    }
    return pooled, summarise(pooled, task) | spread
