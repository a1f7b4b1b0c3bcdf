"""`eeg check` passes on a sound machine, and finds planted faults."""

import re
import sys
from types import SimpleNamespace

import pytest
import torch
import torch.distributed as dist
from threadpoolctl import threadpool_info, threadpool_limits

from eeg_models import MultiBKNet
from eeg_models.acceleration import convolution
from eeg_models.acceleration.operations.convolutions import Convolution
from eeg_models.acceleration.operations.pools import NormalisedPool
from eeg_models.stacking import learners
from eeg_runner.checks import machine, openmp
from eeg_runner.checks.agreement import Finding
from eeg_runner.checks.ddp import ddp_errors
from eeg_runner.checks.models import MODELS
from tests.models.test_contract import ARCHITECTURES


@pytest.fixture
def few_models(monkeypatch):
    monkeypatch.setattr(machine, "MODELS", {name: MODELS[name] for name in ("TCN", "ShallowNet")})


def rows_with(word, printed):
    return set(re.findall(rf"(?m)^  (\S.*?)  .*{word} *$", printed))


def test_every_architecture_is_checked():
    checked = {name.split()[0] for name in MODELS}
    assert {kind.__name__ for kind in ARCHITECTURES} - checked == {"Braindecode"}


@pytest.mark.slow
def test_this_machine_passes(eeg):
    printed = eeg("check", "--device=cpu", "--cpu_processes=2").out
    expected = {*machine.LAYERS, *MODELS, openmp.NAME, "DDP on 2 CPU processes"}
    assert rows_with("ok", printed) == expected


def test_on_a_mac_xgboost_starts_no_threads(monkeypatch):
    import xgboost

    threads = []
    train = xgboost.train

    def counting(settings, *arguments):
        runtimes = [each for each in threadpool_info() if each["user_api"] == "openmp"]
        threads.extend([settings["nthread"], *(each["num_threads"] for each in runtimes)])
        return train(settings, *arguments)

    monkeypatch.setattr(xgboost, "train", counting)
    monkeypatch.setattr(learners, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    with threadpool_limits(2, user_api="openmp"):
        assert openmp.errors()[0] < 1e-9
    assert len(threads) > 1 and set(threads) == {1}


@pytest.mark.parametrize(
    ("code", "message"),
    [("import os; os._exit(139)", "crashed"), ("import time; time.sleep(60)", "hung")],
)
def test_on_a_mac_a_crash_or_a_hang_of_xgboost_is_a_finding(monkeypatch, code, message):
    monkeypatch.setattr(openmp, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(openmp, "_COMMAND", [sys.executable, "-c", code])
    monkeypatch.setattr(openmp, "_TIMEOUT", 0.2 if message == "hung" else 60)
    with pytest.raises(RuntimeError, match=f"{message}.*OMP_NUM_THREADS=1"):
        openmp.errors()


def test_a_wrong_output_is_found_in_the_layer_and_in_its_model(eeg, few_models, monkeypatch):
    forward = NormalisedPool.forward

    def wrong(operation, *inputs):
        return forward(operation, *inputs) * (1.05 if operation.activation == "square" else 1)

    monkeypatch.setattr(NormalisedPool, "forward", wrong)
    printed = eeg("check", "--device=cpu", code=1).out
    assert rows_with("MISMATCH", printed) == {"mean power", "ShallowNet"}


@pytest.mark.parametrize("factor", [1.05, torch.nan])
def test_a_wrong_gradient_is_found(eeg, few_models, monkeypatch, factor):
    backward = Convolution.backward

    def wrong(*arguments):
        of_x, of_weight, of_bias = backward(*arguments)
        return of_x, of_weight * factor, of_bias

    monkeypatch.setattr(Convolution, "backward", wrong)
    mismatches = rows_with("MISMATCH", eeg("check", "--device=cpu", code=1).out)
    layers = {"convolution", "strided convolution", "temporal and spatial filters"}
    assert mismatches == {*layers, "EEGNet's first block", "TCN", "ShallowNet"}


def test_a_refused_operation_is_reported_and_the_rest_is_checked(eeg, few_models, monkeypatch):
    def refuse(*_):
        raise NotImplementedError("no such kernel")

    monkeypatch.setattr(convolution, "_by_fft", refuse)
    printed = eeg("check", "--device=cpu", code=1).out
    assert rows_with("FAILED", printed) == {"FFT convolution", "depthwise FFT convolution"}
    assert "no such kernel" in printed and "TCN" in rows_with("ok", printed)


@pytest.mark.parametrize(
    ("first", "passes"), [((0, 0.03), True), ((0.03, 0), False), ((0, torch.nan), False)]
)
def test_only_what_a_flipped_relu_can_do_gets_a_second_draw(first, passes):
    draws = iter([first, (0, 0)])
    assert machine._judge("a model", lambda: next(draws)).passed == passes


class WrongOnSecondRank(MultiBKNet):
    def forward(self, x):
        logits = super().forward(x)
        if dist.is_initialized() and dist.get_rank() == 1:
            logits.register_hook(lambda gradient: 2 * gradient)
        return logits


@pytest.mark.slow
def test_one_rank_with_wrong_gradients_is_found():
    torch.manual_seed(0)
    finding = Finding("DDP", *ddp_errors(WrongOnSecondRank(2, 6000), "cpu", 2))
    assert finding.outputs < 1e-4 and finding.gradients > 0.1 and not finding.passed


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--device=cuda", "device cuda cannot be used"),
        ("--device=abacus", "device abacus cannot be used"),
        ("--device=meta", "device meta cannot be used"),
        ("--cpu_processes=1", "needs 2 or more"),
    ],
)
def test_bad_options_are_refused(eeg, option, message):
    assert message in eeg("check", option, code=2).err
