import shutil

import pytest

from eeg_runner import load_run
from tests.helpers import label_table, metrics_of, predictions_of


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ["--meta_model=max"],
        ["--meta_model=none"],
        ["--inputs=hybrid", "--session=geomean"],
        ["--inputs=features"],
    ],
    ids=" ".join,
)
def test_testing_a_stack_repeats_its_own_scores(eeg, first_stage, options):
    eeg("stack", first_stage, "--folds=2", *options, "--run_dir=stack")
    eeg("test", "--ckpt_path=stack", "--run_dir=tested")
    own, again = (predictions_of(run)["probability"].tolist() for run in ("stack", "tested"))
    assert again == pytest.approx(own, abs=1e-5)
    for key in ("test/accuracy", "test/auroc"):
        assert metrics_of("tested")[key] == pytest.approx(metrics_of("stack")[key])
    assert "test/loss" not in metrics_of("tested")


@pytest.mark.slow
def test_a_stack_predicts_as_it_screens_and_pools_sessions(eeg, first_stage, corpus, tmp_path):
    eeg("stack", first_stage, "--meta_model=max", "--session=mean", "--run_dir=stack")
    label_table(corpus, tmp_path / "labels.csv", session="only")
    eeg("predict", "--ckpt_path=stack", "--data.source=labels.csv", "--run_dir=predicted")
    table, screener = predictions_of("predicted", "predict"), load_run("stack")
    alone = table["path"].map(lambda path: screener.score(path).probability)
    pooled = alone.groupby(table["patient"]).transform("mean")
    assert table["probability"].tolist() == pytest.approx(pooled.tolist(), abs=1e-5)
    assert not alone.equals(pooled)

    shutil.copytree(corpus / "edf/train", "seen/edf/eval")
    assert "was trained or" in eeg("test", "--ckpt_path=stack", "--data.source=seen", code=2).err
    assert "use `test`" in eeg("validate", "--ckpt_path=stack", code=2).err
