import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import LightningModule, Trainer
from scipy.stats import entropy
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from torch.utils.data import DataLoader
from torchmetrics import MetricCollection

from eeg_metrics import BinaryScores, ElectrodeScores, EventScores, KLDivergence, VoteScores
from eeg_metrics.electrodes import grid
from eeg_metrics.scorers import BinaryScorer, ElectrodeScorer, VoteScorer
from tests.metrics.populations import Recordings, Votes
from tests.metrics.test_electrodes import random_table
from tests.processes import call_on_two_ranks

KINDS = ["binary", "kl", "votes", "electrodes", "events"]


def batches_of(*columns):
    tensors = (torch.tensor(np.stack(list(column))) for column in columns)
    tensors = (each.float() if each.is_floating_point() else each for each in tensors)
    return list(zip(*(each.tensor_split([1, 30, 41]) for each in tensors), strict=True))


def example(kind):
    """What makes the metric, one score's name, four uneven batches, and the product's scores."""
    rng = np.random.default_rng(0)
    if kind == "binary":
        table = Recordings(False, True, True).sample(rng, 30)
        batches = batches_of(table["probability"], table["label"].astype(int))
        return BinaryScores, "f2", batches, BinaryScorer().score(table)
    if kind in ("kl", "votes"):
        table = Votes(False, True, True).sample(rng, 40)
        scores, columns = VoteScorer().score(table), (table["class_probabilities"], table["votes"])
        if kind == "kl":
            return lambda score=None: KLDivergence(), "kl", batches_of(*columns), scores
        # Ids as large as the competition's, which float32 cannot tell apart.
        return VoteScores, "kl_by_eeg", batches_of(*columns, table["session"] + 2**32), scores
    table = random_table(4).assign(threshold=0.3)
    batches = [
        (torch.tensor(grid(row)).float().sigmoid(), torch.tensor(grid(row, "electrode_labels")))
        for row in table.itertuples()
    ]
    scores = ElectrodeScorer().summary(table)
    if kind == "events":
        return lambda score=None: EventScores(score, 0.3), "discharge_precision", batches, scores
    return lambda score=None: ElectrodeScores(score, 0.3, list("abc")), "auroc", batches, scores


def floats(result):
    named = result if isinstance(result, dict) else {"kl": result}
    return {name: float(value) for name, value in named.items()}


def assert_agrees(found, expected):
    assert found == pytest.approx({name: expected[name] for name in found}, rel=1e-5, nan_ok=True)


class NoFloat64OnTheDevice(TorchDispatchMode):
    """Updates run on the metric's device, which may be one of Apple's."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        assert all(getattr(each, "dtype", None) != torch.float64 for each in tree_leaves(result))
        return result


@pytest.mark.parametrize("kind", KINDS)
def test_update_forward_and_reset_give_the_products_scores(kind):
    make, _, batches, expected = example(kind)
    with NoFloat64OnTheDevice():
        metric = make()
        for batch in batches:
            metric.update(*batch)
    assert_agrees(floats(metric.compute()), expected)
    assert {each.dtype for each in tree_leaves(metric.compute())} == {torch.float32}
    metric.reset()
    for probabilities, *rest in batches:
        alone = make()
        alone.update(probabilities, *rest)
        with_gradient = probabilities.clone().requires_grad_()
        assert_agrees(floats(metric(with_gradient, *rest)), floats(alone.compute()))
    assert_agrees(floats(metric.compute()), expected)
    assert not any(each.requires_grad for each in tree_leaves(metric.metric_state))
    metric.reset()
    with pytest.warns(UserWarning, match="before the ``update``"):
        assert np.isnan(list(floats(metric.compute()).values())).all()


@pytest.mark.parametrize("kind", KINDS)
def test_half_precision_is_taken_and_nan_gives_nan(kind):
    make, name, batches, _ = example(kind)
    probabilities, *rest = batches[1]
    rounded = probabilities.bfloat16()
    assert float(make(name)(rounded, *rest)) == pytest.approx(make(name)(rounded.float(), *rest))
    probabilities[0] = torch.nan
    assert make(name)(probabilities, *rest).isnan()


class Anyones(LightningModule):
    def __init__(self, make, name):
        super().__init__()
        self.one, self.all = make(name), MetricCollection({"kl": make()}, prefix="all/")

    def validation_step(self, batch):
        self.one(*batch)
        self.all.update(*batch)
        self.log("one", self.one)

    def on_validation_epoch_end(self):
        self.log_dict(self.all.compute())
        self.all.reset()


@pytest.mark.parametrize("kind", KINDS)
def test_they_log_from_anyones_module(kind):
    make, name, batches, expected = example(kind)
    trainer = Trainer(accelerator="cpu", logger=False, enable_progress_bar=False)
    module = Anyones(make, name)
    trainer.validate(module, DataLoader(batches[:2], batch_size=None), verbose=False)
    (logged,) = trainer.validate(module, DataLoader(batches, batch_size=None), verbose=False)
    assert logged.pop("one") == pytest.approx(expected[name], rel=1e-5)
    assert_agrees({key.removeprefix("all/"): value for key, value in logged.items()}, expected)


def _rank(rank, folder):
    torch.distributed.init_process_group(
        "gloo", f"file://{folder}/store", timedelta(seconds=60), world_size=2, rank=rank
    )
    found = {}
    for kind in KINDS:
        make, _, batches, _ = example(kind)
        for border in (1, 4):  # With 4 the second rank has no data.
            metric = make()
            for batch in batches[border:] if rank else batches[:border]:
                metric(*batch)
            found[kind, border] = floats(metric.compute())
    pd.to_pickle(found, folder / f"{rank}.pickle")
    torch.distributed.destroy_process_group()


@pytest.mark.slow
def test_two_processes_with_uneven_shards_give_the_scores_of_the_whole(tmp_path):
    assert call_on_two_ranks(_rank, tmp_path) == [0, 0]
    expected = {kind: example(kind)[3] for kind in KINDS}
    for rank in range(2):
        for (kind, _), found in pd.read_pickle(tmp_path / f"{rank}.pickle").items():
            assert_agrees(found, expected[kind])


@pytest.mark.parametrize("kind", [ElectrodeScores, EventScores])
def test_a_collection_keeps_thresholds_apart_that_first_agree(kind):
    name = "sensitivity" if kind is ElectrodeScores else "seizure_sensitivity"
    both = MetricCollection({"low": kind(name, 0.2), "high": kind(name, 0.8)})
    for probability in (0.9, 0.5):
        both.update(torch.full((5, 1), probability), torch.ones(5, 1))
    assert floats(both.compute()) == {"low": 1, "high": 0.5}


@pytest.mark.parametrize("classes", [2, 3, 11])
def test_kl_is_scipys_for_any_number_of_classes(classes):
    rng = np.random.default_rng(0)
    predicted = rng.dirichlet(np.ones(classes), 50)
    votes = rng.multinomial(3, predicted)
    expected = entropy(votes, predicted, axis=1).mean()
    for metric in (KLDivergence(), VoteScores("kl", [f"c{n}" for n in range(classes)])):
        for given in (votes, votes / 3):
            assert metric(torch.tensor(predicted), torch.tensor(given)) == pytest.approx(expected)
    certain = KLDivergence()(torch.tensor([[0.0, 1.0]]), torch.tensor([[3, 0]]))
    assert certain == pytest.approx(-np.log(1e-15))


def test_float64_keeps_its_order():
    probability = 1 - torch.tensor([1e-12, 1e-13], dtype=torch.float64)
    assert BinaryScores("auroc")(probability, torch.tensor([False, True])) == 1


@pytest.mark.parametrize(
    ("metric", "first", "second", "message"),
    [
        (KLDivergence, [[2.0, -1]], [[1, 0]], "softmax"),
        (KLDivergence, [[0.9, 0.9]], [[1, 0]], "sum to 1"),
        (KLDivergence, [[0.5, 0.5]], [[0, 0]], "needs a vote"),
        (KLDivergence, [[0.5, 0.5]], [1], "row, class"),
        (VoteScores, [[0.5, 0.5]], [[1, 0]], "2 columns for 6"),
        (BinaryScores, [2.0], [1], "sigmoid"),
        (BinaryScores, [[0.5, 0.5]], [1], "one probability"),
        (BinaryScores, [0.5], [np.nan], "Labels"),
        (ElectrodeScores, [[-3.0]], [[1]], "sigmoid"),
        (EventScores, [0.5], [1], "segment, channel"),
    ],
)
def test_bad_input_is_refused(metric, first, second, message):
    with pytest.raises(ValueError, match=message):
        metric().update(torch.tensor(first), torch.tensor(second))


def test_an_unknown_score_is_refused():
    with pytest.raises(ValueError, match="one of auroc"):
        BinaryScores("auc")


@pytest.mark.slow
def test_importing_needs_no_extra():
    code = "import sys; sys.modules['timescoring'] = None; import eeg_metrics as m; m.EventScores()"
    subprocess.run([sys.executable, "-c", code], check=True)
