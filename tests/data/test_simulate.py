import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import welch

from eeg_data import DataError, Simulation, load_catalogue, read_recording
from eeg_data.reading.channels import ELECTRODES_21
from eeg_data.simulate.corpus import simulate_corpus
from eeg_data.simulate.patients import Patient
from eeg_data.simulate.waves import Waves


def test_the_seed_decides_the_files(tmp_path):
    contents = []
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        simulate_corpus(tmp_path / name, Simulation(8, 5, seed))
        contents.append({path.name: path.read_bytes() for path in (tmp_path / name).rglob("*.edf")})
    assert contents[0] == contents[1]
    assert not contents[0].keys() & contents[2].keys()
    with pytest.raises(DataError, match="not empty"):
        simulate_corpus(tmp_path / "a", Simulation(8, 5))


def test_it_is_tuab_and_looks_like_eeg(corpus):
    table = load_catalogue(corpus)
    assert table["simulated"].all() and table[["sex", "age"]].notna().all(axis=None)
    assert table.groupby(["official_split", "label"])["patient"].nunique().tolist() == [2, 2, 6, 6]
    for path in table["path"][table["label"] == 0]:
        assert mne.io.read_raw(path, verbose="error").ch_names[0] == "EEG FP1-REF"
        recording = read_recording(path)
        _, power = welch(recording.signals, recording.sfreq, nperseg=int(recording.sfreq))
        alpha = power[:, 8:13].sum(1)
        assert ELECTRODES_21[alpha.argmax()] in ("O1", "O2")
        assert power[9, 2] > 10 * power[9, 30]
        assert power[9, 60] > power[9, 70]
        assert 5 < recording.signals[9].std() < 40


def test_findings_lie_where_they_are_planted():
    waves = Waves(np.random.default_rng(0), 20, 100)
    for signals, hz in (
        (waves.slowing(30, "T3", 2, None), 2),
        (waves.spike_waves(99, "T3", [slice(0, 2000)]), 3),
    ):
        row = signals.std(1).argmax()
        assert ELECTRODES_21[row] == "T3"
        assert welch(signals[row], 100, nperseg=100)[1].argmax() in (hz, 2 * hz)


def test_sites_differ_in_gain_mains_and_label_noise(tmp_path):
    simulate_corpus(tmp_path, Simulation(120, 2, sites=2))
    table, sites = load_catalogue(tmp_path), pd.read_csv(tmp_path / "sites.csv", index_col=0)
    planted = table["recording"].isin(pd.read_csv(tmp_path / "planted.csv")["path"])
    wrong = (planted != table["label"]).groupby(table["site"]).mean()
    assert wrong["site-1"] == 0 and 0.05 < wrong["site-2"] < 0.3
    sizes = {}
    for site, paths in table.groupby("site")["path"]:
        recordings = [read_recording(path, ["Cz"]) for path in paths]
        power = sum(welch(r.signals[0], nperseg=int(r.sfreq))[1][:100] for r in recordings)
        assert 45 + power[45:].argmax() == sites["mains"][site]
        sizes[site] = np.median([r.signals.std() for r in recordings]) / sites["gain"][site]
    assert sizes["site-1"] == pytest.approx(sizes["site-2"], rel=0.15)


def test_sparse_patients_differ_from_normal_ones_in_their_events_alone():
    normal, sparse = (Patient.draw(np.random.default_rng(0), each, True) for each in (False, True))
    assert (normal.alpha_hz, normal.size, normal.exponent) == (
        sparse.alpha_hz,
        sparse.size,
        sparse.exponent,
    )
