"""The parsers that this project wrote: damaged input is read or refused, in little memory."""

import os
import tracemalloc
from contextlib import contextmanager, suppress

import edfio
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eeg_data.reading.tables
import eeg_data.reading.text
from eeg_data import DataError, Recipe, load_catalogue, read_recording
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading import event_files
from eeg_data.reading.formats import open_file
from tests.helpers import noise, patch, patch_signals, write_edf, write_with_gap

pytestmark = pytest.mark.filterwarnings("ignore::eeg_data.DataWarning")
PIECES = st.sampled_from(
    [
        "0",
        "-1",
        "1",
        "9999",
        "99999999",
        "1e-6",
        "1e99",
        "nan",
        "inf",
        "@@",
        "",
        *'.,;":+- ²٣\n\0\x14\x15',
    ]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), PIECES), min_size=1, max_size=4)
RECIPE = Recipe(channels=["T3", "T4"], start=0, duration=None, highpass=0.5)
TEXTS = {
    "summary": (
        event_files.read_chbmit_summary,
        "File Name: a.edf\nNumber of Seizures in File: 1\n"
        "Seizure Start Time: 2 seconds\nSeizure End Time: 9 seconds\n",
    ),
    "tuev": (event_files.read_tuev, "8,1.0,2.0,1\n21,3.5,4.5,3\n"),
    "tusz": (
        event_files.read_sidecar,
        "# a\nchannel,start_time,stop_time,label\nFP1-F7,0.0,2.0,fnsz\n",
    ),
    "events": (
        load_catalogue,
        "path,patient,onset,duration,channels\na.edf,7,1,2,T3 T4\nb.edf,8,,,\n",
    ),
    "labels": (load_catalogue, "path;label;patient;age\na.edf;2/3;7;40,5\nb.edf;normal;8;\n"),
}


@contextmanager
def read_or_refused():
    tracemalloc.start()
    try:
        with suppress(DataError):
            yield
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.parametrize("kind", TEXTS)
@settings(max_examples=120)
@given(edits=EDITS)
def test_texts(folder, kind, edits):
    read, text = TEXTS[kind]
    for place, cut, piece in edits:
        at = int(place * len(text))
        text = text[:at] + piece + text[at + cut :]
    (path := folder / "table.csv").write_text(text)
    with read_or_refused():
        read(path)


# Where each number of a header with three signals begins.
NUMBERS = [
    184,
    192,
    236,
    244,
    252,
    *range(256 + 3 * 96, 256 + 3 * 136, 8),
    *range(256 + 3 * 216, 256 + 3 * 224, 8),
]


def annotations_of(path):
    return event_files.read_annotations(open_file(path))


@settings(max_examples=250)
@given(st.lists(st.tuples(st.sampled_from(NUMBERS), PIECES), max_size=3), EDITS)
def test_headers_and_annotations(folder, lies, edits):
    path, note = folder / "a.edf", edfio.EdfAnnotation(1, 2, "spike@@T3 and room for more")
    write_edf(path, noise(2, 3), ["T3", "T4"], annotations=[note])
    patch(path, 192, b"EDF+D", 5)
    size = (path.stat().st_size - 1024) // 3
    for place, record, piece in edits:
        at = 1024 + record % 3 * size + 400 + int(place * (size - 410))
        patch(path, at, piece.encode(), len(piece.encode()))
    for offset, piece in lies:
        width = 4 if offset == 252 else 8
        patch(path, offset, piece.encode()[:width], width)
    for read in (read_recording, annotations_of, lambda p: preprocess(p, RECIPE)):
        with read_or_refused():
            read(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: patch(path, 252, b"9999", 4), "9999 signals, and the limit is 2048"),
        (lambda path: patch(path, 244, b"0.0001", 8), "above 100000 Hz"),
        (lambda path: patch(path, 244, b"8000", 8), "EEG needs 16"),
        (lambda path: patch_signals(path, "samples", b"99999999"), "above 100000 Hz"),
        (lambda path: write_with_gap(path, noise(), 5, 900_000_000), "days, and the limit is 60"),
        (lambda path: path.unlink() or os.mkfifo(path), "not a regular file"),
    ],
)
def test_recordings_past_the_limits_are_refused_at_once(tmp_path, change, message):
    change(path := write_edf(tmp_path / "a.edf"))
    with read_or_refused(), pytest.raises(DataError, match=message):
        preprocess(path, RECIPE)


def test_tables_past_the_limits_are_refused(tmp_path, monkeypatch):
    (path := tmp_path / "labels.csv").write_text("path,label\n" + "a.edf,1\n" * 50)
    monkeypatch.setattr(eeg_data.reading.tables, "MAX_TABLE_ROWS", 20)
    with pytest.raises(DataError, match="51 rows, and the limit is 20"):
        load_catalogue(path)
    book = openpyxl.Workbook()
    for number in range(9):
        book.active.append([str(number) * 30_000])
    book.save(path := tmp_path / "labels.xlsx")
    monkeypatch.setattr(eeg_data.reading.text, "MAX_TABLE_BYTES", 100_000)
    assert path.stat().st_size < 10_000
    with pytest.raises(DataError, match="the limit is"):
        load_catalogue(path)
