import json
import warnings

import pytest

from eeg_data import DataError, DataWarning, SegmentDataModule, WindowDataModule, load_catalogue
from eeg_runner.settings.paths import replace_paths
from tests.helpers import parsed, write_edf

TABLE = """path,label,patient,sex,Eyes,visit
a.edf,well,010,female,open,1
b.edf,ill,8,F,Open ,2
c.edf,ill,9,m,shut,2
d.edf,unsure,11,m,n/a,3
"""
WORDS = {"well": 0, "ill": 1, "unsure": 0.5}


@pytest.fixture
def table(tmp_path):
    (tmp_path / "data").mkdir()
    for seed, name in enumerate("abcd"):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    (tmp_path / "data/labels.csv").write_text(TABLE)
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("{eyes: open}", "ab"),
        ("{eyes: null}", "d"),
        ("{eyes: [shut, 'op*'], visit: 2.0}", "bc"),
        ("{sex: F}", "ab"),
        ("{patient: [010, 09]}", "ac"),
        ("{label: ill}", "bc"),
    ],
)
def test_rows_are_picked_by_any_column(table, option, expected):
    select = parsed("--config=quickstart", f"--data.select={option}").data_options["select"]
    with warnings.catch_warnings(action="error"):
        found = load_catalogue(table, label_map=WORDS, select=select)
    assert "".join(found["recording"].str[0]) == expected


def test_a_selection_that_fits_nothing_is_never_silent(table):
    for select, message in (
        ({"eye": "open"}, "no column 'eye'.*Did you mean 'eyes'"),
        ({"eyes": "opne"}, "Its values are Open, n/a, open, shut"),
        ({"eyes": "shut", "visit": 1}, "at once"),
        ({"eyes": []}, "needs a value"),
    ):
        with pytest.raises(DataError, match=message):
            load_catalogue(table, label_map=WORDS, select=select)
    with pytest.warns(DataWarning, match="no recording has the eyes 'shot'"):
        load_catalogue(table, label_map=WORDS, select={"eyes": ["open", "shot"]})


def test_only_the_picked_rows_make_the_classes(eeg, table):
    found = json.loads(eeg("inspect", table, "--select={visit: [1, 2]}", "--json").out)
    assert found["labels"] == {"well": 1, "ill": 2}
    eeg("features", table, "--out=f.csv", "--data.select={visit: [1, 2]}")
    assert len((table.parent / "f.csv").read_text().splitlines()) == 4


def test_other_layouts_are_picked_from_too(corpus, events_corpus):
    everything = load_catalogue(corpus)
    data = WindowDataModule(source=str(corpus), select={"split": "eval", "label": 1})
    expected = everything.query("official_split == 'test' and label == 1")["recording"].tolist()
    assert expected and data._list(True)["recording"].tolist() == expected
    patient = load_catalogue(events_corpus, events=True)["patient"][0]
    data = SegmentDataModule(source=str(events_corpus), select={"patient": patient})
    assert set(data._list(True)["patient"]) == {patient}


def test_picked_patients_do_not_leave_the_machine():
    settings = {"select": {"subject": [7, "Jo"], "task": "rest"}}
    assert replace_paths(settings, lambda *_: "x") == {"select": {"subject": "x", "task": "rest"}}


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("label_column", "group"),
        ("label_map", {"ill": 1}),
        ("event_labels", ["sz"]),
        ("event_marks", {"go": "halt"}),
    ],
)
def test_an_option_without_effect_is_said(corpus, option, value):
    with pytest.warns(DataWarning, match=f"--data.{option} has no effect.*layout tuab"):
        load_catalogue(corpus, **{option: value})


def test_training_on_events_says_that_it_ignores_a_label_map(events_corpus):
    data = SegmentDataModule(source=str(events_corpus), label_map={"sz": 1})
    with pytest.warns(DataWarning, match="label_map has no effect.*event_labels"):
        data._list(True)
