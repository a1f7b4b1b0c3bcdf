"""Poziomska et al., Quantity versus Diversity: the two networks that pool probabilities."""

import torch
import torch.nn.functional as F

from eeg_models.bags import BagModel, Pooled


class MiNet(BagModel):
    """The paper's miNet: a bag's P(normal) is the geometric mean of its frames'."""

    def pool(self, frames: torch.Tensor, mask: torch.Tensor) -> Pooled:
        logits, count = self.head(frames)[..., 0].float(), mask.sum(1)
        # s = -log P(normal) is a mean of softplus, and the logit log(exp(s) - 1). Where those would
        # underflow, log(softplus(z)) is z and the logit is log(s).
        each = torch.where(logits < -15, logits, F.softplus(logits.clamp(min=-15)).log())
        log_s = each.masked_fill(~mask, -torch.inf).logsumexp(1) - count.log()
        s = log_s.clamp(min=-15).exp()
        logit = torch.where(log_s < -15, log_s, s + (-torch.expm1(-s)).log())
        return Pooled(logit, (frames * mask[..., None]).sum(1) / count[:, None], logits)


class SiNet(MiNet):
    """The paper's siNet: it predicts like `MiNet`, but trains on single frames."""

    inputs = ("frames",)
