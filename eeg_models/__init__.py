"""From batches to logits: architectures, tasks and schedules."""

from eeg_models.architectures.eegnet import EEGNet
from eeg_models.architectures.multi_bk_net import MultiBKNet
from eeg_models.base import EEGModel
from eeg_models.errors import ModelError
from eeg_models.schedules import CosineSchedule
from eeg_models.tasks import RecordingLabel, Task

__all__ = [
    "CosineSchedule",
    "EEGModel",
    "EEGNet",
    "ModelError",
    "MultiBKNet",
    "RecordingLabel",
    "Task",
]
