"""Whether processes that share a batch get the outputs and gradients of one that has it all."""

from copy import deepcopy
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
import torch.distributed as dist
from torch import nn
from torch.nn.parallel import DistributedDataParallel

from eeg_models import EEGModel, FusionNet, MultiBKNet, accelerate
from eeg_models.layers.sync_batch_norm import SyncBatchNorms
from eeg_models.precision import full_float32
from eeg_runner.checks.agreement import Computed, errors, gradients_of, probe, train_without_chance
from eeg_runner.checks.models import random_inputs

_SAMPLES_EACH = 2
# How long a process waits for the others. Links between GPUs that do not work tend to hang.
_TIMEOUT = timedelta(seconds=90)


def ddp_model(device_type: str) -> EEGModel:
    """A model with BatchNorms for GPUs, and one without for CPUs, where torch cannot share them."""
    if device_type == "cuda":
        # It has torch's BatchNorm, and timm's with an activation.
        return FusionNet(
            n_chans=8,
            n_times=1000,
            backbone="efficientnet_b0",
            pretrained=False,
            image_size=(64, 96),
        )
    return MultiBKNet(n_chans=8, n_times=6000)


def ddp_errors(model: EEGModel, device_type: str, processes: int) -> tuple[float, float | None]:
    """How far the outputs and gradients of all ranks lie from those of one CPU process."""
    inputs = random_inputs(model, _SAMPLES_EACH * processes)
    weights = probe((len(inputs[0]), model.n_outputs))
    with TemporaryDirectory() as name:
        folder = Path(name)
        torch.multiprocessing.spawn(
            _rank, (processes, device_type, folder, model, inputs, weights), processes
        )
        ranks = [torch.load(folder / f"{rank}.pt", weights_only=True) for rank in range(processes)]
    found = Computed([], [])
    for logits, gradients in ranks:
        found.outputs.append(logits)
        found.gradients.extend(gradients)

    whole = deepcopy(model).double()
    logits = _step(whole, [x.double() for x in inputs], weights)
    gradients = gradients_of(list(whole.parameters()))
    return errors(found, Computed([logits] * processes, gradients * processes))


def _step(model: nn.Module, inputs: list[torch.Tensor], weights: torch.Tensor) -> torch.Tensor:
    train_without_chance(model)
    logits = model(*inputs)
    (logits * weights).mean().backward()
    return logits.detach()


def _rank(
    rank: int,
    processes: int,
    device_type: str,
    folder: Path,
    model: nn.Module,
    inputs: list[torch.Tensor],
    weights: torch.Tensor,
) -> None:
    """One process. It leaves the logits that it has gathered, and its gradients, in the folder."""
    # A copy, since the processes were given one set of weights, in shared memory.
    model = accelerate(deepcopy(model), verbose=False)
    device = torch.device("cpu")
    backend = "gloo"
    if device_type == "cuda":
        device = torch.device("cuda", rank)
        backend = "nccl"
        torch.cuda.set_device(device)
        model = SyncBatchNorms().apply(model)
    store = dist.FileStore(str(folder / "store"), processes)
    dist.init_process_group(backend, timeout=_TIMEOUT, world_size=processes, rank=rank, store=store)
    try:
        own_inputs = [x.chunk(processes)[rank].to(device) for x in inputs]
        own_weights = weights.chunk(processes)[rank].to(device)
        shared = DistributedDataParallel(model.to(device))
        with full_float32():
            logits = _step(shared, own_inputs, own_weights).contiguous()
        gathered = [torch.empty_like(logits) for _ in range(processes)]
        dist.all_gather(gathered, logits)
        result = torch.cat(gathered).cpu(), gradients_of(list(model.parameters()))
        torch.save(result, folder / f"{rank}.pt")
    finally:
        dist.destroy_process_group()
