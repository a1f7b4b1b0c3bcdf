"""BatchNorm over the batches of all ranks, in a model that otherwise stays as it is.

torch's `convert_sync_batchnorm` puts a new, plain layer in each BatchNorm's place, and so loses
whatever else the old one did, such as the activation in timm's `BatchNormAct2d`.
"""

from functools import cache
from typing import Any

from lightning.pytorch.plugins import TorchSyncBatchNorm
from torch import nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.nn.modules.lazy import LazyModuleMixin

from eeg_models.errors import ModelError
from eeg_models.torch_internals import is_customised


class SyncBatchNorms(TorchSyncBatchNorm):
    """Lightning's plugin for `sync_batchnorm`, which changes only the class of each BatchNorm.

    Each layer stays the same object, with its weights, children, hooks and mode. It derives from
    Lightning's own plugin because a Trainer takes no other beside `sync_batchnorm=True`.
    """

    def apply(self, model: nn.Module) -> nn.Module:
        """Have every BatchNorm share its statistics. If one cannot, none is changed."""
        norms = {
            name: layer
            for name, layer in model.named_modules()
            if isinstance(layer, _BatchNorm) and not isinstance(layer, nn.SyncBatchNorm)
        }
        for name, norm in norms.items():
            if obstacle := _obstacle(norm):
                raise ModelError(
                    f"The BatchNorm {name or 'given'} ({type(norm).__name__}) cannot be "
                    f"synchronised between devices, as {obstacle}. "
                    "Set --trainer.sync_batchnorm=false."
                )
        for norm in norms.values():
            original: type = type(norm)
            norm.__class__ = _synchronised_class(original)
        return model

    def revert(self, model: nn.Module) -> nn.Module:
        """Undo `apply`. A SyncBatchNorm that the model was built with remains one."""
        for layer in list(model.modules()):
            if isinstance(layer, _Synchronised):
                layer.__class__ = layer.original_class
        return model


def altered_by_plain_sync(model: nn.Module) -> bool:
    """Whether torch's `convert_sync_batchnorm` would change what the model computes.

    A BatchNorm with a hook or an unknown `forward` counts as changed, since torch drops both.
    """
    norms = [layer for layer in model.modules() if isinstance(layer, _BatchNorm)]
    return not all(_only_normalises(norm) for norm in norms)


def _only_normalises(norm: _BatchNorm) -> bool:
    if is_customised(norm):
        return False
    if type(norm).forward in (_BatchNorm.forward, nn.SyncBatchNorm.forward):
        return True
    if _is_norm_with_activation(type(norm)):
        return all(isinstance(layer, nn.Identity) for layer in norm.children())
    return False


def _is_norm_with_activation(kind: type[nn.Module]) -> bool:
    """Whether a class computes what timm's do: the norm, then `drop`, then `act`."""
    # Slow to import, and most models do without.
    from timm.layers.norm_act import BatchNormAct2d, SyncBatchNormAct

    return kind.forward in (BatchNormAct2d.forward, SyncBatchNormAct.forward)


def _obstacle(norm: _BatchNorm) -> str | None:
    """Why a BatchNorm cannot be synchronised, if it cannot."""
    if isinstance(norm, LazyModuleMixin):
        return "it is lazy and has not seen a batch yet"
    known = type(norm).forward is _BatchNorm.forward or _is_norm_with_activation(type(norm))
    if "forward" in vars(norm) or not known:
        return "it has a forward of its own, which would be lost"
    return None


class _Synchronised(nn.SyncBatchNorm):
    """The base of the classes that `_synchronised_class` makes."""

    original_class: Any
    process_group = None

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        # Pickle cannot find by name a class that was made at run time.
        return _empty_layer, (self.original_class,), self.__getstate__()


def _empty_layer(original: Any) -> nn.Module:
    return object.__new__(_synchronised_class(original))


@cache
def _synchronised_class(original: Any) -> Any:
    """A subclass of a BatchNorm's class that is also a SyncBatchNorm.

    DDP knows by that base that statistics are shared.
    """
    shared: type[nn.SyncBatchNorm] = nn.SyncBatchNorm
    if original.forward is not _BatchNorm.forward:
        from timm.layers.norm_act import SyncBatchNormAct

        shared = SyncBatchNormAct
    members = {"forward": shared.forward, "original_class": original}
    return type(f"Sync{original.__name__}", (original, _Synchronised, shared), members)
