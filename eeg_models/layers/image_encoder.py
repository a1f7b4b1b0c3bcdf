"""Spectrograms through any image network of timm."""

import difflib
from collections.abc import Sequence
from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import nn

from eeg_models.errors import ModelError
from eeg_models.layers.basic import at_least_float32
from eeg_models.layers.initialise import Pretrained
from eeg_models.layers.weight_files import no_weights, weight_file

Spectrogram = Literal["spec_lr", "spec_hr"]
N_CHAINS = 4


class ImageEncoder(Pretrained):
    """`(batch, chain, frequency, time)` spectrograms to features.

    The chains are the image's colour channels, so the first layer can compare left with right.
    Several spectrograms lie one above the other. See `SpectrogramNet` for the arguments.
    """

    def __init__(self, backbone: str, pretrained: bool | str, image_size: Sequence[int]) -> None:
        super().__init__()
        if len(image_size) != 2:
            raise ModelError(f"image_size is {image_size}, but must be a height and a width.")
        if min(image_size) < 2:
            raise ModelError(f"image_size is {image_size}, but each side must be at least 2.")
        self.name = backbone
        self.pretrained = pretrained
        self.size = tuple(image_size)
        self.backbone = self._create()
        try:
            with torch.no_grad():
                blank = torch.zeros(1, N_CHAINS, *self.size)
                self.n_features = self.backbone.eval()(blank).shape[1]
        except (RuntimeError, AssertionError) as error:
            raise ModelError(
                f"{backbone} cannot take images of {list(image_size)}: {error}"
            ) from None
        self.backbone.train()

    def _create(self, **options: Any) -> nn.Module:
        import timm  # Slow to import, and most models do without.

        # A name alone: timm would follow a prefix such as hf-hub: to wherever it points.
        if ":" in self.name or not timm.is_model(self.name):
            close = difflib.get_close_matches(self.name, timm.list_models(), n=3)
            hint = f" The nearest are {', '.join(close)}." if close else ""
            raise ModelError(f"timm has no backbone {self.name!r}.{hint}")
        options |= {"in_chans": N_CHAINS, "num_classes": 0}
        try:
            try:
                return timm.create_model(self.name, img_size=self.size, **options)
            except TypeError:  # Only networks that are tied to an image size take one.
                return timm.create_model(self.name, **options)
        except Exception as error:  # The hub, the file and timm each raise their own kinds.
            cause = str(error).strip().partition("\n")[0][:150]
            if not options.get("pretrained"):
                raise ModelError(f"timm cannot build {self.name}: {cause}") from None
            raise self._no_weights(cause) from None

    def _no_weights(self, cause: str) -> ModelError:
        where = "the Hugging Face hub" if self.pretrained is True else self.pretrained
        return no_weights(f"{where} for {self.name}", cause)

    def load_pretrained(self) -> None:
        if self.pretrained is False:
            return
        overlay = None
        if isinstance(self.pretrained, str):
            file = weight_file(self.pretrained)
            overlay = {"file": str(file), "custom_load": file.suffix == ".npz"}
        # timm leaves what a file lacks at random, without a word. Loading twice shows which.
        first = self._create(pretrained=True, pretrained_cfg_overlay=overlay).state_dict()
        second = self._create(pretrained=True, pretrained_cfg_overlay=overlay).state_dict()
        if lacking := [name for name in first if not first[name].equal(second[name])]:
            raise self._no_weights(f"it lacks {len(lacking)} tensors, such as {lacking[0]}")
        self.backbone.load_state_dict({name: _chains_alike(each) for name, each in first.items()})

    def forward(self, *spectrograms: torch.Tensor) -> torch.Tensor:
        height, width = self.size
        share, rows_left = divmod(height, len(spectrograms))
        parts = []
        for index, spectrogram in enumerate(spectrograms):
            rows = share + 1 if index < rows_left else share
            parts.append(_resized(spectrogram, rows, width))
        return self.backbone(torch.cat(parts, dim=2))


def _chains_alike(weight: torch.Tensor) -> torch.Tensor:
    """A first layer's filters with the colours' mean for each chain. Other weights are kept.

    timm fills four channels with red, green, blue and red again, which ties LL to RP.
    """
    has_chains = weight.ndim == 4 and weight.shape[1] == N_CHAINS
    if not has_chains or not weight[:, 0].equal(weight[:, 3]):
        return weight
    return weight[:, :3].mean(1, keepdim=True).expand_as(weight)


def _resized(x: torch.Tensor, height: int, width: int) -> torch.Tensor:
    device = x.device
    # Only a saliency map needs this gradient, which older torch lacks on Apple's GPUs.
    if x.requires_grad and not x.is_cuda:
        x = x.cpu()
    image = F.interpolate(at_least_float32(x), (height, width), mode="bilinear", antialias=True)
    return image.to(device)


def check_spectrograms(names: Sequence[str]) -> tuple[str, ...]:
    """The names, if they are one or both of the spectrograms."""
    if not names or len(set(names)) < len(names) or set(names) - {"spec_lr", "spec_hr"}:
        raise ModelError(f"spectrograms is {list(names)}, but must list spec_lr, spec_hr or both.")
    return tuple(names)
