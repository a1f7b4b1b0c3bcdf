"""Losses for rare positives, computed from logits."""

import torch
import torch.nn.functional as F


def focal_loss(
    logits: torch.Tensor, target: torch.Tensor, gamma: float, weights: torch.Tensor
) -> torch.Tensor:
    """The mean focal loss of Lin et al., with weights for the labels 0 and 1.

    With `gamma` 0 and equal weights it is the binary cross-entropy.
    """
    positive = target.bool()
    right = torch.where(positive, logits.float(), -logits.float())
    # The power goes through the logarithm, whose gradient is finite where 1 - p is 0.
    focus = (gamma * F.logsigmoid(-right)).exp()
    return -(weights[positive.long()] * focus * F.logsigmoid(right)).mean()


def class_balanced_weights(counts: torch.Tensor, beta: float) -> torch.Tensor:
    """After Cui et al.: one over each class's effective number of samples, with a mean of 1."""
    weights = (1 - beta) / (1 - beta ** counts.double().clamp(min=1))
    return (weights / weights.mean()).float()
