"""EEGNet's first block in training. Autograd's many small steps would take a fifth of the time."""

from dataclasses import dataclass, field

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.kernels.moments import tap_moments
from eeg_models.kernels.threads import in_parts
from eeg_models.operations.base import Gradients, Operation, as_rows, total
from eeg_models.operations.convolutions import Convolution, DepthwiseConvolution

_MIXING = Convolution((0, 0))


@dataclass
class FirstBlock(Operation):
    """As `layers.eegnet_encoder.EEGNetFirstBlock`, with no gradient for the input.

    It takes the input, the temporal weights, BatchNorm's two, and the spatial weights. An object
    serves for one call.

    Attributes:
        eps: What is added to the variance.
        count: How many outputs each temporal filter had in `forward`.
        mean: Their mean.
        variance: Their variance.
    """

    eps: float
    count: int = field(init=False)
    mean: np.ndarray = field(init=False)
    variance: np.ndarray = field(init=False)

    def plain(
        self,
        x: torch.Tensor,
        temporal: torch.Tensor,
        weight: torch.Tensor,
        bias: torch.Tensor,
        spatial: torch.Tensor,
    ) -> torch.Tensor:
        x = F.conv2d(x[:, None], temporal, padding=(0, temporal.shape[3] // 2))
        x = F.batch_norm(x, None, None, weight, bias, training=True, eps=self.eps)
        norms = torch.linalg.vector_norm(spatial, dim=2, keepdim=True)
        return F.conv2d(x, spatial / norms.clamp(min=1), groups=len(temporal))[:, :, 0]

    def forward(
        self,
        x: np.ndarray,
        temporal: np.ndarray,
        weight: np.ndarray,
        bias: np.ndarray,
        spatial: np.ndarray,
    ) -> np.ndarray:
        filters = temporal[:, 0, 0]
        depth = len(spatial) // len(filters)
        self._measure(as_rows(x), filters)
        gain = weight / np.sqrt(self.variance + self.eps)
        self._shift = (bias - gain * self.mean).repeat(depth)
        self._norms = np.sqrt(np.square(spatial[:, 0]).sum(1, keepdims=True))
        self._mixing = spatial[:, 0] / np.maximum(self._norms, 1)
        self._taps = (gain[:, None] * filters).astype(np.float32).repeat(depth, 0)[:, None]
        self._offsets = (self._shift * self._mixing.sum((1, 2))).astype(np.float32)
        self._mixed = _MIXING.forward(x, self._mixing, np.zeros_like(self._offsets))
        self._filtering = DepthwiseConvolution((filters.shape[1] // 2, filters.shape[1] // 2))
        return self._filtering.forward(self._mixed, self._taps, self._offsets)

    def _measure(self, rows: np.ndarray, filters: np.ndarray) -> None:
        """Find the statistics of the filters' outputs, and how they change with the filters."""
        n_taps = filters.shape[1]
        self.count = len(rows) * (rows.shape[1] + 1 - n_taps % 2)
        parts = in_parts(tap_moments, len(rows), rows, n_taps, work=rows.size * n_taps // 4)
        moments = total(parts) / self.count
        self._tap_means = moments[-1]
        self.mean = (filters * self._tap_means).sum(1)
        # Not by a matrix product, which would wake NumPy's threads beside torch's.
        products = np.einsum("fi,ij->fj", filters.astype(float), moments[:-1])
        self._covariances = products - self.mean[:, None] * self._tap_means
        self.variance = np.maximum((filters * self._covariances).sum(1), 0)

    def backward(
        self,
        gradient: np.ndarray,
        needed: tuple[bool, ...],
        x: np.ndarray,
        temporal: np.ndarray,
        weight: np.ndarray,
        bias: np.ndarray,
        spatial: np.ndarray,
    ) -> Gradients:
        inputs = (self._mixed, self._taps, self._offsets)
        of_mixed, of_taps, of_offsets = self._filtering.backward(gradient, (True,) * 3, *inputs)
        assert of_mixed is not None and of_taps is not None and of_offsets is not None
        inputs = (x, self._mixing, self._offsets)
        _, of_mixing, _ = _MIXING.backward(of_mixed, (False, True, False), *inputs)

        of_mixing = of_mixing + (of_offsets * self._shift)[:, None, None]
        along = (of_mixing * self._mixing).sum(1, keepdims=True) * (self._norms >= 1)
        of_spatial = (of_mixing - along * self._mixing) / np.maximum(self._norms, 1)

        filters = temporal[:, 0, 0]
        of_taps = of_taps.reshape(len(filters), -1, filters.shape[1]).sum(1)
        of_bias = (of_offsets * self._mixing.sum((1, 2))).reshape(len(filters), -1).sum(1)
        scale = 1 / np.sqrt(self.variance + self.eps)
        of_weight = ((of_taps * filters).sum(1) - of_bias * self.mean) * scale
        through_mean = of_bias[:, None] * self._tap_means
        through_variance = (of_weight * scale)[:, None] * self._covariances
        of_filters = (weight * scale)[:, None] * (of_taps - through_mean - through_variance)

        gradients = (of_filters[:, None, None], of_weight, of_bias, of_spatial[:, None])
        return None, *(each.astype(np.float32) for each in gradients)
