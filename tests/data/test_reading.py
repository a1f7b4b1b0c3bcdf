import contextlib
import subprocess
import sys
import warnings

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_data import DataError, DataWarning, Recipe, RecordingError, read_recording
from eeg_data.preprocessing.cache import Cache
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.reading.formats import open_file
from eeg_data.reading.read import read_span
from eeg_data.reading.sidecars import files_of
from eeg_data.reading.spelling import normalise
from tests.helpers import noise, patch, patch_signals, write_edf, write_with_gap

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")


def mne_microvolts(path, names):
    raw = mne.io.read_raw(path, verbose="error")
    rows = [[normalise(label) for label in raw.ch_names].index(name) for name in names]
    return raw.get_data(rows, verbose="error") * 1e6


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_values_equal_mnes(tmp_path, suffix):
    path = write_edf(tmp_path / f"a{suffix}", noise() - 30, labels=ELECTRODES_19[::-1])
    recording = read_recording(path)
    assert recording.channels == list(ELECTRODES_19)
    assert (recording.signals.dtype, recording.sfreq) == (np.float32, 100)
    np.testing.assert_allclose(recording.signals, mne_microvolts(path, ELECTRODES_19), atol=1e-4)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_a_span_that_takes_several_reads_equals_mnes(tmp_path, suffix, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    path = write_edf(tmp_path / f"a{suffix}", noise(seconds=900))
    names = ELECTRODES_19[::-1][:-2]
    signals = read_recording(path, names, start=7, duration=881).signals
    np.testing.assert_allclose(signals, mne_microvolts(path, names)[:, 700:88_800], atol=1e-4)


def test_a_file_that_is_cut_after_it_was_opened_is_refused(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise())
    file = open_file(path)
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(RecordingError, match="cut short"):
        read_span(file, None)


@pytest.mark.parametrize(
    "name",
    [
        "formats/MB0400FU.EDF",
        "formats/PN00-5_sample.edf",
        "formats/test.bdf",
        "formats/test.vhdr",
        "depression/H S1 EC.edf",
    ],
)
def test_real_files_equal_mnes(real_data, name):
    recording = read_recording(real_data / name)
    assert len(recording.channels) >= 17
    expected = mne_microvolts(real_data / name, recording.channels)
    np.testing.assert_allclose(recording.signals, expected, rtol=3e-7, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formats/SC4001EC-Hypnogram.edf", "annotations only"),
        ("formats/duplicate_channel_labels.edf", "F1 is ambiguous"),
        ("formats/short_psg.edf", "bipolar"),
        ("formats/test_reduced.edf", "not 10-20 sites"),
        ("formats/test_uneven_samp.edf", "missing all 10-20 electrodes"),
        ("chbmit/chb01_03_Seizure.edf", "bipolar"),
    ],
)
def test_real_files_are_refused_with_their_cause(real_data, name, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(real_data / name)


def test_real_bipolar_pairs_and_nihon_kohden_annotations(real_data):
    path = real_data / "chbmit/chb01_03_Seizure.edf"
    pairs = read_recording(path, ["FP1-F7", "T8-P8"])
    assert pairs.channels == ["Fp1-F7", "T4-T6"]
    np.testing.assert_allclose(pairs.signals[1], edfio.read_edf(path).signals[14].data, atol=1e-3)
    notes = read_recording(real_data / "formats/MB0400FU.EDF").annotations
    assert notes == [(0, 0, "Segment: REC START ALLE EEG"), (1.14, 0, "A1+A2 OFF")]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    notes = [edfio.EdfAnnotation(2.5, 1, "Augen geöffnet")]
    return write_edf(tmp_path_factory.mktemp("plain") / "a.edf", annotations=notes)


@given(st.integers(0, 999), st.integers(1, 1200), st.permutations(range(19)), st.integers(1, 19))
def test_a_span_is_a_slice_of_the_whole(plain, start, length, order, count):
    rows = list(order[:count])
    names = [ELECTRODES_19[row] for row in rows]
    with warnings.catch_warnings(action="ignore"):
        part = read_recording(plain, names, start=start / 100, duration=length / 100)
    np.testing.assert_array_equal(
        part.signals, read_recording(plain).signals[rows, start:][:, :length]
    )
    assert part.segments[0].onset == pytest.approx(start / 100)


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [(u, 1) for u in (b"uv", b"UV", b"\xb5V", "µV".encode(), "μV".encode(), b"\x83\xcaV")]
    + [(b"mV", 1e3), (b"V", 1e6), (b"nV", 1e-3)],
)
def test_units_give_the_same_microvolts(tmp_path, unit, microvolts):
    path = patch_signals(write_edf(tmp_path / "a.edf", noise() / microvolts), "unit", unit)
    np.testing.assert_allclose(read_recording(path).signals, noise(), atol=0.01)


@pytest.mark.parametrize(("unit", "microvolts"), [(b"", 1), (b"?V", 1e3), (b"\xff\xfe", 1e6)])
def test_a_missing_unit_is_inferred_where_that_is_clear(tmp_path, unit, microvolts):
    path = patch_signals(write_edf(tmp_path / "a.edf", noise() / microvolts), "unit", unit)
    with pytest.warns(DataWarning, match="from the amplitude"):
        np.testing.assert_allclose(read_recording(path).signals, noise(), atol=0.01)


def test_an_unclear_unit_names_the_option(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise() / 30, unit="")
    with pytest.raises(RecordingError, match="option `unit`"):
        read_recording(path)
    np.testing.assert_allclose(read_recording(path, unit="uV").signals, noise() / 30, atol=0.01)


def test_a_unit_that_cannot_be_right_is_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="unit may be wrong"):
        read_recording(write_edf(tmp_path / "a.edf", unit="V"))


def test_gaps_keep_true_times(tmp_path):
    path = write_with_gap(tmp_path / "a.edf", noise(), records_before=4, gap=100.5)
    assert read_recording(path).segments == [(0, 400, 0), (400, 1000, 104.5)]
    part = read_recording(path, start=3, duration=103.5)
    assert part.segments == [(0, 100, 3), (100, 300, 104.5)]
    np.testing.assert_allclose(part.signals, noise()[:, 300:600], atol=0.01)
    with pytest.raises(RecordingError, match="begins before the last one ends"):
        read_recording(write_with_gap(path, noise(), records_before=4, gap=-2))


@pytest.mark.parametrize(
    ("count", "cut", "seconds"), [(b"-1", 0, 10), (b"10", 50, 9), (b"99999999", 0, 10)]
)
def test_whole_records_are_read_with_a_warning(tmp_path, count, cut, seconds):
    path = patch(write_edf(tmp_path / "a.edf"), 236, count, 8)
    path.write_bytes(path.read_bytes()[: -cut or None])
    with pytest.warns(DataWarning, match="whole records"):
        signals = read_recording(path).signals
    np.testing.assert_allclose(signals, noise()[:, : seconds * 100], atol=0.01)


@pytest.mark.parametrize(
    ("offset", "value"),
    [
        (168, b"00.00.00"),
        (168, b"30.12.99"),
        (176, b"12:30:00"),
        (8, b"M\xfcller"),
        (88, b"Startdate 30-DEC-1899"),
    ],
)
def test_odd_dates_and_accents_are_read(plain, tmp_path, offset, value):
    path = tmp_path / "a.edf"
    path.write_bytes(plain.read_bytes().replace("geöff".encode(), b"ge\xf6\xf6ff"))
    recording = read_recording(patch(path, offset, value, len(value)))
    np.testing.assert_array_equal(recording.signals, read_recording(plain).signals)
    assert recording.annotations == [(2.5, 1, "Augen geööffnet")]


def test_each_channel_comes_from_its_own_rate(tmp_path):
    waves = [50 * np.sin(2 * np.pi * 3 * np.arange(10 * hz) / hz) for hz in (200, 100, 1000)]
    path = write_edf(tmp_path / "a.edf", waves, ["C3", "C4", "ECG"], sfreq=[200, 100, 1000])
    assert read_recording(path, ["C4"]).sfreq == 100
    with pytest.warns(DataWarning, match="resampled C4"):
        both = read_recording(path)
    assert both.sfreq == 200
    np.testing.assert_allclose(both.signals[1, 30:-30], waves[0][30:-30], atol=0.2)


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *(("EEG FP1-REF", "Fp1"), ("eeg fz-le", "Fz"), ("Cz..", "Cz"), ("T7", "T3"), ("P8.", "T6")),
        *(("M2", "A2"), ("EEG_O1_Ref", "O1"), ("C3 - AVG", "C3"), ("EEG C3P-REF", "C3P")),
        *(("FP1-F7", "Fp1-F7"), ("POL $A1", "$A1"), ("F3-A1A2", "F3"), ("EEG A2-A1", "A2-A1")),
    ],
)
def test_spellings(label, name):
    assert normalise(label) == name


def test_ear_references_are_referential_but_a_single_ear_pair_is_not(tmp_path):
    labels = [f"{name}-A1" for name in ELECTRODES_19]
    assert read_recording(write_edf(tmp_path / "a.edf", labels=labels)).channels == list(
        ELECTRODES_19
    )
    path = write_edf(tmp_path / "b.edf", labels=[*ELECTRODES_19, "A2-A1"])
    with pytest.raises(RecordingError, match="missing channels A1, A2"):
        read_recording(path, 21)
    both = ["F3-M2", "C3-M2", "O1-M2", "F4-M1", "C4-M1", "O2-M1"]
    with pytest.warns(DataWarning, match="different references"):
        read_recording(write_edf(tmp_path / "c.edf", labels=both))


def test_duplicates_are_taken_only_if_equal(tmp_path):
    labels, signals = ["T3", "EEG T7-Ref", "Cz"], noise(3)
    with pytest.raises(RecordingError, match=r"T3 is ambiguous.*EEG T7-Ref"):
        read_recording(write_edf(tmp_path / "a.edf", signals, labels))
    assert read_recording(tmp_path / "a.edf", ["Cz"]).channels == ["Cz"]
    assert read_recording(write_edf(tmp_path / "b.edf", signals[[0, 0, 2]], labels)).channels == [
        "T3",
        "Cz",
    ]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)], "not 10-20 sites"),
        (["FP1-F7", "F7-T3", "A1-T3", "T4-A2", "C3-CZ", "FZ-CZ"], "bipolar"),
    ],
)
def test_labels_that_only_look_like_electrodes(tmp_path, labels, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(write_edf(tmp_path / "a.edf", labels=labels), ["C3"])


def test_other_formats_go_through_mne_with_their_joins(tmp_path):
    raw = mne.io.RawArray(
        noise() / 1e6, mne.create_info(list(ELECTRODES_19), 100, "eeg"), verbose="error"
    )
    mne.concatenate_raws([raw.copy(), raw], verbose="error").save(
        tmp_path / "a_raw.fif", verbose="error"
    )
    recording = read_recording(tmp_path / "a_raw.fif", start=2)
    np.testing.assert_allclose(recording.signals[:, :800], noise()[:, 200:], atol=1e-3)
    assert recording.segments == [(0, 800, 2), (800, 1800, 10)]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.edf", None, "no such file"),
        ("a.edf", b"", "empty"),
        ("a.edf", b"x" * 999, "not an EDF"),
        ("a.vhdr", b"x", "not a header of BrainVision"),
    ],
)
def test_what_is_no_recording(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(RecordingError, match=f"{name}.*{cause}"):
        read_recording(tmp_path / name)


def test_wrong_arguments(plain):
    for options in (
        {"channels": 20},
        {"channels": "Cz"},
        {"channels": ["T3", "T7"]},
        {"start": -1},
    ):
        with pytest.raises(DataError, match=next(iter(options))):
            read_recording(plain, **options)


_LIES = st.sampled_from(
    [b"0", b"-1", b"nan", b"1e308", b"1e-320", b"99999999", b"", b"EDF+D", b"0.5"]
)


@given(st.data())
def test_a_damaged_header_is_read_or_refused(plain, data):
    path = plain.with_name("damaged.edf")
    path.write_bytes(plain.read_bytes())
    numbers = [184, 192, 236, 244, 252, *(256 + 20 * at for at in (96, 104, 112, 120, 128, 216))]
    for _ in range(data.draw(st.integers(1, 3))):
        offset = data.draw(st.sampled_from(numbers) | st.integers(0, 6000))
        patch(path, offset, data.draw(_LIES | st.binary(max_size=8)), 8)
    with contextlib.suppress(RecordingError), warnings.catch_warnings(action="ignore"):
        assert np.isfinite(read_recording(path).signals).all()


def test_reading_needs_no_torch(plain):
    code = (
        "import sys, eeg_data; eeg_data.read_recording(sys.argv[1]); print('torch' in sys.modules)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code, plain], text=True).strip() == "False"
    )


def test_extended_caps_are_read_and_mixed_references_pointed_out(tmp_path):
    path = write_edf(tmp_path / "a.edf", labels=[*ELECTRODES_19, "F11", "F12"])
    assert read_recording(path).channels == list(ELECTRODES_19)
    with pytest.warns(DataWarning, match="different references"):
        read_recording(write_edf(tmp_path / "b.edf", labels=["C3-LE", "C4-AVG"]))


def test_a_data_file_of_another_name_is_watched_and_never_named(tmp_path):
    channels = "".join(f"Ch{n}={name},,1,µV\n" for n, name in enumerate(ELECTRODES_19, 1))
    (header := tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=Jo Surname.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=19\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\n{channels}"
    )
    with pytest.raises(RecordingError, match="its header names is missing") as caught:
        read_recording(header)
    assert "Surname" not in str(caught.value)
    cache, found = Cache.of_recipe(tmp_path / "cache", Recipe(19, start=0)), set()
    for seed in (0, 1):
        noise(seed=seed).T.astype("<f4").tofile(tmp_path / "Jo Surname.eeg")
        found.add(cache.get(header).fingerprint)
    assert len(found) == 2


def test_a_recordings_other_files_are_known(tmp_path):
    raw = mne.io.RawArray(noise(seconds=300) / 1e6, mne.create_info(19, 100, "eeg"), verbose=False)
    parts = raw.save(tmp_path / "a_raw.fif", split_size="2MB", verbose=False)
    assert len(parts) > 1 and files_of(parts[0]) == parts
    for name in ("renamed.set", "old.fdt", "other.set", "other.fdt", "samples.dat"):
        (tmp_path / name).touch()
    (tmp_path / "b.lay").write_text("[FileInfo]\nFile=C:\\export\\samples.dat\n")
    pairs = {"renamed.set": "old.fdt", "other.set": "other.fdt", "b.lay": "samples.dat"}
    for header, samples in pairs.items():
        assert files_of(tmp_path / header) == [tmp_path / header, tmp_path / samples]
