"""From EEG files to batches. Names load on first use, so reading a file does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eeg_data.corpora.catalogue import load_catalogue
    from eeg_data.datamodules.augment import Augment
    from eeg_data.datamodules.bags import BagDataModule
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
    "Augment": "datamodules.augment",
    "BagDataModule": "datamodules.bags",
    "BandFeatureDataModule": "datamodules.features",
    "FeatureDataModule": "datamodules.features",
    "DataError": "errors",
    "DataWarning": "errors",
    "HmsDataModule": "datamodules.hms",
    "LeakError": "errors",
    "Recipe": "preprocessing.recipe",
    "Recording": "reading.recording",
    "RecordingError": "errors",
    "SegmentDataModule": "datamodules.segments",
    "Simulation": "simulate.corpus",
    "Split": "splits",
    "Stage": "datamodules.stages",
    "Transforms": "datamodules.hms_inputs",
    "WindowDataModule": "datamodules.windows",
    "load_catalogue": "corpora.catalogue",
    "read_recording": "reading.read",
}

__all__ = [
    "Augment",
    "BagDataModule",
    "BandFeatureDataModule",
    "DataError",
    "DataWarning",
    "FeatureDataModule",
    "HmsDataModule",
    "LeakError",
    "Recipe",
    "Recording",
    "RecordingError",
    "SegmentDataModule",
    "Simulation",
    "Split",
    "Stage",
    "Transforms",
    "WindowDataModule",
    "load_catalogue",
    "read_recording",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
