"""A user's estimator, module or task, given as an object."""

import copy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from torch import nn

import eeg_models
import eeg_runner
from tests.helpers import about_of, predictions_of, weights_of

BRIEF = {"trainer.max_epochs": 6, "data.batch_size": 16, "optimizer.lr": 0.05, "quiet": True}
MODULE = """
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from eeg_models import RecordingLabel

class Doubled(TransformerMixin, BaseEstimator):
    def fit(self, x, y=None):
        return self
    def transform(self, x):
        return 2 * x

class Contrary(RecordingLabel):
    metrics = {"mean_error": lambda table: table["probability"].mean()}
    def training_loss(self, logits, batch):
        return super().training_loss(-logits, batch)
    @classmethod
    def report_tables(cls, table):
        return {"<Rows>": pd.DataFrame({"counted": [len(table)]})}
"""


@pytest.fixture
def mine(planted_data, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("mine")
    del sys.modules["mine"]


def log_power():
    class LogPower(nn.Module):
        def __init__(self, n_chans, n_outputs):
            super().__init__()
            self.norm = nn.BatchNorm1d(n_chans)
            self.out = nn.Linear(n_chans, n_outputs)

        def forward(self, x):
            return self.out(self.norm(x.var(-1).log()))

    return LogPower


@pytest.mark.parametrize(
    ("last", "target", "column"),
    [(LogisticRegression(), None, "probability"), (Ridge(3), "score", "prediction")],
)
def test_a_pipeline_predicts_as_scikit_learn_does_on_our_features(
    planted_data, last, target, column
):
    pipeline = make_pipeline(StandardScaler(), last)
    data = planted_data | {"target": target}
    run = eeg_runner.fit("estimator", model=pipeline, data=data, quiet=True)
    assert not hasattr(last, "coef_") and about_of(run)["model"] == type(last).__name__

    recipe = {"recipe.clip_filtered": 200}
    table = eeg_runner.features(data.pop("source"), kinds=["power"], data=data | recipe)
    x = np.log10(table.filter(regex="^power_.*_"))
    trains = pd.read_csv(Path(run, "splits.csv"))["split"] == "train"
    pipeline.fit(x[trains], table["label"][trains])
    expected = pipeline.predict(x[~trains]) if target else pipeline.predict_proba(x[~trains])[:, 1]
    assert predictions_of(run)[column].to_numpy() == pytest.approx(expected, rel=1e-3, abs=1e-4)
    result = eeg_runner.load_run(run).score(table["path"][~trains].iloc[0])
    assert getattr(result, column) == pytest.approx(expected[0], rel=1e-3, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "features", "shape"),
    [
        ("quickstart", "windows", (4, 600)),
        ("quickstart", "covariances", (4, 4)),
        ("quickstart", "band_powers", (20,)),
        ("estimator", "covariances", (4, 4)),
    ],
)
def test_an_estimator_is_fed_what_was_chosen(planted_data, config, features, shape):
    def flat(x):
        assert x.shape[1:] == shape
        return np.log(x.var(-1)) if x.ndim == 3 else x

    pipeline = make_pipeline(FunctionTransformer(flat), StandardScaler(), LinearSVC())
    run = eeg_runner.fit(config, model=pipeline, features=features, data=planted_data, quiet=True)
    assert run.metrics["test/auroc"] > 0.9
    with pytest.raises(ValueError, match="must be importable"):
        eeg_runner.load_run(run, allow=__name__.partition(".")[0])


def test_an_estimator_of_windows_is_told_which_experiment_has_them(planted_data):
    with pytest.raises(ValueError, match="quickstart"):
        eeg_runner.fit("estimator", model=LinearSVC(), features="windows", data=planted_data)


def test_an_estimators_own_class_is_loaded_only_if_allowed(mine, planted_data, eeg):
    pipeline = make_pipeline(mine.Doubled(), LogisticRegression())
    run = eeg_runner.fit("estimator", model=pipeline, data=planted_data, run_dir="run", quiet=True)
    file = planted_data["source"] / "00.edf"
    assert "add --allow mine" in eeg("screen", run, file, code=2).err
    assert eeg_runner.load_run(run, allow="mine").score(file).decision in ("normal", "abnormal")
    assert "given from Python" in eeg("fit", "--config=run/config.yaml", code=2).err


@pytest.mark.slow
def test_an_instance_is_copied_for_each_fold_and_given_again_to_load(planted_data):
    network = log_power()(4, 2)
    before = copy.deepcopy(network.state_dict())
    options = {"data": planted_data, "folds": 2, "run_dir": "run", **BRIEF}
    run = eeg_runner.crossval("quickstart", model=network, **options)
    assert run.metrics["test/auroc"] > 0.9 and about_of(run)["model"] == "LogPower"
    assert all(torch.equal(value, before[name]) for name, value in network.state_dict().items())
    first, second = (weights_of(f"run/fold-{n}")["module.norm.num_batches_tracked"] for n in (0, 1))
    assert first == second

    row = predictions_of("run/fold-0").iloc[0]
    result = eeg_runner.load_run("run/fold-0", model=log_power()).score(row["path"])
    assert result.probability == pytest.approx(row["probability"], abs=1e-4)
    with pytest.raises(ValueError, match=r"load_run\(run, model="):
        eeg_runner.load_run(run)
    with pytest.raises(ValueError, match="other settings"):
        eeg_runner.crossval("quickstart", model=log_power()(4, 2), **options)
    with pytest.raises(ValueError, match="new processes"):
        eeg_runner.fit("quickstart", model=network, data=planted_data, trainer={"devices": 2})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (nn.Linear(600, 2), r"gives \(2, 4, 2\) for 2 windows"),
        (nn.Linear(5, 2), "fails on"),
        (nn.BatchNorm2d(4), "fails on"),
        (nn.Sequential(log_power()(4, 2), nn.Softmax(1)), "ends in a softmax"),
        (nn.Sequential(log_power()(4, 1), nn.Sigmoid(), nn.Flatten(0)), "ends in a sigmoid"),
        (nn.Linear, "cannot be called"),
        (lambda: 3, "not an nn.Module"),
        (eeg_models.EEGNet(19, 600), "n_chans=19, and the data 4"),
        (Ridge(), "is a regressor"),
        (3.5, "must be a scikit-learn estimator"),
    ],
)
def test_a_model_that_cannot_work_is_refused_at_once(planted_data, model, message):
    with pytest.raises(ValueError, match=message):
        eeg_runner.fit("quickstart", model=model, data=planted_data)
    assert not Path("runs").exists()


def test_a_users_own_arguments_are_used_or_refused(planted_data):
    for module, arguments in (
        (partial(log_power(), n_outputs=1), {}),
        (log_power(), {"n_outputs": 1}),
    ):
        assert (
            eeg_models.Network(4, module=module, arguments=arguments).module.out.out_features == 1
        )
    with pytest.raises(ValueError, match="not an instance"):
        options = {"data": planted_data, "model.arguments": {"width": 2}}
        eeg_runner.fit("quickstart", model=log_power()(4, 2), **options)


@pytest.mark.slow
def test_a_class_stands_for_its_path_and_a_task_keeps_its_own_loss(mine, planted_data):
    classes = {"label_column": "third", "classes": ["low", "middle", "high"]}
    run = eeg_runner.crossval(
        "quickstart",
        model=log_power(),
        task=mine.Contrary,
        optimizer=torch.optim.Adam,
        checkpoint={"monitor": "val/mean_error"},
        data=planted_data | classes,
        folds=2,
        **BRIEF,
    )
    metrics = run.metrics
    assert metrics["test/auroc"] < 0.3
    assert metrics["test/mean_error"] == pytest.approx(run.predictions["probability"].mean())
    assert (
        metrics["test/mean_error_low"]
        < metrics["test/mean_error"]
        < metrics["test/mean_error_high"]
    )
    page = Path(run, "report.html").read_text()
    assert "&lt;Rows&gt;" in page and "<td>40</td>" in page and "torch.optim.Adam\n" in page


def test_a_last_batch_of_one_window_does_not_reach_a_modules_batch_norm(planted_data):
    options = {"trainer.max_epochs": 1, "quiet": True, "data": planted_data, "model": log_power()}
    whole = eeg_runner.fit("quickstart", **options)
    n_windows = 7 * (pd.read_csv(whole.folder / "splits.csv")["split"] == "train").sum()
    run = eeg_runner.fit("quickstart", **options, **{"data.batch_size": int(n_windows) - 1})
    assert weights_of(run.folder)["module.norm.num_batches_tracked"] == 1
