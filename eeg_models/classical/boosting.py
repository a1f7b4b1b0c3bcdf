"""CatBoost's trees, to and from the bytes of its own format."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eeg_metrics.extras import import_extra
from eeg_models.errors import ModelError


def fit_trees(options: dict[str, Any], *data: np.ndarray, **more: Any) -> Any:
    """A fitted classifier, which prints and writes nothing."""
    catboost = import_extra("catboost", "classical")
    quiet = {"thread_count": torch.get_num_threads(), "allow_writing_files": False, "silent": True}
    try:
        return catboost.CatBoostClassifier(**options, **quiet).fit(*data, **more)
    except catboost.CatBoostError as error:
        raise ModelError(f"CatBoost could not be fitted: {error}") from None


def dump_trees(trees: Any) -> np.ndarray:
    """A classifier as bytes."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "trees.cbm")
        trees.save_model(str(file))
        return np.fromfile(file, np.uint8)


def load_trees(content: np.ndarray) -> Any:
    """The classifier whose bytes `dump_trees` gave."""
    catboost = import_extra("catboost", "classical")
    return catboost.CatBoostClassifier().load_model(blob=content.tobytes())
