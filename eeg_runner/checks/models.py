"""Each kind of model, small and with random weights, and a batch for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import nn

import eeg_models
from eeg_models import EEGModel
from eeg_models.classical.catboost import spectrogram_features, waveform_features
from eeg_runner.checks.agreement import Case

_SPECTROGRAMS = {"spec_lr": (4, 100, 300), "spec_hr": (4, 40, 625)}
_FRAMES = 3


def random_inputs(model: EEGModel, size: int) -> list[torch.Tensor]:
    """A batch of noise for each of a model's inputs. A bag's last frame is padding."""
    window = (model.n_chans, model.n_times)
    shapes = _SPECTROGRAMS | {"x": window, "frames": window, "bag": (_FRAMES, *window)}
    mask = torch.arange(_FRAMES).expand(size, -1) < _FRAMES - 1
    return [mask if name == "mask" else torch.randn(size, *shapes[name]) for name in model.inputs]


def _network(name: str, n_times: int, **options: Any) -> Case:
    model = getattr(eeg_models, name)(n_chans=8, n_times=n_times, n_outputs=2, **options)
    return Case(model, random_inputs(model, 4))


def _with_images(name: str, backbone: str) -> Case:
    return _network(name, 1000, backbone=backbone, pretrained=False, image_size=(64, 96))


def _svm_features() -> Case:
    model = eeg_models.ElectrodeSVM()
    return Case(model, random_inputs(model, 4), eeg_models.ElectrodeSVM.summarise)


def _catboost_features() -> Case:
    def features(_: nn.Module, x: torch.Tensor, spectrogram: torch.Tensor) -> torch.Tensor:
        return torch.cat([waveform_features(x), spectrogram_features(spectrogram, 0.2)], dim=1)

    return Case(nn.Identity(), [torch.randn(4, 8, 1000), torch.randn(4, 4, 50, 300)], features)


MODELS: dict[str, Callable[[], Case]] = {
    "EEGNet": partial(_network, "EEGNet", 1000, time_bins=5),
    "MEEGNet": partial(_network, "MEEGNet", 500),
    "ShallowNet": partial(_network, "ShallowNet", 600),
    "Deep4Net": partial(_network, "Deep4Net", 1500),
    "MultiBKNet": partial(_network, "MultiBKNet", 6000),
    "TCN": partial(_network, "TCN", 600, n_blocks=3),
    "ChronoNet": partial(_network, "ChronoNet", 400),
    "WaveNet": partial(_network, "WaveNet", 1000),
    "ViT": partial(_network, "ViT", 1000, n_layers=2),
    "PaSST": partial(_network, "PaSST", 2000, n_layers=2),
    "HossainCNN": partial(_network, "HossainCNN", 500),
    "ScalpNet": partial(_network, "ScalpNet", 100, hidden=64),
    "ZhouCNN": partial(_network, "ZhouCNN", 500, domain="frequency"),
    "SeizureNet": partial(_network, "SeizureNet", 512),
    "PatternNet": partial(_network, "PatternNet", 640),
    "SiNet": partial(_network, "SiNet", 600),
    "MiNet": partial(_network, "MiNet", 600),
    "AttentionMINet": partial(_network, "AttentionMINet", 600),
    "TransNet": partial(_network, "TransNet", 600, n_layers=1),
    "SpectrogramMLP": partial(_network, "SpectrogramMLP", 1000),
    "SpectrogramNet with EfficientNet": partial(_with_images, "SpectrogramNet", "efficientnet_b0"),
    "SpectrogramNet with ResNet": partial(_with_images, "SpectrogramNet", "resnet10t"),
    "FusionNet with TinyViT": partial(_with_images, "FusionNet", "tiny_vit_5m_224"),
    "ElectrodeSVM's features": _svm_features,
    "CatBoost's features": _catboost_features,
}
