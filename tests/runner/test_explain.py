from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.simulate.waves import Waves
from eeg_models import EEGNet
from eeg_models.explain import amplitude_gradients
from eeg_runner import load_run
from eeg_runner.inference.ensembles import Ensemble
from eeg_runner.runs.loading import open_stored
from eeg_runner.studies.processes import run_command
from tests.helpers import TINY, noise, read_wandb, write_edf

ON_FRAMES = ("--data.min_frames=2", "--data.split.folds=3")


@pytest.fixture(scope="module")
def slow_at_t3(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("t3"), ["path,label,patient,site"]
    for number in range(30):
        waves = Waves(np.random.default_rng(number), 36, 100)
        x = waves.background(11, 1.6) + waves.alpha(14, 10)
        x += waves.slowing(25 * (number % 2), "T3", 2.5, None)
        write_edf(folder / f"secret{number}.edf", x[: len(ELECTRODES_19)])
        rows.append(f"secret{number}.edf,{number % 2},secret{number},{'ab'[number // 15]}")
    (folder / "labels.csv").write_text("\n".join(rows))
    return f"--data.source={folder}"


def test_a_gradient_is_the_change_that_more_amplitude_makes():
    torch.manual_seed(0)
    model, x = EEGNet(3, 200).double().eval(), 20 * torch.randn(1, 3, 200).double()
    spectrum = torch.fft.rfft(x)
    spectrum[0, 1, 10] += 1e-4 * 100 * spectrum[0, 1, 10].sgn()  # 0.0001 µV more of 5 Hz
    change = (model(torch.fft.irfft(spectrum)).diff() - model(x).diff()).item() / 1e-4
    assert amplitude_gradients(model, x, [(5, 5.1)])[0, 0, 1] == pytest.approx(change, rel=1e-3)


@pytest.mark.slow
def test_the_map_peaks_where_slowing_is_planted(eeg, slow_at_t3, monkeypatch):
    training = ("--trainer.max_epochs=6", "--data.batch_size=16", "--folds=2")
    eeg("crossval", *TINY, slow_at_t3, *training, "--run_dir=cv")
    eeg("explain", "cv", "--no_umap")
    gradients = pd.read_csv("cv/explanation/gradients.csv").query("label == 'abnormal'")
    peak = gradients.loc[gradients["gradient"].abs().idxmax()]
    assert peak["channel"] == "T3" and peak["band"] in ("delta", "theta") and peak["gradient"] > 0
    monkeypatch.setenv("WANDB_MODE", "offline")
    # Compiling UMAP takes far longer than running it as plain Python on a test's few points.
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert run_command(["explain", "cv", "--recordings=6"]) == 0
    page = Path("cv/explanation/explanation.html").read_text()
    assert "averaged over 2 trainings" in page and "Clusters by site" in page
    logged = read_wandb(next(Path("cv/explanation/wandb").glob("offline-run-*")))
    assert b"plots/gradients" in logged["bytes"] and b"plots/umap" in logged["bytes"]
    assert b"secret" not in logged["bytes"] and Path("cv/explanation/umap.png").exists()


@pytest.mark.slow
def test_importance_and_attention_within_one_stack(eeg, slow_at_t3):
    eeg("fit", "--config=mil/rf", slow_at_t3, *ON_FRAMES, "--model.n_trees=100", "--run_dir=rf")
    network = ("--config=mil/attention_n", "--trainer.max_epochs=1")
    eeg("fit", *network, slow_at_t3, *ON_FRAMES, "--run_dir=net")
    eeg("stack", "rf", "net", "--run_dir=meta")
    eeg("explain", "meta", "--no_umap", "--out=out")
    table = pd.read_csv("out/1-importance.csv")
    assert len(table) == 2 + 14 + 2 * 19 and table["importance"].max() > 0
    assert {"2-attention.png", "2-gradients.pdf"} <= {file.name for file in Path("out").iterdir()}


@pytest.mark.slow
def test_hms_saliency_covers_waveform_and_spectrograms(eeg, hms_corpus):
    small = (
        "--model.backbone=test_resnet",
        "--model.pretrained=false",
        "--model.image_size=[32, 64]",
    )
    options = ("--config=hms/tinyvit_eegnet", *small, "--trainer.max_epochs=1")
    eeg("fit", *options, f"--data.source={hms_corpus}", "--run_dir=run")
    eeg("explain", "run", "--no_umap", "--recordings=2")
    assert len(list(Path("run/explanation").glob("saliency_*.png"))) == 2


def test_changed_data_is_refused(eeg, trained, own_corpus):
    eeg("explain", trained, "--source", own_corpus, "--no_umap", "--out=out")
    next(own_corpus.rglob("*.edf")).unlink()
    assert (
        "have changed" in eeg("explain", trained, "--source", own_corpus, "--out=out", code=2).err
    )


@pytest.mark.slow
def test_a_blend_of_one_experiments_models_is_explained_apart_and_screens_longer_files(
    eeg, corpus, trained, tmp_path
):
    other = ("--model=ShallowNet", "--data.recipe.duration=60", f"--data.source={corpus}")
    eeg("fit", *TINY, *other, "--run_dir=other")
    eeg("blend", trained, "other", "--run_dir=blend")
    eeg("explain", "blend", "--no_umap", "--out=out", "--cache_dir=cache")
    assert len(list(Path("out").glob("*gradients.csv"))) == 2 and any(Path("cache").rglob("*.bin"))
    path = write_edf(tmp_path / "a.edf", noise(seconds=90))
    blend, *parts = (load_run(run).score(path) for run in ("blend", trained, "other"))
    weights = Ensemble(open_stored(Path("blend")).members.values()).weights
    expected = np.dot(weights, [part.probability for part in parts])
    assert blend.probability == pytest.approx(expected) and len(blend.windows) == 29


def test_importance_with_one_tested_recording(eeg, slow_at_t3):
    one = ("--data.split.protocol=leave_one_patient_out", "--model.n_trees=50", "--run_dir=rf")
    eeg("fit", "--config=mil/rf", slow_at_t3, *ON_FRAMES, *one)
    eeg("explain", "rf", "--no_umap", "--out=out")
    assert pd.read_csv("out/importance.csv")["importance"].max() > 0
