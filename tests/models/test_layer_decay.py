from functools import partial

import pytest
import torch

from eeg_data.reading.channels import ELECTRODES_19
from eeg_models import Braindecode, ModelError
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.yaml_files import read_yaml, shipped

pytest.importorskip("braindecode")


def labram(**settings):
    options = {"num_layers": 2}
    return Braindecode(19, 400, 2, 200, "Labram", options, channels=ELECTRODES_19, **settings)


def test_each_layer_moves_at_its_own_rate():
    model = labram(layer_decay=0.5).configure(optimizer=partial(torch.optim.SGD, lr=8))
    optimizer = model.configure_optimizers()
    for weight in model.parameters():
        weight.data.zero_()
        weight.grad = -torch.ones_like(weight)
    optimizer.step()
    rates = {"final_layer": 8, "norm": 8, "blocks.1": 4, "blocks.0": 2}
    for name, weight in model.body.net.named_parameters():
        expected = next((rate for start, rate in rates.items() if name.startswith(start)), 1)
        assert (weight == expected).all(), name
    assert optimizer.param_groups[0]["lr"] == 8


def test_a_frozen_body_and_no_decay_each_leave_one_group():
    frozen = labram(layer_decay=0.5, pretrained="unread.pth", freeze=True)
    (group,) = frozen.configure_optimizers().param_groups
    assert set(group["params"]) == set(frozen.body.net.final_layer.parameters())
    (group,) = labram().configure_optimizers().param_groups  # As in the runs that resume.
    assert "lr_factor" not in group


def test_what_cannot_decay_is_refused():
    for decay in (0, 1.5, float("nan")):
        with pytest.raises(ModelError, match="above 0 and at most 1"):
            labram(layer_decay=decay)
    with pytest.raises(ModelError, match="EEGNet has not"):
        Braindecode(n_times=400, layer_decay=0.5)
    one_cycle = partial(torch.optim.lr_scheduler.OneCycleLR, max_lr=0.1, total_steps=9)
    with pytest.raises(ModelError, match="would undo"):
        labram(layer_decay=0.5).configure(lr_scheduler=one_cycle).configure_optimizers()


def test_the_recipe_is_labrams_with_two_more_settings():
    plain, decayed = (
        dict(flatten(read_yaml(shipped()[f"pathology/{name}"])))
        for name in ("labram", "labram_layer_decay")
    )
    assert decayed == plain | {"model.layer_decay": 0.65, "model.options.drop_path_prob": 0.1}
