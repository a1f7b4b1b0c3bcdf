"""The statistics of a signal from which those of any filter's output follow."""

import numpy as np
import torch

from eeg_models.acceleration.kernels.moments import tap_moments
from eeg_models.acceleration.kernels.threads import in_parts
from eeg_models.acceleration.operations.base import as_array, as_rows, total


def tap_statistics(
    x: torch.Tensor, n_taps: int, padding: tuple[int, int]
) -> tuple[int, torch.Tensor, torch.Tensor]:
    """How many samples each tap meets in the padded signals, their means, and their covariances."""
    rows = as_rows(as_array(x))
    count = len(rows) * (rows.shape[1] + sum(padding) - n_taps + 1)
    parts = in_parts(tap_moments, len(rows), rows, n_taps, *padding, work=rows.size * n_taps // 4)
    moments = total(parts) / count
    means = moments[-1]
    covariances = moments[:-1] - np.outer(means, means)
    return count, torch.from_numpy(means), torch.from_numpy(covariances)
