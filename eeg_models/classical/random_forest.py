"""The RF of Poziomska et al., with the settings of Gemein et al."""

from collections.abc import Sequence

import numpy as np
import torch
from sklearn.ensemble import RandomForestClassifier

from eeg_models.classical.base import Arrays, Samples, seed
from eeg_models.classical.handcrafted import (
    HandcraftedModel,
    binary_logit,
    class_logits,
    training_classes,
)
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
        forest = RandomForestClassifier(
            **self._options,
            criterion="entropy",
            bootstrap=False,
            random_state=seed(),
            n_jobs=torch.get_num_threads(),
        )
        forest.fit(train.features, training_classes(train), train.weights)
        trees = [each.tree_ for each in forest.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        # All trees' nodes in one table. Leaves point to themselves.
        children = []
        for root, tree in zip(roots, trees, strict=True):
            own = np.c_[tree.children_left, tree.children_right]
            itself = np.arange(tree.node_count)[:, None]
            children.append(root + np.where(own < 0, itself, own))
        fitted = {
            "roots": roots,
            "children": np.concatenate(children).astype(np.int32),
            "feature": np.concatenate([tree.feature.clip(0) for tree in trees]).astype(np.int32),
            "threshold": np.concatenate([tree.threshold for tree in trees]),
        }
        shares = np.concatenate([tree.value[:, 0] for tree in trees])
        if self.n_outputs > 2:
            fitted["class_shares"] = shares
        else:
            fitted["abnormal"] = shares[:, 1]
        return fitted

    def _leaves(self, features: np.ndarray) -> np.ndarray:
        """`(sample, tree)`: the node at which each sample ends in each tree."""
        forest = self.fitted
        samples = np.arange(len(features))[:, None]
        nodes = np.tile(forest["roots"], (len(features), 1))
        for _ in range(self._options["max_depth"]):
            goes_right = features[samples, forest["feature"][nodes]] > forest["threshold"][nodes]
            children = forest["children"][nodes, goes_right.astype(int)]
            if (children == nodes).all():
                break
            nodes = children
        return nodes

    def estimate(self, features: np.ndarray) -> np.ndarray:
        leaves = self._leaves(features)
        if self.n_outputs > 2:
            return class_logits(self.fitted["class_shares"][leaves].mean(1))
        return binary_logit(self.fitted["abnormal"][leaves].mean(1))
