"""Bhatti et al., Comparative Analysis of Deep Learning Approaches for Harmful Brain Activity."""

from collections.abc import Sequence

import torch
from torch import nn

from eeg_models.architectures.eegnet import eegnet_encoder, encoded_length
from eeg_models.base import EEGModel
from eeg_models.errors import check_at_least_one, checked_length
from eeg_models.layers.bin_means import BinMeans
from eeg_models.layers.image_encoder import ImageEncoder, Spectrogram, check_spectrograms
from eeg_models.layers.initialise import xavier


class FusionNet(EEGModel):
    """EEGNet on the waveform and an image network on the spectrograms, joined in the last layer.

    Args:
        backbone: The image network's name in timm.
        pretrained: True for its weights from the hub; a file, folder or repository; or false.
        spectrograms: Which it reads.
        image_size: Height and width to which they are resized, together.
        n_filters: EEGNet's temporal filters.
        depth: Its spatial filters for each of those.
        n_maps: Its maps after the separable convolution.
        kernel_length: Samples in its temporal filters.
        time_bins: The stretches of the window over which its maps are averaged.
        drop_prob: Dropout inside EEGNet and before the last layer.
    """

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 10_000,
        n_outputs: int = 6,
        sfreq: float = 200.0,
        backbone: str = "tiny_vit_5m_224",
        pretrained: bool | str = True,
        spectrograms: Sequence[Spectrogram] = ("spec_lr", "spec_hr"),
        image_size: Sequence[int] = (224, 224),
        n_filters: int = 8,
        depth: int = 2,
        n_maps: int = 32,
        kernel_length: int = 100,
        time_bins: int = 5,
        drop_prob: float = 0.2,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        check_at_least_one(
            n_filters=n_filters,
            depth=depth,
            n_maps=n_maps,
            kernel_length=kernel_length,
            time_bins=time_bins,
        )
        self.inputs = ("x", *check_spectrograms(spectrograms))
        encoder = eegnet_encoder(
            n_chans, n_filters, depth, n_maps, kernel_length, drop_prob, batch_norm_momentum=0.1
        )
        checked_length("FusionNet", lambda n: encoded_length(n, kernel_length), n_times, sfreq)
        self.waveform = nn.Sequential(encoder, BinMeans(time_bins), nn.Flatten())
        xavier(self.waveform)
        self.image = ImageEncoder(backbone, pretrained, image_size)
        width = n_maps * time_bins + self.image.n_features
        self.head = nn.Sequential(nn.Dropout(drop_prob), nn.Linear(width, n_outputs))

    def features(self, *inputs: torch.Tensor) -> torch.Tensor:
        x, *spectrograms = inputs
        return torch.cat([self.waveform(x), self.image(*spectrograms)], dim=1)

    def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(*inputs))
