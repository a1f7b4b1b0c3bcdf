"""From what `data.augment` holds to changed batches."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import torch

from eeg_data.augmentation.base import Augmentation, SignalBatch, SignalInfo
from eeg_data.augmentation.basic import TimeShift
from eeg_data.augmentation.hms import InputAugmentation
from eeg_data.augmentation.shorthand import Augment
from eeg_data.errors import DataError

# `Augment` is not named here. The parser would fall back on it for a key that the list's last
# transform lacks, and drop that transform in silence.
Augmentations = Augmentation | Sequence[Augmentation | Callable[..., Any]]


class _OfTensors(Augmentation):
    """A function or a module from `(batch, channel, time)` to the same, with 0 for no signal."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.function = function
        self.name = name

    def __call__(self, batch: SignalBatch) -> SignalBatch:
        x = batch.x
        if isinstance(self.function, torch.nn.Module):
            self.function.to(x.device)
        if math.isnan(batch.info.blank):  # One NaN would spread through a filter or a mean.
            changed = self._apply(x.nan_to_num())
            batch.x = changed.masked_fill(x.isnan() & (changed == 0), torch.nan)
        elif x.ndim == 4:
            is_padding = (x == 0).flatten(2).all(2)
            changed = self._apply(x.flatten(0, 1)).reshape(x.shape)
            batch.x = changed.masked_fill(is_padding[:, :, None, None], 0)
        else:
            batch.x = self._apply(x)
        return batch

    def _apply(self, x: torch.Tensor) -> torch.Tensor:
        changed = self.function(x)
        _require_shape(self.name, "x", changed, x.shape)
        return changed.to(x.dtype)


class Pipeline:
    """The transforms of one DataModule, checked against its data.

    Attributes:
        transforms: All of them in order, each with what errors call it.
        shift: The most seconds by which the DataModule is to move a sample as it reads it.
        on_inputs: Those that HMS is to apply to the finished inputs.
    """

    def __init__(self, augment: Augmentations, info: SignalInfo) -> None:
        self.info = info
        self.transforms = list(_named(augment))
        for name, transform in self.transforms:
            try:
                transform.check(info)
            except DataError as error:
                raise DataError(f"{name}: {error}") from None
        shifts = [each for _, each in self.transforms if isinstance(each, TimeShift)]
        if len(shifts) > 1:
            raise DataError("augment has more than one shift, and a sample is read once. Keep one.")
        self.shift = shifts[0].max_seconds if shifts else 0.0
        self.on_inputs = [
            each for _, each in self.transforms if isinstance(each, InputAugmentation)
        ]

    def check_without_waveform(self) -> None:
        """Refuse the transforms that would have nothing to act on."""
        for name, transform in self.transforms:
            if transform.needs_waveform:
                raise DataError(
                    f"{name}: it changes the waveform, and this model reads only the supplied "
                    "spectrogram."
                )

    @torch.no_grad()
    def __call__(self, batch: SignalBatch) -> tuple[SignalBatch, torch.Tensor | None]:
        """The changed batch and, if there are distortions, its signals without them."""
        undistorted = None
        for name, transform in self.transforms:
            if transform.distorts:
                undistorted = undistorted or _copy(batch)
            elif undistorted is not None:
                with _fork_rng(batch.x.device):  # So that both get the same random numbers.
                    undistorted = _apply(name, transform, undistorted)
            batch = _apply(name, transform, batch)
        return batch, None if undistorted is None else undistorted.x


def _named(augment: Any) -> Iterator[tuple[str, Augmentation]]:
    """Each single transform, with what errors call it."""
    if isinstance(augment, Augment):
        for key, transform in augment.transforms().items():
            yield f"augment.{key}", transform
    elif isinstance(augment, Augmentation):
        yield f"{type(augment).__name__} in augment", augment
    elif isinstance(augment, Sequence) and not isinstance(augment, str):
        for each in augment:
            yield from _named(each)
    elif isinstance(augment, type):
        raise DataError(f"augment holds the class {augment.__name__}. Give an instance of it.")
    elif callable(augment):
        name = f"{getattr(augment, '__name__', type(augment).__name__)} in augment"
        yield name, _OfTensors(augment, name)
    else:
        raise DataError(f"augment holds {augment!r}, which is no Augmentation and no callable.")


def _apply(name: str, transform: Augmentation, batch: SignalBatch) -> SignalBatch:
    """The transform's result, checked here since a model's error would not name the cause."""
    x_shape = batch.x.shape
    target_shape = batch.target.shape
    changed = transform(batch)
    if not isinstance(changed, SignalBatch):
        raise DataError(f"{name}: it must return the batch, and not {type(changed).__name__}.")
    _require_shape(name, "x", changed.x, x_shape)
    _require_shape(name, "target", changed.target, target_shape)
    return changed


def _require_shape(name: str, part: str, value: Any, shape: torch.Size) -> None:
    if torch.is_tensor(value) and value.shape == shape:
        return
    found = tuple(value.shape) if torch.is_tensor(value) else type(value).__name__
    raise DataError(f"{name}: {part} must stay a tensor of shape {tuple(shape)}, and is {found}.")


def _copy(batch: SignalBatch) -> SignalBatch:
    """A batch that shares no memory with this one, since a transform may work in place."""
    log_power = None if batch.log_power is None else batch.log_power.clone()
    return replace(batch, x=batch.x.clone(), target=batch.target.clone(), log_power=log_power)


def _fork_rng(device: torch.device) -> AbstractContextManager[None]:
    devices = [] if device.type == "cpu" else [device]
    return torch.random.fork_rng(devices, device_type=device.type)
