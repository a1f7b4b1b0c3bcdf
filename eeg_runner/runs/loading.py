"""The one way from what a user calls a trained run to what is stored there."""

import warnings
from dataclasses import replace
from pathlib import Path

from eeg_data.errors import DataWarning
from eeg_runner.runs.checkpoints import StoredModel, find_checkpoint
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.hub import fetch, is_hub_address
from eeg_runner.runs.packs import is_pack, read_pack
from eeg_runner.runs.pretrained import Card, find_run
from eeg_runner.runs.stored_run import StoredRun


def open_stored(path: Path) -> StoredRun:
    """Open a run folder, a checkpoint, a pack, a shipped model or an address on the hub.

    `PACK/NAME` is one of a pack's models, as `RUN/NAME` is one of a study's. The run's warnings are
    given here.
    """
    path = fetch(path) if is_hub_address(path) else find_run(path.expanduser())
    for file in (path, *path.parents):
        if is_pack(file):
            run = read_pack(file, member="/".join(path.relative_to(file).parts))
            for message in run.info.warnings:
                warnings.warn(f"{file}: {message}", DataWarning, 2)
            return _with_corpora(run)
    return _with_corpora(_read_folder(path))


def _with_corpora(run: StoredRun) -> StoredRun:
    """The run, whose models know the corpora on its card, so that these follow the weights."""
    if run.card is None:
        return run
    corpora = run.card.corpora
    return replace(run, read=lambda name: run.read(name).with_corpora(corpora))


def _read_folder(path: Path) -> StoredRun:
    def read(name: str) -> StoredModel:
        return StoredModel.read(find_checkpoint(path / name))

    run, owner = RunFolder(path), RunFolder.of(path)
    # A checkpoint alone has only the description from the start of its training.
    info = run.info() if run.started else replace(read("").info.run, members={})
    if info.members:
        run.check_finished()
    metrics = run.metrics() if run.started and run.finished else {}
    return StoredRun(path, replace(info, warnings=owner.warn()), read, metrics, Card.of(owner.path))
