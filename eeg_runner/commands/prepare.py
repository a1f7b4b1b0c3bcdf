"""Preprocess an experiment's recordings into the cache, ahead of training."""

from collections.abc import Sequence

from eeg_runner.cli import Cli


def main(command: str, args: Sequence[str]) -> None:
    """Run `prepare`."""
    cli = Cli(command, __doc__, args)
    cli.build()
    data = cli.datamodule
    data.load()
    usable = data.catalogue["reason"].isna().sum()
    print(f"{usable} of {len(data.catalogue)} recordings are ready in {data.cache_dir}")
