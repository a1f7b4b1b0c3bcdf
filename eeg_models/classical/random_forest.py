"""The RF of Poziomska et al., with the settings of Gemein et al."""

from collections.abc import Sequence

import numpy as np
import torch

from eeg_models.classical.base import Arrays, Samples, seed
from eeg_models.classical.forest import forest_arrays, forest_logits
from eeg_models.classical.handcrafted import HandcraftedModel
from eeg_models.errors import check_at_least_one


class RandomForest(HandcraftedModel):
    """A random forest on band power and coherence.

    Args:
        n_trees: Trees.
        max_depth: Their greatest depth.
        min_samples_leaf: The fewest recordings in a leaf.
        channels: The input's channels, by which explanations name the features.
    """

    inputs = ("spectra",)
    estimator_types = ("classifier",)
    keeps_samples = False

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_trees: int = 1600,
        max_depth: int = 90,
        min_samples_leaf: int = 2,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq, channels)
        check_at_least_one(n_trees=n_trees, max_depth=max_depth, min_samples_leaf=min_samples_leaf)
        self._options = {
            "n_estimators": n_trees,
            "max_depth": max_depth,
            "min_samples_leaf": min_samples_leaf,
        }

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        from sklearn.ensemble import RandomForestClassifier

        forest = RandomForestClassifier(
            **self._options,
            criterion="entropy",
            bootstrap=False,
            random_state=seed(),
            n_jobs=torch.get_num_threads(),
        )
        forest.fit(train.features, self.task.estimator_targets(train.shares), train.weights)
        return forest_arrays(forest)

    def estimate(self, features: np.ndarray) -> np.ndarray:
        return forest_logits(self.fitted, features)
