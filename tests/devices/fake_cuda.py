"""CUDA tensors without values, on which torch still checks devices, types and shapes."""

import heapq
from contextlib import contextmanager
from unittest.mock import patch

import torch
from torch import nn
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.fx.experimental.symbolic_shapes import ShapeEnv
from torch.nn.attention import SDPBackend, sdpa_kernel


def _like_a_gru(gru, x):
    """An output of the right shape, for which the input must fit the weights."""
    return nn.functional.linear(x, gru.weight_ih_l0[: gru.hidden_size]), None


@contextmanager
def fake_cuda():
    """Inside, `.to("cuda")` gives a fake tensor, and autocast works as it does on a GPU."""
    with (
        # Or autocast would turn itself off.
        patch("torch.cuda.amp.common.amp_definitely_not_available", lambda: False),
        patch("torch.cuda.is_bf16_supported", lambda: True),
        # The generator's state is the driver's.
        patch("torch.cuda.get_rng_state"),
        patch("torch.cuda.set_rng_state"),
        # Checking a distribution's arguments would need their values.
        patch.object(torch.distributions.Distribution, "_validate_args", False),
        # cuDNN's GRU, and choosing another kernel of attention, would ask the driver.
        patch.object(nn.GRU, "forward", _like_a_gru),
        sdpa_kernel(SDPBackend.MATH),
        FakeTensorMode(allow_non_fake_inputs=True, shape_env=ShapeEnv(), static_shapes=True),
    ):
        yield


def move_model(model):
    """`model.to("cuda")`, which cannot put fake values into real parameters."""
    for module in model.modules():
        for name, weight in module.named_parameters(recurse=False):
            setattr(module, name, nn.Parameter(weight.detach().to("cuda"), weight.requires_grad))
        for name, buffer in module.named_buffers(recurse=False):
            setattr(module, name, buffer.to("cuda"))
    model._device = torch.device("cuda:0")


def backward(loss):
    """The gradient of each leaf. Torch's engine would ask the driver for its streams."""
    arrived = {loss.grad_fn: {0: torch.ones_like(loss)}}
    # A node that was made later never feeds an earlier one.
    waiting = [(-loss.grad_fn._sequence_nr(), loss.grad_fn)]
    leaves = {}
    with torch.no_grad():
        while waiting:
            _, node = heapq.heappop(waiting)
            given = arrived.pop(node)
            results = node(*(given.get(number) for number in range(len(node._input_metadata))))
            results = results if isinstance(results, tuple) else (results,)
            for (target, number), gradient in zip(node.next_functions, results, strict=True):
                if target is None or gradient is None:
                    continue
                if hasattr(target, "variable"):
                    leaves[target.variable] = gradient
                    continue
                if target not in arrived:
                    arrived[target] = {}
                    heapq.heappush(waiting, (-target._sequence_nr(), target))
                wanted = target._input_metadata[number]
                gradient = gradient.sum_to_size(wanted.shape).to(wanted.dtype)
                if number in arrived[target]:
                    gradient = gradient + arrived[target][number]
                arrived[target][number] = gradient
    return leaves
