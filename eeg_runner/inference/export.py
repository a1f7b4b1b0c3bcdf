"""A trained run's networks as ONNX files, with the recipe that says how to use them."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eeg_data.files import write_bytes, write_json
from eeg_models.bags import BagModel
from eeg_models.onnx import to_onnx
from eeg_runner.errors import UsageError
from eeg_runner.inference.predictor import LoadedModel, Predictor
from eeg_runner.tasks.base import TaskView

EXPORT_FORMAT = 1
# The size of the random EEG on which a file is checked, in microvolts.
_TYPICAL_AMPLITUDE = 20
# The settings beside the recipe that decide what a sample is.
_CUTTING = ("stride", "min_frames", "mains", "segment", "context")


def export_run(run: Path, out: Path, allowed: Sequence[str]) -> dict[str, float]:
    """Write the files, and return for each how far onnxruntime's logits lie from torch's."""
    if out.exists() and any(out.iterdir()):
        raise UsageError(f"{out} is not empty. Choose another --out.")
    trained = Predictor(run, allowed=allowed, plain=True)
    if trained.ensemble.regresses or any(member.arbiter for member in trained.members):
        raise UsageError("A stack's second stage cannot be exported. Export its first stage.")

    contents, distances, descriptions = {}, {}, []
    for number, member in enumerate(trained.members):
        file = f"model-{number}.onnx" if len(trained.members) > 1 else "model.onnx"
        shapes = _input_shapes(member, trained.task)
        waveform = _TYPICAL_AMPLITUDE * member.data.recipe.scale
        sizes = {name: waveform if name in ("x", "bag") else 1 for name in shapes}
        contents[file], distances[file] = to_onnx(member.model, shapes, sizes)
        weight = trained.ensemble.weights[number]
        descriptions.append(
            {"file": file, "weight": weight} | _describe(member, trained.task, shapes)
        )
    # Only now, so that a model that cannot be exported leaves nothing behind.
    for file, content in contents.items():
        write_bytes(out / file, content)
    recipe = {"format": EXPORT_FORMAT, "simulated": trained.info.simulated, "models": descriptions}
    write_json(out / "recipe.json", recipe)
    return distances


def _input_shapes(member: LoadedModel, task: TaskView) -> dict[str, tuple[int, ...]]:
    """The shape of each input, without the batch, and for a bag without its frames."""
    shapes = task.export_shapes(member.data)
    if isinstance(member.model, BagModel):
        return {"bag": shapes["x"]}
    return {name: shapes[name] for name in member.model.inputs if name in shapes}


def _describe(
    member: LoadedModel, task: TaskView, shapes: dict[str, tuple[int, ...]]
) -> dict[str, Any]:
    data = member.data
    reads_bags = "bag" in shapes
    free_axes = ["batch", "frame"] if reads_bags else ["batch"]
    options = member.info.settings["data"]["init_args"]
    return {
        "model": member.model.display_name(),
        "inputs": {name: [*free_axes, *shape] for name, shape in shapes.items()},
        "channels": data.channels,
        "recipe": asdict(data.recipe),
        **{key: options[key] for key in _CUTTING if key in options},
        **task.export_facts(member.model, data),
        "temperature": member.model.task.temperature,
        "threshold": member.model.task.threshold if task.scorer.has_threshold else None,
    }
