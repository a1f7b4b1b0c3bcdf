"""Tables of samples give the planted values and times, however they were saved."""

import contextlib
import json
import warnings
from datetime import datetime, timedelta

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from eeg_data import DataWarning, RecordingError, read_recording
from eeg_data.reading import stamps
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.finding import find_candidates
from eeg_data.reading.formats import open_file
from tests.helpers import noise

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")
NAMES = ["Fp1", "C3", "O2"]
MUSE = ["TP9", "AF7", "AF8", "TP10"]
X = noise(4, 2, 256).round(2)
T = np.arange(512) / 256
TABLE = pd.DataFrame(X[:3].T, columns=NAMES)
TIMED = TABLE.assign(time=T.round(3))[["time", *NAMES]]


def lines_of(*columns, sep=","):
    return [sep.join(map(str, row)) for row in zip(*columns, strict=True)]


def written(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def read(path, **options):
    return read_recording(path, **{"unit": "uV"} | options)


def check(recording, channels=NAMES, expected=X[:3]):
    assert (recording.channels, recording.sfreq) == (channels, 256)
    assert recording.segments == [(0, 512, 0)]
    np.testing.assert_allclose(recording.signals, expected, atol=1e-3)


@given(
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Ruhe, Augen zu; 2024 é\n\n", "# by Jo\n# gain: 24\n"]),
    st.sampled_from([0, 1]),
    st.booleans(),
)
def test_any_dialect(tmp_path_factory, sep, decimal, encoding, end, title, quoting, index):
    folder = tmp_path_factory.mktemp("dialect")
    text = TIMED.to_csv(sep=sep, decimal=decimal, quoting=quoting, index=index and sep != " ")
    (folder / "a.csv").write_bytes((title + text).replace("\n", end).encode(encoding))
    assert find_candidates(folder) == [folder / "a.csv"]
    check(read(folder / "a.csv"))


def test_workbooks_rows_of_signals_units_and_thousands(tmp_path):
    TIMED.to_excel(tmp_path / "a.xlsx", index=False)
    TIMED.T.to_csv(tmp_path / "turned.txt", sep="\t", header=False)
    written(tmp_path / "units.csv", "t,Fp1,C3,O2", "ms,mV,mV,mV", *lines_of(1e3 * T, *X[:3] / 1e3))
    written(tmp_path / "b.csv", "Time (s),Fp1 [V],C3_V,O2 (V)", *lines_of(T, *X[:3] / 1e6))
    written(tmp_path / "r.txt", '"t" "Fp1" "C3" "O2"', *lines_of(range(1, 513), T, *X[:3], sep=" "))
    raw = mne.io.RawArray(X[:3] / 1e6, mne.create_info(NAMES, 256, "eeg"), verbose="error")
    raw.to_data_frame().to_csv(tmp_path / "mne.csv")
    found = find_candidates(tmp_path)
    assert len(found) == 6
    for path in found:
        check(read(path))
    for marks in (",.", ".,"):
        table = str.maketrans(",.", marks)
        cells = [[f"{value:,.2f}".translate(table) for value in row] for row in X[:3] + 1000]
        path = written(tmp_path / "c.csv", "Fp1;C3;O2", *lines_of(*cells, sep=";"))
        check(read(path, file_sfreq=256), expected=X[:3] + 1000)
    with pytest.raises(RecordingError, match="thousands or decimals"):
        read(written(tmp_path / "c.csv", "Fp1;C3", *["4,200;998"] * 99), file_sfreq=256)


def test_muse(tmp_path):
    rows = lines_of((1.6e9 + T).round(3), *X, [0] * 512)
    path = written(tmp_path / "lsl.csv", "timestamps,TP9,AF7,AF8,TP10,Right AUX", *rows)
    check(read_recording(path), MUSE, X)
    # Mind Monitor stamps each packet as it arrives, and gives an event a row without signals.
    start = datetime(2024, 3, 1, 23, 59, 59)
    times = [f"{start + timedelta(seconds=t):%F %T.%f}"[:-3] for t in T[::4].repeat(4)]
    rows = lines_of(times, -X[0], *X, [1] * 512)
    rows.insert(256, f"{times[256]},,,,,,,/muse/elements/blink")
    header = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,HSI_TP9,Elements"
    path = written(tmp_path / "monitor.csv", header, *rows)
    check(recording := read_recording(path), MUSE, X)
    assert recording.annotations == [(1, 0, "/muse/elements/blink")]
    assert open_file(path).started() == start


@pytest.mark.parametrize("has_headings", [True, False])
def test_openbci(tmp_path, has_headings):
    title = ["%OpenBCI Raw EEG Data", "%Number of channels = 4", "%Sample Rate = 256.0 Hz"]
    if has_headings:
        channels = [f"{kind} Channel {n}" for kind in ("EXG", "Accel") for n in range(4)][:7]
        title.append(", ".join(["Sample Index", *channels, "Timestamp (Formatted)"]))
    times = [f"12:00:{t:06.3f}" for t in T[::32].repeat(32)]
    rows = lines_of(np.arange(512) % 256, *X, *np.ones((3, 512)), times, sep=", ")
    path = written(tmp_path / "a.txt", *title, *rows)
    assert find_candidates(tmp_path) == [path]
    with pytest.raises(RecordingError, match=r"EXG Channel 3; .*recipe\.rename"):
        read_recording(path)
    check(read_recording(path, rename=[*NAMES, ""]))


def test_emotiv(tmp_path):
    x = X[:3] + 4200
    new = (
        "title:Jo, start timestamp:1600000000, sampling rate:eeg_256;mot_32, version:2.0",
        "Timestamp,EEG.Counter,EEG.Fp1,EEG.C3,EEG.O2,EEG.RawCq,CQ.Fp1,CQ.C3,CQ.O2,POW.C3.Theta",
        *lines_of(1.6e9 + T, range(512), *x, *np.ones((4, 512)), [""] * 512),
    )
    old = (
        "title:Jo, sampling:256, labels:COUNTER Fp1 C3 O2 RAW_CQ CQ_C3, chan:6, units:emotiv",
        *lines_of(range(512), *x, *np.ones((2, 512))),
    )
    for name, lines in (("new.csv", new), ("old.csv", old)):
        check(read_recording(written(tmp_path / name, *lines)), expected=x)
    assert len(find_candidates(tmp_path)) == 2


def test_pauses_and_bad_rows_keep_true_times(tmp_path):
    times = T + 60 * (T >= 1)
    path = written(tmp_path / "a.csv", "time,Fp1,C3,O2", *lines_of(times, *X[:3]))
    assert read(path).segments == [(0, 256, 0), (256, 512, 61)]
    for header, rows in (("time,", lines_of(T, *X[:3])), ("", lines_of(*X[:3]))):
        rows[255] = "#DIV/0!" + rows[255][rows[255].index(",") :] + ",1"
        path = written(tmp_path / "a.csv", f"{header}Fp1,C3,O2", *rows, "Total,1,2,3", "1.5,2")
        with pytest.warns(DataWarning, match="left out the rows.*: 257, 514, 515"):
            recording = read(path, file_sfreq=256)
        assert recording.segments == [(0, 255, 0), (255, 511, 1)]
        np.testing.assert_allclose(recording.signals, np.delete(X[:3], 255, 1), atol=1e-3)


@given(
    st.sampled_from([125, 128, 160, 250, 256, 500, 512]),
    st.sampled_from([1, 12]),
    st.sampled_from([0, 0.02]),
    st.integers(2, 5000),
)
def test_time_stamps_give_the_rate_and_the_pause(sfreq, packet, latency, pause):
    count = 30 * sfreq // packet
    late = np.random.default_rng(0).uniform(0, latency, count)
    times = np.arange(count) * packet / sfreq + late + pause * (np.arange(count) >= 99)
    times = times.repeat(packet).round(3)
    assert stamps.measured_rate(times) == sfreq
    (found,) = stamps.pauses_of(times, sfreq)
    assert found.stored == 99 * packet / sfreq and found.seconds == pytest.approx(pause, abs=0.15)


def test_what_a_table_lacks_can_be_given_as_its_error_says(eeg, tmp_path):
    TABLE.to_csv(tmp_path / "columns.csv", index=False)
    TIMED.assign(time="1.6E+09").to_csv(tmp_path / "rounded.csv", index=False)
    TIMED.assign(time=range(512)).to_csv(tmp_path / "counted.csv", index=False)
    np.savetxt(tmp_path / "bare.txt", X[:3].T)
    found = json.loads(eeg("inspect", tmp_path, "--json").out)
    assert (found["files"], found["readable"]) == (4, 0)
    assert all("--data.recipe.file_sfreq" in problem for problem in found["problems"])
    options = ("--data.recipe.file_sfreq", 256, "--data.recipe.rename", "[Fp1, C3, O2]")
    found = json.loads(eeg("inspect", tmp_path, "--json", *options).out)
    assert found["channels"] == dict.fromkeys(NAMES, 4) and found["rates"] == {"256": 4}
    assert json.loads(eeg("inspect", "columns.csv", "--json", *options).out)["readable"] == 1
    with pytest.raises(RecordingError, match="each of its 3 signals"):
        read(tmp_path / "bare.txt", file_sfreq=256, rename=NAMES[:2])


def test_options_that_do_not_fit_a_table_are_noted(tmp_path):
    TIMED.to_csv(path := tmp_path / "a.csv", index=False)
    for options in ({"file_sfreq": 250}, {"stream": 1}, {"rename": list(ELECTRODES_19)}):
        with pytest.warns(DataWarning, match=next(iter(options))):
            check(read(path, **options))
    with pytest.warns(DataWarning, match="changes its own electrodes: Fp1 to O2"):
        read(path, rename=NAMES[::-1])


def test_no_table_of_samples_is_passed_over(tmp_path):
    TABLE.add_suffix("_raw").to_csv(tmp_path / "suffix.csv", index=False)
    TABLE.to_csv(packed := tmp_path / "packed.csv.gz", index=False)
    assert find_candidates(tmp_path) == [packed, tmp_path / "suffix.csv"]
    check(read(tmp_path / "suffix.csv", file_sfreq=256))
    with pytest.raises(RecordingError, match="Unpack it"):
        read(packed)


def test_labels_events_and_results_are_no_recordings(tmp_path):
    numbers = np.arange(512)
    tables = {
        "labels": pd.DataFrame({"path": [f"{n}.edf" for n in numbers], "label": numbers % 2}),
        "timeline": TABLE.assign(onset=T, duration=2),
        "features": TABLE.assign(patient=numbers),
        "spectra": TABLE.assign(frequency=T),
        "history": pd.DataFrame({"epoch": numbers, "loss": X[0], "auroc": X[1]}),
        "markers": pd.DataFrame({"time": T, "code": numbers % 3}),
        "means": TABLE[:3],
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    np.savetxt(tmp_path / "events.txt", np.c_[numbers, abs(X[0]), numbers % 3])
    np.savetxt(tmp_path / "stages.txt", numbers // 100)
    written(tmp_path / "notes.txt", *["Patient 7 slept at 12:30, and woke."] * 200)
    assert find_candidates(tmp_path) == []
    for name, cause in (("timeline", "not a table of samples"), ("features", "several people")):
        with pytest.raises(RecordingError, match=cause):
            read(tmp_path / f"{name}.csv", file_sfreq=256)


CELLS = st.sampled_from(
    [*NAMES, "time", "marker", "epoch", "id", "", "nan", "inf", "1", "2,5", "1e999", '"', "%", "x"]
)


@given(st.lists(st.tuples(st.integers(0, 30), st.lists(CELLS, max_size=6)), max_size=4))
def test_any_table_is_read_or_refused(tmp_path_factory, changes):
    lines = TIMED[:30].to_csv(index=False).splitlines()
    for row, cells in changes:
        lines[row] = ",".join(cells)
    path = written(tmp_path_factory.mktemp("any") / "a.csv", *lines)
    find_candidates(path.parent)
    with contextlib.suppress(RecordingError), warnings.catch_warnings(action="ignore"):
        assert np.isfinite(read(path, file_sfreq=256).signals).all()


def test_the_detector_screens_a_table_with_its_options_and_writes_its_events(eeg, tmp_path):
    x = lfilter([0.3], [1, -0.9], noise(19, 6, 128))
    pd.DataFrame(x.T, columns=ELECTRODES_19).to_csv("a.csv", index=False)
    options = ("--file_sfreq=128", "--unit=uV", "--bad_spans=drop")
    assert "Scored 1 of 1" in eeg("screen", "pretrained/seizures", tmp_path, *options).out
    (events,) = tmp_path.glob("screened/reports/*_szcore.tsv")
    assert pd.read_csv(events, sep="\t")["recordingDuration"][0] == 6
    assert {path.suffix for path in find_candidates(tmp_path / "screened")} <= {".edf"}
