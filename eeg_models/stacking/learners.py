"""The meta-models. Their state is tensors and plain values, so it is stored without pickle."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedGroupKFold
from torch import nn

from eeg_metrics.extras import import_extra
from eeg_models.errors import ModelError


class Ann:
    """A perceptron with a softmax, and by default no hidden layer."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.state = state
        self._net = self._build(state["widths"])
        self._net.load_state_dict(state["weights"])

    @staticmethod
    def _build(widths: Sequence[int]) -> nn.Sequential:
        layers = [m for a, b in pairwise(widths) for m in (nn.Linear(a, b), nn.ReLU())]
        return nn.Sequential(*layers[:-1])

    @classmethod
    def fit(
        cls,
        x: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        hidden: Sequence[int],
        seed: int,
    ) -> "Ann":
        """Minimise the weighted cross-entropy, with a unit Gaussian prior on the weights."""
        # Each input on its own scale, or the prior would mute a histogram's rare, telling bins.
        centre, spread = x.mean(0), x.std(0)
        scale = np.maximum(spread, spread.max() / 20 or 1)
        inputs = torch.from_numpy(x - centre).div_(torch.from_numpy(scale)).float()
        shares, counts = (
            torch.tensor(v, dtype=torch.float32) for v in (np.c_[1 - labels, labels], weights)
        )
        widths = [x.shape[1], *hidden, 2]
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            net = cls._build(widths)
        optimizer = torch.optim.LBFGS(net.parameters(), max_iter=300, line_search_fn="strong_wolfe")

        def loss() -> torch.Tensor:
            optimizer.zero_grad()
            prior = sum(w.square().sum() for w in net.parameters() if w.ndim > 1)
            total = (
                counts @ F.cross_entropy(net(inputs), shares, reduction="none") + prior / 2
            ) / len(x)
            total.backward()
            return total

        optimizer.step(loss)
        return cls(
            {
                "widths": widths,
                "weights": dict(net.state_dict()),
                "centre": torch.tensor(centre),
                "scale": torch.tensor(scale),
            }
        )

    @torch.no_grad()
    def predict(self, x: np.ndarray) -> np.ndarray:
        """P(abnormal) of each row."""
        inputs = (torch.tensor(x) - self.state["centre"]) / self.state["scale"]
        return self._net(inputs.float()).double().softmax(1)[:, 1].numpy()

    def importance(self, x: np.ndarray) -> np.ndarray:
        """Each input's mean squared weight in the first layer."""
        return self.state["weights"]["0.weight"].square().mean(0).numpy()


def _deepest(booster: Any) -> int:
    """The depth of the deepest tree. XGBoost's dump indents each node by its depth."""
    return max(line.count("\t") for tree in booster.get_dump() for line in tree.splitlines())


class XGBoost:
    """Boosted trees with the settings of Zhu et al. They need the extra `classical`."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.state = state
        self._xgboost = import_extra("xgboost", "classical")
        self._trees = self._xgboost.Booster(model_file=bytearray(state["trees"].numpy()))

    @classmethod
    def fit(
        cls,
        x: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        patients: np.ndarray,
        trees: int,
        depths: Sequence[int],
        seed: int,
        bins: int,
    ) -> "XGBoost":
        """Choose the depth by the log loss over three folds of patients, then fit on all.

        A column is split at the borders of at most `bins` quantiles.
        """
        xgboost = import_extra("xgboost", "classical")
        settings = {
            "objective": "binary:logistic",
            "eta": 0.01,
            "subsample": 0.85,
            "colsample_bytree": 0.7,
            "max_bin": bins,
        }
        settings |= {"seed": seed, "nthread": torch.get_num_threads()}

        def train(rows: Any, depth: int) -> Any:
            data = xgboost.DMatrix(x[rows], labels[rows], weight=weights[rows])
            return xgboost.train(settings | {"max_depth": depth}, data, trees)

        def best_depth() -> int:
            predicted = {depth: np.empty(len(x)) for depth in depths}
            for kept, left in StratifiedGroupKFold(3).split(x, labels >= 0.5, patients):
                limited = True
                for depth in sorted(depths):
                    # Where no tree reached the last limit, a higher one gives the same trees.
                    if limited:
                        fitted = train(kept, depth)
                        limited = _deepest(fitted) == depth
                    predicted[depth][left] = fitted.inplace_predict(x[left])
            return min(
                depths, key=lambda d: log_loss(labels >= 0.5, predicted[d], sample_weight=weights)
            )

        if len(depths) > 1 and min(len(set(patients[(labels >= 0.5) == c])) for c in (0, 1)) < 3:
            raise ModelError("Choosing a depth needs three patients of each class: give one depth.")
        depth = best_depth() if len(depths) > 1 else depths[0]
        content = train(slice(None), depth).save_raw("ubj")
        return cls(
            {"depth": depth, "trees": torch.from_numpy(np.frombuffer(content, np.uint8).copy())}
        )

    def predict(self, x: np.ndarray) -> np.ndarray:
        """P(abnormal) of each row."""
        return np.asarray(self._trees.inplace_predict(x), float)

    def importance(self, x: np.ndarray) -> np.ndarray:
        """Each input's mean absolute SHAP value on these rows."""
        return np.abs(
            self._trees.predict(self._xgboost.DMatrix(x), pred_contribs=True)[:, :-1]
        ).mean(0)
