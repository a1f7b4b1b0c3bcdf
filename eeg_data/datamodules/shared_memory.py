"""A loader's pool of shared memory: a worker uses a buffer again once its batch is gone.

Torch hands over every batch in new shared memory, and getting that takes longer than the reading.
"""

import math
import os
import weakref
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import DTypeLike
from torch.utils.data import get_worker_info

# Whoever keeps more batches than this gets the others in new memory.
_MAX_BUFFERS = 8
# A buffer's first byte says whether it is in use. Its values begin at the next line of the cache.
_HEAD = 64
# Up to so many bytes, as labels have, a copy is quicker than sharing.
_MAX_COPIED = 2**14


@cache
def _buffers(process: int) -> list[torch.Tensor]:
    """This worker's, as bytes."""
    return []


def batch_memory(shape: tuple[int, ...], kind: DTypeLike) -> np.ndarray:
    """As `np.empty`. In a worker, the batch that holds it should go through `pooled`."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    buffer = _free_buffer(_HEAD + size) if get_worker_info() else None
    if buffer is None:
        return np.empty(shape, kind)
    buffer[0] = 1
    return buffer[_HEAD : _HEAD + size].numpy().view(kind).reshape(shape)


def _free_buffer(size: int) -> torch.Tensor | None:
    buffers = _buffers(os.getpid())
    for buffer in buffers:
        if len(buffer) >= size and not buffer[0]:
            return buffer
    if len(buffers) == _MAX_BUFFERS:
        return None
    buffers.append(torch.empty(size, dtype=torch.uint8).share_memory_())
    return buffers[-1]


def pooled(batch: dict[str, torch.Tensor]) -> dict[str, Any]:
    """The batch to send from a worker. It arrives as tensors again."""
    if not get_worker_info():
        return batch
    by_start = {buffer.data_ptr() + _HEAD: buffer for buffer in _buffers(os.getpid())}
    sent: dict[str, Any] = {}
    for name, values in batch.items():
        buffer = by_start.get(values.data_ptr())
        if buffer is not None:
            sent[name] = _Loan(buffer, values)
        else:
            sent[name] = _Copy(values) if values.nbytes <= _MAX_COPIED else values
    return sent


@dataclass
class _Copy:
    values: torch.Tensor

    def __reduce__(self) -> tuple[Any, ...]:
        return torch.from_numpy, (self.values.numpy(),)


@dataclass
class _Loan:
    buffer: torch.Tensor
    values: torch.Tensor

    def __reduce__(self) -> tuple[Any, ...]:
        values = self.values.numpy()
        return _borrow, (self.buffer, values.shape, values.dtype, values.strides)


def _borrow(
    buffer: torch.Tensor, shape: tuple[int, ...], kind: np.dtype, strides: tuple[int, ...]
) -> torch.Tensor:
    values = np.ndarray(shape, kind, buffer.numpy(), _HEAD, strides)
    # The tensor, and every view of it, keeps this array alive.
    weakref.finalize(values, _give_back, buffer.numpy(), os.getpid())
    return torch.from_numpy(values)


def _give_back(buffer: np.ndarray, borrower: int) -> None:
    if os.getpid() == borrower:  # A forked process has only a copy of the loan.
        buffer[0] = 0
