"""When a layer may take a form that is faster on a CPU than torch's own."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import torch

_allowed = {"shortcuts": True, "kernels": True}


def shortcuts(x: torch.Tensor) -> bool:
    """Whether to take the forms that are faster on a CPU. An export gets torch's own."""
    return _allowed["shortcuts"] and x.is_cpu and not torch.compiler.is_compiling()


def takes_kernels(x: torch.Tensor, *weights: torch.Tensor) -> bool:
    """Whether these can go through the compiled kernels, which work on their memory itself."""
    if not (shortcuts(x) and _allowed["kernels"] and x.numel()):
        return False
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return False
    if torch.jit.is_tracing() or torch._C._are_functorch_transforms_active():
        return False
    all_float32 = all(each.dtype == torch.float32 for each in (x, *weights))
    return all_float32 and type(x) is torch.Tensor and not torch.is_autocast_enabled("cpu")


def has_hooks(*layers: torch.nn.Module) -> bool:
    """Whether somebody watches one of these, which must then be called and not passed over."""
    return any(x._forward_hooks or x._forward_pre_hooks or x._backward_hooks for x in layers)


@contextmanager
def _without(forms: str) -> Iterator[None]:
    before = _allowed[forms]
    _allowed[forms] = False
    try:
        yield
    finally:
        _allowed[forms] = before


def without_shortcuts() -> AbstractContextManager[None]:
    """Take torch's own forms on a CPU too, to have something to check the faster ones against."""
    return _without("shortcuts")


def without_kernels() -> AbstractContextManager[None]:
    """Do without the compiled kernels, where loading them would take longer than the work."""
    return _without("kernels")
