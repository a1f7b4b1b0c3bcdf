"""A forest of scikit-learn's as plain arrays."""

from typing import Any

import numpy as np

from eeg_models.classical.base import Arrays
from eeg_models.classical.handcrafted import binary_logit, class_logits
from eeg_models.tasks import Task


def extra_trees(task: Task, n_trees: int, **options: Any) -> Any:
    """scikit-learn's extremely randomised trees for this task, not yet fitted."""
    from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor

    kinds = {"classifier": ExtraTreesClassifier, "regressor": ExtraTreesRegressor}
    return kinds[task.estimator_type](n_trees, **options)


def forest_arrays(forest: Any) -> Arrays:
    """All nodes of a fitted forest's trees in one table. Leaves point to themselves."""
    trees = [each.tree_ for each in forest.estimators_]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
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
    if shares.shape[1] == 1:
        fitted["values"] = shares
    elif shares.shape[1] > 2:
        fitted["class_shares"] = shares
    else:
        fitted["abnormal"] = shares[:, 1]
    return fitted


def _leaves(forest: Arrays, features: np.ndarray) -> np.ndarray:
    """`(sample, tree)`: the node at which each sample ends in each tree."""
    samples = np.arange(len(features))[:, None]
    nodes = np.tile(forest["roots"], (len(features), 1))
    # No path is longer than this, even in a damaged table.
    for _ in range(len(forest["children"])):
        goes_right = features[samples, forest["feature"][nodes]] > forest["threshold"][nodes]
        children = forest["children"][nodes, goes_right.astype(int)]
        if (children == nodes).all():
            break
        nodes = children
    return nodes


def forest_logits(forest: Arrays, features: np.ndarray) -> np.ndarray:
    """The `(sample, output)` logits of the trees' mean probabilities, or their mean value."""
    leaves = _leaves(forest, features)
    if "values" in forest:
        return forest["values"][leaves].mean(1)
    if "class_shares" in forest:
        return class_logits(forest["class_shares"][leaves].mean(1))
    return binary_logit(forest["abnormal"][leaves].mean(1))
