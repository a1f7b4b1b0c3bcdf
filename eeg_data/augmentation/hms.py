"""Changes to the finished inputs of HMS, which come last wherever they stand in a list."""

from abc import abstractmethod
from dataclasses import dataclass

import torch

from eeg_data.augmentation.base import SignalBatch, SignalInfo, Sometimes
from eeg_data.augmentation.sampling import choose, per_sample
from eeg_data.errors import DataError, check_positive
from eeg_data.signal.batched import send

_MAX_STRIPS = 8
_SPECTROGRAMS = ("spec_lr", "spec_hr")


class InputAugmentation(Sometimes):
    """A change that waits until the filter and the CWT have made the model's inputs."""

    needs_waveform = False

    def check(self, info: SignalInfo) -> None:
        if not info.is_hms:
            raise DataError("it is for the hms/ experiments only.")

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        return batch

    @abstractmethod
    def on_inputs(self, tensors: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """The model's inputs, `target` and `weight`, changed."""


class XYMasking(InputAugmentation):
    """Blank 1 to 8 strips of time or frequency, each up to a tenth of its axis. For HMS only.

    Args:
        probability: That of each spectrogram.
    """

    def on_inputs(self, tensors: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        names = [name for name in _SPECTROGRAMS if name in tensors]
        return tensors | {name: _mask_strips(tensors[name], self.probability) for name in names}


@dataclass(frozen=True)
class Mixup(InputAugmentation):
    """Blend a sample's inputs, label and weight with its neighbour's in the batch. For HMS only.

    Args:
        probability: That of each sample.
        alpha: The blend's share is drawn from Beta(alpha, alpha).
    """

    alpha: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("Mixup.alpha", self.alpha)

    def on_inputs(self, tensors: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        votes = tensors["target"]
        tensors = tensors | {"target": votes / votes.sum(1, keepdim=True)}
        share = torch.distributions.Beta(self.alpha, self.alpha).sample((len(votes),))
        share = send(share, votes.device) * choose(votes, self.probability)
        blended = {}
        for name, x in tensors.items():
            neighbours = x.roll(1, 0)
            blended[name] = x.lerp(neighbours, per_sample(share, x).to(x.dtype))
        return blended


def _mask_strips(x: torch.Tensor, probability: float) -> torch.Tensor:
    """XY masking of `(batch, chain, frequency, time)`: strips of up to a tenth of an axis."""
    device = x.device
    shape = (len(x), _MAX_STRIPS, 1)
    counts = torch.randint(1, _MAX_STRIPS + 1, (len(x),), device=device) * choose(x, probability)
    used = torch.arange(_MAX_STRIPS, device=device)[:, None] < counts[:, None, None]
    in_time = torch.rand(shape, device=device) < 0.5
    frequencies = _strips(x.shape[2], used & ~in_time)
    times = _strips(x.shape[3], used & in_time)
    return x.masked_fill(frequencies[:, None, :, None] | times[:, None, None, :], 0)


def _strips(size: int, used: torch.Tensor) -> torch.Tensor:
    """`(batch, size)`: what random strips cover, of which `(batch, strip, 1)` says which count."""
    widest = max(size // 10, 1)
    width = torch.randint(1, widest + 1, used.shape, device=used.device)
    start = (torch.rand(used.shape, device=used.device) * (size - width + 1)).long()
    place = torch.arange(size, device=used.device)
    return ((place >= start) & (place < start + width) & used).any(1)
