"""What a model's output depends on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from eeg_models.base import Batch, EEGModel
from eeg_models.classical.base import ClassicalModel

_DONORS_EACH = 5


@contextmanager
def _without_cudnn() -> Iterator[None]:
    """cuDNN has no backward pass for recurrent layers outside training."""
    # Not `cudnn.flags`, which resets all of cuDNN's other settings, TF32 among them.
    before, torch.backends.cudnn.enabled = torch.backends.cudnn.enabled, False
    try:
        yield
    finally:
        torch.backends.cudnn.enabled = before


def amplitude_gradients(
    model: EEGModel,
    x: torch.Tensor,
    bands: Sequence[tuple[float, float]],
    index: int | None = None,
) -> np.ndarray:
    """`(window, band, channel)`: how the model's log-odds move with a frequency's amplitude.

    After Schirrmeister et al., the phases stay as they are. A band is the mean of its frequencies.

    Args:
        model: In evaluation mode.
        x: Windows of one recording.
        bands: The lower and upper edge of each, in Hz.
        index: With three or more classes, the one whose log-odds against the rest are followed.
            With two, they are always those of the positive class.
    """
    x = x.clone().requires_grad_()
    with _without_cudnn():
        (gradient,) = torch.autograd.grad(model.log_odds(x, index).sum(), x)
    phases = torch.fft.rfft(x.detach().cpu()).sgn()
    by_frequency = (torch.fft.rfft(gradient.cpu()).conj() * phases).real
    hz = torch.fft.rfftfreq(x.shape[-1], 1 / model.sfreq)
    by_band = [by_frequency[..., (hz >= low) & (hz < high)].mean(-1) for low, high in bands]
    return np.stack(by_band, axis=1)


def saliency(model: EEGModel, batch: Batch, index: int) -> dict[str, np.ndarray]:
    """For each input, the size of the gradient of one class's log probability."""
    inputs = [batch[name].clone().requires_grad_() for name in model.inputs]
    with _without_cudnn():
        log_probability = model(*inputs).log_softmax(1)[:, index]
        gradients = torch.autograd.grad(log_probability.sum(), inputs)
    sizes = [gradient.abs().cpu().numpy() for gradient in gradients]
    return dict(zip(model.inputs, sizes, strict=True))


def permutation_importance(
    model: ClassicalModel,
    features: np.ndarray,
    donors: np.ndarray,
    groups: Mapping[str, np.ndarray],
) -> dict[str, float]:
    """How far the logits move, on average, when a group of features comes from other samples."""
    repeated = np.tile(features, (_DONORS_EACH, 1))
    logits = np.tile(model.estimate(features), (_DONORS_EACH, 1))
    drawn = np.random.default_rng(0).integers(len(donors), size=len(repeated))
    importance = {}
    for name, columns in groups.items():
        changed = repeated.copy()
        changed[:, columns] = donors[:, columns][drawn]
        importance[name] = float(np.abs(model.estimate(changed) - logits).mean())
    return importance
