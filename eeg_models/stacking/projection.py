"""Principal components of a first stage's features, for rows too wide for boosted trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

# The leading components are settled long before all windows are seen.
_MAX_WINDOWS = 5000


class Projection:
    """One linear map for the windows at every position. Its state is tensors."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.state = state

    @classmethod
    def fit(cls, recordings: Sequence[np.ndarray], components: int, seed: int) -> "Projection":
        """Find the components in a random draw from `(window, feature)` recordings."""
        from sklearn.decomposition import PCA

        windows = [window for recording in recordings for window in recording]
        drawn = np.random.default_rng(seed).permutation(len(windows))[:_MAX_WINDOWS]
        sample = np.array([windows[index] for index in drawn], np.float32)
        count = min(components, *sample.shape)
        pca = PCA(count, copy=False, svd_solver="randomized", random_state=seed).fit(sample)
        return cls({"centre": torch.tensor(pca.mean_), "axes": torch.tensor(pca.components_)})

    def apply(self, windows: np.ndarray) -> np.ndarray:
        """`(window, feature)` as `(window, component)`."""
        return (windows - self.state["centre"].numpy()) @ self.state["axes"].numpy().T
