import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_data import DataError, LeakError, Split
from eeg_data.splits import assign


def catalogue(patients, labels, **columns):
    names = [f"r{i}" for i in range(len(labels))]
    table = pd.DataFrame(
        {"recording": names, "patient": [f"p{p}" for p in patients], "label": labels}
    )
    table = table.assign(
        **{"fingerprint": names, "official_split": None, "site": None, "sex": None} | columns
    )
    return table.astype({name: "str" for name in table if name != "label"})


@st.composite
def catalogues(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    people = draw(st.integers(15, 40))
    patients = np.r_[np.arange(people), rng.integers(people, size=draw(st.integers(0, 30)))]
    signals = np.arange(len(patients))
    signals[rng.integers(len(signals), size=3)] = rng.integers(len(signals), size=3)
    return catalogue(
        patients,
        rng.random(len(patients)).round(),
        fingerprint=signals,
        site=rng.integers(3, size=len(patients)),
    )


PROTOCOLS = ["holdout", "kfold", "rotation", "leave_one_patient_out", "leave_one_site_out"]


@given(catalogues(), st.sampled_from(PROTOCOLS), st.integers(0, 99))
def test_nothing_is_on_two_sides_whatever_the_order(table, protocol, seed):
    split = Split(protocol, seed=seed)
    sides = assign(table, split)
    used = table[sides != "unused"]
    for column in ("patient", "fingerprint"):
        assert sides[used.index].groupby(used[column]).nunique().max() == 1
    shuffled = table.sample(frac=1, random_state=seed)
    assert assign(shuffled, split).sort_index().equals(sides)


@given(catalogues(), st.sampled_from(["kfold", "rotation"]), st.integers(3, 5))
def test_folds_test_every_recording_once(table, protocol, folds):
    sides = np.array(
        [assign(table, Split(protocol, folds=folds, fold=fold)) for fold in range(folds)]
    )
    assert ((sides == "test").sum(0) == 1).all()
    if protocol == "rotation":
        assert ((sides == "val") == np.roll(sides == "test", -1, axis=0)).all()


def test_shares_and_strata():
    table = catalogue(
        range(200), [1] * 50 + [0] * 150, sex=["F", "M"] * 100, site=list("aabbb") * 40
    )
    counts = pd.crosstab(assign(table, Split()), table["label"])
    assert counts.loc[["train", "val", "test"]].values.tolist() == [[96, 32], [24, 8], [30, 10]]
    for fold in range(5):
        tested = table[assign(table, Split("kfold", fold=fold)) == "test"]
        assert tested.groupby(["label", "site", "sex"]).size().tolist() == [6, 6, 9, 9, 2, 2, 3, 3]
    assert not assign(table, Split(seed=1)).equals(assign(table, Split()))


def test_three_patients_of_each_class_fill_all_sides():
    table = catalogue(range(6), [0, 1] * 3)
    assert (pd.crosstab(assign(table, Split()), table["label"]).values == np.ones((3, 2))).all()


def test_the_official_split_is_kept_and_binds_other_sources():
    table = catalogue(
        [*range(12), 11], [0, 1] * 6 + [1], official_split=["train"] * 10 + ["test"] * 2 + [None]
    )
    sides = assign(table, Split())
    assert list(sides[10:]) == ["test"] * 3
    assert sides[:10].value_counts().to_dict() == {"train": 8, "val": 2}
    assert set(assign(table, Split("kfold", exclude_official_test=True))[10:]) == {"unused"}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"patient": ["a", "b", "A"]}, "patient a is in train"),
        ({"fingerprint": list("xyx")}, r"signal is in train \(r0\) and test \(r2\)"),
    ],
)
def test_a_leaking_official_split_is_an_error(columns, message):
    table = catalogue(range(3), [0, 1, 0], official_split=["train", "train", "test"], **columns)
    with pytest.raises(LeakError, match=message):
        assign(table, Split())


def test_a_leak_is_refused_whatever_made_it(monkeypatch):
    table = catalogue([*range(10)] * 2, [0, 1] * 10)
    monkeypatch.setattr("eeg_data.splits.groups", lambda rows: rows["recording"])
    with pytest.raises(LeakError, match="patient p"):
        assign(table, Split("kfold", folds=3))


def test_an_official_leak_is_refused_even_where_a_subset_would_hide_it():
    official = ["train"] * 12 + ["test"] * 2
    table = catalogue([*range(13), 0], [0, 1] * 6 + [1, 0], official_split=official)
    for seed in range(4):
        with pytest.raises(LeakError, match="patient p0"):
            assign(table, Split(seed=seed, val=0, train_size=2))


def test_leaving_out_sites_and_patients():
    table = catalogue([*range(8), 0], [0, 1] * 4 + [0], site=list("aaaabbbbb"))
    sides = assign(table, Split("leave_one_site_out", fold=1, val=0))
    assert list(sides) == ["unused"] + ["train"] * 3 + ["test"] * 5
    assert (
        list(table["patient"][assign(table, Split("leave_one_patient_out")) == "test"])
        == ["p0"] * 2
    )
    with pytest.raises(DataError, match="`site` column"):
        assign(table.assign(site=None), Split("leave_one_site_out"))
    with pytest.raises(DataError, match="9 folds need"):
        assign(table, Split("kfold", folds=9))


def test_validation_folds_leave_the_test_set_alone():
    table = catalogue(range(30), [0, 1] * 15)
    sides = np.array([assign(table, Split(val_folds=3, val_fold=fold)) for fold in range(3)])
    tested = (assign(table, Split()) == "test").to_numpy()
    assert ((sides == "test") == tested).all()
    assert ((sides == "val").sum(0) == ~tested).all()


@given(st.integers(0, 99), st.integers(60, 200))
def test_training_subsets_are_nested_and_stratified(seed, people):
    rng = np.random.default_rng(seed)
    traits = {"site": rng.integers(3, size=people), "sex": rng.choice(["F", "M"], people)}
    table = catalogue(range(people), (rng.random(people) < 0.4) * 1.0, **traits)
    whole = assign(table, Split(seed=seed))
    larger = everyone = table[whole == "train"]
    for size in (30, 16, 6):
        sides = assign(table.sample(frac=1, random_state=size), Split(seed=seed, train_size=size))
        assert sides[whole != "train"].sort_index().equals(whole[whole != "train"])
        subset = table[sides.sort_index() == "train"]
        assert len(subset) == size and set(subset.index) < set(larger.index)
        for column, slack in (("label", 1), ("site", 3), ("sex", 3)):
            expected = everyone[column].value_counts(normalize=True) * size
            assert subset[column].value_counts().sub(expected, fill_value=0).abs().max() <= slack
        larger = subset
