"""Tables as labs keep them: ids in several spellings, bad rows, loose paths and class folders."""

import json
import tracemalloc
import unicodedata

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eeg_data.reading.tables
from eeg_data import DataError, DataWarning, load_catalogue
from eeg_data.audit import leaks
from eeg_data.corpora.targets.votes import VOTES
from eeg_data.digests import digest
from eeg_data.errors import LeakError
from eeg_data.reading.cleaning import id_key
from tests.helpers import write_edf

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")
LABELS = "path,label,patient,age,split"
GOOD = [f"{n}.edf,{n % 2},p{n},30,train" for n in range(4)]
EVENTS = "path,patient,onset,duration,label"


def table(folder, *lines, name="labels.csv"):
    (folder / name).write_text("\n".join(lines), encoding="utf-8")
    return folder / name


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@settings(derandomize=True, max_examples=60)
@given(
    st.sampled_from(["", "sub-", "René ", "P", "Ärzte.", "ward b "]),
    st.integers(0, 9999),
    st.integers(1, 6),
    st.sampled_from([" ", "  ", "\u00a0", "\u202f", " \u200b"]),
    st.sampled_from(["NFC", "NFD"]),
    st.sampled_from([str.upper, str.lower]),
)
def test_an_id_is_the_same_in_any_spelling(prefix, number, digits, space, form, case):
    spelt = case(unicodedata.normalize(form, prefix)).replace(" ", space) + f"{number:0{digits}}"
    assert id_key(spelt) == id_key(f"{prefix}{number}") != id_key(f"{prefix}{number}0{digits}")


def test_numbers_count_by_value_and_decimals_are_kept():
    assert {id_key(text) for text in ("7", "007", "7.0", "7,0", "'007", '="007"', "\uff17")} == {
        "7"
    }
    assert len({id_key(text) for text in ("0.5 mg", "0.05 mg", "1.1", "1.10", "1", "1.000")}) == 6


def test_ids_with_and_without_zeros_are_one_patient_on_both_sides(tmp_path):
    rows = ["a.edf,0,007,train,St Mary", "b.edf,0,7,test,st\u00a0mary", "c.edf,1,70,test,St  Mary"]
    with pytest.warns(DataWarning, match="leading zeros.*7 and 007"):
        found = load_catalogue(table(tmp_path, "path,label,patient,split,site", *rows))
    assert found["patient"].tolist() == ["007", "007", "70"] and found["site"].nunique() == 1
    with pytest.raises(LeakError, match="patient 007"):
        leaks.refuse_leaks(found.assign(fingerprint=None), "official_split")


def test_ids_are_joined_across_sources(tmp_path):
    sources = [
        table(tmp_path, "path,label,patient", f"{name}.edf,0,{patient}", name=f"{name}.csv")
        for name, patient in (("a", "P01"), ("b", "p1"))
    ]
    with pytest.warns(DataWarning, match="leading zeros"):
        assert load_catalogue(sources)["patient"].tolist() == ["P01", "P01"]


def test_a_workbook_gives_the_ids_that_it_shows(tmp_path):
    shown = {"000": "001", '"P"00': "P02", "00\\-000": "00-003", "0.00": "4", '0" y"': "5"}
    book = openpyxl.Workbook()
    book.active.append(["path", "label", "patient"])
    for number, number_format in enumerate(shown, 1):
        book.active.append([f"{number}.edf", 0, number])
        book.active.cell(number + 1, 3).number_format = number_format
    book.save(tmp_path / "labels.xlsx")
    assert load_catalogue(tmp_path)["patient"].tolist() == list(shown.values())


@pytest.mark.parametrize(
    ("stored", "now"), [("7", "007"), ("007", "7"), ("7.0", "07"), ("sub-01", "Sub-001")]
)
def test_a_stored_run_knows_its_patient_in_another_spelling(stored, now):
    seen = {"patients": [digest(stored)], "signals": []}
    rows = pd.DataFrame({"patient": [now, "70"], "recording": ["a", "b"], "fingerprint": None})
    assert leaks.seen_rows(rows, seen).tolist() == [0] and leaks.is_seen_patient(now, seen)
    with pytest.raises(LeakError, match="patients of 1 of"):
        leaks.refuse_seen(rows.assign(split="test"), seen)


def test_labels_and_options_meet_in_any_spelling(tmp_path):
    words = ["état de mal", "E\u0301tat\u00a0de  mal", "grade 01", "Grade\u00a01", "left\u200b out"]
    rows = [f"{n}.edf,{word},{n}" for n, word in enumerate(words)]
    with pytest.warns(DataWarning, match="Left out 1 of 5"):
        found = load_catalogue(
            table(tmp_path, "path,label,patient", *rows),
            classes=["état\u00a0de mal", "mild"],
            label_map={"GRADE  1": "mild", "left out": None},
        )
    assert found["class_name"].tolist() == ["état de mal"] * 2 + ["mild"] * 2
    rows = [f"a.edf,p,{n},1,{word}" for n, word in enumerate(words)]
    events = table(tmp_path, EVENTS, *rows, name="events.csv")
    for pattern, onsets in (
        ("état de mal", [0, 1]),
        ("état\u00a0de*", [0, 1]),
        ("grade 1", [2, 3]),
    ):
        (found,) = load_catalogue(events, event_labels=[pattern])["events"]
        assert [event.onset for event in found] == onsets


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x.edf,abnromal,q,30,train", "row 3.*Did you mean 'abnormal'"),
        ("x.edf,,q,30,train", "row 3: the label is ''"),
        ("x.edf,1,,30,train", "row 3: the patient is empty"),
        ("x.edf,1,q,30,tset", "row 3: the split is 'tset'"),
        ("x.edf,1,q,30,5,train", "row 3: 6 cells under 5 headings"),
        (",1,q,30,train", "row 3: the path is empty"),
        (GOOD[0], "rows 2, 3.*more than once"),
    ],
)
def test_a_bad_row_is_left_out(tmp_path, row, message):
    expected = load_catalogue(table(tmp_path, LABELS, *GOOD))
    with pytest.warns(DataWarning, match=f"Left out.*{message}"):
        found = load_catalogue(table(tmp_path, LABELS, GOOD[0], row, *GOOD[1:]))
    pd.testing.assert_frame_equal(found, expected)


def test_a_bad_age_is_unknown_and_rows_that_disagree_both_go(tmp_path):
    with pytest.warns(DataWarning, match="unknown.*row 6: the age is '999'"):
        found = load_catalogue(table(tmp_path, LABELS, *GOOD, "x.edf,1,q,999,train"))
    assert found["age"].isna().tolist() == [False] * 4 + [True]
    with pytest.warns(DataWarning, match="rows 2, 6.*differently"):
        found = load_catalogue(table(tmp_path, LABELS, *GOOD, "0.edf,1,p0,30,train"))
    assert found["recording"].tolist() == ["1.edf", "2.edf", "3.edf"]


def test_a_group_or_a_majority_of_bad_rows_refuses_the_table(tmp_path):
    source = table(tmp_path, LABELS, *GOOD, "x.edf,MDD,x,,train", "y.edf,MDD,y,,train")
    with pytest.raises(DataError, match=r"rows 6, 7: the label is 'MDD'.*label_map"):
        load_catalogue(source)
    assert len(load_catalogue(source, label_map={"MDD": 1})) == 6
    with pytest.raises(DataError, match="row 3: the label is '27'"):
        load_catalogue(table(tmp_path, LABELS, GOOD[0], "x.edf,27,x,,train", "y.edf,12,y,,train"))


def test_a_slip_makes_no_class_of_its_own(eeg, tmp_path):
    rows = [f"{n}.edf,{word},{n}" for n, word in enumerate(["normal", "abnormal", "abnromal"])]
    found = json.loads(eeg("inspect", table(tmp_path, "path,label,patient", *rows), "--json").out)
    assert found["labels"] == {"normal": 1, "abnormal": 1}
    assert any("row 4" in problem for problem in found["problems"])


@pytest.mark.parametrize(
    ("row", "kept"),
    [
        ("a.edf,p,soon,5,seizure", "bc"),
        ("a.edf,p,9,,seizure", "bc"),
        ("a.edf,p,9,,", "bc"),
        ("a.edf,p,9,5,5,seizure", "bc"),
        ("a.edf,p,soon,,end", "bc"),
        ("a.edf,q,9,5,seizure", "bc"),
        (",p,9,5,seizure", "c"),
        ("a.edf,p,soon,5,photic", "abc"),
        (",,,,checked twice", "abc"),
    ],
)
def test_the_time_of_a_bad_event_never_becomes_background(tmp_path, row, kept):
    good = ["a.edf,p,1,2,seizure", "b.edf,p,,,", "c.edf,r,3,4,seizure"]
    source = table(tmp_path, EVENTS, *good, row, name="events.csv")
    with pytest.warns(DataWarning, match="Left out.*5: "):
        found = load_catalogue(source, event_labels=["seizure"])
    onsets = {"a": [1], "b": [], "c": [3]}
    assert found["recording"].tolist() == [f"{name}.edf" for name in kept]
    assert [[each.onset for each in own] for own in found["events"]] == [onsets[n] for n in kept]


def test_an_event_of_no_known_recording_refuses_the_table(tmp_path):
    source = table(tmp_path, EVENTS, "a.edf,p,1,2,sz", "b.edf,q,,,", ",,5,2,sz", name="events.csv")
    with pytest.raises(DataError, match=r"row 4.*any recording's"):
        load_catalogue(source)


def test_any_row_of_a_recording_may_give_its_details(tmp_path):
    source = table(tmp_path, EVENTS, "a.edf,,1,2,sz", "a.edf,p,5,2,sz", name="events.csv")
    found = load_catalogue(source)
    assert found["patient"].tolist() == ["p"] and len(found["events"][0]) == 2


@pytest.mark.parametrize("row", ["c.edf,r,x,0,0,0,0,0", "c.edf,r,1.5,0,0,0,0,0"])
def test_a_bad_row_of_votes_is_left_out(tmp_path, row):
    rows = ["a.edf,p,3,0,0,0,0,1", row, "b.edf,q,0,0,0,0,0,2"]
    source = table(tmp_path, ",".join(["path", "patient", *VOTES]), *rows, name="votes.csv")
    with pytest.warns(DataWarning, match="row 3: seizure_vote"):
        assert load_catalogue(source)["label"].tolist() == [0.75, 0]


def test_a_wide_table_of_short_rows_is_refused_in_little_memory(tmp_path, monkeypatch):
    headings = ["path", "label", *(f"c{number}" for number in range(1990))]
    source = table(tmp_path, ",".join(headings), *["a.edf,1"] * 200_000)
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="more cells than the limit"):
            load_catalogue(source, layout="table")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    book = openpyxl.Workbook()
    for row in range(1, 9):
        book.active.cell(row, 16_000, "stray")
    book.save(tmp_path / "far.xlsx")
    monkeypatch.setattr(eeg_data.reading.tables, "MAX_TABLE_CELLS", 100_000)
    with pytest.raises(DataError, match="more cells than the limit"):
        load_catalogue(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("007", "007.edf"),
        ("7", "007.edf"),
        ("007.EDF", "007.edf"),
        ("packed", "ward/packed.edf.gz"),
        ("p1/rest", "p1/rest.edf"),
        ("D:\\EEG\\p2\\rest.edf", "p2/rest.edf"),
        ("\\\\server\\share\\007.edf", "007.edf"),
        ("/Users/me/old/packed.edf.gz", "ward/packed.edf.gz"),
    ],
)
def test_a_path_that_fits_one_recording_is_taken(tmp_path, cell, meant):
    touch(tmp_path, "007.edf", "007.pdf", "ward/packed.edf.gz", "p1/rest.edf", "p2/rest.edf")
    of_labels = table(tmp_path, "path,label,patient", f"{cell},0,p")
    of_events = table(tmp_path, EVENTS, f"{cell},p,1,1,x", f"{cell},p,3,1,x", name="events.csv")
    for source in (of_labels, of_events):
        with pytest.warns(DataWarning, match="the one recording below the table"):
            assert load_catalogue(source)["path"].tolist() == [str(tmp_path / meant)]


@pytest.mark.parametrize(
    "cells",
    [["p3/rest.edf"], ["rest.edf", "p1/rest.edf"], ["/old/p3/rest.edf", "/old/p4/rest.edf"]],
)
def test_a_missing_file_does_not_get_that_of_another_patient(tmp_path, cells):
    touch(tmp_path, "p1/rest.edf")
    source = table(tmp_path, "path,label,patient", *(f"{cell},0,{cell}" for cell in cells))
    assert load_catalogue(source)["path"].tolist() == [str(tmp_path / cell) for cell in cells]


def test_a_name_that_fits_several_recordings_is_not_guessed(tmp_path):
    touch(tmp_path, "p1/rest.edf", "p2/rest.edf")
    with pytest.warns(DataWarning, match="fit several.*p1/rest.edf, p2/rest.edf"):
        found = load_catalogue(table(tmp_path, "path,label,patient", "rest,0,p"))
    assert found["recording"].tolist() == ["rest"]


def test_folders_with_a_control_group_are_classes(eeg, tmp_path):
    for seed, name in enumerate(["train/healthy/a", "train/depressed/a", "test/depressed/x/b"]):
        write_edf(tmp_path / f"{name}.edf", seed=seed)
    found = json.loads(eeg("inspect", tmp_path, "--json").out)
    assert found["labels"] == {"healthy": 1, "depressed": 2}
    assert found["splits"] == {"train": 2, "test": 1}
    assert any("its own patient" in problem for problem in found["problems"])
    with pytest.raises(DataError, match=r"'depressed'.*label_map"):
        load_catalogue(tmp_path)
    with pytest.warns(DataWarning, match="its own patient"):
        assert load_catalogue(tmp_path, label_map={"depressed": 1})["label"].tolist() == [1, 1, 0]
    assert load_catalogue(tmp_path, require_labels=False)["label"].isna().all()


def test_other_folders_are_classes_only_when_asked_for(eeg, tmp_path):
    touch(tmp_path, "control01/a.edf", "control02/a.edf")
    assert load_catalogue(tmp_path)["label"].isna().all()
    with pytest.warns(DataWarning, match="its own patient"):
        found = load_catalogue(tmp_path, classes=["control02", "control01"])
    assert found["label"].tolist() == [1, 0]
    found = json.loads(eeg("inspect", tmp_path, "--layout=class_folders", "--json").out)
    assert found["labels"] == {"control01": 1, "control02": 1}
