"""What an operation is, and how autograd uses one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from eeg_models.acceleration.kernels import pooling
from eeg_models.acceleration.kernels.threads import in_parts

Gradients = tuple[np.ndarray | None, ...]


class Operation(ABC):
    """Calling it applies `forward` to tensors, and has autograd use `backward`."""

    def __call__(self, *inputs: torch.Tensor) -> torch.Tensor:
        return _Function.apply(self, *(each.contiguous() for each in inputs))

    @abstractmethod
    def plain(self, *inputs: Any) -> torch.Tensor:
        """The same in torch's own operations, which can be differentiated twice."""

    @abstractmethod
    def forward(self, *inputs: Any) -> np.ndarray:
        """The result, from arrays."""

    @abstractmethod
    def backward(self, gradient: np.ndarray, needed: tuple[bool, ...], *inputs: Any) -> Gradients:
        """The gradient of each input. Those that are not needed may be None."""


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, operation: Operation, *inputs: torch.Tensor) -> torch.Tensor:
        ctx.operation = operation
        ctx.save_for_backward(*inputs)
        return torch.from_numpy(operation.forward(*map(as_array, inputs)))

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[Any, ...]:
        inputs, needed = ctx.saved_tensors, ctx.needs_input_grad[1:]
        # A gradient of a gradient is wanted, or a batch of gradients, which has no memory.
        if torch.is_grad_enabled() or not _has_memory(gradient):
            _, backward = torch.func.vjp(ctx.operation.plain, *inputs)[:2]
            return None, *backward(gradient)
        arrays = ctx.operation.backward(as_array(gradient), needed, *map(as_array, inputs))
        return None, *(None if each is None else torch.from_numpy(each) for each in arrays)


def _has_memory(tensor: torch.Tensor) -> bool:
    try:
        tensor.data_ptr()
    except RuntimeError:
        return False
    return True


def as_array(tensor: torch.Tensor) -> np.ndarray:
    """The tensor's own memory, if that is contiguous."""
    return tensor.detach().contiguous().numpy()


def empty(*shape: int) -> np.ndarray:
    """Float32 from torch, whose memory begins at a line of the cache."""
    return torch.empty(shape, dtype=torch.float32, device="cpu").numpy()


def as_rows(x: np.ndarray) -> np.ndarray:
    """`(batch, map, time)` as `(row, time)`."""
    return x.reshape(-1, x.shape[-1])


def total(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of what the threads have found."""
    return sum(parts[1:], parts[0])


def row_sums(x: np.ndarray) -> np.ndarray:
    """The sums and the sums of squares over time, as `(2, batch, map)` in float64."""
    out = np.empty((2, *x.shape[:2]))
    rows = as_rows(x)
    in_parts(pooling.row_sums, len(rows), rows, out.reshape(2, -1), work=x.size // 2)
    return out
