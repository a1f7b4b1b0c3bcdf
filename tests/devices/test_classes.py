"""Models of three classes on fake CUDA tensors, without float64, which Apple's GPUs lack."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from eeg_models import AttentionMINet, EEGNet, MiNet, RecordingLabel
from tests.devices.fake_cuda import backward, fake_cuda, move_model


class NoFloat64(TorchDispatchMode):
    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **kwargs or {})
        assert getattr(result, "dtype", None) != torch.float64, operation
        return result


@pytest.mark.parametrize("kind", [MiNet, AttentionMINet])
def test_pooling_and_the_loss_need_no_float64(kind):
    model = kind(2, 128, 3).configure(RecordingLabel([1, 2, 3]).with_classes(["a", "b", "c"]))
    with NoFloat64():
        pooled = model.pool(torch.randn(3, 4, model.width), torch.ones(3, 4, dtype=torch.bool))
        model.task.training_loss(pooled.logits, {"target": torch.arange(3.0)}).backward()


@pytest.mark.parametrize("kind", [EEGNet, MiNet, AttentionMINet])
def test_a_training_step_stays_on_the_device(kind):
    model = kind(2, 128, 3).configure(RecordingLabel([1, 2, 3]).with_classes(["a", "b", "c"]))
    with fake_cuda():
        move_model(model)
        logits = model(torch.zeros(3, 2, 128, device="cuda"))
        loss = model.task.training_loss(logits, {"target": torch.zeros(3, device="cuda")})
        assert loss.is_cuda and loss.dtype == torch.float32
        assert all(gradient.is_cuda for gradient in backward(loss).values())
