"""A stored stack's second and third stages, applied to a corpus's predictions."""

from collections.abc import Mapping

import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from eeg_metrics.binary import THRESHOLD
from eeg_models.stacking.rules import RULES
from eeg_runner.inference.predictor import LoadedModel


def arbitrate(member: LoadedModel, table: pd.DataFrame) -> pd.DataFrame:
    """The first stage's table with the probabilities of the member's meta-model."""
    assert member.arbiter is not None
    outputs = iter(table["window_probabilities"])
    if member.arbiter.settings.reads_features:
        outputs = (member.features(member.data.recording_dataloader(row)) for row in table.index)
    probability = [member.arbiter.predict(each) for each in outputs]
    return table.assign(probability=probability, threshold=THRESHOLD)


def sessions(table: pd.DataFrame) -> DataFrameGroupBy:
    """The recordings by session. One without a session is alone."""
    return table.groupby(
        [table["source"], table["patient"], table["session"].fillna(table["recording"])]
    )


def by_session(table: pd.DataFrame, rule: str) -> pd.DataFrame:
    """The table with one probability, made by this rule, for all recordings of a session."""
    pooled = sessions(table)["probability"].transform(lambda each: RULES[rule](each.to_numpy()))
    return table.assign(probability=pooled)


def window_scores(metrics: Mapping[str, float]) -> dict[str, float]:
    """The scores of single windows under the main scores' keys, for a stack without arbitration."""
    return {
        key.replace("window_", ""): value for key, value in metrics.items() if "/window_" in key
    }
