"""The GBE of Poziomska et al."""

from collections.abc import Sequence

import numpy as np

from eeg_metrics.extras import import_extra
from eeg_models.classical.base import Arrays, Samples, seed
from eeg_models.classical.boosting import dump_trees, fit_trees, load_trees
from eeg_models.classical.handcrafted import (
    HandcraftedModel,
    binary_logit,
    class_logits,
    has_every_class,
)
from eeg_models.errors import check_at_least_one
from eeg_models.tasks.base import likeliest_class


class BoostedEnsemble(HandcraftedModel):
    """The mean of several CatBoost models on all features. It needs the extra `classical`.

    Each keeps as many of its trees as give the best validation AUROC, and of equals the most.
    With three or more classes that is CatBoost's AUC-mu, a mean over the pairs of classes.

    Args:
        members: Models, which differ in their seeds.
        iterations: The most trees in each.
        tree_depth: Their depth.
        learning_rate: Their shrinkage.
        l2: The penalty on their leaves.
        feature_share: The share of the features that each split chooses from.
        channels: The input's channels, by which explanations name the features.
    """

    inputs = ("covariance", "spectra")
    estimator_types = ("classifier",)
    tunes = True
    keeps_samples = False

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        members: int = 30,
        iterations: int = 700,
        tree_depth: int = 6,
        learning_rate: float = 0.085195,
        l2: float = 1.103,
        feature_share: float = 0.019947,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq, channels)
        check_at_least_one(members=members, iterations=iterations, tree_depth=tree_depth)
        import_extra("catboost", "classical")
        self.members = members
        self._options = {
            "objective": "MultiClass" if n_outputs > 2 else "Logloss",
            "boosting_type": "Plain",
            "bootstrap_type": "MVS",
            "eval_metric": "AUC",
            "use_best_model": False,
            "iterations": iterations,
            "depth": tree_depth,
            "learning_rate": learning_rate,
            "l2_leaf_reg": l2,
            "rsm": feature_share,
        }

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        classes = self.task.estimator_targets(train.shares)
        watched = None
        if val is not None and has_every_class(val):
            watched = (val.features, likeliest_class(val.shares))
        metric = "AUC:type=Mu" if self.n_outputs > 2 else "AUC"
        fitted = {}
        for member in range(self.members):
            trees = fit_trees(
                self._options | {"random_seed": seed() + member},
                train.features,
                classes,
                sample_weight=train.weights,
                eval_set=watched,
            )
            if watched:
                curve = np.round(trees.evals_result_["validation"][metric], 9)
                after_last_best = int(curve[::-1].argmax())
                trees.shrink(len(curve) - after_last_best)
            fitted[f"trees_{member}"] = dump_trees(trees)
        return fitted

    def restore(self) -> None:
        self._trees = [load_trees(self.fitted[f"trees_{member}"]) for member in range(self.members)]

    def estimate(self, features: np.ndarray) -> np.ndarray:
        members = [trees.predict_proba(features, thread_count=1) for trees in self._trees]
        mean = np.mean(members, axis=0)
        if self.n_outputs > 2:
            return class_logits(mean)
        return binary_logit(mean[:, 1])
