"""From batches to logits: architectures, tasks and schedules."""

from eeg_models.architectures.eegnet import EEGNet
from eeg_models.architectures.fusion_net import FusionNet
from eeg_models.architectures.multi_bk_net import MultiBKNet
from eeg_models.architectures.spectrogram_mlp import SpectrogramMLP
from eeg_models.architectures.spectrogram_net import SpectrogramNet
from eeg_models.architectures.wavenet import WaveNet
from eeg_models.base import EEGModel
from eeg_models.classical.catboost import CatBoost
from eeg_models.errors import ModelError
from eeg_models.schedules import CosineSchedule
from eeg_models.tasks import RecordingLabel, Task, VoteDistribution

__all__ = [
    "CatBoost",
    "CosineSchedule",
    "EEGModel",
    "EEGNet",
    "FusionNet",
    "ModelError",
    "MultiBKNet",
    "RecordingLabel",
    "SpectrogramMLP",
    "SpectrogramNet",
    "Task",
    "VoteDistribution",
    "WaveNet",
]
