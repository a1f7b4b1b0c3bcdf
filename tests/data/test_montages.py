from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from eeg_data import DataError, Recipe, RecordingError, read_recording
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.channels import ELECTRODES_19, ELECTRODES_21
from eeg_data.signal.montages import MONTAGES, bridged, derivable, derivation, mirrored
from tests.data.test_preprocess import NOTHING, result
from tests.helpers import noise, write_edf


@pytest.mark.parametrize(
    ("montage", "size"), [("double_banana", 18), ("tcp", 22), (["fp1-T7", "O2-Cz"], 2)]
)
def test_montages_equal_mnes(tmp_path, montage, size):
    path, recipe = (
        write_edf(tmp_path / "a.edf", labels=ELECTRODES_21),
        replace(NOTHING, montage=montage),
    )
    anodes, cathodes = map(list, zip(*(pair.split("-") for pair in recipe.names), strict=True))
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    expected = mne.set_bipolar_reference(raw, anodes, cathodes, verbose="error").get_data(
        recipe.names
    )
    assert len(expected) == size
    np.testing.assert_allclose(result(path, recipe), expected * 1e6, atol=0.07)


def test_the_average_montage(tmp_path):
    out = result(write_edf(tmp_path / "a.edf"), replace(NOTHING, montage="average"))
    np.testing.assert_allclose(out, noise() - noise().mean(0), atol=0.05)


def test_stored_pairs_are_taken_either_way_round(tmp_path):
    path = write_edf(tmp_path / "a.edf", labels=["FP1-F7", "T7-F7"])
    np.testing.assert_allclose(
        result(path, replace(NOTHING, montage=["F7-T3", "Fp1-F7"])),
        noise(2)[::-1] * [[-1], [1]],
        atol=0.05,
    )
    with pytest.raises(RecordingError, match="bipolar"):
        preprocess(path, replace(NOTHING, montage="tcp"))
    for wrong in ("banana", ["Cz"], ["Cz-Cz"]):
        with pytest.raises(DataError, match=r"recipe\.montage"):
            Recipe(montage=wrong)


def test_real_bipolar_files_fit_the_double_banana(real_data):
    path, recipe = (
        real_data / "chbmit/chb01_03_Seizure.edf",
        replace(NOTHING, montage="double_banana", sfreq=256),
    )
    np.testing.assert_allclose(
        result(path, recipe), read_recording(path, recipe.names).signals, rtol=1e-3
    )


def test_mirroring_a_montage_is_the_montage_of_the_mirrored_head():
    head = dict(zip(ELECTRODES_21, noise(21), strict=True))
    twins, _ = mirrored(ELECTRODES_21)
    other = {name: head[ELECTRODES_21[twin]] for name, twin in zip(head, twins, strict=True)}
    assert other["T3"] is head["T4"] and other["Fp2"] is head["Fp1"] and other["Cz"] is head["Cz"]
    pairs = [pair.split("-") for pair in MONTAGES["tcp"]]
    straight, expected = (np.array([x[a] - x[b] for a, b in pairs]) for x in (head, other))
    rows, signs = mirrored(MONTAGES["tcp"])
    np.testing.assert_array_equal(straight[rows] * np.c_[signs], expected)
    assert mirrored(["Fp1-F7"]) is None


@given(st.lists(st.permutations(ELECTRODES_19[:9]).map(lambda names: "-".join(names[:2]))))
def test_whatever_is_derived_from_other_pairs_is_the_difference_of_its_electrodes(stored):
    volts = dict(zip(ELECTRODES_19, np.random.default_rng(0).normal(size=19), strict=True))

    def value(pair):
        first, second = pair.split("-")
        return volts[first] - volts[second]

    pairs = MONTAGES["double_banana"]
    graph = np.zeros((19, 19))
    for pair in stored:
        graph[tuple(map(ELECTRODES_19.index, pair.split("-")))] = 1
    group = dict(zip(ELECTRODES_19, connected_components(graph)[1], strict=True))
    linked = [pair for pair in pairs if len({group[name] for name in pair.split("-")}) == 1]
    assert derivable(pairs, stored) == linked
    names, matrix = derivation(pairs, stored, partly=True)
    expected = [value(pair) if pair in linked else 0 for pair in pairs]
    assert matrix @ [value(name) for name in names] == pytest.approx(expected)


def test_chains_step_over_electrodes_that_are_absent():
    neonatal = ["Fp1", "Fp2", "C3", "C4", "Cz", "T3", "T4", "O1", "O2"]
    left = {"Fp1-T3", "T3-O1", "Fp1-C3", "C3-O1"}
    right = {"Fp2-T4", "T4-O2", "Fp2-C4", "C4-O2"}
    assert set(bridged(neonatal)) == left | right
