import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import entropy
from sklearn import metrics

from eeg_metrics.blending import blend_weights
from eeg_metrics.outputs import Outputs
from eeg_metrics.votes import CLASSES, kl_divergence, worst_window
from eeg_models import VoteDistribution


def test_scores_equal_scipys_and_sklearns():
    rng = np.random.default_rng(0)
    votes = rng.multinomial(rng.integers(1, 21, 200), rng.dirichlet(np.full(6, 0.3), 200))
    logits = torch.tensor(np.log(votes + 1) + rng.normal(size=votes.shape))
    task, rows = VoteDistribution(), torch.arange(200)
    task.prepare(torch.tensor(votes[:50]))
    eeg = rng.geometric(0.1, 200)
    extra = {"eeg_number": torch.tensor(eeg)}
    table = task.tabulate(Outputs(rows, rows, logits, torch.tensor(votes), extra))
    scores, predicted = task.scorer.score(table), logits.softmax(1).numpy()
    kl, many = entropy(votes, predicted, axis=1), votes.sum(1) >= 10
    prior = entropy(
        votes, (votes / votes.sum(1, keepdims=True))[:50].mean(0, keepdims=True), axis=1
    )
    truth, called = votes.argmax(1), predicted.argmax(1)
    f2 = metrics.fbeta_score(truth, called, beta=2, average=None)
    auroc = metrics.roc_auc_score(truth, predicted, multi_class="ovr", average=None)
    assert scores == pytest.approx(
        {
            "kl": kl.mean(),
            "kl_many_votes": kl[many].mean(),
            "kl_by_eeg": pd.Series(kl).groupby(eeg).mean().mean(),
            "kl_by_eeg_many_votes": pd.Series(kl[many]).groupby(eeg[many]).mean().mean(),
            "prior_kl": prior.mean(),
            "prior_kl_many_votes": prior[many].mean(),
        }
        | {"accuracy": (truth == called).mean(), "f2": f2.mean(), "auroc": auroc.mean()}
        | {
            f"{kind}_{name}": v[i]
            for kind, v in (("f2", f2), ("auroc", auroc))
            for i, name in enumerate(CLASSES)
        }
    )
    weight = torch.rand(200)
    batch = {"target": torch.tensor(votes), "weight": weight}
    assert task.training_loss(logits, batch) == pytest.approx(
        (kl * weight.numpy()).mean(), rel=1e-5
    )
    assert np.isnan(task.scorer.score(table[~many])["kl_many_votes"])
    assert np.isnan(task.scorer.score(table.drop(columns="eeg_number"))["kl_by_eeg"])


def test_a_certain_mistake_costs_what_the_competition_charges():
    assert kl_divergence(np.array([[3, 0]]), np.array([[0.0, 1.0]])) == pytest.approx(
        -np.log(1e-15)
    )


def test_blending_recovers_a_known_mixture():
    predictions = np.random.default_rng(0).dirichlet(np.ones(6), (3, 300))
    targets = np.tensordot([0.7, 0.3, 0], predictions, 1)
    assert blend_weights(targets, predictions) == pytest.approx([0.7, 0.3, 0], abs=2e-3)


def test_a_seizure_outranks_a_surer_but_lesser_pattern():
    grda, seizure, other = (
        [0, 0, 0, 0, 0.99, 0.01],
        [0.6, 0.2, 0, 0, 0, 0.2],
        [0.3, 0, 0, 0, 0, 0.7],
    )
    assert worst_window(np.array([grda, seizure, other])) == 1
    assert worst_window(np.array([other, grda])) == 1


def test_data_and_metrics_agree_on_classes_and_many_votes():
    from eeg_data.corpora.targets.votes import CLASSES
    from eeg_data.datamodules import stages
    from eeg_metrics import votes

    assert (list(votes.CLASSES), votes.MANY_VOTES) == (CLASSES, stages.MANY_VOTES)
