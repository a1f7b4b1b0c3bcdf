"""What torch has no public way to ask. Should one of these go, its answer is the cautious one."""

import torch
from torch import nn

_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")


def is_customised(layer: nn.Module) -> bool:
    """Whether calling the layer may do more than its class's `forward`, as with a hook."""
    own = layer.__dict__
    return "forward" in own or any(own.get(name, True) for name in _HOOKS)


def has_global_hooks() -> bool:
    """Whether there are hooks on all modules at once."""
    return any(getattr(nn.modules.module, f"_global{name}", True) for name in _HOOKS)


def has_weight_norm_alone(layer: nn.Module) -> bool:
    """Whether torch's `weight_norm` is the layer's one parametrisation."""
    by_tensor = getattr(layer, "parametrizations", {})
    kinds = [type(each).__name__ for steps in by_tensor.values() for each in steps]
    return kinds == ["_WeightNorm"]


def is_in_func_transform() -> bool:
    """Whether this runs within `torch.func`'s `grad`, `vmap` or the like."""
    is_active = getattr(torch._C, "_are_functorch_transforms_active", None)
    return is_active is None or is_active()
