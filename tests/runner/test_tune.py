import json
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
import yaml

from eeg_runner.studies.pruning import is_behind, median_curves
from tests.helpers import TINY, metrics_of
from tests.processes import run_process, started


@pytest.fixture
def tune(corpus):
    def command(**search):
        Path("search.yaml").write_text(yaml.safe_dump({"objectives": ["val/loss"]} | search))
        return ("tune", *TINY, "--data.source", corpus, "--search=search.yaml", "--run_dir=study")

    return command


@pytest.mark.slow
def test_a_grid_writes_its_winner_and_never_scores_the_test_set(eeg, tune):
    eeg(
        *tune(sampler="grid", space={"optimizer.lr": [1e-9, 0.01], "data.window": [0.2, 6]}),
        "--trainer.max_epochs=3",
    )
    trials = pd.read_csv("study/trials.csv")
    assert sorted(trials[["data.window", "optimizer.lr", "state"]].values.tolist()) == [
        [0.2, 1e-9, "failed"],
        [0.2, 0.01, "failed"],
        [6, 1e-9, "complete"],
        [6, 0.01, "complete"],
    ]
    for file in Path("study").rglob("predictions.parquet"):
        assert set(pd.read_parquet(file)["split"]) == {"val"}
        assert all(key.startswith("val/") for key in metrics_of(file.parent))
    eeg("fit", "--config", "study/best.yaml", "--run_dir", "winner")
    assert metrics_of("winner")["val/loss"] == pytest.approx(trials["val/loss"].min())
    assert "test/auroc" in metrics_of("winner")


@pytest.mark.slow
def test_two_objectives_over_folds_and_a_longer_budget(eeg, tune):
    objectives = ["val/accuracy", "val/sensitivity"]
    space = {
        "task.class_weights": [[1, 1], [1, 4]],
        "optimizer.lr": {"low": 1e-3, "high": 0.1, "log": True},
    }
    eeg(*tune(objectives=objectives, space=space, trials=1, folds=2))
    first = pd.read_csv("study/trials.csv")
    folds = pd.DataFrame(metrics_of(f"study/trials/0000/fold-{fold}") for fold in (0, 1))
    assert first[objectives].iloc[0].tolist() == pytest.approx(folds[objectives].mean().tolist())
    assert folds["val/n_patients"].sum() == 12
    eeg("tune", "--run_dir=study", "--trials=2")
    both = pd.read_csv("study/trials.csv")
    assert both["optimizer.lr"][0] == first["optimizer.lr"][0] != both["optimizer.lr"][1]
    assert "another search" in eeg("tune", "--run_dir=study", "--folds=3", code=2).err


@pytest.mark.slow
def test_a_trial_that_falls_behind_is_pruned(eeg, tune):
    space = {"task.class_weights": [[1, weight] for weight in (50, 60, 70, 80, 90, 0.001)]}
    eeg(
        *tune(sampler="grid", pruning=True, objectives=["val/window_sensitivity"], space=space),
        "--trainer.max_epochs=4",
        "--data.batch_size=16",
    )
    assert pd.read_csv("study/trials.csv")["state"].tolist() == ["complete"] * 5 + ["pruned"]
    assert len(pd.read_csv("study/trials/0005/history.csv")) < 4


@pytest.mark.slow
def test_a_first_fold_below_the_floor_in_one_objective_ends_the_trial(eeg, tune):
    space = {"task.class_weights": [[1, 0.001], [1, 1000]]}
    options = ("--prune_below=0.75", "--folds=2", "--data.batch_size=8", "--optimizer.lr=0.03")
    command = tune(sampler="grid", space=space)
    assert "higher is better" in eeg(*command, *options, code=2).err
    objectives = ["val/window_sensitivity", "val/window_specificity"]
    command = tune(sampler="grid", space=space, objectives=objectives)
    assert "Every trial was pruned" in eeg(*command, *options, "--run_dir=both", code=2).err
    eeg(*tune(sampler="grid", space=space, objectives=objectives[:1]), *options)
    assert pd.read_csv("study/trials.csv")["state"].tolist() == ["pruned", "complete"]
    assert not Path("study/trials/0000/fold-1").exists()


@pytest.mark.slow
def test_the_finalists_new_seeds_choose_the_winner(eeg, tune):
    rates = [1e-9, 0.003, 0.01]
    command = tune(sampler="grid", space={"optimizer.lr": rates}, finalists=2, final_seeds=2)
    eeg(*command)
    trials = pd.read_csv("study/trials.csv")
    best, second, worst = trials["val/loss"].sort_values().index
    losses = [metrics_of(f"study/finals/{best:04d}/seed-{seed}")["val/loss"] for seed in (1, 2)]
    assert len({*losses, trials["val/loss"][best]}) == 3
    assert trials["final/val/loss"][best] == pytest.approx(sum(losses) / 2)
    assert pd.isna(trials["final/val/loss"][worst])
    for loss, winner in ((9.0, second), (-9.0, best)):
        file = Path(f"study/finals/{best:04d}/seed-1/metrics.json")
        file.write_text(json.dumps(metrics_of(file.parent) | {"val/loss": loss}))
        assert f"Trial {winner} wins" in eeg(*command).out
        chosen = yaml.safe_load(Path("study/best.yaml").read_text())
        assert chosen["optimizer"]["init_args"]["lr"] == rates[winner]


def test_with_two_objectives_a_trial_must_be_behind_in_both():
    signs = {"val/loss": -1, "val/f2": 1}

    def history(loss, f2):
        return pd.DataFrame({"val/loss": [loss, 9], "val/f2": [0, f2]})

    assert median_curves([history(1, 0.5)] * 4, signs) == []
    medians = median_curves([history(n, n / 10) for n in range(1, 6)], signs)
    assert medians == [[-3, 0], [-3, 0.3]]
    assert [
        is_behind(history(*pair), signs, medians) for pair in ((4, 0.2), (2, 0.2), (4, 0.4))
    ] == [True, False, False]


@pytest.mark.slow
def test_workers_share_a_study_and_take_over_a_killed_trial(eeg, tune):
    command = (
        *tune(trials=5, space={"model.drop_prob": {"low": 0.0, "high": 0.5}}),
        "--trainer.callbacks+=tests.faults.Kill",
    )
    assert run_process(*command, KILL_IN_EPOCH=1) == -9
    begun = yaml.safe_load(Path("study/trials/0000/config.yaml").read_text())["model"]["init_args"][
        "drop_prob"
    ]
    with ExitStack() as stack:
        workers = [stack.enter_context(started(*command)) for _ in range(2)]
        assert [wait() for wait in workers] == [0, 0]
    trials = pd.read_csv("study/trials.csv")
    assert trials["state"].tolist() == ["complete"] * 5 and trials["model.drop_prob"].nunique() == 5
    assert trials["model.drop_prob"][0] == pytest.approx(begun)


@pytest.mark.slow
def test_workers_as_submitit_jobs(eeg, tune):
    Path("local.yaml").write_text("slurm: {cluster: local, timeout_min: 10}")
    eeg(*tune(sampler="grid", space={"model.depth": [1, 2]}), "--slurm=local.yaml", "--workers=1")
    assert pd.read_csv("study/trials.csv")["model.depth"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"objectives": ["test/auroc"]}, "validation scores"),
        ({"objectives": ["val/aurc"]}, "Did you mean 'val/auroc'"),
        ({"space": {"data.init_args.split.seed": [1, 2]}}, "cannot be tuned"),
        ({"space": {"model.drop_porb": [0.1]}}, "Did you mean 'drop_prob'"),
        ({"space": {"model.depth": {"low": 3, "high": 1}}}, "`low` below `high`"),
        ({"prune_below": 75, "folds": 2}, "from 0 to 1"),
        ({"prune_below": 0.75}, "needs folds"),
        ({"finalists": -1}, "whole number from 0"),
        ({"trails": 3}, "Did you mean 'trials'"),
    ],
)
def test_mistakes_are_refused_before_any_trial(eeg, tune, search, message):
    assert message in eeg(*tune(**{"space": {"model.depth": [1]}} | search), code=2).err
    assert not Path("study").exists()
