"""Events as people mark them: in two marks, and at times as clocks show them."""

from datetime import time

import edfio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_data import DataError, DataWarning, load_catalogue
from eeg_data.reading.events import event_problems
from eeg_data.reading.marks import paired
from eeg_data.reading.recording import Event
from tests.helpers import noise, patch, write_edf

pytestmark = pytest.mark.filterwarnings("error::eeg_data.DataWarning")


def spans(source, **options):
    catalogue = load_catalogue(source, events=True, **options)
    return [[(round(e.onset, 3), round(e.end, 3)) for e in own] for own in catalogue["events"]]


def table(folder, *rows, header="path;patient;onset;end;label", encoding="utf-8"):
    (folder / "events.csv").write_text("\n".join([header, *rows]), encoding=encoding)
    return folder


def annotated(folder, *files):
    for number, notes in enumerate(files):
        annotations = [edfio.EdfAnnotation(*note) for note in notes]
        write_edf(folder / f"{number}.edf", noise(seconds=60), annotations=annotations)
    rows = [f"{number}.edf,p{number}" for number in range(len(files))]
    (folder / "labels.csv").write_text("\n".join(["path,patient", *rows]))
    return folder


@pytest.mark.parametrize(
    ("onset", "end", "pattern"),
    [
        ("seizure onset", "seizure end", "seizure"),
        ("Seizure onset", "Seizure offset", "seizure onset"),
        ("onset", "offset", "on*"),
        ("sz_start", "Seizure stop", "sz*"),
        ("SeizureBegin", "END", "seiz*"),
        ("Start of seizure #2", "End of seizure #2", "*seizure*"),
        ("Anfall Beginn", "Anfall Ende", "Anfall"),
        ("发作开始", "发作结束", "发作"),
    ],
)
def test_two_marks_are_one_event(tmp_path, onset, end, pattern):
    notes = [(1, 0, "photic on"), (20, 0, onset), (30, 0, "photic off"), (45, 0, end)]
    assert spans(annotated(tmp_path, notes), event_labels=[pattern]) == [[(20, 45)]]


def test_ones_own_wording_and_marks_in_a_table_without_ends(tmp_path):
    table(tmp_path, "a.edf;p;20;20;fit", "a.edf;p;45;45;it is over")
    assert spans(tmp_path, event_marks={"fit": "*over"}) == [[(20, 45)]]
    table(tmp_path, "a.edf;p;45;sz end", "a.edf;p;20;sz onset", header="path;patient;onset;label")
    assert spans(tmp_path) == [[(20, 45)]]


def test_an_unpaired_mark_is_reported_and_never_teaches_the_inside_as_normal(tmp_path):
    annotated(tmp_path, [(20, 0, "sz onset"), (45, 0, "sz end")], [(20, 0, "sz onset")])
    whole, lone = load_catalogue(tmp_path, events=True, event_labels=["sz*"])["events"]
    assert not event_problems(whole, [], 60) and "unpaired" in event_problems(lone, [], 60)[0]
    spikes = annotated(tmp_path / "spikes", [(20, 0, "spike onset"), (30, 0, "spike on F3")])
    with pytest.warns(DataWarning, match="count as instants"):
        assert spans(spikes, event_labels=["spike*"]) == [[(20, 20), (30, 30)]]


@given(st.lists(st.integers(0, 9999), unique=True, max_size=12), st.randoms())
def test_marks_pair_in_time_whatever_their_rows_order(times, random):
    times = sorted(times)[: len(times) // 2 * 2]
    events = [Event(t, t, (), ["sz on", "sz off"][n % 2], "") for n, t in enumerate(times)]
    random.shuffle(events)
    found = sorted(each[:2] for each in paired(events))
    assert found == list(zip(times[::2], times[1::2], strict=True))


def test_another_parts_annotation_is_dropped_and_one_that_goes_on_is_cut(tmp_path):
    annotated(tmp_path, [(20, 10, "seizure"), (55, 20, "seizure"), (90, 10, "seizure")])
    with pytest.warns(DataWarning, match=r"outside their file's time: 0.edf \(1\)"):
        assert spans(tmp_path, event_labels=["seizure"]) == [[(20, 30), (55, 60)]]


@pytest.mark.parametrize(
    ("onset", "end", "expected"),
    [
        ("00:00:20", "00:00:45", (20, 45)),
        ("0:20,5", "1:00:45.250", (20.5, 3645.25)),
        ("75:00", "1 day, 0:00:01", (4500, 86401)),
        ("1,234.5", "2,996", (1234.5, 2996)),
        ("1.234,5", "1.000.000", (1234.5, 1e6)),
        ("1 234,5", "2'996", (1234.5, 2996)),
    ],
)
def test_times(tmp_path, onset, end, expected):
    assert spans(table(tmp_path, f"a.edf;p;{onset};{end};x")) == [[expected]]


@pytest.mark.parametrize("onset", ["0:75", "1:2", "1,23,456", "2,996", "20:00:00:10"])
def test_doubtful_times_are_refused(tmp_path, onset):
    with pytest.raises(DataError, match="row 2"):
        spans(table(tmp_path, f"a.edf;p;{onset};9999;x"))


def test_times_of_day_across_midnight(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(seconds=60), starttime=time(23, 59, 30))
    rows = ["23:59:50;00:00:15,5", "12:00:20 AM;00:00:25", "23:59:40;00:00"]
    table(tmp_path, *(f"a.edf;p;{row};x" for row in rows))
    expected = [[(20, 45.5), (50, 55), (10, 30)]]
    assert spans(tmp_path, clock_times=True) == expected
    patch(path, 168, b"00.00.00", 8)
    assert spans(tmp_path, clock_times=True) == expected
    with pytest.raises(DataError, match=r"row 2.*no time of day"):
        spans(table(tmp_path, "a.edf;p;20;45;x"), clock_times=True)


def test_a_time_of_day_that_comes_twice_needs_its_date(tmp_path):
    path = write_edf(tmp_path / "a.edf", starttime=time(8))
    patch(path, 244, b"10000", 8)  # Ten records of this many seconds.
    with pytest.raises(DataError, match="comes twice"):
        spans(table(tmp_path, "a.edf;p;09:00:00;09:00:10;x"), clock_times=True)
    table(tmp_path, "a.edf;p;1985-01-02 09:00:00;09:00:10;x")
    assert spans(tmp_path, clock_times=True) == [[(90_000, 90_010)]]


def test_a_table_in_a_local_code_page(tmp_path):
    table(tmp_path, "a.edf;p;1;2;приступ", encoding="cp1251")
    with pytest.raises(DataError, match=r"recipe\.encoding"):
        spans(tmp_path)
    assert spans(tmp_path, encoding="cp1251", event_labels=["Приступ"]) == [[(1, 2)]]
    with pytest.raises(DataError, match="must name a code page"):
        spans(tmp_path, encoding="base64")
