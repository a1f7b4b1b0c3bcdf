"""What a model's output depends on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import torch
import torch.nn.functional as F

from eeg_models.bags import BagModel
from eeg_models.base import Batch, EEGModel
from eeg_models.classical.base import ClassicalModel


@contextmanager
def _without_cudnn() -> Iterator[None]:
    """cuDNN has no backward pass for recurrent layers outside training."""
    # Not `cudnn.flags`, which resets all of cuDNN's other settings, TF32 among them.
    before, torch.backends.cudnn.enabled = torch.backends.cudnn.enabled, False
    try:
        yield
    finally:
        torch.backends.cudnn.enabled = before


def _abnormal(model: EEGModel, x: torch.Tensor) -> torch.Tensor:
    """Each window's logit of abnormal, or for a bag its logit times its frames."""
    if isinstance(model, BagModel):
        return model.whole(x).logit * len(x)
    logits = model(x)
    if model.task.scorer.name == "electrode_labels":
        return logits.logsumexp(1)
    return F.pad(logits, (2 - logits.shape[1], 0)).diff()


def amplitude_gradients(
    model: EEGModel, x: torch.Tensor, bands: Sequence[tuple[float, float]]
) -> np.ndarray:
    """`(window, band, channel)`: how the logit of abnormal moves with a frequency's amplitude.

    After Schirrmeister et al., the phases stay as they are. A band is the mean of its frequencies.
    """
    x = x.clone().requires_grad_()
    with _without_cudnn():
        (gradient,) = torch.autograd.grad(_abnormal(model, x).sum(), x)
    along = (torch.fft.rfft(gradient.cpu()).conj() * torch.fft.rfft(x.detach().cpu()).sgn()).real
    hz = torch.fft.rfftfreq(x.shape[-1], 1 / model.sfreq)
    return np.stack([along[..., (hz >= low) & (hz < high)].mean(-1) for low, high in bands], 1)


def saliency(model: EEGModel, batch: Batch, index: int) -> dict[str, np.ndarray]:
    """For each input, the size of the gradient of one class's log probability."""
    inputs = [batch[name].clone().requires_grad_() for name in model.inputs]
    with _without_cudnn():
        gradients = torch.autograd.grad(model(*inputs).log_softmax(1)[:, index].sum(), inputs)
    return {name: g.abs().cpu().numpy() for name, g in zip(model.inputs, gradients, strict=True)}


def permutation_importance(
    model: ClassicalModel,
    features: np.ndarray,
    donors: np.ndarray,
    groups: Mapping[str, np.ndarray],
) -> dict[str, float]:
    """How far the logits move, on average, when a group of features comes from other samples."""
    repeated, logits = np.tile(features, (5, 1)), np.tile(model.estimate(features), (5, 1))
    drawn, found = np.random.default_rng(0).integers(len(donors), size=len(repeated)), {}
    for name, columns in groups.items():
        changed = repeated.copy()
        changed[:, columns] = donors[:, columns][drawn]
        found[name] = float(np.abs(model.estimate(changed) - logits).mean())
    return found
