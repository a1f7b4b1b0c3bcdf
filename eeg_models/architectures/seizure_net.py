"""This project's seizure detector: a small network that judges every channel alike."""

import torch
from torch import nn

from eeg_metrics.electrodes import ABSENT
from eeg_models.base import Batch, EEGModel
from eeg_models.errors import ModelError, check_at_least_one, checked_length
from eeg_models.layers.channel_encoders import RhythmEncoder, WaveformEncoder, mean_over
from eeg_models.layers.quick import Dropout

# A channel is ignored in a window of which this share is blank.
_MOST_BLANK = 0.1


def has_signal(x: torch.Tensor) -> torch.Tensor:
    """Whether each `(batch, channel)` has a signal. What is missing or dead is exactly zero."""
    return x.count_nonzero(-1) > (1 - _MOST_BLANK) * x.shape[-1]


class SeizureNet(EEGModel):
    """Two branches that all channels share, one on fixed features and one on the waveform.

    It takes microvolts, and any number of channels in any order. Blank ones are ignored.

    Args:
        width: Units in each of the two hidden layers on the fixed features.
        drop_prob: Dropout before each branch's last layer.
        by_channel: Give a logit for each channel, of which the highest is the whole head's, and
            not one for each class. Null means whenever there are as many outputs as channels.
    """

    tied_to_channels = False

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 512,
        n_outputs: int = 18,
        sfreq: float = 128.0,
        width: int = 128,
        drop_prob: float = 0.3,
        by_channel: bool | None = None,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(width=width)
        checked_length("SeizureNet", WaveformEncoder.length_after, n_times, sfreq)
        self.by_channel = n_outputs == n_chans if by_channel is None else by_channel
        if self.by_channel and n_outputs != n_chans:
            raise ModelError(f"by_channel needs {n_chans} outputs, and there are {n_outputs}.")
        self.rhythms = RhythmEncoder(n_times, sfreq, width)
        self.waveforms = WaveformEncoder(hop=round(sfreq))
        self.dropout = Dropout(drop_prob)
        n_logits = 1 if self.by_channel else n_outputs
        self.head = nn.ModuleDict(
            {
                "rhythms": nn.Linear(width, n_logits),
                "waveforms": nn.Linear(WaveformEncoder.size, n_logits),
            }
        )

    def features(self, x: torch.Tensor) -> torch.Tensor:
        used = has_signal(x)
        return torch.cat([mean_over(self.rhythms(x, used), used), self.waveforms(x, used)], -1)

    def _by_branch(self, x: torch.Tensor, waveforms: torch.Tensor) -> list[torch.Tensor]:
        """Each branch's logits, from its own form of the signal. Rhythms give the channels'."""
        used = has_signal(x)
        evidence = self.head["rhythms"](self.dropout(self.rhythms(x, used))).float()
        evidence = evidence.masked_fill(~used[..., None], ABSENT)
        # The logarithm of the mean odds, which does not grow with the number of channels.
        of_rhythms = evidence.logsumexp(1) - used.sum(1, keepdim=True).clamp(min=1).log()
        of_waveforms = self.head["waveforms"](self.dropout(self.waveforms(waveforms, used))).float()
        if not self.by_channel:
            is_blank = ~used.any(1, keepdim=True)
            return [each.masked_fill(is_blank, 0) for each in (of_rhythms, of_waveforms)]
        below_strongest = evidence[..., 0] - evidence.amax(1)
        branches = (of_rhythms + below_strongest, of_waveforms + below_strongest.detach())
        return [each.masked_fill(~used, ABSENT) for each in branches]

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.stack(self._by_branch(x, x)).mean(0)

    def training_logits(self, batch: Batch) -> list[torch.Tensor]:
        """Each branch learns alone. Together, one would lean on the other and share its faults.

        The fixed features raise fewer false alarms after distortions; the convolutions do worse.
        """
        return self._by_branch(batch["x"], batch.get("undistorted_x", batch["x"]))
