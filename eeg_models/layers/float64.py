"""Getting to float64 and back beside a device that has none, as Apple's GPUs.

Device and type change in separate steps. In one, the copy or its gradient's would ask the device
for float64, which raises an error or gives garbage, depending on torch's version.
"""

import torch


def widened(x: torch.Tensor) -> torch.Tensor:
    """`x` in float64: where it is on CUDA, and otherwise on the CPU."""
    return (x if x.is_cuda else x.cpu()).double()


def narrowed(x: torch.Tensor, dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    """A float64 tensor in this type and on this device."""
    return x.to(dtype).to(device)
