"""Named classes: the task, and that every kind of model learns three."""

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Trainer
from scipy.special import softmax
from scipy.stats import gmean
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

import eeg_models
from eeg_data import BagDataModule, FeatureDataModule, WindowDataModule
from eeg_data.preprocessing.recipe import Recipe
from eeg_metrics.outputs import Outputs
from eeg_models import (
    AttentionMINet,
    BoostedEnsemble,
    EEGNet,
    ElectrodeLabels,
    MiNet,
    ModelError,
    RandomForest,
    RecordingLabel,
    RiemannianSVC,
    SiNet,
    TransNet,
    VoteDistribution,
)
from eeg_models.bags import BagModel
from eeg_models.classical.base import Samples
from eeg_models.explain import amplitude_gradients
from eeg_models.onnx import to_onnx
from tests.helpers import noise, write_edf
from tests.models.test_contract import ARCHITECTURES, SPECTROGRAMS, small

NAMES = ["slow", "alpha", "fast"]
HZ = np.array([3, 10, 22])
QUIET = {
    "accelerator": "cpu",
    "logger": False,
    "enable_checkpointing": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
}
PROBABILITIES = torch.tensor([[0.7, 0.2, 0.1], [0.1, 0.5, 0.4], [0.2, 0.2, 0.6], [0.5, 0.3, 0.2]])


def test_the_task_for_some_names():
    task = RecordingLabel([1, 3], soft_labels=False)
    two = task.with_classes(["HC", "AD"])
    assert (two.scorer.name, two.scorer.classes) == ("recording_label", ("HC", "AD"))
    assert (two.class_weights, two.soft_labels) == ([1, 3], False)
    assert task.with_classes(None) is task and task.scorer.classes == ("normal", "abnormal")
    with pytest.raises(ModelError, match="each class: slow, alpha, fast"):
        task.with_classes(NAMES)
    for other in (VoteDistribution(), ElectrodeLabels()):
        assert other.with_classes(NAMES) is other


@pytest.mark.parametrize("class_weights", ["balanced", [2 / 3, 4 / 3, 4 / 3]])
def test_class_weights_apply_to_training_alone(class_weights):
    task, target = RecordingLabel(class_weights).with_classes(NAMES), torch.tensor([0.0, 1, 2, 0])
    task.prepare(target)
    weights = compute_sample_weight("balanced", target)
    np.testing.assert_allclose(task.weights({"target": target}), weights, rtol=1e-6)
    weighted = task.training_loss(PROBABILITIES.log(), {"target": target})
    assert weighted == pytest.approx(log_loss(target, PROBABILITIES.numpy(), sample_weight=weights))
    assert task.loss(PROBABILITIES.log(), target) == pytest.approx(
        log_loss(target, PROBABILITIES.numpy())
    )


def test_the_table_has_the_mean_of_the_windows_or_the_pooled_probabilities():
    task = RecordingLabel().with_classes(NAMES)
    recordings, target = torch.tensor([7, 7, 7, 2]), torch.tensor([2.0, 2, 2, 0])
    outputs = Outputs(recordings, torch.tensor([0, 1500, 3000, 0]), PROBABILITIES.log(), target)
    row = task.decided(task.tabulate(outputs)).loc[7]
    assert "threshold" not in row and (row["label"], list(row["window_onsets"])) == (2, [0, 1.5, 3])
    assert row["class_probabilities"] == pytest.approx([1 / 3, 0.3, 1.1 / 3])
    assert row["probability"] == pytest.approx(1.1 / 3)
    assert row["window_probabilities"] == pytest.approx([0.1, 0.4, 0.6])
    bags = outputs._replace(extra={"pooled": PROBABILITIES[[1, 1, 1, 0]].log()})
    assert task.tabulate(bags)["class_probabilities"][7] == pytest.approx([0.1, 0.5, 0.4])
    assert task.overall_loss(bags) == pytest.approx(-np.log([0.4, 0.7]).mean())


def test_minet_takes_each_classs_geometric_mean():
    model = MiNet(4, 128, 3)
    model.head = torch.nn.Identity()
    pooled = model.pool(PROBABILITIES.log()[None] + 5, torch.tensor([[True, True, True, False]]))
    means = gmean(PROBABILITIES[:3].numpy())
    np.testing.assert_allclose(pooled.logits[0].softmax(0), means / means.sum(), rtol=1e-5)


def rhythms(seed, count, length):
    """Windows whose class is the frequency of a wave in their noise."""
    rng, target = np.random.default_rng(seed), np.arange(count) % 3
    phases = 2 * np.pi * (HZ[target, None] * np.arange(length) / 100 + rng.random((count, 1)))
    x = 3 * np.sin(phases)[:, None] + rng.standard_normal((count, 2, length))
    return torch.tensor(x).float(), torch.tensor(target).float()


OF_WINDOWS = [
    kind
    for kind in ARCHITECTURES
    if not set(small(kind).inputs) & set(SPECTROGRAMS) and not issubclass(kind, BagModel)
]


@pytest.mark.parametrize("kind", OF_WINDOWS, ids=lambda kind: kind.__name__)
def test_a_window_architecture_learns_three_rhythms(kind):
    torch.manual_seed(0)
    quick = {"TCN": 100, "ChronoNet": 80, "EEGNet": 200, "MEEGNet": 500}
    length = quick.get(kind.__name__, 1000)
    if kind in (eeg_models.MultiBKNet, eeg_models.WaveNet):
        length = 5000
    model = small(kind, 2, length, 3, 100, drop_prob=0.0)
    model.configure(RecordingLabel().with_classes(NAMES))
    optimizer = torch.optim.Adam(model.parameters(), 0.01 if kind.__name__ in quick else 0.001)
    new, truth = rhythms(1000, 12, length)
    for step in range(150):
        x, target = rhythms(step, 6, length)
        optimizer.zero_grad()
        model.task.training_loss(model(x), {"target": target}).backward()
        optimizer.step()
        # In training mode, since running statistics lag behind so short a training.
        with torch.no_grad():
            if step % 5 == 4 and (model(new).argmax(1) == truth).all():
                return
    pytest.fail("It has not learnt to tell new windows apart.")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Recordings whose class is a rhythm, each in its own channels."""
    folder, rows = tmp_path_factory.mktemp("rhythms"), []
    for number in range(30):
        index = number % 3
        signals = noise(seconds=12, seed=number)
        signals[index::3] += 60 * np.sin(2 * np.pi * HZ[index] * np.arange(1200) / 100 + number)
        write_edf(folder / f"{number}.edf", signals)
        rows.append({"path": f"{number}.edf", "label": NAMES[index], "patient": number})
    pd.DataFrame(rows).to_csv(folder / "labels.csv", index=False)
    return str(folder)


def data_of(kind, source, classes=NAMES, **options):
    recipe = Recipe(channels=19, start=0, frame=2)
    return kind(
        source=source, recipe=recipe, classes=classes, batch_size=6, cache_jobs=1, **options
    )


BAGS = (BagDataModule, {"min_frames": 2, "frames": 3})
FEATURES = (FeatureDataModule, {"min_frames": 2})
NETWORK = {"batch_norm_momentum": 0.5}
TRAININGS = {
    EEGNet: ((WindowDataModule, {"window": 2}), NETWORK, 3),
    SiNet: (BAGS, NETWORK, 3),
    MiNet: (BAGS, NETWORK, 10),
    AttentionMINet: (BAGS, NETWORK, 10),
    TransNet: (BAGS, NETWORK | {"n_layers": 1, "mlp_width": 16}, 10),
    RandomForest: (FEATURES, {"n_trees": 20}, 1),
    RiemannianSVC: (FEATURES, {}, 1),
    BoostedEnsemble: (FEATURES, {"members": 2, "iterations": 10, "tree_depth": 3}, 1),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", TRAININGS, ids=lambda kind: kind.__name__)
def test_a_plain_trainer_learns_the_datas_classes_and_a_checkpoint_keeps_them(
    kind, source, tmp_path
):
    torch.manual_seed(0)
    (data_kind, data_options), options, epochs = TRAININGS[kind]
    data, model = data_of(data_kind, source, **data_options), kind(19, 200, 3, 100, **options)
    model.configure(optimizer=lambda weights: torch.optim.Adam(weights, 0.005))
    trainer = Trainer(max_epochs=epochs, num_sanity_val_steps=0, **QUIET)
    trainer.fit(model, data)
    trainer.test(model, data, verbose=False)
    assert model.scores["accuracy"] == model.scores["class/fast/auroc"] == 1
    assert ("window_attention" in model.predictions) == issubclass(kind, AttentionMINet)
    trainer.save_checkpoint(tmp_path / "a.ckpt", weights_only=False)
    loaded = kind.load_from_checkpoint(tmp_path / "a.ckpt", weights_only=True).eval()
    assert loaded.task.scorer.classes == tuple(NAMES)
    again = loaded.tabulate(data.test_dataloader(), data.model_input)
    tables = [np.stack(each["class_probabilities"]) for each in (again, model.predictions)]
    np.testing.assert_allclose(*tables, atol=1e-5)


@pytest.mark.parametrize(
    ("task", "n_outputs", "message"),
    [
        (None, 2, "n_outputs=3"),
        (ElectrodeLabels(), 3, "takes no named classes"),
        (RecordingLabel().with_classes(NAMES[::-1]), 3, "fast, alpha, slow, in this order"),
    ],
)
def test_a_model_that_does_not_fit_the_classes_is_refused(source, task, n_outputs, message):
    model = EEGNet(19, 200, n_outputs, 100).configure(task)
    with pytest.raises(ModelError, match=message):
        Trainer(max_epochs=1, **QUIET).fit(model, data_of(WindowDataModule, source, window=2))


def test_the_stored_forest_and_machines_are_scikit_learns():
    truth = np.arange(90) % 3
    x, new = np.random.default_rng(0).standard_normal((2, 90, 10)) + 1.5 * np.eye(10)[truth]
    x, new = x.astype(np.float32), new.astype(np.float32)
    forest = RandomForestClassifier(
        30, criterion="entropy", bootstrap=False, min_samples_leaf=2, random_state=3
    )
    folds = StratifiedKFold(5, shuffle=True, random_state=3)
    machines = OneVsRestClassifier(
        CalibratedClassifierCV(SVC(C=10, gamma="auto"), cv=folds, ensemble=False)
    )
    torch.manual_seed(3)
    for model, peer in (
        (RandomForest(4, 600, 3, n_trees=30), forest),
        (RiemannianSVC(4, 600, 3), machines),
    ):
        model.fitted = model.fit_estimator(Samples(x, np.eye(3)[truth], np.ones(90)), None)
        expected = peer.fit(x, truth).predict_proba(new)
        np.testing.assert_allclose(softmax(model.estimate(new), axis=1), expected, atol=1e-3)
        with pytest.raises(ModelError, match="Each class"):
            model.fit_estimator(Samples(x, np.eye(3)[truth % 2], np.ones(90)), None)


@pytest.mark.parametrize("kind", [EEGNet, AttentionMINet])
def test_gradients_follow_a_classs_log_odds_against_the_rest(kind):
    torch.manual_seed(0)
    model = kind(2, 200, 3, 100).configure(RecordingLabel().with_classes(NAMES)).double().eval()
    x = 20 * torch.randn(4, 2, 200).double()
    spectrum = torch.fft.rfft(x)
    nudge = torch.zeros_like(spectrum)
    nudge[:, 1, 20] = 20 * spectrum[:, 1, 20].sgn()  # The amplitude of one channel at 10 Hz.

    def log_odds(windows):
        if kind is EEGNet:
            return model(windows).softmax(1)[:, 2].logit().sum().item()
        return 4 * model(windows[None]).softmax(1)[0, 2].logit().item()

    change = log_odds(torch.fft.irfft(spectrum + nudge)) - log_odds(
        torch.fft.irfft(spectrum - nudge)
    )
    found = amplitude_gradients(model, x, [(10, 10.5)], index=2)[:, 0, 1].sum()
    assert found * 2 / 200 == pytest.approx(change / 40, rel=0.02)
    with pytest.raises(ModelError, match="from 0 to 2"):
        amplitude_gradients(model, x, [(10, 10.5)])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [MiNet, AttentionMINet])
def test_a_bag_model_of_three_classes_exports(kind):
    _, difference = to_onnx(kind(2, 128, 3).eval(), {"bag": (2, 128)}, {"bag": 20.0})
    assert difference < 1e-4
