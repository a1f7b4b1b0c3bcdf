"""An image network on spectrograms, as Bhatti et al. use EfficientNet and ResNet34d."""

from collections.abc import Sequence

import torch
from torch import nn

from eeg_models.base import EEGModel
from eeg_models.layers.image_encoder import ImageEncoder, Spectrogram, check_spectrograms


class SpectrogramNet(EEGModel):
    """Any backbone of timm, on one or both spectrograms.

    Args:
        backbone: Its name in timm.
        pretrained: True for its weights from the hub; a file, folder or repository; or false.
        spectrograms: Which it reads.
        image_size: Height and width to which they are resized, together.
        drop_prob: Dropout before the last layer.
    """

    def __init__(
        self,
        n_chans: int = 18,
        n_times: int = 10_000,
        n_outputs: int = 6,
        sfreq: float = 200.0,
        backbone: str = "efficientnet_b0",
        pretrained: bool | str = True,
        spectrograms: Sequence[Spectrogram] = ("spec_lr", "spec_hr"),
        image_size: Sequence[int] = (192, 320),
        drop_prob: float = 0.2,
    ) -> None:
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.inputs = check_spectrograms(spectrograms)
        self.image = ImageEncoder(backbone, pretrained, image_size)
        self.head = nn.Sequential(
            nn.Dropout(drop_prob), nn.Linear(self.image.n_features, n_outputs)
        )

    def features(self, *spectrograms: torch.Tensor) -> torch.Tensor:
        return self.image(*spectrograms)

    def forward(self, *spectrograms: torch.Tensor) -> torch.Tensor:
        return self.head(self.features(*spectrograms))
