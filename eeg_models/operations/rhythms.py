"""`RhythmFeatures` through its kernels, which give no gradient."""

import numpy as np
import torch

from eeg_models.kernels.rhythms import in_frequency, in_time
from eeg_models.kernels.threads import in_parts
from eeg_models.layers.rhythm_features import RhythmFeatures
from eeg_models.operations.base import as_array, as_rows, empty


def rhythm_features(layer: RhythmFeatures, x: torch.Tensor) -> torch.Tensor:
    """What the layer gives for `(..., time)`."""
    rows = as_rows(as_array(x))
    features = empty(len(rows), layer.size)
    tapered, centred = empty(*rows.shape), empty(len(rows), 2, layer.padded)
    arguments = (rows, as_array(layer.taper), layer.slope_gain, tapered, centred, features)
    in_parts(in_time, len(rows), *arguments, work=4 * rows.size)

    spectra = [_fft(tapered), _fft(centred)]
    in_band = as_array(layer.bands) > 0
    starts = in_band.argmax(0)
    bands = np.stack([starts, starts + in_band.sum(0)], 1)
    tables = map(as_array, (layer.whitening, layer.to_slope, layer.cosines))
    in_parts(in_frequency, len(rows), *spectra, bands, *tables, features, work=8 * rows.size)
    return torch.from_numpy(features).view(*x.shape[:-1], -1)


def _fft(x: np.ndarray) -> np.ndarray:
    """With real and imaginary parts in turn."""
    return as_array(torch.fft.rfft(torch.from_numpy(x))).view(np.float32)
