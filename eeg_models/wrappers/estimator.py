"""A scikit-learn estimator or pipeline as a model."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import torch

from eeg_metrics.extras import MissingExtraError, import_extra
from eeg_models.classical.base import Arrays, ClassicalModel, Samples
from eeg_models.classical.handcrafted import channel_names
from eeg_models.errors import ModelError

# For each choice of features, the input of a DataModule that holds them.
_INPUTS = {"band_powers": "band_powers", "covariances": "covariances", "windows": "x"}


class Estimator(ClassicalModel):
    """Any scikit-learn classifier or regressor. Storing it needs the extra `classical`.

    Its samples are the DataModule's: windows, or with `BandFeatureDataModule` whole recordings.

    Args:
        estimator: The estimator, of which each training fits a clone. Null means standardising,
            and then a logistic or a ridge regression.
        features: Its `X`. `band_powers` is `(sample, channel * band)`, in log10 µV².
            `covariances` is `(sample, channel, channel)`, and `windows` `(sample, channel, time)`.
        description: In a run's settings, what stands for an estimator that was given from Python.
        channels: The input's channels, by which explanations name the features.
    """

    def __init__(
        self,
        n_chans: int = 19,
        n_times: int = 600,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        estimator: Any = None,
        features: Literal["band_powers", "covariances", "windows"] = "band_powers",
        description: str | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.hparams["estimator"] = None  # A checkpoint holds plain values only.
        if features not in _INPUTS:
            raise ModelError(f"features is {features!r}, but must be one of {', '.join(_INPUTS)}.")
        if estimator is not None and not is_estimator(estimator):
            raise ModelError("estimator must be one of scikit-learn's kind, with a `fit`.")
        self.inputs = (_INPUTS[features],)
        self.channels = channel_names(channels, n_chans)
        self.estimator = estimator
        self.description = description
        self._is_flat = features == "band_powers"
        self._fitted_estimator: Any = None
        self._stored = b""

    def _unfitted(self) -> Any:
        from sklearn.base import clone
        from sklearn.linear_model import LogisticRegression, RidgeCV
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        if self.estimator is not None:
            return clone(self.estimator)
        if self.description or not self._is_flat:
            raise ModelError(
                "There is no estimator to fit. One that was given from Python, as `model=`, must "
                "be given so again."
            )
        linear = {
            "classifier": LogisticRegression(max_iter=2000),
            "regressor": RidgeCV(np.logspace(-1, 5, 25)),
        }
        return make_pipeline(StandardScaler(), linear[self.task.estimator_type])

    def adapt_to_task(self) -> None:
        from sklearn.base import is_classifier, is_regressor

        if not hasattr(_last_step(self.estimator), "__sklearn_tags__"):
            return
        kinds = {"classifier": is_classifier, "regressor": is_regressor}
        needed = self.task.estimator_type
        for kind, is_kind in kinds.items():
            if kind != needed and is_kind(self.estimator):
                raise ModelError(
                    f"{self.display_name()} is a {kind}, and these labels need a {needed}. "
                    "The labels are classes, unless --data.target names a number to predict."
                )

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit":
            self._unfitted()  # So that its lack is noticed before the features are gathered.

    def display_name(self) -> str:
        known = self.estimator if self.estimator is not None else self._fitted_estimator
        if known is None and self.description is None and self._is_flat:
            known = self._unfitted()
        return super().display_name() if known is None else type(_last_step(known)).__name__

    def summarise(self, *inputs: torch.Tensor) -> torch.Tensor:
        return inputs[0].flatten(1)

    def _as_x(self, features: np.ndarray) -> np.ndarray:
        x = features.astype(float)
        return x if self._is_flat else x.reshape(len(x), self.n_chans, -1)

    def fit_transform(self, summaries: np.ndarray) -> None:
        self.fitted["n_features"] = np.array(summaries.shape[1])

    def feature_groups(self) -> dict[str, dict[str, np.ndarray]]:
        if self.inputs == ("covariances",):  # With a part of it replaced, a matrix would be none.
            return {}
        columns = np.arange(int(self.fitted["n_features"])).reshape(self.n_chans, -1)
        return {"channel_power": dict(zip(self.channels, columns, strict=True))}

    def fit_estimator(self, train: Samples, val: Samples | None) -> Arrays:
        estimator = self._unfitted()
        y = self.task.to_own_unit(self.task.estimator_targets(train.shares))
        estimator.fit(self._as_x(train.features), y, **_weighted(estimator, train.weights))
        self._fitted_estimator = estimator
        self._stored = _dumps(estimator)
        return {"skops": np.frombuffer(self._stored, np.uint8)}

    def restore(self) -> None:
        stored = self.fitted["skops"].tobytes()
        if self._fitted_estimator is None or stored != self._stored:
            self._fitted_estimator = _loads(stored, self.allowed)
            self._stored = stored

    def estimate(self, features: np.ndarray) -> np.ndarray:
        outputs = self.task.estimator_outputs(self._fitted_estimator, self._as_x(features))
        return self.task.from_own_unit(outputs)


def is_estimator(thing: object) -> bool:
    """Whether this object, or this class's objects, follow scikit-learn's interface."""
    return hasattr(thing, "fit") and hasattr(thing, "get_params")


def _last_step(estimator: Any) -> Any:
    """The estimator itself, or that with which a pipeline ends."""
    return _last_step(estimator.steps[-1][1]) if hasattr(estimator, "steps") else estimator


def _weighted(estimator: Any, weights: np.ndarray) -> dict[str, np.ndarray]:
    """The argument of `fit` that gives the samples these weights, if they differ."""
    from sklearn.utils.validation import has_fit_parameter

    if np.allclose(weights, weights[0]):
        return {}
    prefix = ""
    while hasattr(estimator, "steps"):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    if has_fit_parameter(estimator, "sample_weight"):
        return {f"{prefix}sample_weight": weights}
    name = type(estimator).__name__
    warnings.warn(f"{name} takes no sample_weight, so class_weights has no effect.", stacklevel=1)
    return {}


def _dumps(estimator: Any) -> bytes:
    """The fitted estimator without a pickle, or nothing if it cannot be stored so."""
    try:
        return import_extra("skops.io", "classical").dumps(estimator)
    except Exception as error:  # skops raises all kinds for what it does not know.
        cause = str(error) if isinstance(error, MissingExtraError) else f"skops says: {error}"
        message = f"The run is scored, but cannot be applied to other recordings later. {cause}"
        warnings.warn(message, stacklevel=1)
        return b""


def _loads(stored: bytes, allowed: Sequence[str]) -> Any:
    """The estimator, if all that skops does not trust in it lies within the allowed modules."""
    if not stored:
        raise ModelError("The estimator could not be stored when it was trained. Train it again.")
    skops = import_extra("skops.io", "classical")
    try:
        names = skops.get_untrusted_types(data=stored)
        refused = [name for name in names if not _is_allowed(name, allowed)]
        if not refused:
            return skops.loads(stored, trusted=names)
    except Exception as error:  # Of a damaged file, or of a class that is gone.
        raise ModelError(
            f"The stored estimator cannot be rebuilt: {error}. Its classes and functions must be "
            "importable under their names, which a lambda is not."
        ) from None
    modules = sorted({name.partition(".")[0] for name in refused})
    raise ModelError(
        f"The stored estimator holds {', '.join(refused)}, which was not loaded, since a stored "
        f"run may not choose code to run. If you trust it, add --allow {' --allow '.join(modules)}."
    )


def _is_allowed(name: str, allowed: Sequence[str]) -> bool:
    return any(name == each or name.startswith(f"{each}.") for each in allowed)
