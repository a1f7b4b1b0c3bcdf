"""Poziomska et al., Quantity versus Diversity: the two networks that pool probabilities."""

import torch
import torch.nn.functional as F

from eeg_models.bags import BagModel, Pooled

# Below this, log(softplus(z)) equals z in float32, and computing it would underflow.
_LINEAR_BELOW = -15


def _mean_over_frames(values: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """From `(bag, frame, value)`, each bag's mean over its real frames."""
    return (values * mask[..., None]).sum(1) / mask.sum(1)[:, None]


def _abnormal_logit(frame_logits: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """Each bag's logit, if its P(normal) is the geometric mean of its frames'.

    The surprise s = -log P(normal) is then the mean of the frames' softplus, and the logit is
    log(exp(s) - 1). For a tiny s that is log(s).
    """
    of_frames = F.softplus(frame_logits.clamp(min=_LINEAR_BELOW)).log()
    of_frames = torch.where(frame_logits < _LINEAR_BELOW, frame_logits, of_frames)
    log_surprise = of_frames.masked_fill(~mask, -torch.inf).logsumexp(1) - mask.sum(1).log()
    surprise = log_surprise.clamp(min=_LINEAR_BELOW).exp()
    logit = surprise + (-torch.expm1(-surprise)).log()
    return torch.where(log_surprise < _LINEAR_BELOW, log_surprise, logit)


class MiNet(BagModel):
    """The paper's miNet: a bag's P(normal) is the geometric mean of its frames'.

    Among three or more classes none stands for normal, so each gets the geometric mean of its
    probabilities, scaled to a sum of 1. A number is the frames' mean. The paper has two classes
    only.
    """

    def pool(self, frames: torch.Tensor, mask: torch.Tensor) -> Pooled:
        frame_logits = self.head(frames).float()
        if self.n_outputs > 2 or not self.task.scorer.has_threshold:
            # The softmax of the mean logits is that scaled geometric mean.
            logits = _mean_over_frames(frame_logits, mask)
        else:
            logits = _abnormal_logit(frame_logits[..., 0], mask)[:, None]
        return Pooled(logits, _mean_over_frames(frames, mask), frame_logits)


class SiNet(MiNet):
    """The paper's siNet: it predicts like `MiNet`, but trains on single frames."""

    inputs = ("frames",)
