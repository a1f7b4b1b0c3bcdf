"""From a batch of raw HMS samples to the three inputs, on the model's device."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from eeg_data.augmentation.base import SignalBatch
from eeg_data.augmentation.pipeline import Pipeline
from eeg_data.errors import DataError, check_positive
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.signal.batched import Butterworth, StridedCWT, scales_for, send
from eeg_data.signal.montages import CHAIN_PAIRS, CHAINS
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
        for low, high in ((self.highpass, self.lowpass), (self.cwt_low, self.cwt_high)):
            if not low < high < SFREQ / 2:
                raise DataError("In transforms, each band must run from low to high, below 100 Hz.")

    @property
    def frequencies(self) -> np.ndarray:
        """The CWT's frequencies, rising."""
        return np.geomspace(self.cwt_low, self.cwt_high, self.cwt_scales)


class HmsInputs:
    """Makes `x` (EEG-HR), `spec_hr` and `spec_lr`. In each, what is missing becomes 0."""

    def __init__(self, recipe: Recipe, transforms: Transforms, pipeline: Pipeline) -> None:
        self.transforms = transforms
        self.pipeline = pipeline
        self.scale = recipe.scale
        names = recipe.names
        if recipe.sfreq != SFREQ or not recipe.mask_missing or recipe.start or recipe.duration:
            raise DataError("An HMS recipe needs sfreq: 200, mask_missing: true and no cropping.")
        if recipe.reject_above or recipe.reject_flat:
            raise DataError("An HMS recipe cannot reject frames: every row needs its whole 50 s.")
        self.chain_rows: list[int] = []
        if set(CHAIN_PAIRS) <= set(names):
            self.chain_rows = [names.index(pair) for pair in CHAIN_PAIRS]
        self.n_chans = len(names)
        self.scales = scales_for(transforms.wavelet, transforms.frequencies, SFREQ)

    @cached_property
    def _filter(self) -> Butterworth:
        settings = self.transforms
        return Butterworth(N_TIMES, SFREQ, settings.highpass, settings.lowpass, settings.order)

    @cached_property
    def _cwt(self) -> StridedCWT:
        return StridedCWT(N_TIMES, self.scales, self.transforms.wavelet, self.transforms.cwt_stride)

    def __call__(
        self, batch: dict[str, Any], names: Sequence[str], training: bool
    ) -> dict[str, Any]:
        batch = dict(batch)
        # The loader leaves both in the cache's order and 16 bits, which is the least to move.
        raw: dict[str, torch.Tensor] = {}
        for name in ("eeg", "power"):
            if name in batch:
                raw[name] = batch.pop(name).float().movedim(1, -1)
        with torch.autocast(batch["target"].device.type, enabled=False):
            if training:
                raw, batch["target"] = self._augmented(raw, batch["target"])
            inputs = self._inputs(raw, names)
        if training and self.pipeline.on_inputs:
            inputs |= {"target": batch["target"], "weight": batch["weight"]}
            for transform in self.pipeline.on_inputs:
                inputs = transform.on_inputs(inputs)
        return batch | inputs

    def _augmented(
        self, raw: dict[str, torch.Tensor], votes: torch.Tensor
    ) -> tuple[dict[str, torch.Tensor], torch.Tensor]:
        """The changed samples and votes. The inputs are made from these, and so change together."""
        no_eeg = votes.new_empty(len(votes), self.n_chans, 0)
        batch = SignalBatch(raw.get("eeg", no_eeg), votes, self.pipeline.info, raw.get("power"))
        batch, _ = self.pipeline(batch)
        changed = {"eeg": batch.x} if "eeg" in raw else {}
        if batch.log_power is not None:
            changed["power"] = batch.log_power
        return changed, batch.target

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
            inputs["spec_hr"] = self._scalogram(eeg, present)
        return inputs

    def _scalogram(self, eeg: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        """Each chain's log CWT power: the mean over those of its pairs that are present."""
        rows = send(self.chain_rows, eeg.device)
        present = present[:, rows, None, :: self.transforms.cwt_stride]
        # Sample by sample on a CPU, where that keeps the work in the processor's cache.
        at_once = 1 if eeg.is_cpu else len(eeg)
        powers = []
        for part in eeg[:, rows].split(at_once):
            coefficients = self._cwt(part)
            powers.append(coefficients.real.square() + coefficients.imag.square())
        by_chain = (len(CHAINS), -1)
        total = (torch.cat(powers) * present).unflatten(1, by_chain).sum(2)
        count = present.unflatten(1, by_chain).sum(2)
        log_power = (total / count + 1e-2).log()
        # Centred near the power of ordinary EEG.
        return ((log_power - 5) / 2).nan_to_num()
