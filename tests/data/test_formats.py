"""Each format gives the planted values, and the same times for its pauses and joins."""

import contextlib
import gzip
import tempfile
import warnings
import zipfile

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_data import DataWarning, RecordingError, load_catalogue, read_recording
from eeg_data.reading import libraries, packed
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.finding import find_candidates
from eeg_data.reading.formats import open_file
from tests import formats
from tests.helpers import noise, write_edf, write_with_gap

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")
X = noise(seconds=20)
WRITERS = {
    "a.lay": formats.write_persyst,
    "a.vhdr": formats.write_brainvision,
    "a.set": formats.write_eeglab,
    "a.EEG": formats.write_nihon_kohden,
}
# A pause of 600 s, across midnight, and later one of 7 s.
PARTS = ((0, 0), (500, 605), (1300, 620))
SEGMENTS = [(0, 500, 0), (500, 1300, 605), (1300, 2000, 620)]


def as_raw(x=X):
    return mne.io.RawArray(x / 1e6, mne.create_info(list(ELECTRODES_19), 100, "eeg"), verbose=False)


def onsets(recording, word):
    return [note.onset for note in recording.annotations if word in note.description]


@pytest.mark.parametrize("name", WRITERS)
def test_pauses_keep_true_times_and_values_stay_mnes(tmp_path, name):
    path = WRITERS[name](tmp_path / name, X, PARTS, [(200, "spike"), (700, "spike")])
    recording = read_recording(path)
    assert recording.segments == SEGMENTS
    assert onsets(recording, "spike") == pytest.approx([2, 607])
    np.testing.assert_allclose(recording.signals, X, atol=0.1)
    np.testing.assert_array_equal(
        read_recording(path, start=606).signals, recording.signals[:, 600:]
    )
    if name in ("a.lay", "a.vhdr"):  # To the bit, since checkpoints know recordings by a digest.
        volts = mne.io.read_raw(path, verbose="error").get_data().astype("f4")
        np.testing.assert_array_equal(recording.signals, volts * np.float32(1e6))


def test_edf_and_fif_have_the_same_pause(tmp_path):
    expected = [(0, 500, 0), (500, 2000, 605)]
    assert read_recording(write_with_gap(tmp_path / "a.edf", X, 5, 600)).segments == expected
    filled = np.insert(X, [500] * 60_000, 0, axis=1)
    raw = as_raw(filled).set_annotations(mne.Annotations(5, 600, "BAD_ACQ_SKIP"))
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    write_edf(tmp_path / "b.edf", filled, annotations=[edfio.EdfAnnotation(5, 600, "BAD_ACQ_SKIP")])
    for name in ("a_raw.fif", "b.edf"):
        assert read_recording(tmp_path / name).segments == expected


@pytest.mark.parametrize("sample", [1000, 1234, 1235])
def test_a_join_lies_at_the_same_sample_in_each_format(tmp_path, sample):
    raw = mne.concatenate_raws([as_raw(X[:, :sample]), as_raw(X[:, sample:])], verbose=False)
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    for name in ("a.edf", "b.set"):
        raw.export(tmp_path / name, verbose="error")
    parts = ((0, 0), (sample, sample / 100))
    formats.write_brainvision(tmp_path / "a.vhdr", X, parts)
    formats.write_eeglab(tmp_path / "a.set", X, parts)
    for name in ("a_raw.fif", "a.edf", "b.set", "a.vhdr", "a.set"):
        recording = read_recording(tmp_path / name)
        expected = [(0, sample, 0), (sample, 2000, sample / 100)]
        np.testing.assert_allclose(recording.segments, expected, err_msg=name)
        np.testing.assert_allclose(recording.signals, X, atol=0.01)


@given(st.dictionaries(st.integers(1, 1999), st.integers(1, 90_000), max_size=4))
def test_every_sample_keeps_its_time(tmp_path_factory, pauses):
    parts = [(0, 0)]
    for sample in sorted(pauses):
        parts.append((sample, parts[-1][1] + (sample - parts[-1][0]) / 100 + pauses[sample]))
    path = formats.write_brainvision(tmp_path_factory.getbasetemp() / "a.vhdr", X, parts)
    found = [(start, onset) for start, _, onset in read_recording(path).segments]
    np.testing.assert_allclose(found, parts, atol=1e-4)


def test_bids_events_after_a_pause_stay_with_their_samples(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\nsub-01\n")
    formats.write_brainvision(tmp_path / "sub-01/eeg/sub-01_eeg.vhdr", X, PARTS)
    events = "onset\tduration\ttrial_type\n3\t2\tsz\n7\t2\tsz\n"
    (tmp_path / "sub-01/eeg/sub-01_events.tsv").write_text(events)
    found = load_catalogue(tmp_path, events=True)["events"][0]
    assert [each[:2] for each in found] == [(3, 5), (607, 609)]


@pytest.mark.parametrize(
    ("name", "named"), [("A.LAY", None), ("a.lay", "D:\\Archive\\a.dat"), ("a.lay", "A.DAT")]
)
def test_persyst_from_windows_whose_clock_drifts(tmp_path, name, named):
    path = formats.write_persyst(tmp_path / name, X, ((0, 0), (1000, 10.004)), named=named)
    recording = read_recording(path)
    assert recording.segments == [(0, 2000, 0)] and recording.channels == list(ELECTRODES_19)


@pytest.mark.parametrize("name", ["a.lay", "a.vhdr", "a.EEG", "a.edf"])
@pytest.mark.parametrize(("text", "encoding"), [("发作", "gbk"), ("приступ", "cp1251")])
def test_local_code_pages(tmp_path, name, text, encoding):
    path, raw = tmp_path / name, text.encode(encoding)
    if name == "a.edf":
        write_edf(path, annotations=[edfio.EdfAnnotation(2, 1, "@" * len(raw))])
        path.write_bytes(path.read_bytes().replace(b"@" * len(raw) + b"\x14", raw + b"\x14"))
    else:
        WRITERS[name](path, X, notes=[(200, text)], encoding=encoding)
    assert onsets(read_recording(path, encoding=encoding), text) == [2]
    with pytest.warns(DataWarning, match="recipe.encoding"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.cnt", formats.write_neuroscan),
        ("a.set", formats.write_matlab_73),
        ("a.nedf", formats.write_nedf),
        ("a.cdt", formats.write_curry),
        ("a.cnt", formats.write_ant),
    ],
)
def test_other_formats(tmp_path, name, write):
    path = write(tmp_path / name, X)
    np.testing.assert_allclose(read_recording(path, start=1).signals, X[:, 100:], atol=0.06)
    assert open_file(path).set_up().duration == 20
    assert find_candidates(tmp_path) == [path]


@pytest.mark.parametrize(
    ("name", "write", "count"),
    [("a.raw", formats.write_egi_raw, 128), ("a.mff", formats.write_mff, 129)],
)
def test_egis_nets_by_their_montage(tmp_path, name, write, count):
    x = noise(count)
    x[128:] = 0
    path = write(tmp_path / name, x)
    with pytest.raises(RecordingError, match=r"recipe\.rename"):
        read_recording(path, 19)
    found = read_recording(path, ["Fp1", "O2", "Cz"], rename="GSN-HydroCel-129").signals
    np.testing.assert_allclose(found, [x[21], x[82], 0 * x[0]], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.set", b"MATLAB 7.3"),
        ("a.cnt", b"RIFF"),
        ("a.cdt", b"1"),
        ("a.nedf", b"1"),
        ("a.xdf", b"1"),
    ],
)
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, name, start):
    monkeypatch.setattr(libraries, "find_spec", lambda module: None)
    (tmp_path / name).write_bytes(start)
    with pytest.raises(RecordingError, match="the extra `formats`"):
        read_recording(tmp_path / name)


def test_packed_recordings_are_read_within_the_limit_and_leave_nothing(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    plain = write_edf(tmp_path / "a.edf")
    (tmp_path / "a.EDF.gz").write_bytes(gzip.compress(plain.read_bytes()))
    (tmp_path / "cut.edf.gz").write_bytes(gzip.compress(plain.read_bytes())[:999])
    for name, members in (("a.zip", ["x/a.edf", "x/._a.edf"]), ("two.zip", ["Jo.edf", "b.trc"])):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for member in members:
                archive.write(plain, member)
    for name in ("a.EDF.gz", "a.zip"):
        assert read_recording(tmp_path / name).fingerprint() == read_recording(plain).fingerprint()
    monkeypatch.setattr(packed, "MAX_UNPACKED_BYTES", 10_000)
    for name, cause in (("two.zip", "2 files"), ("cut.edf.gz", "damaged"), ("a.zip", "the limit")):
        with pytest.raises(RecordingError, match=cause):
            read_recording(tmp_path / name)
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(("name", "header"), [("a.lay", "a.lay"), ("a.vhdr", "a.vmrk")])
@given(
    st.integers(0, 99), st.sampled_from(["", "-1", "0", "nan", "1e99", "x", ",,", "=", "9" * 30])
)
def test_a_damaged_text_header_is_read_or_refused(tmp_path_factory, name, header, line, lie):
    folder = tmp_path_factory.getbasetemp()
    WRITERS[name](folder / name, X, PARTS, [(200, "spike")])
    lines = (folder / header).read_text().splitlines()
    for at in (line % len(lines), line % 8 % len(lines)):
        lines[at] = f"{lines[at].partition('=')[0]}={lie}"
    (folder / header).write_text("\n".join(lines))
    with contextlib.suppress(RecordingError), warnings.catch_warnings(action="ignore"):
        assert np.isfinite(read_recording(folder / name).signals).all()


def test_mne_still_keeps_the_units_that_a_file_states(tmp_path):
    """It has no public name for them, and `--force_unit` needs them to undo MNE's scaling."""
    raw = mne.io.read_raw_edf(write_edf(tmp_path / "a.edf", unit="mV"), verbose="error")
    assert set(raw._orig_units.values()) == {"mV"}
