"""Statistics over those channels that have a signal.

`values` are `(batch, channel, ..., feature)`, and `used` is the same without the features.
"""

import torch

# A channel is ignored in a window of which this share is blank.
_MAX_BLANK = 0.1


def has_signal(x: torch.Tensor) -> torch.Tensor:
    """Whether each row of `(..., time)` has a signal. What is missing or dead is exactly zero."""
    return x.count_nonzero(-1) > (1 - _MAX_BLANK) * x.shape[-1]


def mean_over(values: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The mean over the used channels, or 0 without any."""
    return (values * used[..., None]).sum(1) / used.sum(1)[..., None].clamp(min=1)


def median_over(values: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The lower median over the used channels, or 0 without any."""
    n_used = used.sum(1, keepdim=True)[..., None]
    ordered = values.masked_fill(~used[..., None], torch.inf).sort(1).values
    middle = ((n_used - 1).clamp(min=0) // 2).expand_as(values[:, :1])
    return ordered.gather(1, middle).masked_fill(n_used == 0, 0)[:, 0]


def log_mean_odds(logits: torch.Tensor, used: torch.Tensor) -> torch.Tensor:
    """The logarithm of the used channels' mean odds. The others' logits must be far below."""
    return logits.logsumexp(1) - used.sum(1)[..., None].clamp(min=1).log()
