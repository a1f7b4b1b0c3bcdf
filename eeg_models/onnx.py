"""A network as ONNX, checked against torch."""

import inspect
import io
import logging
import warnings
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import torch
from torch import nn

from eeg_metrics.extras import import_extra
from eeg_models.base import EEGModel
from eeg_models.classical.base import ClassicalModel
from eeg_models.errors import ModelError

TOLERANCE = 1e-3


def _examples(
    shapes: Mapping[str, tuple[int, ...]], sizes: Mapping[str, float], count: int
) -> dict[str, torch.Tensor]:
    """Random inputs for a batch of `count`."""
    generator = torch.Generator().manual_seed(count)
    inputs = {}
    for name, shape in shapes.items():
        # A bag's frames are as free as the batch.
        leading = (count, count + 2) if name == "bag" else (count,)
        inputs[name] = sizes[name] * torch.randn((*leading, *shape), generator=generator)
    return inputs


def _convert(model: nn.Module, inputs: dict[str, torch.Tensor]) -> Any:
    """Torch's ONNX program, made without any of the exporter's output."""
    free = [{0: "batch", 1: "frame"} if name == "bag" else {0: "batch"} for name in inputs]
    parameters = inspect.signature(model.forward).parameters.values()
    variadic = any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters)
    quiet = io.StringIO()
    with warnings.catch_warnings(action="ignore"), redirect_stdout(quiet), redirect_stderr(quiet):
        logging.disable(logging.ERROR)
        try:
            return torch.onnx.export(
                model,
                tuple(inputs.values()),
                input_names=list(inputs),
                output_names=["logits"],
                dynamic_shapes=(tuple(free),) if variadic else tuple(free),
                dynamo=True,
            )
        finally:
            logging.disable(logging.NOTSET)


def to_onnx(
    model: EEGModel, shapes: Mapping[str, tuple[int, ...]], sizes: Mapping[str, float]
) -> tuple[bytes, float]:
    """The file's content, and how far onnxruntime's logits lie from torch's on other input.

    Args:
        model: In evaluation mode, on the CPU.
        shapes: Each input's shape, without the batch, and for a `bag` without its frames.
        sizes: Each input's typical amplitude.
    """
    name = type(model).__name__
    if isinstance(model, ClassicalModel):
        raise ModelError(f"{name} cannot be exported: it is no network.")
    import_extra("onnxscript", "onnx")
    runtime = import_extra("onnxruntime", "onnx")
    checked = _examples(shapes, sizes, 3)
    try:
        proto = _convert(model, _examples(shapes, sizes, 2)).model_proto
        for node in proto.graph.node:  # They hold this machine's paths.
            del node.metadata_props[:]
        content = proto.SerializeToString()
        options = runtime.SessionOptions()
        options.log_severity_level = 4
        session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        (theirs,) = session.run(None, {key: x.numpy() for key, x in checked.items()})
    except Exception as error:  # The tracer, the converter and the runtime each have their kinds.
        cause = " ".join(str(error.__cause__ or error).split())[:200]
        raise ModelError(f"{name} cannot be exported to ONNX: {cause}") from None
    with torch.no_grad():
        ours = model(*checked.values())
    difference = float((ours - torch.from_numpy(theirs)).abs().max())
    if not difference <= TOLERANCE * max(float(ours.abs().max()), 1):
        raise ModelError(
            f"{name} cannot be exported: in ONNX its logits differ by {difference:.2g}."
        )
    return content, difference
