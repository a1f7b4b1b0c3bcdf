import os
import sys

import pytest

from eeg_runner.training import forking, trainer
from tests.helpers import TINY


@pytest.mark.parametrize(
    ("python", "is_rank", "pauses"),
    [((3, 11, 9), True, 1), ((3, 11, 9), False, 0), ((3, 11, 10), True, 0)],
)
def test_only_ranks_of_a_faulty_python_pause_before_a_fork(monkeypatch, python, is_rank, pauses):
    hooks, slept = [], []
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", python)
        patch.setattr(os, "register_at_fork", lambda before: hooks.append(before))
        patch.setattr(forking.distributed, "is_initialized", lambda: is_rank)
        patch.setattr(forking.time, "sleep", slept.append)
        forking.pause_before_forks.__wrapped__()
        for hook in hooks:
            hook()
    assert len(slept) == pauses


def test_a_trainer_asks_for_the_pause(eeg, corpus, monkeypatch):
    asked = []
    monkeypatch.setattr(trainer, "pause_before_forks", lambda: asked.append(True))
    eeg("fit", *TINY, "--data.source", corpus, "--run_dir=run")
    assert asked
