"""The shipped detector, on planted seizures and on real ones."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from benchmarks.broken_signals import FAULTS, broken, saturated_by_mains
from eeg_data import Recipe, RecordingError
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.signal.montages import MONTAGES
from eeg_data.simulate.patterns import pattern
from eeg_data.simulate.waves import Waves
from eeg_runner import load_run
from eeg_runner.reports import timelines
from eeg_runner.runs.pretrained import PRETRAINED, Card
from eeg_runner.settings.changes import flatten
from tests.helpers import about_of, metrics_of, noise, parsed, weights_of, write_edf

SHIPPED = "pretrained/seizures"
FIRST = "pretrained/seizures-1"
PAIRS = MONTAGES["double_banana"]


def planted(focus="T3", start=40, stop=70, seconds=100):
    waves = Waves(np.random.default_rng(1), seconds, 200)
    x = waves.background(15, 1.6) + waves.alpha(15, 10)
    return (x + 250 * pattern(waves, "seizure", focus, start, stop))[:19]


def written(path, x, electrodes=ELECTRODES_19):
    rows = [ELECTRODES_19.index(name) for name in electrodes]
    return write_edf(Path(path), x[rows], electrodes, 200)


@pytest.fixture(scope="module")
def detector():
    return load_run(SHIPPED)


def finds_the_seizure(result):
    (event,) = result.events.itertuples()
    return abs(event.onset - 40) < 8 and abs(event.onset + event.duration - 70) < 8


def test_it_screens_from_any_folder_and_each_page_has_its_card(eeg):
    eeg(
        "screen", SHIPPED, written("a.edf", planted()), written("b.edf", planted(start=0, stop=0.1))
    )
    table = pd.read_csv("screened/screening.csv")
    assert table["n_events"].tolist() == [1, 0]
    assert table["decision"].tolist() == ["abnormal", "normal"]
    assert table["model_version"].tolist() == ["seizures-2"] * 2
    assert len(pd.read_csv(Path("screened", table["timeline"][0]))) == 100
    card = Card.of(PRETRAINED / "seizures")
    for page in ("index.html", *table["report"]):
        text = Path("screened", page).read_text()
        assert all(words in text for words in ("Shoeb and Guttag", "newborns", card.scores[:40]))
        assert "seizures-2" in text and "bnormal" not in text
    assert SHIPPED in eeg("screen", "pretrained/seizure", "a.edf", code=2).err


@pytest.mark.parametrize(("focus", "side"), [("T3", 1), ("F4", 0)])
def test_the_evidence_for_a_focal_seizure_lies_on_its_side(detector, tmp_path, focus, side):
    result = detector.score(written(tmp_path / "a.edf", planted(focus)))
    assert finds_the_seizure(result)
    named = result.events["channels"][0].split(",")
    assert 0 < len(named) < 9
    assert all(int(number) % 2 == side for number in re.findall(r"\d", named[0]))


def test_no_channel_is_named_if_all_are_alike(eeg):
    left = planted()[ELECTRODES_19.index("T3")] - planted()[ELECTRODES_19.index("Fp1")]
    eeg("screen", SHIPPED, write_edf(Path("a.edf"), np.tile(left, (18, 1)), PAIRS, 200))
    row = pd.read_csv("screened/screening.csv").iloc[0]
    for name in ("events", "szcore"):
        events = pd.read_csv(Path("screened", row[name]), sep="\t", keep_default_na=False)
        assert events["channels"].tolist() == ["n/a"]
    assert "no channel stands out" in Path("screened", row["report"]).read_text()


def test_four_pairs_are_enough_and_dead_electrodes_are_as_if_missing(eeg, detector):
    chain = ["Fp1", "F7", "T3", "T5", "O1"]
    few = detector.score(written("few.edf", planted(), chain))
    assert (
        finds_the_seizure(few) and few.windows[list(PAIRS)].count().tolist() == [100] * 4 + [0] * 14
    )
    dead = planted() * np.isin(ELECTRODES_19, chain)[:, None]
    eeg("screen", SHIPPED, written("dead.edf", dead))
    row = pd.read_csv("screened/screening.csv").iloc[0]
    timeline = pd.read_csv(Path("screened", row["timeline"]))
    assert timeline["probability"].to_numpy() == pytest.approx(few.windows["probability"], abs=2e-3)
    page = Path("screened", row["report"]).read_text()
    assert "It used Fp1-F7, F7-T3, T3-T5, T5-O1. Missing or dead throughout: Fp2-F8" in page
    with pytest.raises(RecordingError, match="gives 3 of the montage's pairs, and 4 are needed"):
        detector.score(written("three.edf", planted(), chain[:4]))
    dead[ELECTRODES_19.index("O1")] = 0
    assert "4 pairs or more" in detector.score(written("dead.edf", dead)).reason


def test_seconds_without_any_signal_have_no_probability(eeg):
    x = planted()
    x[:, 5 * 200 : 25 * 200] = 0
    eeg("screen", SHIPPED, written("a.edf", x))
    row = pd.read_csv("screened/screening.csv").iloc[0]
    blank = pd.read_csv(Path("screened", row["timeline"]))["probability"].isna()
    assert row["n_events"] == 1 and blank[5:25].all() and not blank[28:].any()


@pytest.mark.parametrize("name", [FIRST, SHIPPED])
def test_the_place_in_the_file_does_not_matter_and_a_short_file_is_scored(name, tmp_path):
    detector = load_run(name)
    x = planted()
    whole = detector.score(written(tmp_path / "a.edf", x)).windows["probability"]
    cut = detector.score(written(tmp_path / "b.edf", x[:, 25 * 200 :])).windows["probability"]
    assert cut[12:].to_numpy() == pytest.approx(whole[37:], abs=0.01)
    for first, is_seizure in ((55, True), (10, False)):
        short = detector.score(written(tmp_path / "c.edf", x[:, first * 200 : (first + 2) * 200]))
        assert len(short.windows) == 2 and (short.probability > short.threshold) == is_seizure
        assert any("too short for an event" in note for note in short.notes) == is_seizure


@pytest.mark.parametrize(
    ("folder", "experiment"), [("seizures-1", "seizures"), ("seizures", "seizures_2")]
)
def test_it_is_small_holds_no_path_and_is_of_todays_experiment(folder, experiment):
    file = PRETRAINED / folder / "checkpoints/best.ckpt"
    settings = torch.load(file, weights_only=True)["clinical_eeg"]["settings"]
    assert file.stat().st_size < 2e6 and not re.search(r"'/\w", str(settings))
    today = parsed(f"--config=electrodes/{experiment}").settings
    assert settings["model"] == today["model"]
    assert settings["task"]["class_path"] == today["task"]["class_path"]
    assert settings["task"]["init_args"] == today["task"]["init_args"]
    task = torch.load(file, weights_only=True)["task"]
    assert task["threshold"] == today["decision"]["threshold"]
    then, now = settings["data"]["init_args"], today["data"]["init_args"]
    assert Recipe(**then["recipe"]) == Recipe(**now["recipe"])
    if "augment" in then:  # Later checkpoints keep only what inference needs.
        assert dict(flatten(now["augment"])).items() >= dict(flatten(then["augment"])).items()
    assert then["context"] == now["context"]
    assert today["data"]["init_args"]["recipe"]["scale"] == 1  # The network takes microvolts.


@pytest.mark.parametrize("experiment", ["seizures", "seizures_2"])
def test_it_is_tested_on_a_corpus_and_starts_a_training_on_other_pairs(eeg, simulated, experiment):
    source = simulated("seizures", "--layout=seizures", "--patients=8", "--duration=60")
    eeg("test", "--ckpt_path", SHIPPED, "--data.source", source, "--run_dir=tested")
    assert metrics_of("tested")["test/any_channel_auroc"] > 0.9
    options = ("--trainer.max_epochs=1", "--data.draws_per_epoch=64", "--optimizer.lr=1e-5")
    pairs = "--data.recipe.montage=[Fp1-F7, F7-T3, Fp2-F8, F8-T4]"
    fit = ("fit", f"--config=electrodes/{experiment}", "--data.source", source)
    printed = eeg(*fit, "--init_from", SHIPPED, *options, pairs, "--run_dir=run").out
    assert printed.index("On any channel: AUROC") < printed.index("By electrode: AUROC")
    assert "new head" not in about_of("run")["remarks"][0]
    before = weights_of(PRETRAINED / "seizures", "best")["head.rhythms.weight"]
    after = weights_of("run")["head.rhythms.weight"]
    torch.testing.assert_close(after, before, atol=1e-3, rtol=0)


def test_a_real_seizure_of_another_hospital_and_a_real_routine_export(eeg, real_data):
    files = (*(real_data / "hms/train_eegs").iterdir(), real_data / "formats/MB0400FU.EDF")
    eeg("screen", SHIPPED, *files)
    table = pd.read_csv("screened/screening.csv")
    assert table["status"].tolist() == ["ok", "ok"] and table["n_events"][1] == 0
    seizure = pd.read_csv(Path("screened", table["timeline"][0]))["probability"]
    events = pd.read_csv(Path("screened", table["events"][0]), sep="\t")
    # The raters saw 20 to 30 s.
    assert ((events["onset"] < 30) & (events["onset"] + events["duration"] > 20)).any()
    assert seizure[20:30].max() > table["probability"][1]


def test_its_own_training_patients_are_refused_as_a_test(eeg, real_data):
    rows = pd.read_csv(real_data / "seizures/events.csv")[:2]
    rows.assign(path=[real_data / "seizures" / path for path in rows["path"]]).to_csv("events.csv")
    assert "chb01" in eeg("test", "--ckpt_path", SHIPPED, "--data.source=events.csv", code=2).err


def test_each_version_has_a_name_of_its_own(tmp_path):
    path = written(tmp_path / "a.edf", planted())
    names = (SHIPPED, "pretrained/seizures-2", FIRST)
    latest, second, first = (load_run(name).score(path) for name in names)
    assert (latest.model_version, first.model_version) == ("seizures-2", "seizures-1")
    assert latest.probability == second.probability != first.probability
    assert finds_the_seizure(first)


@pytest.mark.parametrize("gain", [0.5, 2])
def test_a_seizure_is_found_and_large_alpha_is_none_at_another_gain(detector, tmp_path, gain):
    assert finds_the_seizure(detector.score(written(tmp_path / "a.edf", gain * planted())))
    waves = Waves(np.random.default_rng(3), 60, 200)
    at_rest = (waves.background(15, 1.6) + waves.alpha(100, 10))[:19]
    assert detector.score(written(tmp_path / "b.edf", gain * at_rest)).events.empty


@pytest.mark.parametrize("sfreq", [128, 256])
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_a_fault_raises_no_event_and_is_named(detector, tmp_path, fault, sfreq):
    waves = Waves(np.random.default_rng(2), 60, sfreq)
    x = broken(fault, (waves.background(15, 1.6) + waves.alpha(15, 10))[:19], sfreq)
    result = detector.score(write_edf(tmp_path / "a.edf", x, sfreq=sfreq))
    assert result.events.empty
    (note,) = [note for note in result.notes if note.startswith("left out as")]
    assert FAULTS[fault] in note and note.endswith((": T3", ": all channels"))
    assert (result.decision == "abstained") == (result.judged_share == 0)


def test_a_seizure_is_found_beside_a_saturated_electrode(detector, tmp_path):
    result = detector.score(
        written(tmp_path / "a.edf", broken(saturated_by_mains, planted("F4"), 200))
    )
    assert finds_the_seizure(result) and result.judged_share == 1
    assert result.windows.columns[result.windows.isna().all()].tolist() == ["F7-T3", "T3-T5"]


def test_what_can_be_read_is_scored_and_the_rest_is_said(eeg):
    half, mostly = planted(start=0, stop=0.1), planted()
    half[:, : 45 * 200] = 0
    mostly[:, : 36 * 200] = mostly[:, 75 * 200 :] = 0
    printed = eeg("screen", SHIPPED, written("half.edf", half), written("mostly.edf", mostly)).out
    assert "half.edf: no seizure found in the 55% that could be read" in printed
    table = pd.read_csv("screened/screening.csv")
    assert table["decision"].tolist() == ["normal", "abnormal"]
    assert table["judged_share"].tolist() == [0.55, 0.39]
    assert table["unjudged_seconds"].tolist() == [45, 61]
    page = Path("screened", table["report"][0]).read_text()
    assert "finds <strong>no seizure in the 55% that could be read" in page


def test_a_test_set_of_which_nothing_can_be_read_has_no_scores(eeg):
    write_edf(Path("corpus/a.edf"), noise(seconds=20))
    Path("corpus/events.csv").write_text("path,patient,onset,duration,label\na.edf,a,2,7,seizure\n")
    printed = eeg("test", "--ckpt_path", SHIPPED, "--data.source=corpus", "--run_dir=run")
    assert "left out as noise for 20 s" in printed.err
    scores = metrics_of("run")
    assert scores["test/brier"] is None and scores["test/any_channel_auroc"] is None
    assert scores["test/seizure_sensitivity"] == 0


def test_the_heat_map_lists_the_channels_as_the_traces_do(eeg, monkeypatch):
    shown = []
    monkeypatch.setattr(timelines, "heat_map", lambda *given: shown.extend(given[2]) or b"")
    eeg("screen", SHIPPED, written("a.edf", planted()))
    page = next(Path("screened/reports").glob("*.html")).read_text()
    traces = json.loads(re.search('id="eeg">(.*?)</script>', page)[1])["channels"]
    assert shown == [channel["name"] for channel in traces]


@pytest.mark.slow
def test_no_real_seizure_is_left_out_as_a_fault(real_data):
    recipe = Recipe(
        **parsed("--config=electrodes/seizures_2").settings["data"]["init_args"]["recipe"]
    )
    kept = []
    for corpus in ("seizures", "adult-seizures", "seizure-onsets"):
        for row in pd.read_csv(real_data / corpus / "events.csv").dropna().itertuples():
            path = real_data / corpus / row.path
            during = slice(int(128 * row.onset), int(128 * (row.onset + row.duration)))
            masked, plain = (
                np.isfinite(preprocess(path, replace(recipe, mask_faults=on)).samples[during]).sum()
                for on in (True, False)
            )
            kept.append(masked / plain)
    assert len(kept) == 162 and min(kept) > 0.9 and np.mean(kept) > 0.998


@pytest.mark.slow
def test_the_build_script_trains_on_every_patient_and_ships_no_path(real_data, tmp_path):
    from scripts.build_seizure_detector import build

    brief = {"trainer.max_epochs": 1, "data.draws_per_epoch": 16}
    stored, shipped = (
        torch.load(file, weights_only=True)["clinical_eeg"]
        for file in (
            build(real_data, tmp_path, **brief),
            PRETRAINED / "seizures/checkpoints/best.ckpt",
        )
    )
    assert not re.search(r"'/\w", str(stored))
    assert stored["seen"] == shipped["seen"]
