"""Arrays, MNE's objects and DataFrames as sources."""

import os
import time
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch

import eeg_runner
from eeg_data import (
    BagDataModule,
    DataError,
    DataWarning,
    LeakError,
    Recipe,
    WindowDataModule,
    from_arrays,
    from_mne,
    load_catalogue,
    read_recording,
)
from eeg_data.corpora.catalogue import own_classes
from eeg_data.corpora.sources import as_paths
from eeg_data.preprocessing.cache_upkeep import holdings, prune
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.formats import open_file

NAMES = ["C3", "C4", "O1"]
PLAIN = {"channels": NAMES, "start": 0, "duration": None, "reference": None}


def noise(*shape, seed=0):
    return 20 * np.random.default_rng(seed).standard_normal(shape)


def arrays(x=None, **changes):
    given = {"sfreq": 100, "ch_names": NAMES, "unit": "uV", "labels": [0, 1], "patients": [1, 2]}
    return from_arrays(noise(2, 3, 300) if x is None else x, **given | changes)


def as_raw(microvolts, sfreq=100, **options):
    info = mne.create_info(NAMES, sfreq, "eeg")
    return mne.io.RawArray(microvolts / 1e6, info, verbose="error", **options)


def as_epochs(microvolts, sfreq=100):
    return mne.EpochsArray(microvolts / 1e6, mne.create_info(NAMES, sfreq, "eeg"), verbose="error")


def windows_of(data):
    data.predict_all()
    dataset = data.dataset("predict")
    windows = getattr(dataset, "windows", dataset)
    return windows.signals(np.arange(len(windows))).numpy()


@pytest.mark.parametrize(("unit", "factor"), [("V", 1e-6), ("mV", 1e-3), ("uV", 1), ("µV", 1)])
def test_arrays_of_any_length_and_unit_are_read_back_in_microvolts(unit, factor):
    x = [noise(3, 300), noise(3, 450, seed=1)]
    source = arrays([each * factor for each in x], unit=unit, age=[30, None], site="A")
    catalogue = load_catalogue(source)
    assert list(catalogue["recording"]) == ["0000.fif", "0001.fif"]
    assert catalogue.loc[0, ["source", "site", "age"]].tolist() == ["arrays", "A", 30]
    for given, path, raw in zip(x, catalogue["path"], source.recordings(), strict=True):
        saved = read_recording(path, NAMES).signals
        np.testing.assert_allclose(saved, given, rtol=1e-6)
        np.testing.assert_array_equal(saved, read_recording(raw, NAMES).signals)


def test_an_edf_gives_the_same_input_through_mne(corpus):
    path = load_catalogue(corpus)["path"][0]
    recipe = Recipe(channels=19, start=0, highpass=0.5)
    source = from_mne(mne.io.read_raw(path, verbose="error"), labels="normal", patients="a")
    saved, direct = preprocess(load_catalogue(source)["path"][0], recipe), preprocess(path, recipe)
    np.testing.assert_allclose(saved.samples, direct.samples, rtol=2e-3, atol=1e-3)
    assert saved.set_up == direct.set_up


def test_a_raw_keeps_its_breaks_and_bad_channels_and_loses_its_names(tmp_path):
    raw = as_raw(noise(3, 2000), first_samp=1234)
    raw.set_meas_date(datetime(2020, 2, 3, 10, tzinfo=UTC))
    raw.info["subject_info"] = {"last_name": "Lovelace"}
    raw.info["description"] = "Lovelace"
    raw.info["bads"] = ["C4"]
    raw.set_channel_types({"O1": "misc"}, on_unit_change="ignore")
    texts = ["EDGE boundary", "Lovelace wakes", "BAD_ACQ_SKIP", "boundary"]
    raw.set_annotations(mne.Annotations([3, 4, 7, 11.995], [0, 1, 2, 5], texts))
    folder = from_mne(raw).saved(tmp_path)
    saved, given = open_file(folder / "0000.fif"), open_file(raw)
    assert len(given.stretches) == 4
    np.testing.assert_allclose(saved.stretches, given.stretches, atol=1e-5)
    assert (saved.marked_bad, saved.signals) == (given.marked_bad, given.signals)
    assert not any(b"Lovelace" in file.read_bytes() for file in folder.iterdir())
    assert list(raw.annotations.description) == texts


def test_annotations_that_were_not_kept_are_not_taken_for_a_lack_of_events():
    raw = as_raw(noise(3, 500)).set_annotations(mne.Annotations(1, 2, "seizure"))
    with pytest.raises(DataError, match="keeps no annotations"):
        load_catalogue(from_mne(raw, patients="a"), events=True, event_labels=["seizure"])


def test_a_source_is_saved_once_and_anew_when_it_differs(tmp_path):
    folder = arrays().saved(tmp_path)
    before = [file.stat().st_ctime_ns for file in sorted(folder.iterdir())]
    assert arrays().saved(tmp_path) == folder
    assert [file.stat().st_ctime_ns for file in sorted(folder.iterdir())] == before
    x = noise(2, 3, 300)
    x[1, 2, 299] += 0.1
    others = [arrays(x), arrays(labels=[1, 0]), arrays(sfreq=128), arrays(ch_names=NAMES[::-1])]
    assert len({folder, *(each.saved(tmp_path) for each in others)}) == 5


def test_the_cache_lists_a_saved_source_and_prunes_it_only_when_unused(tmp_path):
    folder = arrays().saved(tmp_path)
    for file in folder.parent.rglob("*"):
        os.utime(file, (time.time() - 1e6,) * 2)
    (holding,) = holdings(tmp_path)
    assert (holding.description, holding.entries) == ("a source given from Python", 2)
    assert prune(tmp_path, None, dry_run=False) == 0
    assert prune(tmp_path, 5, dry_run=True) == holding.size
    arrays().saved(tmp_path)
    assert prune(tmp_path, 5, dry_run=False) == 0


@pytest.mark.parametrize(
    "labels",
    [
        ["normal", "abnormal"],
        np.array([False, True]),
        pd.Series([0, 1], index=[1, 0]),
        pd.Categorical(["no", "yes"]),
        torch.tensor([0.0, 1.0], requires_grad=True),
        [torch.tensor(0), torch.tensor(1)],
    ],
)
def test_labels_are_taken_by_position(labels):
    assert list(load_catalogue(arrays(labels=labels))["label"]) == [0, 1]


def test_patients_and_labels_arrive_unaltered():
    patients = ["-7", "NA", "007", 2.996, 'a, "b"']
    labels = np.array([-3.5, 2.996, 0.1, 0.1, 4], np.float32)
    source = arrays(noise(5, 3, 100), labels=labels, patients=patients)
    catalogue = load_catalogue(source, classes=[-3.5, 2.996, 0.1, 4])
    assert list(catalogue["patient"]) == [str(each) for each in patients]
    assert list(source.table["label"]) == ["-3.5", "2.996", "0.1", "0.1", "4"]
    assert list(catalogue["label"]) == [0, 1, 2, 2, 3]
    for missing in (None, np.nan, pd.NA, np.float32("nan")):
        assert list(arrays(labels=[1, missing]).table["label"]) == ["1", ""]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": noise(3, 300)}, r"shape \(3, 300\). Give one recording as \[x\]"),
        ({"x": noise(2, 300, 3)}, r"seems to be \(time, channel\)"),
        ({"x": noise(2, 4, 300)}, "ch_names has 3 names"),
        ({"x": noise(2, 3, 300) * 1j}, "must hold real numbers"),
        ({"x": []}, "no recordings"),
        ({"unit": None}, "unit is None"),
        ({"unit": "%"}, "must be one of"),
        ({"unit": "V"}, "not EEG. In uV"),
        ({"sfreq": 0.01}, "sfreq is 0.01"),
        ({"ch_names": ["C3", "C3", "O1"]}, "C3 more than once"),
        ({"labels": [0, 1, 1]}, "labels has 3 entries, but there are 2"),
        ({"labels": np.eye(2)}, "several values"),
        ({"labels": {0: 1, 1: 0}}, "is a dict"),
        ({"patients": "ab"}, "patients has 1 entries"),
        ({"patients": [1, np.nan]}, "no value at position 1"),
        ({"subject": [1, 2]}, "as patients="),
    ],
)
def test_arrays_that_would_need_a_guess_are_refused(changes, message):
    with pytest.raises(DataError, match=message):
        arrays(**changes)


def test_a_unit_that_fits_badly_is_warned_of():
    with pytest.warns(DataWarning, match="In uV it would look like"):
        arrays(noise(2, 3, 300) / 4, unit="mV")


def test_bare_signals_are_sent_to_the_right_function(tmp_path):
    with pytest.raises(DataError, match="from_arrays"):
        read_recording(noise(3, 100))
    with pytest.raises(DataError, match="from_mne"):
        as_paths([as_raw(noise(3, 100))], tmp_path)
    epochs = mne.make_fixed_length_epochs(as_raw(noise(3, 400)), 1, verbose="error")
    with pytest.raises(DataError, match=r"not Epochs\. For signals"):
        as_paths(epochs, tmp_path)
    with pytest.raises(DataError, match="EpochsArray, RawArray"):
        from_mne([as_raw(noise(3, 100)), as_epochs(noise(2, 3, 100))])


def test_a_source_without_labels_is_for_predicting(tmp_path):
    source = arrays(labels=None, group=["yes", "no"])
    data = WindowDataModule(source=source, window=1, recipe=Recipe(**PLAIN), cache_dir=tmp_path)
    assert Path(data.source).is_relative_to(tmp_path)
    assert len(windows_of(data)) == 6
    assert list(data.catalogue["patient"]) == ["1", "2"]
    with pytest.raises(DataError, match="no labels"):
        data.divide()
    assert own_classes(data.source, None, None, None, None) is None
    assert list(load_catalogue(source, label_column="group")["label"]) == [1, 0]


def test_a_copied_signal_is_a_leak():
    x = noise(3, 3, 300)[[0, 1, 2, 0]]
    sides = ["train", "train", "val", "test"]
    source = arrays(x, labels=[0, 1, 1, 0], patients=range(4), split=sides)
    data = WindowDataModule(source=source, window=1, recipe=Recipe(**PLAIN))
    with pytest.warns(DataWarning, match="Identical"), pytest.raises(LeakError, match="one signal"):
        data.divide()


def test_unnamed_patients_are_warned_of_and_one_object_stays_one_patient():
    with pytest.warns(DataWarning, match="each file is taken as its own patient"):
        load_catalogue(arrays(patients=None))
    objects = [as_epochs(noise(3, 3, 100, seed=seed)) for seed in range(2)]
    with pytest.warns(DataWarning, match="each Epochs object is taken as its own patient"):
        catalogue = load_catalogue(from_mne(objects, labels=[[0, 1, 0], 1]))
    assert list(catalogue["label"]) == [0, 1, 1]
    assert list(pd.factorize(catalogue["patient"])[0]) == [0, 0, 1]


def test_the_epochs_of_each_patient_and_label_are_one_recording():
    x = noise(6, 3, 100)
    objects = [as_epochs(x[:2]), as_epochs(x[2:])]
    labels = [1, 1, 1, 0, 1, 1]
    catalogue = load_catalogue(from_mne(objects, labels=labels, patients=["c", list("bbab")]))
    assert list(catalogue["patient"]) == ["c", "b", "b", "a"]
    assert list(catalogue["label"]) == [1, 1, 0, 1]
    for path, chosen in zip(catalogue["path"], ([0, 1], [2, 5], [3], [4]), strict=True):
        np.testing.assert_allclose(read_recording(path, NAMES).signals, np.hstack(x[chosen]), 1e-6)
    with pytest.raises(DataError, match="age must be the same"):
        from_mne(objects, labels=labels, age=range(6))


def test_overlapping_epochs_are_read_as_mne_reads_them_and_left_unchanged():
    x = noise(3, 2000)
    x[0, 1000] = 900
    raw = as_raw(x)
    events = mne.make_fixed_length_events(raw, duration=2, overlap=1)
    epochs = mne.Epochs(raw, events, None, 0, 1.99, None, reject={"eeg": 5e-4}, verbose="error")
    recording = read_recording(epochs, NAMES)
    with pytest.raises(DataError, match=r"not dropped \(17\)"):
        from_mne(epochs, labels=events[:, 2])
    assert len(epochs.events) == 19
    assert len(recording.segments) == 17
    np.testing.assert_allclose(recording.signals, np.hstack(epochs.get_data(units="uV")), 1e-6)


@pytest.mark.filterwarnings("error::eeg_data.DataWarning")
@pytest.mark.parametrize(("sfreq", "n_times"), [(100, 100), (256, 641), (100.1, 230)])
@pytest.mark.parametrize("bags", [False, True])
def test_no_window_or_filter_spans_two_epochs(sfreq, n_times, bags):
    # Neighbours differ by far more than the noise, so a filter across them would show.
    levels = np.arange(200) * np.tile([3, -3], 100)
    x = levels[:, None, None] + noise(200, 3, n_times) / 50
    source = from_mne(as_epochs(x, sfreq), labels=1, patients="a")
    recipe = Recipe(**PLAIN, lowpass=20, frame=1, reject_above=800 if bags else None)
    if bags:
        data = BagDataModule(source=source, recipe=recipe)
    else:
        data = WindowDataModule(source=source, recipe=recipe, window=1)
    expected = levels.repeat(int(n_times / sfreq))
    assert np.abs(windows_of(data) - expected[:, None, None]).max() < 2


@pytest.mark.slow
def test_breaks_that_fif_cannot_place_are_refused(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 17_000_000)), mne.create_info(1, 1000, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations(16_900 + np.arange(9) * 1.001, 0, "EDGE boundary"))
    with pytest.raises(DataError, match="too many to store exactly"):
        from_mne(raw).saved(tmp_path)
    assert not list(tmp_path.rglob("*.fif"))


def test_epochs_that_are_too_short_name_the_setting():
    source = from_mne(as_epochs(noise(9, 3, 200)), labels=1, patients="a")
    with pytest.raises(DataError, match=r"(?s)2 s of signal without a gap.*--data.window"):
        WindowDataModule(source=source, recipe=Recipe(**PLAIN), window=6).load()
    with pytest.raises(DataError, match=r"2 s of signal without a gap.*--data.recipe.frame"):
        BagDataModule(source=source, recipe=Recipe(**PLAIN, reject_above=800)).load()


def test_a_data_frame_gives_the_catalogue_of_its_table(tmp_path, monkeypatch):
    folder = tmp_path / "clinic"
    folder.mkdir()
    (tmp_path / "link").symlink_to(folder)
    names = ["a/1.edf", "b/1.edf", "2.edf"]
    columns = {"subject": ["-1", "NA", "007"], "label": [True, False, True], "age": [3, None, 4.5]}
    frame = pd.DataFrame({"File": names, **columns}, index=[7, 7, 2])
    frame.to_csv(folder / "labels.csv", index=False)
    monkeypatch.chdir(tmp_path)
    frame["File"] = [Path("link", name) for name in names]
    for given in (frame, frame.set_index("subject")):
        pd.testing.assert_frame_equal(load_catalogue(given), load_catalogue(folder))
    apart = frame.assign(File=["/a/1.edf", "/b/1.edf", "/2.edf"])
    assert list(load_catalogue(apart)["recording"]) == names
    with pytest.warns(DataWarning, match=r": The DataFrame, row 1 \(counted from 0\): the age"):
        load_catalogue(frame.assign(age=[3, 300, 4]))
    with pytest.raises(DataError, match="needs one column `path`"):
        load_catalogue(frame.drop(columns="File"))


@pytest.mark.slow
def test_a_run_on_arrays_is_like_any_other(tmp_path):
    source = arrays(noise(16, 3, 1200), labels=[0, 1] * 8, patients=range(16))
    data = {"source": source, "cache_dir": tmp_path / "cache", "recipe.channels": NAMES}
    trainer = {"max_epochs": 1, "accelerator": "cpu"}
    run = eeg_runner.fit("quickstart", data=data, trainer=trainer, run_dir=tmp_path / "run")
    assert list(tmp_path.glob("cache/in_memory/*/arrays/labels.csv"))
    row = run.predictions.iloc[0]
    raw = list(source.recordings())[int(row["recording"][:4])]
    result = eeg_runner.load_run(tmp_path / "run").score(raw)
    assert result.probability == pytest.approx(row["probability"], abs=1e-4)
