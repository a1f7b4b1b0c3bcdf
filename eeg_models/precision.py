"""Full float32 in evaluation, so that scores do not depend on the device.

By default cuDNN rounds the inputs of convolutions and recurrent layers to TF32, which has 10 bits
of mantissa, and `torch.set_float32_matmul_precision` allows the like for matrix products.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from operator import attrgetter
from typing import Any

import torch
from lightning.pytorch import Callback

_OPERATIONS = attrgetter(
    "cuda.matmul", "cudnn.conv", "cudnn.rnn", "mkldnn.matmul", "mkldnn.conv", "mkldnn.rnn"
)


@contextmanager
def full_float32() -> Iterator[None]:
    """Allow no TF32 or bfloat16 inside float32 operations, and put the settings back afterwards."""
    with ExitStack() as undo:
        operations = _OPERATIONS(torch.backends)
        for operation in operations:
            undo.callback(setattr, operation, "fp32_precision", operation.fp32_precision)
        # Torch has two older switches as well, and refuses to read one that disagrees with the
        # settings above. So each moves with them, unless it disagrees already.
        with suppress(RuntimeError):
            undo.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            torch.set_float32_matmul_precision("highest")
        with suppress(RuntimeError):
            cudnn = torch.backends.cudnn
            undo.callback(setattr, cudnn, "allow_tf32", cudnn.allow_tf32)
            cudnn.allow_tf32 = False
        for operation in operations:
            operation.fp32_precision = "ieee"
        yield


class FullFloat32Evaluation(Callback):
    """Holds `full_float32` through a trainer's evaluations, and so over the data's transforms."""

    def __init__(self) -> None:
        self._held = ExitStack()

    def _hold(self, *_: Any, **__: Any) -> None:
        self._held.enter_context(full_float32())

    def _release(self, *_: Any, **__: Any) -> None:
        self._held.close()

    on_validation_start = on_test_start = on_predict_start = _hold
    on_validation_end = on_test_end = on_predict_end = on_exception = _release
