from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from torch.testing import assert_close

from tests.helpers import TINY, metrics_of, predictions_of, weights_of
from tests.processes import meeting_place, run_process, run_ranks, started


@pytest.mark.slow
@pytest.mark.parametrize("processes", [2, 3])
def test_any_number_of_processes_gives_the_same_scores(eeg, trained, processes):
    # 7 windows each, so that the shards are uneven and every recording lies on all ranks.
    test = (
        "test",
        "--ckpt_path",
        trained,
        "--data.stride=4",
        "--data.batch_size=5",
        "--data.source",
        "other/edf/train",
    )
    eeg("simulate", "other", "--patients=9", "--duration=30", "--seed=3")
    files = sorted(Path("other/edf/train").rglob("*.edf"))
    for file in files[7:]:
        file.unlink()
    eeg(*test, "--run_dir", "one")
    assert metrics_of("one")["test/n_windows"] == 49
    assert run_ranks(processes, *test, "--run_dir=many") == 0
    assert metrics_of("many") == pytest.approx(metrics_of("one"), abs=1e-6)
    windows = [
        np.concatenate(predictions_of(run)["window_probabilities"]) for run in ("one", "many")
    ]
    np.testing.assert_allclose(*windows, atol=1e-6)


@pytest.mark.slow
def test_two_nodes_train_like_two_processes_of_one(eeg, corpus):
    fit = ("fit", *TINY, "--data.source", corpus)
    assert run_process(*fit, "--trainer.devices=2") == 0
    (one_node,) = Path("runs/quickstart").iterdir()

    apart = (*fit, "--trainer.num_nodes=2", "--trainer.strategy=ddp", "--data.cache_dir=cold")
    assert "--run_dir" in eeg(*apart, code=2).err
    address = meeting_place()
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(started(*apart, "--run_dir=run", NODE_RANK=rank, **address))
            for rank in (0, 1)
        ]
        assert [wait() for wait in nodes] == [0, 0]
    assert_close(weights_of("run"), weights_of(one_node))


@pytest.mark.slow
def test_two_processes_take_the_same_steps_as_one(eeg, corpus):
    # Without dropout and BatchNorm, nothing depends on how a batch is shared out.
    Path("linear.py").write_text(
        "import torch, eeg_models\n"
        "class Linear(eeg_models.EEGModel):\n"
        "    def __init__(self, n_chans: int, n_times: int, n_outputs: int, sfreq: float):\n"
        "        super().__init__(n_chans, n_times, n_outputs, sfreq)\n"
        "        self.head = torch.nn.Linear(n_chans, n_outputs)\n"
        "    def forward(self, x):\n"
        "        return self.head(x.std(-1).log())\n"
    )
    fit = ("fit", *TINY, "--data.source", corpus, "--model=linear.Linear", "--data.stride=8")
    eeg(*fit, "--run_dir=one")
    assert run_ranks(2, *fit, "--run_dir=two") == 0
    assert_close(weights_of("two"), weights_of("one"))
