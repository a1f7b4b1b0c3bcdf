"""What a transform is, and what it is given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch

from eeg_data.errors import DataError


@dataclass(frozen=True)
class SignalInfo:
    """What all batches of a DataModule have in common.

    Attributes:
        sfreq: The sampling rate, in Hz.
        channels: The channels' names.
        scale: The factor from microvolts to the signals' unit.
        task: The name of the DataModule's task, which says what the labels are.
        blank: What stands for no signal: 0, or NaN in HMS.
    """

    sfreq: float
    channels: tuple[str, ...]
    scale: float
    task: str
    blank: float = 0.0

    @property
    def is_hms(self) -> bool:
        """Whether the samples are rows of HMS, labelled with votes."""
        return self.task == "vote_distribution"

    @property
    def labels_channels(self) -> bool:
        """Whether each channel has a label of its own."""
        return self.task == "electrode_labels"


@dataclass
class SignalBatch:
    """A training batch, as an `Augmentation` takes and returns it.

    Attributes:
        x: The signals: `(batch, channel, time)`, or for bags `(batch, frame, channel, time)`.
        target: The labels: `(batch,)`, for segments `(batch, channel)`, for HMS `(batch, class)`.
        info: Has `sfreq` in Hz, the names of the `channels`, the `scale` from microvolts to the
            unit of `x`, the `task`, and the `blank` that stands for no signal: 0, or NaN in HMS.
        log_power: The supplied `(batch, chain, frequency, time)` spectrogram of HMS, if it is read.
    """

    x: torch.Tensor
    target: torch.Tensor
    info: SignalInfo
    log_power: torch.Tensor | None = None


class Augmentation(ABC):
    """A random change to training batches. A subclass defines `__call__`, and draws with torch.

    Attributes:
        distorts: Whether a batch's `undistorted_x` is spared this change.
        needs_waveform: Whether it is refused for a model that reads the supplied spectrogram alone.
    """

    distorts = False
    needs_waveform = True

    def check(self, info: SignalInfo) -> None:  # noqa: B027
        """Raise a `DataError` if it cannot work on such data. This runs before any file is read."""

    @abstractmethod
    def __call__(self, batch: SignalBatch) -> SignalBatch:
        """Set the batch's `x`, and its `target` if that changes, and return it. Shapes stay."""


@dataclass(frozen=True)
class Sometimes(Augmentation):
    """A change that is made with a probability."""

    probability: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            name = type(self).__name__
            raise DataError(f"{name}.probability is {self.probability}, but must be from 0 to 1.")
