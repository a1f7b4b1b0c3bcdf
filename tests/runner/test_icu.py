"""The shipped classifier of harmful brain activity, on plain patterns and on real ones."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from eeg_data import Recipe, RecordingError
from eeg_data.corpora.targets.votes import CLASSES, VOTES
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.signal.montages import CHAIN_PAIRS, mirrored
from eeg_data.simulate.waves import Waves
from eeg_models import PatternNet
from eeg_runner import load_run
from eeg_runner.runs.pretrained import PRETRAINED, Card
from eeg_runner.tasks import acns
from tests.helpers import about_of, metrics_of, parsed, weights_of, write_edf, write_with_gap

SHIPPED = "pretrained/icu"
LEFT_TEMPORAL = {"F7": 0.7, "T3": 1, "T5": 0.6, "C3": 0.5, "F3": 0.35, "P3": 0.3, "Fp1": 0.2}
FRONTAL = dict.fromkeys(("Fp1", "Fp2"), 1) | dict.fromkeys(("F3", "F4", "F7", "F8", "Fz"), 0.8)
FRONTAL |= dict.fromkeys(("C3", "C4", "T3", "T4", "Cz"), 0.45)


def recording(seconds=80):
    """Left temporal discharges at 1.2 Hz from 20 to 40 s, and frontal 2 Hz from 50 to 60 s."""
    times = np.arange(200 * seconds) / 200
    x = Waves(np.random.default_rng(1), seconds, 200).background(15, 1.8)[:19]
    since = times % (1 / 1.2) - 0.2
    discharges = np.exp(-((since / 0.04) ** 2)) - 0.4 * np.exp(-(((since - 0.14) / 0.1) ** 2))
    for field, wave, start, stop in (
        (LEFT_TEMPORAL, 300 * discharges, 20, 40),
        (FRONTAL, 120 * np.sin(2 * np.pi * 2 * times), 50, 60),
    ):
        sizes = [field.get(name, 0) for name in ELECTRODES_19]
        x += np.outer(sizes, wave * (times >= start) * (times < stop))
    return x


def written(path, x, electrodes=ELECTRODES_19):
    rows = [ELECTRODES_19.index(name) for name in electrodes]
    return write_edf(Path(path), x[rows], electrodes, 200)


@pytest.fixture(scope="module")
def classifier():
    return load_run(SHIPPED)


def test_each_stretch_is_named_and_described_and_each_page_has_the_card(eeg):
    eeg("screen", SHIPPED, written("a.edf", recording()))
    row = pd.read_csv("screened/screening.csv").iloc[0]
    timeline, stretches, by_hour = (
        pd.read_csv(Path("screened", row[name])) for name in ("timeline", "stretches", "prevalence")
    )
    assert timeline["onset"].tolist() == list(range(0, 80, 10))
    assert timeline[CLASSES].sum(axis=1).tolist() == pytest.approx([1] * 8, abs=1e-3)
    assert stretches.drop(columns=["frequency", "confidence"]).to_numpy().tolist() == [
        [20, 20, "lpd", "left", "temporal"],
        [50, 10, "grda", "generalised", "frontal"],
    ]
    assert stretches["frequency"].tolist() == pytest.approx([1.2, 2], abs=0.11)
    assert by_hour.loc[0, ["seconds", "lpd", "grda", "gpd"]].tolist() == [80, 0.25, 0.125, 0]
    card = Card.of(PRETRAINED / "icu")
    for page in ("index.html", row["report"]):
        text = Path("screened", page).read_text()
        assert all(words in text for words in ("planted", "not a medical device", card.scores[:25]))
    assert "25.0%, frequent" in text and "LPD, left temporal, 1.2 Hz" in text


def test_ten_seconds_and_three_pairs_a_side_are_enough(classifier, tmp_path):
    x = recording()[:, 4000:6000]
    temporal = ["Fp1", "F7", "T3", "T5", "Fp2", "F8", "T4", "T6"]
    for electrodes in (ELECTRODES_19, temporal):
        result = classifier.score(written(tmp_path / "a.edf", x, electrodes))
        assert result.decision == "lpd"
    assert np.isnan(result._overview.by_chain["LP"]).all()
    assert np.isfinite(result._overview.by_chain["LL"]).all()
    left = ["Fp1", "F7", "T3", "T5", "O1", "F3", "C3", "P3", "Fp2", "F8"]
    with pytest.raises(RecordingError, match="each side"):
        classifier.score(written(tmp_path / "left.edf", x, left))
    with pytest.raises(RecordingError, match="10 s"):
        classifier.score(written(tmp_path / "short.edf", x[:, :1800]))


def test_time_without_a_hemisphere_gets_no_result_and_a_note(classifier, tmp_path):
    x = recording()
    x[[row for row, name in enumerate(ELECTRODES_19) if name[-1] in "2468"], 12_400:] = 0
    result = classifier.score(written(tmp_path / "a.edf", x))
    assert result.windows["onset"].tolist() == list(range(0, 60, 10))
    assert any("20 s get no result" in note for note in result.notes)


def test_a_pause_ends_a_stretch_and_moves_the_later_ones(classifier, tmp_path):
    write_with_gap(tmp_path / "a.edf", recording()[:, ::2], 30, 3600)
    result = classifier.score(tmp_path / "a.edf")
    assert result.events[["onset", "duration"]].to_numpy().tolist() == [
        [20, 10],
        [3630, 10],
        [3650, 10],
    ]
    assert result.events["frequency"].tolist() == pytest.approx([1.2, 1.2, 2], abs=0.11)
    assert acns.prevalence_by_hour(result.windows)["seconds"].to_dict() == {0: 30, 1: 50}


def test_the_words_for_duration_and_prevalence_change_where_the_acns_says():
    durations = [acns.duration_term(each) for each in (9, 10, 59, 60, 599, 600, 3599, 3600)]
    words = ["very brief", "brief", "intermediate", "long", "very long"]
    assert durations == np.repeat(words, 2)[1:-1].tolist()
    shares = [acns.prevalence_term(each) for each in (0.009, 0.01, 0.09, 0.1, 0.49, 0.5, 0.89, 0.9)]
    words = ["rare", "occasional", "frequent", "abundant", "continuous"]
    assert shares == np.repeat(words, 2)[1:-1].tolist()


def test_the_network_knows_no_side_no_polarity_and_no_gain():
    torch.manual_seed(0)
    model = PatternNet(channels=CHAIN_PAIRS).eval()
    x = 20 * torch.randn(3, 16, 640) * torch.rand(3, 16, 1)
    x[1, 5] = 0
    rows, _ = mirrored(CHAIN_PAIRS)
    for changed in (x[:, rows], -x, 7 * x):
        torch.testing.assert_close(model(changed), model(x))
    assert not torch.allclose(model(x.roll(1, 1)), model(x))


def test_it_is_small_holds_no_path_and_is_of_todays_experiment():
    file = PRETRAINED / "icu/checkpoints/best.ckpt"
    settings = torch.load(file, weights_only=True)["clinical_eeg"]["settings"]
    assert file.stat().st_size < 5e6 and not re.search(r"'/\w", str(settings))
    today = parsed("--config=hms/icu").settings
    assert settings["model"] == today["model"] and settings["task"] == today["task"]
    then, now = settings["data"]["init_args"], today["data"]["init_args"]
    assert Recipe(**then["recipe"]) == Recipe(**now["recipe"])


def test_it_screens_a_folder_of_the_competitions_files_but_not_its_spectrograms(eeg, hms_corpus):
    for part in ("test_eegs", "test_spectrograms"):
        shutil.copytree(hms_corpus / part, Path("files", part))
    assert "Scored 3 of 3" in eeg("screen", SHIPPED, "files").out


@pytest.mark.slow
def test_it_starts_a_training_on_votes_which_makes_a_submission(eeg, hms_corpus):
    fit = ("fit", "--config=hms/icu", "--data.source", hms_corpus, "--init_from", SHIPPED)
    eeg(*fit, "--trainer.max_epochs=1", "--optimizer.lr=1e-5", "--run_dir=run")
    assert "new head" not in about_of("run")["remarks"][0]
    before = weights_of(PRETRAINED / "icu", "best")["head.weight"]
    torch.testing.assert_close(weights_of("run")["head.weight"], before, atol=1e-3, rtol=0)
    assert metrics_of("run")["test/kl"] < metrics_of("run")["test/prior_kl"]
    eeg("predict", "--ckpt_path=run", "--data.source", hms_corpus / "test.csv", "--run_dir=out")
    assert list(pd.read_csv("out/submission.csv")) == ["eeg_id", *VOTES]
    eeg("explain", "run", "--no_umap")


@pytest.mark.slow
def test_real_clips_of_intensive_care_and_the_real_seizure_of_the_competition(
    eeg, classifier, real_data
):
    eeg("test", "--ckpt_path", SHIPPED, "--data.source", real_data / "icu", "--run_dir=tested")
    assert metrics_of("tested")["test/kl"] < 0.79
    files = sorted((real_data / "icu-examples").glob("*.edf"))
    named = [acns.likeliest(classifier.score(file).windows)[2] for file in files]
    assert np.mean([file.name.startswith(n) for file, n in zip(files, named, strict=True)]) >= 0.7
    assert classifier.score(next((real_data / "hms/train_eegs").iterdir())).decision == "seizure"


@pytest.mark.slow
def test_the_build_script_trains_on_no_voted_clip_and_ships_no_path(real_data, tmp_path):
    from scripts.build_icu_classifier import ship, train

    brief = {"trainer.max_epochs": 1, "data.planted_per_epoch": 64}
    run = train(real_data, tmp_path / "run", **brief)
    splits = pd.read_csv(run.folder / "splits.csv")
    assert set(splits["split"][splits["path"].str.contains("/icu/")]) == {"test"}
    stored = torch.load(ship(run.folder, tmp_path / "out"), weights_only=True)
    assert not re.search(r"'/\w", str(stored["clinical_eeg"]))
    assert len(load_run(tmp_path / "out").score(real_data / "icu/clip01.edf").windows) == 1
