"""Every shipped experiment on fake CUDA tensors. Nothing is computed, but a tensor that was left
on the CPU, or two types that do not go together, raise as they would on a GPU."""

import pytest
import torch
from lightning.pytorch.plugins import MixedPrecision, Precision
from lightning.pytorch.utilities import move_data_to_device

from eeg_models.classical.base import ClassicalModel
from tests.devices.experiments import EXPERIMENTS, small_experiment
from tests.devices.fake_cuda import backward, fake_cuda, move_model
from tests.devices.synchronisations import Synchronisations
from tests.helpers import parsed

PRECISIONS = {"32": torch.float32, "16-mixed": torch.float16, "bf16-mixed": torch.bfloat16}


def built(name, request):
    options = [*small_experiment(name, request), "--data.batch_size=2"]
    if name == "electrodes/seizures_2":
        # Planting reads the signal's values, and a fake tensor has none. test_mac.py covers it.
        options.append("--data.augment.mimics=0")
    parts = parsed(*options).build()
    parts.data.setup("fit")
    return parts.model, parts.data


def first_batch(loader):
    if hasattr(loader.dataset, "compact"):
        loader.dataset.compact = True  # As a running trainer gets it.
    return next(iter(loader))


def moved(batch, counts):
    batch = move_data_to_device(batch, torch.device("cuda:0"))
    for name, count in counts.items():
        batch[name].nonzero_memo = count  # The size of what a mask selects.
    return batch


def train(model, batch, lowest):
    if isinstance(model, ClassicalModel):
        model._gather(batch)
        assert model._gathered.pop()[0].dtype == torch.float32
        return None
    logits = model.train().logits(batch)
    assert logits.is_cuda and logits.dtype in (lowest, torch.float32)
    loss = model.task.training_loss(logits, batch)
    assert loss.is_cuda and loss.dtype == torch.float32
    return loss


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_trains_and_evaluates_in_each_precision(name, request):
    model, data = built(name, request)
    training, held_out = first_batch(data.train_dataloader()), first_batch(data.test_dataloader())
    counts = {"mask": int(training["mask"].sum())} if "mask" in training else {}
    with fake_cuda():
        move_model(model)
        one = torch.ones(1, 1, device="cuda")
        for precision, lowest in PRECISIONS.items():
            plugin = Precision() if precision == "32" else MixedPrecision(precision, "cuda", None)
            batch = data.model_input(moved(training, counts), training=True)
            with plugin.train_step_context():
                assert (one @ one).dtype == lowest  # Autocast is at work.
                loss = train(model, batch, lowest)
            if loss is None:
                continue
            gradients = backward(loss)
            assert gradients and all(each.is_cuda for each in gradients.values())
            batch = data.model_input(moved(held_out, {}))
            with plugin.val_step_context(), torch.no_grad():
                model.eval().validation_step(batch, 0)
            assert model._outputs.logits[-1].is_cuda


# A bag network must know how many of a batch's frames are real.
WAITS = {"hms/tinyvit_eegnet": 0, "pathology/multi_bk_net": 0, "mil/attention_n": 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", WAITS)
def test_a_training_step_waits_for_the_gpu_only_where_it_must(name, request):
    model, data = built(name, request)
    loaded = first_batch(data.train_dataloader())
    counts = {"mask": int(loaded["mask"].sum())} if "mask" in loaded else {}
    with fake_cuda():
        move_model(model)
        for _ in range(2):  # The first step also moves the filters to the device.
            batch = moved(loaded, counts)
            with Synchronisations() as waits:
                backward(train(model, data.model_input(batch, training=True), torch.float32))
    assert len(waits.places) == WAITS[name], waits.places
