import json
import shutil
from datetime import UTC, date, datetime, time
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.simulate.waves import Waves
from eeg_metrics.electrodes import events_of
from eeg_metrics.events import EventRule
from eeg_runner import load_run
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.predictions import read_predictions, rows_of
from eeg_runner.training.results import show
from tests.helpers import (
    metrics_of,
    predictions_of,
    run_eeg,
    write_edf,
    write_with_gap,
)
from tests.processes import run_ranks

QUICK = ("--config=electrodes/meegnet", "--data.recipe.sfreq=100", "--model.kernel_length=25")


@pytest.fixture(scope="module")
def detector(isolated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("detector")
    run_eeg("simulate", folder / "data", "--layout=events", "--patients=28", "--duration=30")
    options = (
        "--config=electrodes/bipolar",
        *QUICK[1:],
        "--trainer.max_epochs=12",
        "--data.batch_size=32",
    )
    run_eeg(
        "fit", QUICK[0], *options, "--data.source", folder / "data", "--run_dir", folder / "run"
    )
    return folder / "run"


def with_absence(seconds, burst):
    waves = Waves(np.random.default_rng(1), seconds, 100)
    x = waves.background(11, 1.6) + waves.spike_waves(300, None, [burst])
    return x[: len(ELECTRODES_19)]


def test_a_planted_event_comes_back_in_mne_at_its_time(eeg, detector, tmp_path):
    path = write_edf(tmp_path / "a.edf", with_absence(40, slice(2200, 2700)))
    quiet = write_edf(tmp_path / "quiet.edf", with_absence(40, slice(0, 1)))
    eeg("screen", detector, path, quiet)
    table = pd.read_csv("screened/screening.csv")
    assert table["decision"].tolist() == ["abnormal", "normal"] and table["n_events"].tolist() == [
        1,
        0,
    ]
    events, none = (pd.read_csv(f"screened/{name}", sep="\t") for name in table["events"])
    assert list(events)[:4] == list(none)[:4] == ["onset", "duration", "channels", "confidence"]
    assert events[["onset", "duration"]].to_numpy().tolist() == [[22, 5]]
    raw = mne.io.read_raw(path, verbose="error")
    raw.set_annotations(mne.read_annotations(f"screened/{table['annotations'][0]}"))
    assert (raw.annotations.onset.tolist(), raw.annotations.duration.tolist()) == ([22], [5])
    assert events["channels"][0] in raw.annotations.description[0]
    assert (
        Path("screened", table["annotations"][0]).read_bytes()[168:184]
        == path.read_bytes()[168:184]
    )


def test_events_after_a_gap_keep_their_true_time(detector, tmp_path):
    path = write_with_gap(tmp_path / "a.edf", with_absence(40, slice(2200, 2700)), 10, 100)
    assert load_run(detector).score(path).events["onset"].tolist() == [122]


def test_the_run_is_scored_by_electrode_and_can_be_explained(eeg, detector):
    assert metrics_of(detector)["test/auroc"] > 0.8 and "test/electrode/F7-T3/f1" in metrics_of(
        detector
    )
    assert "By electrode" in (detector / "report.html").read_text()
    eeg("explain", detector, "--no_umap", "--out=out")
    assert Path("out/gradients.png").exists()


def test_the_real_clips_are_screened(eeg, detector, real_data):
    assert "Scored 2 of 2" in eeg("screen", detector, real_data / "chbmit").out


@pytest.mark.slow
def test_the_papers_protocols_are_marked_as_leaking(eeg, events_corpus):
    options = (*QUICK, "--trainer.max_epochs=1", f"--data.source={events_corpus}")
    assert "leaks" not in eeg("crossval", *options, "--folds=2", "--run_dir=sound").out
    random = ("--protocol=random_segments", "--folds=2", "--run_dir=random")
    assert "This protocol leaks" in eeg("crossval", *options, *random).out
    assert metrics_of("random")["test/n_windows"] == metrics_of("sound")["test/n_windows"]
    assert metrics_of("random")["test/seizure_sensitivity"] is None
    assert "This protocol leaks" in eeg("compare", "sound", "random").out
    case = ("--data.split.protocol=leave_one_case_out", "--run_dir=case")
    assert "This protocol leaks" in eeg("fit", *options, *case).out
    assert len(predictions_of("case")) == 1 and RunFolder(Path("case")).info().leaks
    eeg("predict", "--ckpt_path=sound", "--data.source", events_corpus / "edf", "--run_dir=new")
    assert predictions_of("new", "predict")["electrode_logits"].map(len).eq(30 * 16).all()


@pytest.mark.slow
def test_two_ranks_score_each_second_once(eeg, detector):
    assert run_ranks(2, "test", "--ckpt_path", detector, "--run_dir=two") == 0
    for name in ("n_windows", "auroc", "f1", "discharge_false_alarms"):
        assert metrics_of("two")[f"test/{name}"] == pytest.approx(
            metrics_of(detector)[f"test/{name}"], abs=1e-4
        )


@pytest.mark.parametrize("suffix", [".edf", "_raw.fif"])
def test_annotations_start_with_the_recording_and_are_not_screened(eeg, detector, tmp_path, suffix):
    start, path = time(9, 30, 1, 250_000), tmp_path / "new" / f"a{suffix}"
    options = {"starttime": start, "recording": edfio.Recording(startdate=date(2020, 2, 3))}
    written = write_edf(
        path.with_suffix(".edf"), with_absence(40, slice(2200, 2700)), annotations=[], **options
    )
    if suffix != ".edf":
        raw = mne.io.read_raw(written, verbose="error")
        raw.set_meas_date(datetime.combine(date(2020, 2, 3), start, UTC))
        raw.save(path, verbose="error")
        written.unlink()
    for _ in range(2):
        assert "Scored 1 of 1" in eeg("screen", detector, "new", "--out=new/out").out
    (file,) = Path("new/out/reports").glob("*.edf")
    assert (edfio.read_edf(file).startdate, edfio.read_edf(file).starttime) == (
        date(2020, 2, 3),
        start,
    )
    assert mne.read_annotations(file).onset.tolist() == [22]


RULE = ("--decision.smoothing=3", "--decision.merge_gap=4", "--decision.min_duration=6")
STORED_RULE = {"smoothing": 3, "merge_gap": 4, "min_duration": 6}


def test_patients_are_in_their_table_and_on_the_page_but_not_in_the_metrics(detector):
    patients = pd.read_csv(detector / "patients.csv", dtype={"patient": str})
    assert set(patients["patient"]) == set(predictions_of(detector)["patient"])
    mean = metrics_of(detector)["test/patient_mean/any_channel_auroc"]
    assert patients["any_channel_auroc"].mean() == pytest.approx(mean)
    for patient in patients["patient"]:
        assert f">{patient}<" in (detector / "report.html").read_text()
        assert not any(patient in key for key in metrics_of(detector))


def test_a_released_run_is_shown_without_the_newer_scores_and_compared_with_them(eeg, capsys):
    old = RunFolder(Path(__file__).parents[1] / "released/run-1-checkpoint-1/electrodes")
    show(old, old.metrics())
    assert "On any channel" not in capsys.readouterr().out
    shutil.copytree(old.path, "copy")
    printed = eeg("compare", old.path, "copy", "--metric=any_channel_auroc").out
    assert "Differences in On any channel: AUROC" in printed


@pytest.mark.slow
def test_the_rule_for_events_holds_in_test_screen_and_export(eeg, detector, tmp_path):
    eeg("rescore", detector, "--run_dir=ruled", *RULE)
    assert "Events under 6 s are dropped" in Path("ruled/report.html").read_text()
    eeg("rescore", detector, "--run_dir=strict", "--decision.min_duration=31")
    eeg("test", "--ckpt_path=strict", "--run_dir=tested")
    plain = metrics_of(detector)
    for strict in map(metrics_of, ("strict", "tested")):
        assert strict["test/discharge_sensitivity"] == 0 < plain["test/discharge_sensitivity"]
        assert strict["test/any_channel_f1"] == plain["test/any_channel_f1"]

    screener = load_run("ruled")
    for row in predictions_of("ruled").itertuples():
        scored = [event.onset for event in events_of(row, row.threshold)]
        assert screener.score(row.path).events["onset"].tolist() == scored
    brief = write_edf(tmp_path / "brief.edf", with_absence(40, slice(2200, 2500)))
    assert load_run(detector).score(brief).decision == "abnormal"
    result = screener.score(brief)
    assert result.decision == "normal" and result.events.empty

    eeg("export", "ruled", "--out=onnx")
    assert json.loads(Path("onnx/recipe.json").read_text())["models"][0]["events"] == STORED_RULE


def test_a_threshold_for_events_is_chosen_under_the_rule_and_reported(eeg, detector):
    budget = ("--decision.threshold=false_alarms", "--decision.false_alarms=0")
    eeg("rescore", detector, "--run_dir=run", *RULE, *budget, "--decision.tolerance=discharge")
    found, page = metrics_of("run"), Path("run/report.html").read_text()
    assert found["val/discharge_false_alarms"] == 0 and found["val/discharge_sensitivity"] > 0
    assert f"The threshold of {predictions_of('run')['threshold'][0]:.4g} was chosen" in page
    assert f"hours of {found['val/n_patients']} patients" in page and "too little time" in page


@pytest.mark.slow
def test_the_rule_holds_in_a_study_and_a_blend_takes_its_first_runs(eeg, events_corpus):
    options = (*QUICK, "--trainer.max_epochs=1", f"--data.source={events_corpus}", "--folds=2")
    eeg("crossval", *options, *RULE, "--decision.threshold=event_f1", "--run_dir=ruled")
    assert Path("ruled/report.html").read_text().count("chosen for the best event F1") == 2
    eeg("crossval", *options, "--run_dir=plain")
    eeg("blend", "ruled", "plain", "--run_dir=blend")
    eeg("predict", "--ckpt_path=blend", "--data.source", events_corpus / "edf", "--run_dir=new")
    for name in ("ruled", "blend", "new"):
        table = read_predictions(Path(name, "predictions.parquet"))
        assert set(map(EventRule.of, table.itertuples())) == {EventRule(**STORED_RULE)}
    for name in ("ruled", "blend"):
        run = RunFolder(Path(name))
        again = run.info().scorer.score(rows_of(read_predictions(run.predictions), "test"))
        assert again["discharge_false_alarms"] == run.metrics()["test/discharge_false_alarms"]
    random = ("--protocol=random_segments", "--decision.threshold=event_f1", "--run_dir=random")
    assert "make no events" in eeg("crossval", *options, *random, code=2).err


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("threshold=event_f1", "Only a per-electrode model"),
        ("threshold=false_alarms", "Only a per-electrode model"),
        ("smoothing=3", "Only a per-electrode model"),
        ("min_duration=-1", "0 or more"),
        ("merge_gap=.nan", "must be finite"),
        ("false_alarms=2", "needs --decision.threshold false_alarms"),
        ("tolerance=discharge", "needs --decision.threshold event_f1"),
    ],
)
def test_settings_for_events_are_refused_where_they_mean_nothing(eeg, trained, option, message):
    model = ("--config", trained / "config.yaml", "--run_dir=run")
    assert message in eeg("fit", *model, f"--decision.{option}", code=2).err


@pytest.fixture
def szcore_files(eeg, detector, tmp_path):
    """The TSVs of a recording with an event from 22 s to 27 s, and of one with a gap and none."""
    header = {
        "patient": edfio.Patient(name="Secret_Name"),
        "starttime": time(9, 30, 1),
        "recording": edfio.Recording(startdate=date(2020, 2, 3)),
    }
    path = write_edf(tmp_path / "a.edf", with_absence(40, slice(2200, 2700)), **header)
    quiet = write_with_gap(tmp_path / "quiet.edf", with_absence(40, slice(0, 1)), 10, 100)
    eeg("screen", detector, path, quiet)
    return [Path("screened", name) for name in pd.read_csv("screened/screening.csv")["szcore"]]


def test_szcores_tsv_has_its_columns_with_and_without_an_event(szcore_files):
    event, quiet = ([line.split("\t") for line in f.read_text().splitlines()] for f in szcore_files)
    columns = "onset duration eventType confidence channels dateTime recordingDuration"
    assert event[0] == quiet[0] == columns.split() and len(event) == len(quiet) == 2
    assert event[1][:3] == ["22.0", "5.0", "sz"] and 0.5 <= float(event[1][3]) <= 1
    assert event[1][5:] == ["2020-02-03 09:30:01", "40.0"]
    assert quiet[1][:5] == ["0.0", "140.0", "bckg", "n/a", "n/a"] and quiet[1][6] == "140.0"
    assert "Secret" not in szcore_files[0].read_text()


def test_epilepsy2bids_reads_szcores_tsv(szcore_files):
    from timescoring.annotations import Annotation
    from timescoring.scoring import SampleScoring

    annotations = pytest.importorskip("epilepsy2bids.annotations").Annotations
    event, quiet = map(annotations.loadTsv, szcore_files)
    assert event.getEvents() == [(22, 27)] and quiet.getMask(1).tolist() == [0] * 140
    assert event.events[0]["dateTime"] == datetime(2020, 2, 3, 9, 30, 1)
    assert "F7-T3" in event.events[0]["channels"]
    reference = annotations.loadEvents([(22, 27)], 40)
    assert SampleScoring(*(Annotation(each.getMask(1), 1) for each in (reference, event))).f1 == 1


def test_szcore_evaluation_scores_szcores_tsv(szcore_files):
    evaluate = pytest.importorskip("szcore_evaluation.evaluate").evaluate_dataset
    annotations = pytest.importorskip("epilepsy2bids.annotations").Annotations
    for side in ("reference", "hypothesis"):
        Path(side, "sub-01").mkdir(parents=True)
    for file, events, seconds in zip(szcore_files, ([(22, 27)], []), (40, 140), strict=True):
        annotations.loadEvents(events, seconds).saveTsv(f"reference/sub-01/{file.name}")
        shutil.copy(file, "hypothesis/sub-01")
    scores = evaluate(Path("reference"), Path("hypothesis"), Path("scores.json"))
    assert scores["event_results"]["f1"] == scores["sample_results"]["f1"] == 1
