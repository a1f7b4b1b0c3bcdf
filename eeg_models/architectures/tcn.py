"""Bai et al.'s temporal convolutional network, as Gemein et al. apply it to EEG pathology."""

import torch
from torch import nn
from torch.nn.utils.parametrizations import weight_norm

from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.basic import ConvMethod


class _Residual(nn.Module):
    def __init__(
        self, in_maps: int, maps: int, kernel: int, dilation: int, drop_prob: float
    ) -> None:
        super().__init__()
        self.body = nn.Sequential()
        for width in (in_maps, maps):
            convolution = weight_norm(nn.Conv1d(width, maps, kernel, dilation=dilation))
            self.body.extend([convolution, nn.ReLU(), nn.Dropout1d(drop_prob)])
        self.shortcut: nn.Module = nn.Identity()
        if in_maps != maps:
            self.shortcut = nn.Conv1d(in_maps, maps, 1)
            nn.init.normal_(self.shortcut.weight, std=0.01)
        self.activation = nn.ReLU()

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        out = self.body(x)
        return self.activation(out + self.shortcut(x[..., -out.shape[-1] :]))


class TCN(EEGModel):
    """Residual blocks of causal convolutions whose dilation doubles.

    Only the steps that have seen a whole receptive field are averaged, so nothing is padded.

    Args:
        n_blocks: Residual blocks.
        n_filters: Maps in each.
        kernel_length: Their kernels.
        drop_prob: Dropout of whole maps after each convolution.
        conv_method: How `accelerate` computes its convolutions. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 21,
        n_times: int = 6000,
        n_outputs: int = 2,
        sfreq: float = 100.0,
        n_blocks: int = 5,
        n_filters: int = 55,
        kernel_length: int = 16,
        drop_prob: float = 0.05270154233150525,
        conv_method: ConvMethod = "auto",
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(n_blocks=n_blocks, n_filters=n_filters, kernel_length=kernel_length)
        used_up = 2 * (kernel_length - 1) * (2**n_blocks - 1)
        checked_length("TCN", lambda length: length - used_up, n_times, sfreq)
        self.blocks = nn.Sequential()
        for block in range(n_blocks):
            in_maps = n_chans if block == 0 else n_filters
            dilation = 2**block
            self.blocks.append(_Residual(in_maps, n_filters, kernel_length, dilation, drop_prob))
        self.head = nn.Linear(n_filters, n_outputs)

    def features(self, x: torch.Tensor) -> torch.Tensor:
        return self.blocks(x).mean(-1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(x))
