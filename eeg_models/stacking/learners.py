"""The meta-models. Their state is tensors and plain values, so it is stored without pickle."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from threadpoolctl import threadpool_limits
from torch import nn

from eeg_metrics.extras import import_extra
from eeg_models.errors import ModelError

_DEPTH_FOLDS = 3


class Ann:
    """A perceptron with a softmax, and by default no hidden layer."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.state = state
        self._net = self._build(state["widths"])
        self._net.load_state_dict(state["weights"])

    @staticmethod
    def _build(widths: Sequence[int]) -> nn.Sequential:
        layers: list[nn.Module] = []
        for n_inputs, n_outputs in pairwise(widths):
            if layers:
                layers.append(nn.ReLU())
            layers.append(nn.Linear(n_inputs, n_outputs))
        return nn.Sequential(*layers)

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
        centre = x.mean(0)
        spread = x.std(0)
        least_scale = spread.max() / 20 or 1
        scale = np.maximum(spread, least_scale)
        inputs = torch.from_numpy(x - centre).div_(torch.from_numpy(scale)).float()
        targets = torch.tensor(np.column_stack([1 - labels, labels]), dtype=torch.float32)
        row_weights = torch.tensor(weights, dtype=torch.float32)
        widths = [x.shape[1], *hidden, 2]
        with torch.random.fork_rng([]):
            torch.manual_seed(seed)
            net = cls._build(widths)
        optimizer = torch.optim.LBFGS(net.parameters(), max_iter=300, line_search_fn="strong_wolfe")

        def loss() -> torch.Tensor:
            optimizer.zero_grad()
            prior = sum(matrix.square().sum() for matrix in net.parameters() if matrix.ndim > 1)
            row_losses = F.cross_entropy(net(inputs), targets, reduction="none")
            total = (row_weights @ row_losses + prior / 2) / len(x)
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


def _threads() -> int:
    """How many threads XGBoost may use.

    On macOS, it and torch each load an OpenMP runtime of their own, and threads that one starts
    crash or hang in the other. Torch is safe since it is imported first, and XGBoost starts none.
    """
    return 1 if sys.platform == "darwin" else torch.get_num_threads()


@contextmanager
def _within_threads() -> Iterator[None]:
    """On macOS, limit OpenMP itself, since XGBoost's own setting does not reach all its work."""
    import_extra("xgboost", "classical")  # Only a runtime that is loaded can be limited.
    with threadpool_limits(1, user_api="openmp") if sys.platform == "darwin" else nullcontext():
        yield


class XGBoost:
    """Boosted trees with the settings of Zhu et al. They need the extra `classical`."""

    @_within_threads()
    def __init__(self, state: dict[str, Any]) -> None:
        self.state = state
        self._xgboost = import_extra("xgboost", "classical")
        self._trees = self._xgboost.Booster(model_file=bytearray(state["trees"].numpy()))
        self._trees.set_param("nthread", _threads())

    @classmethod
    @_within_threads()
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
        from sklearn.metrics import log_loss
        from sklearn.model_selection import StratifiedGroupKFold

        xgboost = import_extra("xgboost", "classical")
        settings = {
            "objective": "binary:logistic",
            "eta": 0.01,
            "subsample": 0.85,
            "colsample_bytree": 0.7,
            "max_bin": bins,
            "seed": seed,
            "nthread": _threads(),
        }
        abnormal = labels >= 0.5

        def train(rows: Any, depth: int) -> Any:
            data = xgboost.DMatrix(x[rows], labels[rows], weight=weights[rows], nthread=_threads())
            return xgboost.train(settings | {"max_depth": depth}, data, trees)

        def best_depth() -> int:

            predicted = {depth: np.empty(len(x)) for depth in depths}
            folds = StratifiedGroupKFold(_DEPTH_FOLDS).split(x, abnormal, patients)
            for training, held_out in folds:
                reached_limit = True
                for depth in sorted(depths):
                    # Where no tree reached the last limit, a higher one gives the same trees.
                    if reached_limit:
                        fitted = train(training, depth)
                        reached_limit = _deepest(fitted) == depth
                    predicted[depth][held_out] = fitted.inplace_predict(x[held_out])
            losses = {
                depth: log_loss(abnormal, predicted[depth], sample_weight=weights)
                for depth in depths
            }
            return min(depths, key=lambda depth: losses[depth])

        depth = depths[0]
        if len(depths) > 1:
            fewest_patients = min(len(set(patients[abnormal])), len(set(patients[~abnormal])))
            if fewest_patients < _DEPTH_FOLDS:
                raise ModelError(
                    "Choosing a depth needs three patients of each class: give one depth."
                )
            depth = best_depth()
        content = train(slice(None), depth).save_raw("ubj")
        return cls(
            {"depth": depth, "trees": torch.from_numpy(np.frombuffer(content, np.uint8).copy())}
        )

    @_within_threads()
    def predict(self, x: np.ndarray) -> np.ndarray:
        """P(abnormal) of each row."""
        return np.asarray(self._trees.inplace_predict(x), float)

    @_within_threads()
    def importance(self, x: np.ndarray) -> np.ndarray:
        """Each input's mean absolute SHAP value on these rows."""
        data = self._xgboost.DMatrix(x, nthread=_threads())
        contributions = self._trees.predict(data, pred_contribs=True)
        return np.abs(contributions[:, :-1]).mean(0)  # The last column is the bias.
