from datetime import UTC, date, datetime, time
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.simulate.waves import Waves
from eeg_runner import load_run
from eeg_runner.runs.folder import RunFolder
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
