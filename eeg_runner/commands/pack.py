"""Write a trained run as one file to share. It gives the same predictions, and names no patient."""

from collections.abc import Sequence
from pathlib import Path

from rich.filesize import decimal

from eeg_runner.commands.options import Parser, add_run_options
from eeg_runner.inference.packing import pack_run
from eeg_runner.runs.loading import open_stored
from eeg_runner.runs.packs import SUFFIX


def main(command: str, args: Sequence[str]) -> None:
    """Run `pack`."""
    parser = Parser(command, __doc__)
    add_run_options(parser)
    default = Path(f"model{SUFFIX}")
    parser.add_argument(
        "--out", type=Path, default=default, help=f"a new file (default: {default})"
    )
    options = parser.parse_args(args)
    out = options.out.expanduser()
    pack_run(open_stored(options.run), out, options.allow)
    print(f"Wrote {out} ({decimal(out.stat().st_size)}). To apply it: eeg screen {out} FILES")
