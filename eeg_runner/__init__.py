"""The commands, and what they store. In Python, `load_run` applies a trained run."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eeg_runner.inference.screener import Result, Screener, load_run

__all__ = ["Result", "Screener", "load_run"]


def __getattr__(name: str) -> Any:
    # On first use, so that `eeg --help` does not import torch.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("eeg_runner.inference.screener"), name)
