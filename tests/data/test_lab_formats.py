"""Epochs, arrays, XDF, hypnograms, bad spans, and what vendors' files need beyond their readers."""

import gzip
import json
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.signal import lfilter

from eeg_data import DataWarning, Recipe, RecordingError, from_mne, load_catalogue, read_recording
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.finding import find_candidates
from eeg_data.reading.formats import open_file
from tests import formats
from tests.helpers import noise, write_edf

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")
X = noise(seconds=20)
NAMES = list(ELECTRODES_19)


def as_raw(x=X):
    return mne.io.RawArray(x / 1e6, mne.create_info(NAMES, 100, "eeg"), verbose=False)


def noted(match, path, **options):
    with pytest.warns(DataWarning, match=match):
        return read_recording(path, **options)


def refusal(path, **options):
    with pytest.raises(RecordingError) as caught:
        read_recording(path, **options)
    return caught.value.reason


def assert_planted(recording, atol=0.06):
    assert recording.channels == NAMES and recording.sfreq == 100
    np.testing.assert_allclose(recording.signals, X, atol=atol)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.fif.gz", "a.set"])
def test_epochs_are_segments(tmp_path, name):
    epochs = mne.make_fixed_length_epochs(as_raw(), 5, preload=True, verbose="error")
    (epochs.export if name == "a.set" else epochs.save)(tmp_path / name, verbose="error")
    recording = noted("epochs of 5 s", tmp_path / name)
    assert_planted(recording)
    assert recording.segments == [(n * 500, n * 500 + 500, n * 5) for n in range(4)]


def test_epochs_that_are_read_side_by_side_print_nothing(tmp_path, capsys):
    epochs = mne.make_fixed_length_epochs(as_raw(), 5, preload=True, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    with mne.use_log_level("info"), ThreadPoolExecutor(4) as pool:
        list(pool.map(open_file, [tmp_path / "a-epo.fif"] * 16))
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf", "a.set", "a.vhdr", "in memory"])
def test_bad_spans_are_noted_and_can_be_left_out(tmp_path, name):
    notes = mne.Annotations([2, 4, 10, 18], [3, 2, 1, 2], ["BAD_Jo", "bad", "spike", "BAD_move"])
    raw, path = as_raw().set_annotations(notes), tmp_path / name
    if name == "in memory":
        (path,) = from_mne([raw], labels=[0], patients=["a"]).recordings()
    elif name == "a.vhdr":
        formats.write_brainvision(path, X)
        with path.with_suffix(".vmrk").open("a") as markers:
            markers.write("\nMk2=Bad Interval,,201,400,0\nMk3=Comment,BAD_move,1801,200,0")
    else:
        (raw.save if name.endswith(".fif") else raw.export)(path, verbose="error")
    assert_planted(noted("6 s of 20 s are marked as bad.*recipe.bad_spans drop", path))
    recording = noted("6 s of 20 s .* left out", path, bad_spans="drop")
    assert recording.segments == [(0, 200, 0), (200, 1400, 6)]
    np.testing.assert_allclose(recording.signals, np.c_[X[:, :200], X[:, 600:1800]], atol=0.06)
    prepared = preprocess(path, Recipe(channels=19, start=0, bad_spans="drop"))
    assert prepared.segments == recording.segments
    assert open_file(path, Recipe(bad_spans="drop").reading).end == 20


def test_arrays_with_their_own_rate_and_names(tmp_path):
    np.savez(tmp_path / "a.npz", x=X.T / 1e3, sfreq=100, ch_names=NAMES, unit="mV", y=np.ones(2000))
    cells = np.array(NAMES, object)
    savemat(tmp_path / "b.mat", {"eeg": X, "Fs": 100, "labels": cells, "unit": "uV"})
    trial = {"trial": X, "time": np.arange(2000), "fsample": 100.0, "label": NAMES}
    savemat(tmp_path / "c.mat", {"data": trial, "other": {"fs": 5}})
    formats.write_eeglab(tmp_path / "d.mat", X)
    formats.write_matlab_73(tmp_path / "e.mat", X)
    np.save(tmp_path / "labels.npy", np.arange(2000) % 2)
    np.save(tmp_path / "codes.npy", np.ones((19, 3)))
    found = find_candidates(tmp_path)
    assert len(found) == 5
    for path in found:
        assert_planted(read_recording(path, unit="uV"))


def test_what_an_array_lacks_can_be_given_as_its_error_says(eeg, tmp_path):
    np.save(path := tmp_path / "a.npy", X.T)
    assert "file_sfreq" in refusal(path) and "each of its 19 signals" in refusal(path)
    assert "recipe.rename" in refusal(path, file_sfreq=100)
    assert "each of its 19" in refusal(path, file_sfreq=100, rename=NAMES[1:])
    options = {"file_sfreq": 100, "rename": NAMES, "unit": "uV"}
    assert_planted(read_recording(path, **options))
    savemat(path := tmp_path / "b.mat", {"Jo_before": X[:, :500], "Jo_after": X})
    reason = refusal(path, **options)
    assert "recipe.stream" in reason and "2 (19 × 2000)" in reason and "Jo" not in reason
    for stream in (2, "2", "Jo_after"):
        assert_planted(read_recording(path, stream=stream, **options))
    assert "no one part" in refusal(path, stream="x", **options)
    np.save(tmp_path / "c.npy", X.reshape(19, 4, 500))
    assert "from_arrays" in refusal(tmp_path / "c.npy", **options)
    flags = ("--file_sfreq=100", f"--rename={NAMES}", "--stream=Jo_after")
    assert json.loads(eeg("inspect", path, "--json", *flags).out)["seconds"]["sum"] == 20


class Trap:
    def __reduce__(self):
        return Path("sprung").touch, ()


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", np.array([Trap()]))
    np.savez("b.npz", x=np.array([Trap()]))
    np.array([Trap()]).dump("c.npy")
    found = find_candidates(tmp_path)
    assert len(found) == 3
    assert all("Python objects" in refusal(path) for path in found)
    np.savez("d.npz", names=np.array([Trap()]), x=X, fs=100)
    assert_planted(read_recording("d.npz", rename=NAMES, unit="uV"))
    assert not Path("sprung").exists()


def test_xdf_has_its_pauses_and_markers(tmp_path):
    times = 5000 + np.arange(2000) / 100 + 2 * (np.arange(2000) >= 500)
    eeg = ("amp", "EEG", 100, NAMES, times, X.T)
    markers = ("m", "Markers", 0, [], [4000, 5001, 5010], [["early"], ["go"], ["sz"]])
    motion = ("acc", "Mocap", 10, ["x"], times[::10], X.T[::10, :1])
    path = formats.write_xdf(tmp_path / "a.xdf", markers, motion, eeg)
    (tmp_path / "b.xdfz").write_bytes(gzip.compress(path.read_bytes()))
    for each in find_candidates(tmp_path):
        assert_planted(recording := read_recording(each))
        np.testing.assert_allclose(recording.segments, [(0, 500, 0), (500, 2000, 7)])
        assert recording.annotations == [(1, 0, "go"), (pytest.approx(10), 0, "sz")]
    path.write_bytes(path.read_bytes()[:-99])
    assert noted("cut off", path).duration == 19
    formats.write_xdf(path, ("other", "EEG", 100, NAMES, times, -X.T), eeg, markers)
    assert "--data.recipe.stream" in refusal(path)
    assert_planted(read_recording(path, stream="amp"))


@pytest.mark.parametrize(("night", "scored"), [("SC4001E0", "SC4001EC"), ("jo", "jo")])
def test_a_hypnogram_gives_the_annotations_of_its_recording(tmp_path, night, scored):
    stages = [edfio.EdfAnnotation(0, 10, "Sleep stage W"), edfio.EdfAnnotation(10, 5, "Sleep 2")]
    edfio.Edf([], annotations=stages).write(hypnogram := tmp_path / f"{scored}-Hypnogram.edf")
    assert find_candidates(tmp_path) == [hypnogram] and "NAME-PSG.edf" in refusal(hypnogram)
    path = write_edf(tmp_path / f"{night}-PSG.edf", X)
    other = write_edf(tmp_path / "SC4002E0-PSG.edf", X)
    assert set(find_candidates(tmp_path)) == {path, other}
    assert read_recording(path).annotations == [(0, 10, "Sleep stage W"), (10, 5, "Sleep 2")]
    assert read_recording(other).annotations == []
    with pytest.warns(DataWarning, match="own patient"):
        found = load_catalogue(tmp_path, events=True, event_labels=["Sleep 2"])
    assert [event[:2] for events in found["events"] for event in events] == [(10, 15)]


def test_a_real_hypnogram_is_read_as_mne_reads_it(tmp_path, real_data):
    hypnogram = real_data / "formats/SC4001EC-Hypnogram.edf"
    (tmp_path / hypnogram.name).symlink_to(hypnogram)
    content = bytearray(write_edf(path := tmp_path / "SC4001E0-PSG.edf").read_bytes())
    content[168:184] = hypnogram.read_bytes()[168:184]
    path.write_bytes(content)
    expected = mne.read_annotations(hypnogram)
    rows = zip(expected.onset, expected.duration, expected.description, strict=True)
    assert open_file(path).annotations() == list(rows)


@pytest.mark.parametrize("suffixes", [".vhdr .eeg .vmrk", ".VHDR .EEG .VMRK"])
def test_renamed_brainvision_files(tmp_path, suffixes):
    formats.write_brainvision(tmp_path / "Jo.vhdr", X, notes=[(200, "spike")])
    path, data, _ = (
        (tmp_path / f"Jo{suffix.lower()}").rename(tmp_path / f"a{suffix}")
        for suffix in suffixes.split()
    )
    assert find_candidates(tmp_path) == [path]
    assert_planted(recording := noted("of its own name", path))
    assert recording.annotations[0].onset == 2 and "Jo" not in recording.notes[0]
    data.rename(tmp_path / "elsewhere")
    assert "missing" in refusal(path) and "damaged" not in refusal(path)
    (tmp_path / "elsewhere").rename(tmp_path / "a.eeg")
    formats.write_brainvision(tmp_path / "Jo.vhdr", -X)
    noted("names another file", path)


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("counted", [0, -732, 2**30])
@pytest.mark.parametrize("x", [X, lfilter([1], [1, -0.9], X[:18])], ids=["white", "smooth"])
def test_neuroscans_width_is_inferred_or_given(tmp_path, bits, counted, x):
    path = formats.write_neuroscan(tmp_path / "a.cnt", x, bits, counted)
    for recording in (noted(f"took {bits} bits", path), read_recording(path, sample_bits=bits)):
        np.testing.assert_allclose(recording.signals, x, atol=0.06)


def test_neuroscans_width_is_not_guessed_from_nothing(tmp_path):
    path = formats.write_neuroscan(tmp_path / "a.cnt", 0 * X, counted=0)
    assert "--data.recipe.sample_bits" in refusal(path)
    assert noted("flat", path, sample_bits=16).duration == 20


def test_ants_pauses_and_references(tmp_path):
    path = formats.write_ant(tmp_path / "a.cnt", X, ["CPz"] * 18 + ["Fz"])
    noted(r"different references \(CPz, Fz\)", path)
    path = formats.write_ant(tmp_path / "b.cnt", X)
    rows = ["4.55184487268518500000e+004 8.8e-001 800", "4.55184488888888880000e+004 1e-002 700"]
    path.with_suffix(".seg").write_text("\r\n".join(["NumberSegments=      3", *rows, ""]))
    # These begin at 10:46:10.88 and 10:46:24.01. The file has no start, so the first is a join.
    expected = [(0, 500, 0), (500, 1300, 5), (1300, 2000, 18.13)]
    np.testing.assert_allclose(read_recording(path).segments, expected, atol=1e-4)
    path.with_suffix(".seg").write_text("\n".join(["NumberSegments=2", *rows]))
    assert "remove it" in refusal(path)
    path.with_suffix(".seg").unlink()
    assert_planted(read_recording(path))


@pytest.fixture
def far_east(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield
    time.tzset()


def test_a_recording_starts_at_the_time_of_its_own_clock(tmp_path, far_east, capsys):
    start = datetime(2020, 1, 1, 10, 47, 5, tzinfo=timezone(timedelta(hours=-4)))
    file = open_file(formats.write_mff(tmp_path / "a.mff", noise(129, 1), start))
    assert f"{file.started():%F %T}" == "2020-01-01 10:47:05"
    assert file.started().astimezone(UTC).hour == 14
    file.read([0], 0, 10)
    assert capsys.readouterr().out == ""
    assert open_file(formats.write_egi_raw(tmp_path / "a.raw", X)).started().hour == 12
    assert open_file(formats.write_neuroscan(tmp_path / "a.cnt", X)).started().hour == 23


def test_eximia_is_in_microvolts(tmp_path):
    x = noise(64, 1, 1450)
    np.round(x.T * 65535 / 5000).astype("<i2").tofile(path := tmp_path / "a.nxe")
    for options in ({}, {"force_unit": "uV"}):
        found = read_recording(path, ["Fp1", "O2"], **options).signals
        np.testing.assert_allclose(found, x[[4, 62]], atol=0.04)


def test_no_whole_file_is_called_damaged_or_gets_advice_for_programmers(tmp_path):
    mne.EvokedArray(X, as_raw().info).save(tmp_path / "a-ave.fif", verbose="error")
    savemat(tmp_path / "study.set", {"ALLEEG": {"a": 1}}, appendmat=False)
    fields = loadmat(formats.write_eeglab(tmp_path / "no_fdt.set", X), appendmat=False)
    fields = {name: value for name, value in fields.items() if not name.startswith("__")}
    savemat(tmp_path / "no_fdt.set", fields | {"data": "Jo.fdt"}, appendmat=False)
    savemat(tmp_path / "scores.mat", {"age": 7})
    for name in ("a.docx", "a.txt", "a.vmrk", "a.cnt", "a.bin", "a.gdf", "a.npy", "a.xdf"):
        (tmp_path / name).write_text("some words\n")
    with zipfile.ZipFile(tmp_path / "locked.zip", "w") as archive:
        archive.writestr("a.edf", "x")
        archive.infolist()[0].flag_bits |= 1
    reasons = {path.name: refusal(path) for path in tmp_path.iterdir()}
    for name, reason in reasons.items():
        for word in ("damaged", "reader function", "mne.", "data_format", "Jo", str(tmp_path)):
            assert word not in reason, name
    assert "an average" in reasons["a-ave.fif"] and "password" in reasons["locked.zip"]
    assert "is missing" in reasons["no_fdt.set"]


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of open files")
def test_an_unpacked_file_is_closed_before_it_is_deleted_as_windows_demands(tmp_path, monkeypatch):
    deleted, unlink = [], Path.unlink

    def as_on_windows(path, **options):
        in_use = [str(each.resolve()) for each in Path("/proc/self/fd").iterdir()]
        deleted.append(str(path) not in "".join(in_use) + Path("/proc/self/maps").read_text())
        unlink(path, **options)

    whole = write_edf(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(1, 1, "x")]).read_bytes()
    timeless = whole.replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"x1\x14\x14")
    monkeypatch.setattr(Path, "unlink", as_on_windows)
    for content in (b"no EDF", timeless):
        (tmp_path / "a.edf.gz").write_bytes(gzip.compress(content))
        refusal(tmp_path / "a.edf.gz")
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(whole))
    read_recording(tmp_path / "a.edf.gz")
    assert deleted == [True] * 3


def test_equal_numbers_share_a_cache_and_each_reading_option_parts_it(tmp_path):
    def folder(**options):
        return Cache.of_recipe(tmp_path, Recipe(**options)).folder

    assert folder(notch=50) == folder(notch=50.0) == folder(notch=[50]) == folder(notch=[50.0])
    assert folder(filter_order=4) == folder(filter_order=[4, 4])
    assert folder(file_sfreq=128, stream=2) == folder(file_sfreq=128.0, stream="2")
    assert (
        Cache(tmp_path, {"a": [50]}, print).folder == Cache(tmp_path, {"a": [50.0]}, print).folder
    )
    options = ({}, {"file_sfreq": 128}, {"stream": 1}, {"sample_bits": 16}, {"bad_spans": "drop"})
    assert len({folder(**each) for each in options}) == len(options)
