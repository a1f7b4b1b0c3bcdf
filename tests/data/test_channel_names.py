"""Electrodes by rule and by renaming, references that are not stored, bad channels and units."""

import json
import re

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eeg_data import DataError, DataWarning, Recipe, RecordingError, read_recording
from eeg_data.preprocessing.cache import Cache
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.channels import ELECTRODES_19, ChannelMap
from eeg_data.signal.montages import MONTAGES
from tests.formats import write_brainvision, write_eeglab, write_persyst
from tests.helpers import noise, write_edf

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")
X = noise()
CYRILLIC = str.maketrans("CTPO", "\u0421\u0422\u0420\u041e")
NUMBERED = [f"EEG {number}" for number in range(1, 20)]


@pytest.mark.parametrize(
    "spell",
    [
        *(form.format for form in ("{}-CS2", "{}_LinkedEars", "{} (uV)", "{}Ref", "Amp1 {}")),
        *(form.format for form in ("{} EEG", "{}-LE EEG", "EEG.{}", "E-{}", "ЭЭГ {}-ОБЩ", "ch{}")),
        lambda name: name.replace("O", "0"),
        lambda name: f"EEG {name.replace('O', '0')}-CS2",
        lambda name: name.upper().translate(CYRILLIC),
    ],
)
def test_electrodes_are_found_by_rule(spell):
    found = ChannelMap([*map(spell, ELECTRODES_19), "ECG", "DC1", "DC3", "SpO2", "DC 01"])
    assert [found.rows[name] for name in ELECTRODES_19] == [[row] for row in range(19)]


@pytest.mark.parametrize(
    "labels",
    [
        [f"{number:02d}" for number in range(1, 20)],
        ["DC1", "DC2", "DC3", "DC4", "SpO2"],
        [f"{name} {kind}" for name in ELECTRODES_19 for kind in ("raw", "imp")],
        ["Fp1-F7 bip", "F7-T3 bip", "T3-T5 bip"],
        [f"{letter}{number}" for letter in "FCTPO" for number in range(1, 17)],
    ],
)
def test_what_only_resembles_electrodes_gives_none(labels):
    assert ChannelMap(labels).electrodes == []


MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
SEPARATORS = ["{}-{}", "{}_{}", "{}{}", "{} {}", "{}:{}", "{}/{}", "{} - {}", "{}.{}", "{} ({})"]
# For the left and the right hemisphere.
REFERENCES = [("A1", "A2"), ("A2", "A1"), ("M2", "M1"), ("A1", "A1"), ("LM", "RM")]
REFERENCES += [(word, word) for word in ("Ref", "LE", "AVG", "A1A2", "M1+M2", "FCz")]


@settings(derandomize=True, max_examples=300)
@given(
    st.sampled_from(["", "EEG ", "EEG_", "EEG", "POL ", "Amp1 "]),
    st.sampled_from(SEPARATORS),
    st.sampled_from(REFERENCES),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from([{}, MODERN]),
    st.permutations(ELECTRODES_19),
)
def test_every_spelling_gives_every_electrode(prefix, form, references, case, modern, order):
    labels = [
        case(prefix + form.format(modern.get(name, name), references[name[-1] in "2468"]))
        for name in order
    ]
    found = ChannelMap([*labels, "ECG", "E1-M2", "LOC-A2", "SpO2", "DC3"])
    assert [found.rows.get(name) for name in order] == [[row] for row in range(19)]
    assert found.notes == []


@pytest.mark.parametrize("form", SEPARATORS)
def test_pairs_and_sleep_montages_with_any_separator(form):
    banana = [form.format(*pair.split("-")) for pair in MONTAGES["tcp"]]
    assert ChannelMap(banana).bipolar == list(MONTAGES["tcp"])
    sleep = [("F3", "M2"), ("C3", "M2"), ("O1", "M2"), ("C4", "M1")]
    found = ChannelMap([form.format(*pair) for pair in sleep])
    assert found.electrodes == ["F3", "C3", "C4", "O1"]
    assert found.references(range(4)) == ["A1", "A2"]


@pytest.mark.parametrize("label", ["O2_X9", "O2 (new)", "EEG O2-P4", "O2b", "O2_A1", "second O2"])
def test_a_label_that_looks_like_an_electrode_is_not_dropped_in_silence(tmp_path, label):
    path = write_edf(tmp_path / "a.edf", X, [*ELECTRODES_19[:-1], label])
    with pytest.warns(DataWarning, match=f"look like electrodes.*{re.escape(label)}"):
        assert "O2" not in read_recording(path).channels
    with pytest.raises(RecordingError, match=re.escape(label)):
        read_recording(path, 19)
    found = read_recording(path, 19, rename={label: "O2"})
    np.testing.assert_allclose(found.signals, X, atol=0.01)


@pytest.mark.parametrize(
    ("size", "wiring"),
    [
        (16, {"Fp1": "A1", "C3": "A7", "Cz": "A8", "O2": "A16"}),
        (32, {"Fp1": "A1", "C3": "A8", "Cz": "A32", "O2": "A17"}),
        (64, {"Fp1": "A1", "C3": "A13", "Cz": "B16", "O2": "B32"}),
    ],
)
def test_biosemi_caps_by_their_connectors(tmp_path, size, wiring):
    labels = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)][:size]
    path = write_edf(tmp_path / "a.edf", noise(size), labels)
    with pytest.raises(RecordingError, match=f"biosemi{size}"):
        read_recording(path)
    found = read_recording(path, list(wiring), rename=f"biosemi{size}").signals
    rows = [labels.index(label) for label in wiring.values()]
    np.testing.assert_allclose(found, noise(size)[rows], atol=0.01)
    for other in {16, 32, 64, 128} - {size}:
        with pytest.raises(RecordingError, match=f"not applied.*has {size} connectors"):
            read_recording(path, rename=f"biosemi{other}")


@pytest.mark.parametrize(
    ("rename", "message"), [({"EEG 1": "Fp1"}, "matches no label"), ("biosemi32", "not applied")]
)
def test_a_renaming_that_does_nothing_says_so(tmp_path, rename, message):
    path = write_edf(tmp_path / "a.edf", noise(21), [*ELECTRODES_19, "A1", "A2"])
    with pytest.warns(DataWarning, match=message):
        np.testing.assert_allclose(
            read_recording(path, rename=rename).signals, noise(21), atol=0.01
        )


def test_contact_qualities_and_spare_inputs_leave_the_electrodes_alone():
    labels = [*ELECTRODES_19, *(f"CQ_{name}" for name in ELECTRODES_19), "C33", "C34"]
    assert ChannelMap(labels).rows["C3"] == [8] and len(ChannelMap(labels).scalp) == 19
    assert ChannelMap(["F3-Cz", "C3-Cz", "P3-Cz"]).electrodes == ["F3", "C3", "Cz", "P3"]
    assert ChannelMap(["P3-01", "C3-P3", "Fz-Cz"]).pairs[0] == "P3-O1"


@pytest.mark.parametrize("how", ["labels", "brainvision", "bids"])
def test_a_reference_that_is_not_stored_is_zero_and_not_dead(tmp_path, how):
    names = [name for name in ELECTRODES_19 if name != "Cz"]
    against_cz = np.delete(X - X[9], 9, axis=0)
    if how == "labels":
        path = write_edf(tmp_path / "a.edf", against_cz, [f"EEG {name}-Cz" for name in names])
    elif how == "brainvision":
        path = write_brainvision(tmp_path / "a.vhdr", against_cz, names=names, reference="Cz")
    else:
        path = write_edf(tmp_path / "sub-1_eeg.edf", against_cz, names)
        (tmp_path / "sub-1_eeg.json").write_text(json.dumps({"EEGReference": "Cz"}))
    original = write_edf(tmp_path / "original.edf", X)
    for options in ({}, {"mask_missing": True, "reject_flat": 0.1}, {"montage": "double_banana"}):
        recipe = Recipe(19, start=0, **options)
        found, expected = preprocess(path, recipe), preprocess(original, recipe)
        np.testing.assert_allclose(found.samples, expected.samples, atol=0.15)
        assert found.notes == []


def test_renaming_inline_in_order_and_by_table(tmp_path):
    path = write_edf(tmp_path / "a.edf", X, NUMBERED)
    with pytest.raises(RecordingError, match=r"--data\.recipe\.rename"):
        read_recording(path)
    mapping = dict(zip(NUMBERED, ELECTRODES_19, strict=True))
    table = tmp_path / "names.csv"
    table.write_text("\n".join(["label;electrode", *map(";".join, mapping.items())]))
    for rename in (mapping, list(ELECTRODES_19), str(table)):
        np.testing.assert_allclose(read_recording(path, 19, rename=rename).signals, X, atol=0.01)
    recipe = Recipe(19, start=0, rename=str(table))
    before = Cache.of_recipe(tmp_path, recipe).folder
    table.write_text("label,electrode\nEEG 1,C3\nEEG 1,C4")
    with pytest.raises(DataError, match=r"row 3.*twice"):
        read_recording(path, rename=str(table))
    table.write_text("label,electrode\nEEG 1,C3")
    assert Cache.of_recipe(tmp_path, recipe).folder != before
    with pytest.raises(DataError, match="Did you mean 'biosemi128'"):
        read_recording(path, rename="biosemi-128")


def test_renaming_parts_two_signals_of_one_electrode(tmp_path):
    path = write_edf(tmp_path / "a.edf", X[:3], ["T3", "EEG T7-Ref", "EEG X1-Ref"])
    found = read_recording(path, rename={"T3": "spare", "x1": "T4"})
    np.testing.assert_allclose(found.signals, X[1:3], atol=0.01)


def test_a_numbered_cap_by_its_montage(tmp_path):
    labels = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    path = write_edf(tmp_path / "a.edf", noise(128), labels)
    found = read_recording(path, ["Cz", "Fz", "C3", "C4"], rename="biosemi128").signals
    rows = [labels.index(label) for label in ("A1", "C21", "D19", "B22")]  # BioSemi's own.
    np.testing.assert_allclose(found, noise(128)[rows], atol=0.01)


@pytest.mark.parametrize("how", ["fif", "bids"])
def test_bad_channels_are_named_and_can_be_treated_as_missing(tmp_path, how):
    if how == "fif":
        raw = mne.io.RawArray(X / 1e6, mne.create_info(list(ELECTRODES_19), 100, "eeg"), verbose=0)
        raw.info["bads"] = ["T3"]
        raw.save(path := tmp_path / "a_raw.fif", verbose="error")
    else:
        path = write_edf(tmp_path / "sub-1_eeg.edf", X)
        cache = Cache.of_recipe(tmp_path / "cache", Recipe(19, start=0))
        assert cache.get(path).notes == []
        (tmp_path / "sub-1_channels.tsv").write_text("name\tstatus\nT7\tbad\nC3\tgood\n")
        assert "T3" in cache.get(path).notes[0]
    with pytest.warns(DataWarning, match="marked as bad.*T3.*bad_channels missing"):
        assert "T3" in read_recording(path).channels
    with pytest.raises(RecordingError, match=r"marked T3 as bad.*interpolate"):
        preprocess(path, Recipe(19, start=0, bad_channels="missing"))
    options = {"montage": "double_banana", "least_pairs": 4, "mask_missing": True}
    prepared = preprocess(path, Recipe(start=0, bad_channels="missing", **options))
    assert np.flatnonzero(~prepared.samples.any(0)).tolist() == [1, 2]


def test_a_wrong_unit_is_overridden_in_each_format(tmp_path):
    says_mv = write_edf(tmp_path / "a.edf", X, unit="mV")
    with pytest.raises(RecordingError, match="force_unit uV"):
        preprocess(says_mv, Recipe(19, start=0))
    others = (
        write_brainvision(tmp_path / "a.vhdr", X, unit="mV"),
        write_eeglab(tmp_path / "a.set", X),
        write_persyst(tmp_path / "a.lay", X),
    )
    for path in (says_mv, *others):
        np.testing.assert_allclose(read_recording(path, force_unit="uV").signals, X, atol=0.06)
