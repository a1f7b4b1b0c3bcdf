"""`eeg describe`, against planted differences."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eeg_runner
from benchmarks.describe import confounded, false_alarms, not_adjusted, shuffled
from eeg_data.errors import DataError, DataWarning
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.signal.montages import MONTAGES
from eeg_runner.studies.describe import tables
from eeg_runner.studies.describe.cohort import Cohort
from eeg_runner.studies.describe.contrasts import compare_groups
from eeg_runner.studies.describe.scalp import scalp_of
from eeg_runner.studies.describe.study import describe
from tests.helpers import noise, write_edf

CHANNELS = ["C3", "C4", "P3", "P4", "O1", "O2"]
# A name that HTML, Matplotlib, LaTeX and a spreadsheet would each take for more than text.
SLOW = "=<b>$slow_$"


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """Eight controls with a posterior rhythm of 10 Hz, and eight patients with one of 7 Hz."""
    folder = tmp_path_factory.mktemp("slowing")
    for number in range(17):
        hz = (10 if number < 8 else 7) + 0.25 * (number % 2)
        rhythm = (30 + number % 4) * np.sin(2 * np.pi * hz * np.arange(2000) / 100)
        signals = noise(6, 20, seed=number) + np.outer([0, 0, 1, 1, -1, -1], rhythm)
        if number == 16:
            signals[0] = 0
        write_edf(folder / f"{number}.edf", signals, CHANNELS)
    table = {
        "path": [folder / f"{number}.edf" for number in range(16)],
        "patient": [f"p{number}" for number in range(16)],
        "label": ["control"] * 8 + [SLOW] * 8,
        "sex": list("FFMM") * 4,
        "age": 60 + np.arange(16) * 3 % 8,
    }
    return pd.DataFrame(table)


def described(rows, folder, *args, covariates=None):
    rows.to_csv(folder / "labels.csv", index=False)
    return describe([folder / "labels.csv"], args, covariates, 100)


def simulated_cohort(sizes, **covariates):
    """Noise that a patient's bands and channels partly share, as those of real EEG do."""
    rng = np.random.default_rng(0)
    groups = pd.Categorical(np.repeat(list("abcde")[: len(sizes)], sizes))
    n = len(groups)
    index = pd.MultiIndex.from_arrays([np.arange(n), groups], names=["patient", "group"])
    decibels = rng.normal(size=(n, 2, 3, 6)) + rng.normal(size=(n, 2, 3, 1))
    return Cohort(
        patients=pd.DataFrame(covariates, index),
        n_recordings=np.ones(n, int),
        decibels=decibels,
        spectra=np.zeros((n, 1)),
        peaks=rng.normal(10, 1, n),
        channels=CHANNELS,
        bands={"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13)},
        frequencies=np.ones(1),
        peak_channels=CHANNELS,
        left_out=pd.DataFrame(),
        notes=[],
    )


@pytest.mark.slow
def test_the_command_shows_the_planted_slowing_and_who_was_left_out(eeg, rows):
    folder = rows["path"][0].parent
    more = {"path": [folder / "16.edf", folder / "gone.edf", folder / "other.edf"]}
    more |= {"patient": ["q", "r", "s"], "label": [SLOW, "control", "other"]}
    pd.concat([rows, pd.DataFrame(more)]).to_csv("labels.csv", index=False)
    command = ("describe", "labels.csv", "--out=out", "--label_map={other: null}")
    printed = eeg(*command, "--permutations=200")
    assert "more theta, less alpha" in printed.out and "Recordings left out: 2" in printed.err

    reasons = " ".join(pd.read_csv("out/left_out.csv")["reason"])
    assert "no signal in C3" in reasons and "labelled other" in reasons
    clusters = pd.read_csv("out/clusters.csv").query("significant and measure == 'power'")
    assert clusters[["band", "direction", "channels", "adjusted_for"]].to_numpy().tolist() == [
        ["theta", "more", "P3 P4 O1 O2", "sex, age"],
        ["alpha", "less", "P3 P4 O1 O2", "sex, age"],
    ]
    peaks = pd.read_csv("out/peak_frequency.csv")
    assert peaks["mean_hz"].tolist() == [10.125, 7.125] and peaks["group"][1] == f"'{SLOW}"
    spectra = pd.read_csv("out/spectra.csv").set_index("frequency_hz")
    assert spectra.groupby("group", sort=False)["mean_db"].idxmax().round().tolist() == [10, 7]

    page = Path("out/report.html").read_text()
    assert "<b>" not in page and "gone.edf" in page
    linked = set(re.findall(r'href="(.*?)"', page))
    assert len(linked) == 22 and all(Path("out", name).exists() for name in linked)
    for name, millimetres in {"spectra": 89, "power_differences": 183}.items():
        svg = Path(f"out/{name}.svg").read_text()
        assert float(re.search(r'width="(.*?)pt"', svg)[1]) == pytest.approx(
            millimetres / 25.4 * 72
        )
        assert re.search(r"<text.*&lt;b&gt;\$slow_\$", svg)
    assert "not an empty folder" in eeg(*command, code=2).err


def test_its_numbers_are_those_of_features_with_each_patient_counted_once(rows, tmp_path):
    rows = rows.assign(patient=rows["patient"].replace({"p1": "P0", "p2": "p0"}))
    cohort = described(rows, tmp_path).cohort
    features = eeg_runner.features(tmp_path / "labels.csv", kinds=["power", "relative_power"])
    controls = features[features["label"] == "control"]
    table = tables.power_table(cohort).set_index(["group", "measure", "band", "channel"])
    for measure, scale in {"power": 1, "relative_power": 100}.items():
        logs = np.log(scale * controls[f"{measure}_alpha_O1"])
        logs = logs.groupby(controls["patient"].str.lower()).mean()
        expected = [logs.mean(), *stats.ttest_1samp(logs, 0).confidence_interval()]
        row = table.loc["control", measure, "alpha", "O1"]
        assert row["n_patients"] == 6
        assert row[["mean", "low", "high"]].tolist() == pytest.approx(np.exp(expected), rel=1e-4)


def test_groups_that_do_not_overlap_in_a_covariate_get_no_adjusted_result(rows, tmp_path):
    found = described(rows.assign(sex=["M"] * 8 + ["F"] * 8), tmp_path)
    assert re.search("do not overlap in sex.*cannot be told apart", found.threats()[0])
    assert set(tables.difference_table(found.cohort, found.contrasts)["adjusted_for"]) == {""}
    assert set(tables.peak_difference_table(found.contrasts)["adjusted_for"]) == {""}


@pytest.mark.slow
def test_a_patient_in_two_groups_is_left_out_and_bad_groups_are_refused(rows, tmp_path):
    cohort = described(rows.replace({"p8": "p0"}), tmp_path).cohort
    assert len(cohort.patients) == 14 and len(cohort.left_out) == 2
    with pytest.raises(DataError, match="16 were left out since its patient"):
        described(rows.assign(patient=list("abcdefgh") * 2), tmp_path)
    with pytest.raises(DataError, match="Did you mean 'age'"):
        described(rows, tmp_path, covariates=["agee"])
    with pytest.raises(DataError, match="no labels"), pytest.warns(DataWarning):
        described(rows[["path", "patient"]].replace({rows["path"][0]: "gone.edf"}), tmp_path)


@pytest.mark.parametrize(
    ("age", "obstacle", "n_patients"),
    [
        (np.arange(20.0), "do not overlap in age", 20),
        (np.r_[np.arange(10.0), [np.nan] * 10], "under 5 patients with values of age", 20),
        (np.r_[np.nan, np.arange(19.0) % 7], "", 19),
    ],
)
def test_who_is_compared_follows_the_covariates(age, obstacle, n_patients):
    (contrast,) = compare_groups(simulated_cohort([10, 10], age=age), scalp_of(CHANNELS), 20)
    design = contrast.design
    assert obstacle in design.obstacle and len(design.rows) == n_patients
    assert design.adjusted_for == ([] if obstacle else ["age"])


def test_p_values_are_corrected_for_the_contrasts():
    cohort = simulated_cohort([8] * 5)
    shift = 9 * cohort.is_in("b")
    cohort = replace(cohort, decibels=cohort.decibels + shift[:, None, None, None])
    contrasts = compare_groups(cohort, scalp_of(CHANNELS), 80)
    assert [each.name for each in contrasts] == ["b – a", "c – a", "d – a", "e – a"]
    assert min(each.p for each in contrasts[0].clusters) == pytest.approx(4 / 80)
    with pytest.raises(ValueError, match="Give 80 or more"):
        compare_groups(cohort, scalp_of(CHANNELS), 79)


@pytest.mark.slow
def test_groups_that_do_not_differ_give_few_clusters():
    # Counts that a true rate of 5% exceeds under once in a hundred seeds.
    assert false_alarms(simulated_cohort([14, 10, 8]), shuffled, 20, 60) <= 4
    cohort = simulated_cohort([24, 16])
    assert false_alarms(cohort, confounded, 40, 20) <= 6
    assert false_alarms(cohort, not_adjusted, 10, 20) >= 5


def test_neighbours_are_near_and_left_is_left():
    scalp = scalp_of([*ELECTRODES_19, "EKG"])
    of_o1 = np.flatnonzero(scalp.adjacency.toarray()[ELECTRODES_19.index("O1")])
    assert (
        {"T5", "P3", "O1", "O2"}
        <= {ELECTRODES_19[at] for at in of_o1}
        <= {"T5", "P3", "Pz", "O1", "O2"}
    )
    x, y = scalp.places[ELECTRODES_19.index("F3")]
    assert x < 0 < y and len(scalp.mapped) == 19 and scalp.adjacency.toarray()[19].sum() == 1
    assert len(scalp_of(list(MONTAGES["double_banana"])).mapped) == 18
    assert len(scalp_of(["C3", "C4"]).mapped) == 0


@pytest.mark.slow
def test_alzheimers_disease_shows_its_slowing(real_data):
    options = ["--data.label_map={ftd: null}", "--data.recipe.duration=100"]
    with pytest.warns(DataWarning, match="labelled ftd"):
        found = describe([real_data / "dementia"], options, None, 200)
    ((_, power, relative, _, adjustment),) = found.findings().rows
    assert "more theta" in power and "more theta, less alpha" in relative
    assert adjustment == "sex, age (65 patients)" and found.contrasts[0].peak.high < -0.5
