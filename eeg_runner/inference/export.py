"""Write a trained run's networks as ONNX, each checked against torch, with their recipe."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eeg_data import HmsDataModule
from eeg_data.files import write_bytes, write_json
from eeg_data.signal.montages import CHAINS
from eeg_data.signal.spectrogram import FREQUENCIES
from eeg_models.bags import BagModel
from eeg_models.onnx import to_onnx
from eeg_runner.errors import UsageError
from eeg_runner.inference.trained import Member, Trained
from eeg_runner.reports.text import Parser, add_run_options

EXPORT_FORMAT = 1
_RESULTS = {
    "recording_label": "Take the mean over a recording's windows of the softmax's last column; "
    "then divide that mean's logit by the temperature.",
    "bag": "Give all of a recording's frames as one bag. Divide the logits by the temperature, and "
    "take the softmax's last column.",
    "vote_distribution": "Divide the logits by the temperature, and take their softmax.",
    "electrode_labels": "Divide the logits by the temperature, and take each channel's sigmoid.",
}


def _shapes(member: Member) -> dict[str, tuple[int, ...]]:
    data, window = member.data, (member.data.n_chans, member.model.n_times)
    if isinstance(member.model, BagModel):
        return {"bag": window}
    known: dict[str, tuple[int, ...]] = {"x": window}
    if isinstance(data, HmsDataModule):
        steps = -(-data.n_times // data.transforms.cwt_stride)
        known["spec_hr"] = len(CHAINS), data.transforms.cwt_scales, steps
        known["spec_lr"] = len(CHAINS), len(FREQUENCIES), 300
    return {name: known[name] for name in member.model.inputs if name in known}


def _describe(member: Member, shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    data, task = member.data, member.model.task
    given = member.stored["settings"]["data"]["init_args"]
    free = {name: ["batch", "frame"] if name == "bag" else ["batch"] for name in shapes}
    transforms = {"transforms": asdict(data.transforms)} if isinstance(data, HmsDataModule) else {}
    return {
        "model": type(member.model).__name__,
        "inputs": {name: [*free[name], *shape] for name, shape in shapes.items()},
        "channels": data.channels,
        "recipe": asdict(data.recipe),
        **transforms,
        **{key: given[key] for key in ("stride", "min_frames", "mains") if key in given},
        "outputs": data.channels if data.task == "electrode_labels" else list(task.scorer.classes),
        "result": _RESULTS["bag" if "bag" in shapes else data.task],
        "temperature": task.temperature,
        "threshold": task.threshold if len(task.scorer.classes) == 2 else None,
    }


def main(command: str, args: Sequence[str]) -> None:
    """Run `export`."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("exported"), help="a new folder (exported)"
    )
    options = parser.parse_args(args)
    if options.out.exists() and any(options.out.iterdir()):
        raise UsageError(f"{options.out} is not empty. Choose another --out.")
    trained = Trained(options.run, allowed=options.allow)
    if trained.ensemble.regresses or any(member.arbiter for member in trained.members):
        raise UsageError("A stack's second stage cannot be exported. Export its first stage.")

    contents, models = {}, []
    for number, (member, weight) in enumerate(
        zip(trained.members, trained.ensemble.weights, strict=True)
    ):
        shapes, file = (
            _shapes(member),
            f"model-{number}.onnx" if len(trained.members) > 1 else "model.onnx",
        )
        sizes = {name: 1 if "spec" in name else 20 * member.data.recipe.scale for name in shapes}
        contents[file], difference = to_onnx(member.model, shapes, sizes)
        models.append({"file": file, "weight": weight, **_describe(member, shapes)})
        print(f"{file}: onnxruntime's logits lie within {difference:.1e} of torch's", flush=True)
    for file, content in contents.items():
        write_bytes(options.out / file, content)
    about = {"format": EXPORT_FORMAT, "simulated": trained.about["simulated"], "models": models}
    write_json(options.out / "recipe.json", about)
    print(f"Wrote {len(models)} to {options.out}, with recipe.json, which says how to use them.")
