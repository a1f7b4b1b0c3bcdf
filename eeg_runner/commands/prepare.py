"""Preprocess an experiment's recordings into the cache, ahead of training."""

import shutil
from collections.abc import Sequence

from rich.filesize import decimal

from eeg_runner.errors import UsageError
from eeg_runner.settings.parser import Cli
from eeg_runner.training.steps import keep_freed_memory


def main(command: str, args: Sequence[str]) -> None:
    """Run `prepare`."""
    cli = Cli(command, __doc__, args)
    cli.build()
    data = cli.datamodule
    needed, parent = data.bytes_to_cache(), data.cache_dir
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
    keep_freed_memory()
    data.load()
    usable = data.catalogue["reason"].isna().sum()
    print(f"{usable} of {len(data.catalogue)} recordings are ready in {data.cache_dir}")
