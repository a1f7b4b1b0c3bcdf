"""From batches to logits: architectures, tasks and schedules."""

from eeg_models.acceleration.accelerate import accelerate
from eeg_models.architectures.attention_mi_net import AttentionMINet
from eeg_models.architectures.braindecode import Braindecode
from eeg_models.architectures.chrononet import ChronoNet
from eeg_models.architectures.deep4net import Deep4Net
from eeg_models.architectures.eegnet import EEGNet
from eeg_models.architectures.fusion_net import FusionNet
from eeg_models.architectures.hossain_cnn import HossainCNN
from eeg_models.architectures.meegnet import MEEGNet
from eeg_models.architectures.mi_net import MiNet, SiNet
from eeg_models.architectures.multi_bk_net import MultiBKNet
from eeg_models.architectures.passt import PaSST
from eeg_models.architectures.pattern_net import PatternNet
from eeg_models.architectures.scalpnet import ScalpNet
from eeg_models.architectures.seizure_net import SeizureNet
from eeg_models.architectures.shallownet import ShallowNet
from eeg_models.architectures.spectrogram_mlp import SpectrogramMLP
from eeg_models.architectures.spectrogram_net import SpectrogramNet
from eeg_models.architectures.tcn import TCN
from eeg_models.architectures.trans_net import TransNet
from eeg_models.architectures.vit import ViT
from eeg_models.architectures.wavenet import WaveNet
from eeg_models.architectures.zhou_cnn import ZhouCNN
from eeg_models.base import EEGModel
from eeg_models.classical.base import ClassicalModel
from eeg_models.classical.boosted_ensemble import BoostedEnsemble
from eeg_models.classical.catboost import CatBoost
from eeg_models.classical.electrode_svm import ElectrodeSVM
from eeg_models.classical.random_forest import RandomForest
from eeg_models.classical.riemannian_svc import RiemannianSVC
from eeg_models.classical.spectrum_trees import SpectrumTrees
from eeg_models.classical.tangent_logistic import TangentLogistic
from eeg_models.errors import ModelError
from eeg_models.layers.basic import MaxNormConv2d
from eeg_models.schedules import CosineSchedule
from eeg_models.tasks import (
    ElectrodeLabels,
    RecordingLabel,
    Regression,
    Task,
    VoteDistribution,
    WholeHeadLabels,
)
from eeg_models.wrappers.estimator import Estimator
from eeg_models.wrappers.network import Network

__all__ = [
    "TCN",
    "AttentionMINet",
    "BoostedEnsemble",
    "Braindecode",
    "CatBoost",
    "ChronoNet",
    "ClassicalModel",
    "CosineSchedule",
    "Deep4Net",
    "EEGModel",
    "EEGNet",
    "ElectrodeLabels",
    "ElectrodeSVM",
    "Estimator",
    "FusionNet",
    "HossainCNN",
    "MEEGNet",
    "MaxNormConv2d",
    "MiNet",
    "ModelError",
    "MultiBKNet",
    "Network",
    "PaSST",
    "PatternNet",
    "RandomForest",
    "RecordingLabel",
    "Regression",
    "RiemannianSVC",
    "ScalpNet",
    "SeizureNet",
    "ShallowNet",
    "SiNet",
    "SpectrogramMLP",
    "SpectrogramNet",
    "SpectrumTrees",
    "TangentLogistic",
    "Task",
    "TransNet",
    "ViT",
    "VoteDistribution",
    "WaveNet",
    "WholeHeadLabels",
    "ZhouCNN",
    "accelerate",
]
