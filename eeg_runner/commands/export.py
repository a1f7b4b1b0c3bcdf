"""Export a run's networks as ONNX, checked against torch, with their preprocessing settings."""

from collections.abc import Sequence
from pathlib import Path

from eeg_runner.commands.options import Parser, add_run_options
from eeg_runner.inference.export import export_run


def main(command: str, args: Sequence[str]) -> None:
    """Run `export`."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("exported"), help="a new folder (default: exported)"
    )
    options = parser.parse_args(args)
    distances = export_run(options.run, options.out, options.allow)
    for file, distance in distances.items():
        print(f"{file}: onnxruntime's logits lie within {distance:.1e} of torch's")
    print(f"Wrote {len(distances)} to {options.out}, with recipe.json, which says how to use them.")
