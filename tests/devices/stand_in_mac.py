"""A device that computes on the CPU, and refuses what Apple's GPUs refuse.

It has no float64, not even as the other end of a copy; it pools adaptively only where the sizes
divide; it lacks every operation for which torch declares no MPS kernel; and like any GPU it does
not mix its tensors with the CPU's. It cannot be taken out of torch again, so it needs a process of
its own, which first calls `install`.
"""

import sys
import traceback
from functools import cache
from pathlib import Path

import torch
import torchgen
import yaml
from lightning.fabric.accelerators import MPSAccelerator as FabricAccelerator
from lightning.pytorch.accelerators import MPSAccelerator
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

NAME = "mac"
aten = torch.ops.aten
COPIES = (aten._to_copy, aten.copy_)
TAKE_CPU_INDICES = (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)
# The oldest torch that is admitted has no MPS kernel for this.
ADDED_LATER = {"_upsample_bilinear2d_aa_backward"}


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        tensor = cls._make_wrapper_subclass(
            cls,
            values.shape,
            values.stride(),
            values.storage_offset(),
            dtype=values.dtype,
            device=torch.device(NAME, 0),
        )
        torch._C._set_conj(tensor, values.is_conj())
        torch._C._set_neg(tensor, values.is_neg())
        tensor.values_on_cpu = values
        return tensor

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return compute(func, args, kwargs or {})

    def __repr__(self):
        return f"OnDevice({self.values_on_cpu})"

    def __reduce_ex__(self, protocol):
        return self.values_on_cpu.__reduce_ex__(protocol)

    def tolist(self):
        return self.values_on_cpu.tolist()


class Dispatch(TorchDispatchMode):
    """Also catches the operations that make a tensor on the device out of nothing."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        # In inference mode an operation such as `to` arrives before it has been taken apart.
        if func.has_kernel_for_dispatch_key(torch.DispatchKey.CompositeImplicitAutograd):
            with self:
                if (result := func.decompose(*args, **kwargs or {})) is not NotImplemented:
                    return result
        try:
            return compute(func, args, kwargs or {})
        except Exception:
            traceback.print_exc()  # In a backward pass, torch aborts the process without a word.
            raise


@cache
def without_mps_kernel():
    file = Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml"
    entries = yaml.load(file.read_text(), yaml.CSafeLoader)
    declared = {entry["func"].partition("(")[0]: entry for entry in entries}
    lacking = set(ADDED_LATER)
    for name, entry in declared.items():
        delegate = declared.get(entry.get("structured_delegate"), {})
        keys = [*entry.get("dispatch", ()), *delegate.get("dispatch", ())]
        backends = {backend for key in keys for backend in key.split(", ")}
        if "CPU" in backends and not any(b.startswith(("MPS", "Composite")) for b in backends):
            lacking.add(name)
    return lacking


def refuse(func, args, inputs, outputs):
    if any(x.dtype in (torch.float64, torch.complex128) for x in outputs) or any(
        x.dtype in (torch.float64, torch.complex128) and (x.ndim or func.overloadpacket in COPIES)
        for x in inputs
    ):
        raise TypeError(f"{func}: MPS has no float64")
    if func.name().removeprefix("aten::") in without_mps_kernel():
        raise NotImplementedError(f"{func} has no MPS kernel")
    if func.overloadpacket is aten._adaptive_avg_pool2d:
        for before, after in zip(args[0].shape[-2:], args[1], strict=True):
            if max(before, after) % min(before, after):
                raise RuntimeError(f"{func}: on MPS the sizes must divide")
    if func.overloadpacket not in COPIES:
        together = inputs[:1] if func.overloadpacket in TAKE_CPU_INDICES else inputs
        if any(x.ndim and not isinstance(x, OnDevice) for x in together):
            raise RuntimeError(f"{func}: expected all tensors to be on the same device")


def tensors(tree):
    return [x for x in tree_leaves(tree) if isinstance(x, torch.Tensor)]


def compute(func, args, kwargs):
    inputs, target = tensors((args, kwargs)), kwargs.get("device")
    ends_on_device = target.type == NAME if target else True
    if not (any(isinstance(x, OnDevice) for x in inputs) or (target and ends_on_device)):
        return func(*args, **kwargs)
    plain_args, plain_kwargs = tree_map_only(OnDevice, lambda x: x.values_on_cpu, (args, kwargs))
    if target:
        plain_kwargs["device"] = torch.device("cpu")
    result = func(*plain_args, **plain_kwargs)
    refuse(func, args, inputs, tensors(result))
    if func.overloadpacket is aten.copy_:
        return args[0]
    if not ends_on_device:
        return result
    # A view is an inference tensor only if its base is.
    inference = inputs[0].is_inference() if func.is_view else torch.is_inference_mode_enabled()
    with torch.inference_mode(inference):
        result = tree_map_only(torch.Tensor, OnDevice, result)
    return return_and_correct_aliasing(func, args, kwargs, result)


class Backend(backend_registration._DummyBackendModule):
    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]

    # It draws on the CPU, and so with that generator.
    def get_rng_state(self, device):
        return torch.get_rng_state()

    def set_rng_state(self, state, device):
        torch.set_rng_state(state)


def gru_on_the_cpu(*args):
    """For a device that it does not know, torch would look for a fused kernel. MPS needs none."""
    results = torch.gru(*tree_map_only(torch.Tensor, torch.Tensor.cpu, args))
    return tuple(x.to(args[0].device) for x in results)


def install():
    """Give torch the device, and let Lightning find it where it looks for a Mac's."""
    backend_registration._setup_privateuseone_for_python_backend(NAME, Backend())
    torch._C._set_only_lift_cpu_tensors(True)  # Or `torch.tensor` would go round the dispatch.
    torch.autograd.set_multithreading_enabled(False)
    torch._VF.gru = gru_on_the_cpu
    FabricAccelerator.is_available = MPSAccelerator.is_available = staticmethod(lambda: True)
    MPSAccelerator.parse_devices = staticmethod(lambda devices: [0])
    MPSAccelerator.get_parallel_devices = staticmethod(lambda devices: [torch.device(NAME, 0)])
    MPSAccelerator.setup_device = lambda self, device: print(
        f"Computing on {device}", file=sys.stderr
    )
    Dispatch().__enter__()
