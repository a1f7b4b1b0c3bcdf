"""Every architecture is plain PyTorch, and stays so once it is accelerated."""

import copy
import random
import re
from collections import Counter

import pytest
import torch
from torch import nn
from torch.nn.utils import parametrizations, prune
from torch.optim.swa_utils import update_bn
from torch.testing import assert_close

import eeg_models
from eeg_models import accelerate
from tests.helpers import ROOT, slow_except
from tests.models.test_contract import ARCHITECTURES, random_inputs, small

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")
KINDS = {kind.__name__: kind for kind in ARCHITECTURES}
N_TIMES = {"MultiBKNet": 5000, "PaSST": 1500, "Deep4Net": 1200, "SeizureNet": 512}
WEIGHTED = (nn.Conv1d, nn.Conv2d, nn.Linear)
EDITED = (nn.ELU, nn.GELU, nn.ReLU, nn.Dropout)
# Values other than those that any architecture has.
SETTINGS = {"alpha": 0.3, "approximate": "tanh", "eps": 5.0, "momentum": None}

every = pytest.mark.parametrize("name", KINDS)
both = pytest.mark.parametrize("accelerated", [False, True], ids=["plain", "accelerated"])


def built(name, accelerated):
    """Away from the initial zeros and ones, behind which a wrong bias would hide."""
    torch.manual_seed(0)
    model = small(KINDS[name], 3, N_TIMES.get(name, 400), 2)
    with torch.no_grad():
        for weight in model.parameters():
            weight += torch.randn_like(weight) * (0.3 if weight.ndim == 1 else 0.01)
    inputs = list(random_inputs(model, 3).values())
    return accelerate(model, verbose=False) if accelerated else model, inputs


def outputs(model, inputs):
    torch.manual_seed(1)  # For the dropout.
    return model(*inputs)


def assert_near(ours, theirs, floor=0.0):
    assert (ours - theirs).double().norm() <= 2e-3 * max(theirs.double().norm(), floor)


def layers_of(model, kinds):
    """Those of this project's own making. timm and braindecode answer for theirs."""
    others = re.compile(r"_outputs|image\.backbone|body\.net|.*\.attn_drop")
    found = model.named_modules()
    return {n: each for n, each in found if isinstance(each, kinds) and not others.match(n)}


@every
@both
def test_each_hook_fires_with_the_layers_own_output(name, accelerated):
    plain, inputs = built(name, False)
    leaves = [n for n, each in layers_of(plain, nn.Module).items() if not list(each.children())]
    expected = {}
    for leaf in leaves:
        plain.get_submodule(leaf).register_forward_hook(
            lambda _, __, out, leaf=leaf: expected.update({leaf: out})
        )
    outputs(plain, inputs)
    assert {leaf for leaf in leaves if "parametrizations" not in leaf} <= set(expected)
    model, _ = built(name, accelerated)
    # One at a time, so that each is found among layers that would otherwise be fused.
    for leaf in expected if accelerated else ():
        seen = []
        with model.get_submodule(leaf).register_forward_hook(
            lambda *call, s=seen: s.append(call[2])
        ):
            outputs(model, inputs)
        assert seen, leaf
        if isinstance(seen[-1], torch.Tensor):
            assert_near(seen[-1], expected[leaf])


@every
def test_backward_hooks_and_global_ones_fire_as_without_acceleration(name):
    counts = []
    for accelerated in (False, True):
        model, inputs = built(name, accelerated)
        calls = Counter()
        names = {layer: key for key, layer in model.named_modules()}
        with nn.modules.module.register_module_forward_hook(
            lambda layer, *_, calls=calls, names=names: calls.update([names[layer]])
        ):
            model(*inputs)
        for key, layer in layers_of(model, WEIGHTED).items():
            layer.register_full_backward_hook(lambda *_, c=calls, k=key: c.update([f"back {k}"]))
        model(*inputs).sum().backward()
        counts.append(calls)
    assert counts[0] == counts[1]


@pytest.mark.parametrize("name", slow_except(["EEGNet"], KINDS))
@both
def test_it_compiles_as_one_graph(name, accelerated):
    torch.compiler.reset()
    model, inputs = built(name, accelerated)
    compiled = torch.compile(copy.deepcopy(model), fullgraph=True, backend="eager")
    # Torch compiles no GRU at all without this switch of its own.
    with torch._dynamo.config.patch(allow_rnn=name == "ChronoNet"):
        assert_near(outputs(compiled, inputs), outputs(model, inputs))


@every
@both
@pytest.mark.parametrize("change", ["prune", "weight_norm"])
def test_pruning_and_weight_norm_take_effect(name, accelerated, change):
    model, inputs = built(name, accelerated)
    twin, _ = built(name, False)
    for key, layer in layers_of(model, WEIGHTED).items():
        if hasattr(layer, "parametrizations"):
            continue
        if change == "prune":
            prune.l1_unstructured(layer, "weight", 0.5)
        else:
            parametrizations.weight_norm(layer).parametrizations.weight.original0.data *= 1.1
        twin.get_submodule(key).weight.data = layer.weight.detach().clone()
    out = outputs(model, inputs)
    assert_near(out, outputs(twin, inputs))
    out.sum().backward()
    assert all(weight.grad is not None for weight in model.parameters())


@every
@both
def test_update_bn_gives_the_statistics_of_the_data(name, accelerated):
    model, inputs = built(name, accelerated)
    twin, _ = built(name, False)
    for layer in twin.modules():
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
            layer.momentum = 1.0

    class OfAllInputs(nn.Module):
        def __init__(self):
            super().__init__()
            self.model = model

        def forward(self, _):
            return outputs(model, inputs)

    update_bn([inputs[0]] * 2, OfAllInputs())
    outputs(twin, inputs)
    for (key, ours), theirs in zip(model.named_buffers(), twin.buffers(), strict=True):
        if "running" in key:
            assert_near(ours, theirs, floor=1e-2)


@every
def test_an_edited_layer_changes_the_output_alike_in_both_forms(name):
    model, inputs = built(name, True)
    plain, _ = built(name, False)
    before = outputs(model, inputs)
    for key in layers_of(plain, EDITED):
        originals = [each.get_submodule(key) for each in (model, plain)]
        for each in (model, plain):
            each.set_submodule(key, nn.Tanh())
        after = outputs(model, inputs)
        assert not torch.allclose(after, before, atol=1e-6, rtol=0), key
        assert_near(after, outputs(plain, inputs))
        for each, original in zip((model, plain), originals, strict=True):
            each.set_submodule(key, original)


@every
@pytest.mark.parametrize("setting", SETTINGS)
def test_a_changed_setting_holds(name, setting):
    results = []
    for accelerated in (False, True):
        model, inputs = built(name, accelerated)
        for layer in layers_of(model, nn.Module).values():
            if hasattr(layer, setting):
                setattr(layer, setting, SETTINGS[setting])
        outputs(model, inputs)
        with torch.no_grad():
            results.append(model.eval()(*inputs))
    assert_near(*results)


@every
@both
@pytest.mark.parametrize("value", [torch.nan, 1e4])
def test_samples_do_not_affect_each_other_in_evaluation(name, accelerated, value):
    model, inputs = built(name, accelerated)
    with torch.no_grad():
        before = model.eval()(*inputs)
        for x in inputs:
            if x.is_floating_point():
                x[1] = value
        assert_close(model(*inputs)[::2], before[::2])


@every
@pytest.mark.parametrize("seed", slow_except([0], range(4)))
def test_accelerated_equals_plain_over_random_orders_of_train_and_eval(name, seed):
    """Several passes come before the backward pass, which must see what the plain one sees."""
    chance = random.Random(seed)
    modes = [False, True, *(chance.random() < 0.5 for _ in range(3))]
    if seed:
        chance.shuffle(modes)
    results = []
    for accelerated in (True, False):
        model, inputs = built(name, accelerated)
        passes = [outputs(model.train(mode), inputs) for mode in modes]
        sum(out.square().sum() for out in passes).backward()
        with torch.no_grad():
            passes.append(model.eval()(*inputs))
        gradients = [weight.grad for weight in model.parameters()]
        results.append((passes, gradients, model.state_dict()))
    (passes, gradients, state), expected = results
    assert list(state) == list(expected[2])
    for pair in zip([*passes, *state.values()], [*expected[0], *expected[2].values()], strict=True):
        assert_near(*pair, floor=1e-2)
    # Some gradients are zero but for rounding, as that of a bias before a norm.
    floor = 1e-2 * max(each.norm() for each in expected[1])
    for pair in zip(gradients, expected[1], strict=True):
        assert_near(*pair, floor)


def test_no_architecture_knows_of_devices_or_kernels():
    package = ROOT / "eeg_models"
    for file in [*package.glob("architectures/*.py"), package / "bags.py"]:
        assert not re.search(r"acceleration|numba|is_cpu|is_cuda|autocast", file.read_text()), file


def test_eegnet_takes_no_more_operations_than_braindecodes():
    braindecode = pytest.importorskip("braindecode.models")
    x = torch.randn(2, 19, 600)
    models = (eeg_models.EEGNet(19, 600), braindecode.EEGNet(19, 2, 600))
    ours, theirs = (len(torch.export.export(each, (x,)).graph.nodes) for each in models)
    assert ours <= theirs
