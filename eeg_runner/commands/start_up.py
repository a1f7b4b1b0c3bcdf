"""Starting a short command without torch's compiler, which takes as long to import as torch.

Lightning imports it for a class and a decorator, and again through torchmetrics and torchvision.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType
from typing import Any

from lightning_utilities.core.imports import RequirementCache

_COMPILER = "torch._dynamo"
# Libraries for pictures, sound and text, which torchmetrics imports wherever they are installed.
_UNNEEDED = ("torchvision", "torchaudio", "transformers", "librosa")


def import_lightning_alone() -> None:
    """Import it for a process that gives no compiled model to a Trainer, and scores no pictures."""
    if "lightning" in sys.modules or _COMPILER in sys.modules:
        return
    import_module("torch")
    # Should another version need more of the compiler, the command's own imports load it.
    with suppress(ImportError, AttributeError), _without_unneeded_libraries(), _without_compiler():
        import_module("lightning.pytorch")


@contextmanager
def _without_unneeded_libraries() -> Iterator[None]:
    requirements: Any = RequirementCache
    is_installed = requirements.__bool__

    def is_wanted(library: Any) -> bool:
        return not str(library.requirement).startswith(_UNNEEDED) and is_installed(library)

    requirements.__bool__ = is_wanted
    try:
        yield
    finally:
        requirements.__bool__ = is_installed


def _unchanged(function: Any, *_: Any, **__: Any) -> Any:
    """In place of the decorator that keeps a function from being compiled."""
    return function


@contextmanager
def _without_compiler() -> Iterator[None]:
    stand_in: Any = ModuleType(_COMPILER)
    stand_in.OptimizedModule = type("OptimizedModule", (), {})
    stand_in.disable = _unchanged
    sys.modules[_COMPILER] = stand_in
    try:
        yield
    finally:
        del sys.modules[_COMPILER]
