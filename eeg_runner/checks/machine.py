"""All checks of one machine."""

import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import torch

from eeg_runner.checks import openmp
from eeg_runner.checks.agreement import Case, Finding
from eeg_runner.checks.ddp import ddp_errors, ddp_model
from eeg_runner.checks.layers import LAYERS
from eeg_runner.checks.models import MODELS
from eeg_runner.errors import UsageError

Errors = tuple[float, float | None]


def usable_device(name: str) -> torch.device:
    """The device of this name. `auto` is the one that a training would take."""
    if name == "auto":
        name = "cpu"
        if torch.backends.mps.is_available():
            name = "mps"
        elif torch.cuda.is_available():
            name = "cuda"
    try:
        device = torch.device(name)
        torch.zeros(1).to(device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise UsageError(f"The device {name} cannot be used: {cause}") from None
    return device


def describe(device: torch.device) -> str:
    """The device and torch's version, as a report of a fault would need them."""
    model = f" ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else ""
    return f"{device}{model} with torch {torch.__version__}"


def check_machine(device: torch.device, cpu_processes: int | None = None) -> list[Finding]:
    """Check every fast layer and kind of model on a device.

    Args:
        device: With `cuda` and no number, DDP is checked too, if there are several GPUs.
        cpu_processes: Also check DDP on so many processes of the CPU.
    """
    if cpu_processes is not None and cpu_processes < 2:
        raise UsageError(f"--cpu_processes is {cpu_processes}, but DDP needs 2 or more.")
    checks: dict[str, Callable[[], Errors]]
    checks = {name: partial(_case, make, device) for name, make in (LAYERS | MODELS).items()}
    if find_spec("xgboost"):
        checks[openmp.NAME] = openmp.errors
    if device == torch.device("cuda"):
        gpus = torch.cuda.device_count()
        if gpus > 1:
            checks[f"DDP on {gpus} GPUs"] = partial(_ddp, "cuda", gpus)
    if cpu_processes:
        checks[f"DDP on {cpu_processes} CPU processes"] = partial(_ddp, "cpu", cpu_processes)
    return [_judge(name, check) for name, check in checks.items()]


def _case(make: Callable[[], Case], device: torch.device) -> Errors:
    return make().errors(device)


def _ddp(device_type: str, processes: int) -> Errors:
    return ddp_errors(ddp_model(device_type), device_type, processes)


def _judge(name: str, check: Callable[[], Errors]) -> Finding:
    """The check's finding. Gradients that differ while the outputs agree get a second draw.

    Now and then rounding flips a ReLU or a maximum, which moves a gradient by a hundredth.
    """
    finding = _attempt(name, check, seed=0)
    if finding.outputs_agree and not finding.passed and math.isfinite(finding.gradients or 0):
        return _attempt(name, check, seed=1)
    return finding


def _attempt(name: str, check: Callable[[], Errors], seed: int) -> Finding:
    torch.manual_seed(seed)
    try:
        return Finding(name, *check())
    except torch.multiprocessing.ProcessRaisedException as error:
        # Its message is the process's whole traceback, which ends with the cause.
        return Finding(name, error=" ".join(str(error).split())[-300:])
    except Exception as error:  # Whatever a device refuses is a finding, and the rest goes on.
        return Finding(name, error=f"{type(error).__name__}: {' '.join(str(error).split())[:300]}")
