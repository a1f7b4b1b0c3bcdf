"""The commands. From Python, `auto`, `fit` and `crossval` make runs for `load_run`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eeg_runner.api import auto, crossval, embeddings, features, fit
    from eeg_runner.inference.screener import Screener, load_run
    from eeg_runner.runs.finished import Run
    from eeg_runner.tasks.result import Result

_MODULES = {
    "Result": "tasks.result",
    "Run": "runs.finished",
    "Screener": "inference.screener",
    "auto": "api",
    "crossval": "api",
    "embeddings": "api",
    "features": "api",
    "fit": "api",
    "load_run": "inference.screener",
}

__all__ = [
    "Result",
    "Run",
    "Screener",
    "auto",
    "crossval",
    "embeddings",
    "features",
    "fit",
    "load_run",
]


def __getattr__(name: str) -> Any:
    # On first use, so that `eeg --help` does not import torch.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
