"""From EEG files to batches. Names load on first use, so reading a file does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eeg_data.augmentation.base import Augmentation, SignalBatch
    from eeg_data.augmentation.basic import (
        ChannelsDropout,
        ChannelsSymmetry,
        Gain,
        GaussianNoise,
        SignFlip,
        TimeReverse,
        TimeShift,
    )
    from eeg_data.augmentation.distortions import (
        Artefacts,
        ChannelsGain,
        Equaliser,
        RandomAmplitude,
        RandomLevel,
        SpeedPerturbation,
    )
    from eeg_data.augmentation.hms import Mixup, XYMasking
    from eeg_data.augmentation.mimics import PlantedMimics
    from eeg_data.augmentation.rhythms import PlantedRhythms
    from eeg_data.augmentation.shorthand import Augment
    from eeg_data.corpora.catalogue import load_catalogue
    from eeg_data.corpora.from_arrays import from_arrays
    from eeg_data.corpora.from_mne import from_mne
    from eeg_data.datamodules.bags import BagDataModule
    from eeg_data.datamodules.clips import ClipDataModule
    from eeg_data.datamodules.features import BandFeatureDataModule, FeatureDataModule
    from eeg_data.datamodules.hms import HmsDataModule
    from eeg_data.datamodules.hms_inputs import Transforms
    from eeg_data.datamodules.segments import SegmentDataModule
    from eeg_data.datamodules.stages import Stage
    from eeg_data.datamodules.windows import WindowDataModule
    from eeg_data.errors import DataError, DataWarning, LeakError, RecordingError
    from eeg_data.preprocessing.recipe import Recipe
    from eeg_data.reading.read import read_recording
    from eeg_data.reading.recording import Recording
    from eeg_data.simulate.corpus import Simulation
    from eeg_data.splits import Split

_MODULES = {
    "Artefacts": "augmentation.distortions",
    "Augment": "augmentation.shorthand",
    "Augmentation": "augmentation.base",
    "BagDataModule": "datamodules.bags",
    "BandFeatureDataModule": "datamodules.features",
    "ChannelsDropout": "augmentation.basic",
    "ChannelsGain": "augmentation.distortions",
    "ChannelsSymmetry": "augmentation.basic",
    "ClipDataModule": "datamodules.clips",
    "DataError": "errors",
    "DataWarning": "errors",
    "Equaliser": "augmentation.distortions",
    "FeatureDataModule": "datamodules.features",
    "Gain": "augmentation.basic",
    "GaussianNoise": "augmentation.basic",
    "HmsDataModule": "datamodules.hms",
    "LeakError": "errors",
    "Mixup": "augmentation.hms",
    "PlantedMimics": "augmentation.mimics",
    "PlantedRhythms": "augmentation.rhythms",
    "RandomAmplitude": "augmentation.distortions",
    "RandomLevel": "augmentation.distortions",
    "Recipe": "preprocessing.recipe",
    "Recording": "reading.recording",
    "RecordingError": "errors",
    "SegmentDataModule": "datamodules.segments",
    "SignFlip": "augmentation.basic",
    "SignalBatch": "augmentation.base",
    "Simulation": "simulate.corpus",
    "SpeedPerturbation": "augmentation.distortions",
    "Split": "splits",
    "Stage": "datamodules.stages",
    "TimeReverse": "augmentation.basic",
    "TimeShift": "augmentation.basic",
    "Transforms": "datamodules.hms_inputs",
    "WindowDataModule": "datamodules.windows",
    "XYMasking": "augmentation.hms",
    "from_arrays": "corpora.from_arrays",
    "from_mne": "corpora.from_mne",
    "load_catalogue": "corpora.catalogue",
    "read_recording": "reading.read",
}

__all__ = [
    "Artefacts",
    "Augment",
    "Augmentation",
    "BagDataModule",
    "BandFeatureDataModule",
    "ChannelsDropout",
    "ChannelsGain",
    "ChannelsSymmetry",
    "ClipDataModule",
    "DataError",
    "DataWarning",
    "Equaliser",
    "FeatureDataModule",
    "Gain",
    "GaussianNoise",
    "HmsDataModule",
    "LeakError",
    "Mixup",
    "PlantedMimics",
    "PlantedRhythms",
    "RandomAmplitude",
    "RandomLevel",
    "Recipe",
    "Recording",
    "RecordingError",
    "SegmentDataModule",
    "SignFlip",
    "SignalBatch",
    "Simulation",
    "SpeedPerturbation",
    "Split",
    "Stage",
    "TimeReverse",
    "TimeShift",
    "Transforms",
    "WindowDataModule",
    "XYMasking",
    "from_arrays",
    "from_mne",
    "load_catalogue",
    "read_recording",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
