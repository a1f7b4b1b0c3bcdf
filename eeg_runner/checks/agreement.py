"""Running one computation in two ways, and measuring how far the results lie apart."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field

import torch
from torch import nn
from torch.nn.modules.batchnorm import _BatchNorm

from eeg_models import accelerate
from eeg_models.precision import full_float32

# Relative errors. Gradients get more room, since rounding can flip a ReLU or a maximum.
OUTPUT_TOLERANCE = 1e-3
GRADIENT_TOLERANCE = 2e-2


@dataclass(frozen=True)
class Finding:
    """The outcome of one check.

    Attributes:
        outputs: The largest relative error among the outputs and running statistics.
        gradients: The largest among the gradients, or None if there are none.
        error: What was raised, if the check could not finish.
    """

    name: str
    outputs: float | None = None
    gradients: float | None = None
    error: str | None = None

    @property
    def outputs_agree(self) -> bool:
        """Whether it gave outputs within their tolerance, which NaN is not."""
        return self.outputs is not None and self.outputs <= OUTPUT_TOLERANCE

    @property
    def passed(self) -> bool:
        """Whether outputs and gradients both lie within their tolerances."""
        if not self.outputs_agree:
            return False
        return self.gradients is None or self.gradients <= GRADIENT_TOLERANCE


@dataclass
class Computed:
    """What a computation gave, on the CPU."""

    outputs: list[torch.Tensor]
    gradients: list[torch.Tensor] = field(default_factory=list)


@dataclass
class Case:
    """A computation to check.

    Attributes:
        module: Holds the weights, if there are any.
        fast: The computation, given the module and the inputs. By default the module's own.
        plain: The same in plain torch. By default `fast` on the module as it is written.
    """

    module: nn.Module
    inputs: Sequence[torch.Tensor]
    fast: Callable[..., torch.Tensor] = nn.Module.__call__
    plain: Callable[..., torch.Tensor] | None = None

    def on_device(self, device: torch.device) -> Computed:
        """The result in float32 on this device, accelerated."""
        inputs = [x.to(device) for x in self.inputs]
        module = accelerate(deepcopy(self.module), verbose=False).to(device)
        with full_float32():
            return _compute(self.fast, module, inputs)

    def reference(self) -> Computed:
        """The result of plain torch in float64 on the CPU."""
        inputs = [x.double() if x.is_floating_point() else x for x in self.inputs]
        return _compute(self.plain or self.fast, deepcopy(self.module).double(), inputs)

    def errors(self, device: torch.device) -> tuple[float, float | None]:
        """How far this device's outputs and gradients lie from the reference."""
        return errors(self.on_device(device), self.reference())


def train_without_chance(module: nn.Module) -> None:
    """Training mode for the layers that compute differently in it, but with nothing dropped."""
    module.eval()
    for layer in module.modules():
        if isinstance(layer, _BatchNorm | nn.RNNBase):
            layer.train()


def gradients_of(leaves: Sequence[torch.Tensor]) -> list[torch.Tensor]:
    """The gradient of each on the CPU, with zeros where none has arrived."""
    return [(torch.zeros_like(x) if x.grad is None else x.grad).cpu() for x in leaves]


def probe(shape: Sequence[int]) -> torch.Tensor:
    """Fixed weights for the outputs, so that their sum has a gradient that depends on each."""
    return torch.randn(shape, generator=torch.Generator().manual_seed(1234))


def _compute(
    function: Callable[..., torch.Tensor], module: nn.Module, inputs: Sequence[torch.Tensor]
) -> Computed:
    """One pass as in training, with its gradients, and then one as in evaluation."""
    inputs = [x.detach().requires_grad_(x.requires_grad) for x in inputs]
    train_without_chance(module)
    trained = function(module, *inputs)
    gradients = []
    if trained.requires_grad:
        (trained * probe(trained.shape).to(trained.device)).sum().backward()
        gradients = gradients_of([x for x in (*inputs, *module.parameters()) if x.requires_grad])
    with torch.no_grad():
        evaluated = function(module.eval(), *inputs)
    variances = [x for name, x in module.named_buffers() if name.endswith("running_var")]
    return Computed([x.detach().cpu() for x in (trained, evaluated, *variances)], gradients)


def errors(found: Computed, expected: Computed) -> tuple[float, float | None]:
    """The largest relative error among the outputs, and among the gradients if there are any."""
    output_error = _largest_error(found.outputs, expected.outputs, floor=0)
    if not expected.gradients:
        return output_error, None
    # Some gradients are zero but for rounding, as that of a bias before a BatchNorm.
    floor = 1e-3 * max(float(x.norm()) for x in expected.gradients)
    return output_error, _largest_error(found.gradients, expected.gradients, floor)


def _largest_error(
    found: Sequence[torch.Tensor], expected: Sequence[torch.Tensor], floor: float
) -> float:
    """The largest norm of a difference, divided by the expected norm or at least by `floor`."""
    if [x.shape for x in found] != [x.shape for x in expected]:
        return math.inf
    pairs = zip(found, expected, strict=True)
    each = [(ours - theirs).norm() / theirs.norm().clamp(min=floor) for ours, theirs in pairs]
    return float(torch.stack(each).max())  # Torch's maximum keeps a NaN, and Python's may not.
