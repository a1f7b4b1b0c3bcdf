"""From a batch of raw HMS samples to the three inputs, on the model's device."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from eeg_data.datamodules import augment
from eeg_data.errors import DataError, check_positive
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.batched import Butterworth, StridedCWT, scales_for
from eeg_data.signal.montages import CHAIN_PAIRS, CHAINS, mirrored
from eeg_data.signal.spectrogram import SFREQ

SECONDS = 50
N_TIMES = SECONDS * SFREQ


@dataclass(frozen=True)
class Transforms:
    """How the waveform and its CWT are made from the cached montage.

    Args:
        highpass: Lower edge of the waveform's Butterworth filter, in Hz.
        lowpass: Its upper edge. The CWT does not pass through this filter.
        order: Order of each edge, before it is doubled by filtering both ways.
        clip: Limit of the filtered waveform, in microvolts.
        wavelet: A continuous wavelet of PyWavelets.
        cwt_low: The CWT's lowest frequency.
        cwt_high: Its highest. The scales between are evenly spaced in log frequency.
        cwt_scales: How many scales.
        cwt_stride: Every how many samples the CWT is kept.
    """

    highpass: float = 0.5
    lowpass: float = 20.0
    order: int = 2
    clip: float = 500.0
    wavelet: str = "cmor1.5-1.0"
    cwt_low: float = 0.5
    cwt_high: float = 40.0
    cwt_scales: int = 40
    cwt_stride: int = 16

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "wavelet":
                check_positive(f"transforms.{name}", value)
        if not (
            self.highpass < self.lowpass < SFREQ / 2 and self.cwt_low < self.cwt_high < SFREQ / 2
        ):
            raise DataError("In transforms, each band must run from low to high, below 100 Hz.")

    @property
    def frequencies(self) -> np.ndarray:
        """The CWT's frequencies, rising."""
        return np.geomspace(self.cwt_low, self.cwt_high, self.cwt_scales)


class HmsInputs:
    """Makes `x` (EEG-HR), `spec_hr` and `spec_lr`. In each, what is missing becomes 0."""

    def __init__(self, recipe: Recipe, transforms: Transforms, changes: augment.Augment) -> None:
        self.transforms, self.changes, self.scale = transforms, changes, recipe.scale
        names = recipe.names
        if recipe.sfreq != SFREQ or not recipe.mask_missing or recipe.start or recipe.duration:
            raise DataError("An HMS recipe needs sfreq: 200, mask_missing: true and no cropping.")
        if recipe.reject_above or recipe.reject_flat:
            raise DataError("An HMS recipe cannot reject frames: every row needs its whole 50 s.")
        self.chain_rows = (
            [names.index(p) for p in CHAIN_PAIRS] if set(CHAIN_PAIRS) <= set(names) else []
        )
        self.twins = mirrored(names)
        if changes.swap and self.twins is None:
            raise DataError("augment.swap needs a montage that is the same on both sides.")
        self.scales = scales_for(transforms.wavelet, transforms.frequencies, SFREQ)

    @cached_property
    def _filter(self) -> Butterworth:
        t = self.transforms
        return Butterworth(N_TIMES, SFREQ, t.highpass, t.lowpass, t.order)

    @cached_property
    def _cwt(self) -> StridedCWT:
        return StridedCWT(N_TIMES, self.scales, self.transforms.wavelet, self.transforms.cwt_stride)

    def __call__(
        self, batch: dict[str, Any], names: Sequence[str], training: bool
    ) -> dict[str, Any]:
        batch = dict(batch)
        # The loader leaves both in the cache's order and 16 bits, which is the least to move.
        raw: dict[str, torch.Tensor] = {
            name: batch.pop(name).float().movedim(1, -1)
            for name in ("eeg", "power")
            if name in batch
        }
        with torch.autocast(batch["target"].device.type, enabled=False):
            inputs = self._inputs(self._flip(raw) if training else raw, names)
        if training and self.changes.mask:
            inputs = {
                n: x if n == "x" else augment.mask_strips(x, self.changes.mask)
                for n, x in inputs.items()
            }
        if training and self.changes.mixup:
            shares = batch["target"] / batch["target"].sum(1, keepdim=True)
            blended = inputs | {"target": shares, "weight": batch["weight"]}
            inputs = augment.mixup(blended, self.changes.mixup, self.changes.mixup_alpha)
        return batch | inputs

    def _flip(self, raw: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        """Before the transforms and with one draw, so that all three inputs flip together."""
        first = next(iter(raw.values()))
        swap, reverse = (
            augment.choose(first, p) for p in (self.changes.swap, self.changes.reverse)
        )
        flipped = {}
        for name, x in raw.items():
            if self.changes.swap and self.twins:
                rows, signs = self.twins
                twin = (
                    x[:, [1, 0, 3, 2]]
                    if name == "power"
                    else x[:, rows] * x.new_tensor(signs)[:, None]
                )
                x = torch.where(augment.per_sample(swap, x), twin, x)
            if self.changes.reverse:
                x = torch.where(augment.per_sample(reverse, x), x.flip(-1), x)
            flipped[name] = x
        return flipped

    def _inputs(
        self, raw: dict[str, torch.Tensor], names: Sequence[str]
    ) -> dict[str, torch.Tensor]:
        inputs = {}
        if "spec_lr" in names:
            inputs["spec_lr"] = (raw["power"] / 2).nan_to_num().contiguous()
        if "eeg" in raw:
            eeg = raw["eeg"].contiguous()
            present = ~eeg.isnan()
            eeg = (eeg - eeg.nanmean(-1, keepdim=True)).nan_to_num_()
        if "x" in names:
            limit = self.transforms.clip
            inputs["x"] = self._filter(eeg).clamp(-limit, limit) * present * self.scale
        if "spec_hr" in names:
            present = present[:, self.chain_rows, None, :: self.transforms.cwt_stride]
            # Sample by sample on a CPU, where that keeps the work in the processor's cache.
            parts = eeg[:, self.chain_rows].split(1 if eeg.is_cpu else len(eeg))
            power = torch.cat(
                [(c := self._cwt(part)).real.square() + c.imag.square() for part in parts]
            )
            total, count = (
                x.unflatten(1, (len(CHAINS), -1)).sum(2) for x in (power * present, present)
            )
            # Centred near the power of ordinary EEG.
            inputs["spec_hr"] = (((total / count + 1e-2).log() - 5) / 2).nan_to_num()
        return inputs
