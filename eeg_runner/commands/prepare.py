"""Preprocess an experiment's recordings into the cache, ahead of training."""

import shutil
from collections.abc import Sequence

from rich.filesize import decimal

from eeg_runner.errors import UsageError
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.parser import parse_experiment


def main(command: str, args: Sequence[str]) -> None:
    """Run `prepare`."""
    data = parse_experiment(CommandLine(command, args, __doc__)).build().data
    needed = data.bytes_to_cache()
    parent = data.cache_dir
    while not parent.exists():
        parent = parent.parent
    free = shutil.disk_usage(parent).free
    print(
        f"The cache will grow by about {decimal(needed)}, and {decimal(free)} are free.", flush=True
    )
    if needed > free:
        raise UsageError(
            "That does not fit. Run `eeg cache prune`, or give another --data.cache_dir."
        )
    data.load()
    usable = data.catalogue["reason"].isna().sum()
    print(f"{usable} of {len(data.catalogue)} recordings are ready in {data.cache_dir}")
