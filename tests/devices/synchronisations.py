"""The places at which a training step makes the host wait for a GPU."""

import traceback

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

aten = torch.ops.aten
_NEED_VALUES = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default)


def _tensors(values):
    return [each for each in tree_leaves(values) if torch.is_tensor(each)]


def _waits(operation, args, kwargs, result):
    """Whether it needs a value from the GPU, or is a copy between it and the host that blocks."""
    given, made = _tensors(args), _tensors(result)
    if not any(each.is_cuda for each in given + made):
        return False
    if operation in _INDEXING:  # Indices on the host are copied, and a mask's size is read.
        return any(each.dtype == torch.bool or each.is_cpu for each in _tensors(args[1]))
    if operation in (aten._to_copy.default, aten.copy_.default):
        return any(each.is_cpu for each in given + made) and not kwargs.get("non_blocking")
    return bool(_NEED_VALUES & set(operation.tags))


class Synchronisations(TorchDispatchMode):
    """Inside `fake_cuda`, lists the line of each."""

    def __init__(self):
        super().__init__()
        self.places = []

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        if _waits(operation, args, kwargs or {}, result):
            ours = [each for each in traceback.extract_stack() if "/eeg_" in each.filename]
            self.places.append(f"{ours[-1].filename}:{ours[-1].lineno}" if ours else str(operation))
        return result
