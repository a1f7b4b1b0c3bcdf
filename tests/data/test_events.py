import shutil
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_data import DataError, DataWarning, Recipe, SegmentDataModule, Split, load_catalogue
from eeg_data.reading.channels import ELECTRODES_19, ELECTRODES_21
from eeg_data.reading.event_files import read_chbmit_summary
from eeg_data.reading.events import segment_labels
from eeg_data.reading.recording import Event
from tests.helpers import noise, write_edf, write_with_gap

PLAIN = Recipe(channels=19, start=0, duration=None, reference=None)
BANANA = replace(PLAIN, montage="double_banana")


def labelled(source, recipe=PLAIN, **options):
    """For each channel, the onsets of its abnormal segments; and the batch of all segments."""
    data = SegmentDataModule(source=str(source), recipe=recipe, batch_size=9999, **options)
    data.load()
    data.set_sides(pd.Series("test", data.catalogue.index))
    batch = next(iter(data.test_dataloader()))
    marks = zip(data.channels, batch["target"].T, strict=True)
    return {name: (batch["onset_ms"][m] / 1000).tolist() for name, m in marks if m.any()}, batch


def table(folder, *rows, header="path,patient,onset,duration,channels,label"):
    (folder / "events.csv").write_text("\n".join([header, *rows]))
    return folder


@given(
    st.lists(st.tuples(st.integers(0, 99), st.integers(1, 40)), max_size=6),
    st.sampled_from([0, 0.3, 0.5, 1]),
)
def test_a_segment_is_labelled_by_the_union_of_its_events(spans, share):
    events = [Event(a / 10, (a + n) / 10, (), "", "") for a, n in spans]
    tenths = np.zeros(140, bool)
    for start, length in spans:
        tenths[start : start + length] = True
    expected = tenths.reshape(-1, 10).sum(1) >= max(round(10 * share), 1)
    assert (segment_labels(events, ["T3"], np.arange(14.0), 1, share)[:, 0] == expected).all()


def test_channels_are_found_in_any_spelling_and_montage(tmp_path):
    write_edf(tmp_path / "a.edf")
    table(
        tmp_path,
        "a.edf,p,1,2,EEG T7-REF; f7,spike",
        "a.edf,p,5.6,1,C3-P3,spike",
        "a.edf,p,8,1,,bckg",
    )
    assert labelled(tmp_path)[0] == {"F7": [1, 2], "T3": [1, 2], "C3": [6], "P3": [6]}
    assert labelled(tmp_path, min_cover=0)[0]["C3"] == [5, 6]
    pairs = {"Fp1-F7": [1, 2], "F7-T3": [1, 2], "T3-T5": [1, 2], "C3-P3": [6]}
    assert labelled(tmp_path, BANANA)[0] == pairs
    assert labelled(tmp_path, event_labels=["BCK*"])[0] == {name: [8] for name in ELECTRODES_19}


def test_times_stay_right_through_cropping_resampling_and_gaps(tmp_path):
    x = noise(seconds=20)
    x[7, 1300:1500] += 500  # T3, 13 s into the samples and so at 43 s
    write_with_gap(tmp_path / "a.edf", x, 8, 30)
    recipe = replace(PLAIN, start=2, sfreq=64)
    marks, batch = labelled(table(tmp_path, "a.edf,p,43,2,T3,x"), recipe)
    assert marks == {"T3": [43, 44]} and (batch["x"].mean(2) > 250).equal(batch["target"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a.edf,p,1,1,T9,x", "row 3: the file has no channel T9"),
        ("a.edf,p,9,4,,x", "row 3: the event runs past"),
    ],
)
def test_an_impossible_event_is_reported_with_its_row(eeg, tmp_path, row, message):
    for seed, name in enumerate("ab"):
        write_edf(tmp_path / f"{name}.edf", seed=seed)
    table(tmp_path, "b.edf,q,,,,", row)
    assert message in eeg("inspect", tmp_path).out
    with pytest.warns(DataWarning, match=message):
        assert labelled(tmp_path)[0] == {}
    with pytest.raises(DataError, match=message):
        labelled(tmp_path, strict=True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a.edf,p,0:61,1,,x"], "row 2: the onset is '0:61'"),
        (["a.edf,p,1,,,x"], "neither duration nor end"),
        (["a.edf,p,,,,spike"], "no onset"),
        (['a.edf,p,"2,996",40,,x'], "thousands"),
        (["a.edf,p,1,1,,x", "./a.edf,q,2,1,,x"], "rows 2, 3: one recording"),
    ],
)
def test_doubtful_rows_are_refused(tmp_path, rows, message):
    with pytest.raises(DataError, match=message):
        load_catalogue(table(tmp_path, *rows))


def test_a_table_with_ends_and_decimal_commas(tmp_path):
    table(tmp_path, "a.edf;7;1,250;3,5", header="File;Subject;Start (s);End (s)")
    (event,) = load_catalogue(tmp_path / "events.csv")["events"][0]
    assert event[:3] == (1.25, 3.5, ())


def test_annotations_count_only_by_name(tmp_path):
    notes = [(1, 2, "Spike@@T3"), (4, 1, "spike wave"), (7, 2, "Eyes open")]
    write_edf(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(*note) for note in notes])
    (tmp_path / "labels.csv").write_text("path,patient\na.edf,p")
    marks, _ = labelled(tmp_path, event_labels=["spike*"])
    assert marks["T3"] == [1, 2, 4] and marks["O1"] == [4]
    with pytest.raises(DataError, match="event_labels"):
        labelled(tmp_path)


def test_bids(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-01\t9\n")
    stem = tmp_path / "sub-01/ses-1/eeg/sub-01_ses-1_run-"
    rows = ["2.0\t3.0\tsz_foc\tn/a\tT4,T6\n6\tn/a\tsz\tn/a\tn/a\n", "0\t10\tbckg\tn/a\tn/a\n", ""]
    for run, text in enumerate(rows):
        write_edf(Path(f"{stem}{run}_eeg.edf"), seed=run)
        Path(f"{stem}{run}_events.tsv").write_text(
            "onset\tduration\teventType\tconfidence\tchannels\n" + text
        )
    marks, batch = labelled(tmp_path)
    assert marks == {"T4": [2, 3, 4], "T6": [2, 3, 4]} and len(batch["x"]) == 30
    assert batch["touched"].nonzero()[:, 0].tolist() == [2, 3, 4, 6]


def test_tusz_and_tuev(tmp_path):
    head = "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\n"
    tcp = replace(PLAIN, montage="tcp")
    first = write_edf(
        tmp_path / "tusz/edf/dev/aaaaaaab/s001/aaaaaaab_s001_t000.edf", labels=ELECTRODES_21
    )
    first.with_suffix(".csv_bi").write_text(head + "TERM,2.0000,4.0000,seiz,1.0000\n")
    assert len(labelled(tmp_path / "tusz", tcp)[0]) == 22
    first.with_suffix(".csv").write_text(
        head + "FP1-F7,0.0,2.0,bckg,1.0\nFP1-F7,2.0,4.0,fnsz,1.0\n"
    )
    assert labelled(tmp_path / "tusz", tcp)[0] == {"Fp1-F7": [2, 3]}
    assert load_catalogue(tmp_path / "tusz")[["patient", "official_split"]].iloc[0].tolist() == [
        "aaaaaaab",
        "val",
    ]

    second = write_edf(tmp_path / "tuev/edf/eval/017/spsw_017_a_.edf", labels=ELECTRODES_21)
    second.with_suffix(".rec").write_text("8,1.0,2.0,1\n21,3.0,4.0,3\n0,5.0,6.0,4\n1,5.0,6.0,6\n")
    assert labelled(tmp_path / "tuev", tcp)[0] == {"A1-T3": [1], "P4-O2": [3]}
    second.with_suffix(".rec").write_text("8,1.0,2.0,1\n22,3.0,4.0,3\n")
    with pytest.raises(DataError, match="row 2"):
        load_catalogue(tmp_path / "tuev")


def test_the_real_chbmit_summary_and_clips(real_data, tmp_path):
    summary = real_data / "chbmit/chb01-summary.txt"
    seizures = read_chbmit_summary(summary)
    assert [event[:2] for event in seizures["chb01_03.edf"]] == [(2996, 3036)]
    assert (len(seizures), sum(map(len, seizures.values()))) == (42, 7)
    with pytest.warns(DataWarning, match="no summary lists them: chb01_03_NonSeizure"):
        assert len(load_catalogue(real_data / "chbmit")) == 42

    (folder := tmp_path / "chb21").mkdir()
    text = ""
    for name, lines in (
        ("NonSeizure", "0"),
        ("Seizure", "1\nSeizure 1 Start Time: 1 seconds\nSeizure 1 End Time:  41 seconds"),
    ):
        shutil.copy(real_data / f"chbmit/chb01_03_{name}.edf", folder)
        text += f"File Name: chb01_03_{name}.edf\nNumber of Seizures in File: {lines}\n"
    (folder / "chb21-summary.txt").write_text(text)
    marks, batch = labelled(tmp_path, BANANA)
    assert batch["x"].shape == (82, 18, 100) and marks["T4-T6"] == list(range(1, 41))
    assert set(load_catalogue(tmp_path)["patient"]) == {"chb01"}
    (folder / "chb21-summary.txt").write_text(text.replace("File: 1", "File: 2"))
    with pytest.raises(DataError, match="not as many"):
        load_catalogue(tmp_path)


def test_random_segments_deal_every_second_once(events_corpus):
    seen = []
    for fold in range(3):
        split = Split("random_segments", folds=3, fold=fold)
        data = SegmentDataModule(
            source=str(events_corpus), recipe=PLAIN, split=split, batch_size=9999
        )
        data.divide()
        sides = []
        for loader in (data.train_dataloader(), data.val_dataloader(), data.test_dataloader()):
            batch = next(iter(loader))
            paths = data.catalogue["path"][batch["recording"].numpy()]
            sides.append(list(zip(paths, batch["onset_ms"].tolist(), strict=True)))
        every = [second for side in sides for second in side]
        assert len(every) == len(set(every)) == 30 * data.catalogue["path"].nunique()
        seen += sides[2]
    assert sorted(seen) == sorted(every)


def test_simulated_events_are_rare_and_lie_where_they_are_listed(eeg, tmp_path):
    eeg("simulate", "events", "--layout=events", "--patients=14", "--duration=240")
    _, batch = labelled(tmp_path / "events", replace(PLAIN, highpass=1))
    assert 0.015 < batch["target"].any(1).float().mean() < 0.045
    size = batch["x"].std(2)
    assert size[batch["target"]].median() > 2 * size[~batch["target"]].median()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "xlsx"])
def test_an_event_table_as_people_save_it(tmp_path, encoding):
    rows = [
        ["Événements"],
        [],
        [" PATH", "Patient ", "Onset", "DURATION"],
        ["é\\a.edf", "007", "1,5", " 2"],
        [],
        ["b.edf", "NA"],
    ]
    if encoding == "xlsx":
        pd.DataFrame([row + [""] * (4 - len(row)) for row in rows]).to_excel(
            tmp_path / "events.xlsx", header=False, index=False
        )
    else:
        (tmp_path / "events.csv").write_bytes("\r\n".join(map(";".join, rows)).encode(encoding))
    found = load_catalogue(tmp_path)
    assert found[["recording", "patient"]].to_numpy().tolist() == [
        ["é/a.edf", "007"],
        ["b.edf", "NA"],
    ]
    assert [[(e.onset, e.end, e.where[-5:]) for e in each] for each in found["events"]] == [
        [(1.5, 3.5, "row 4")],
        [],
    ]


def test_a_label_table_with_times_stays_one_of_recordings(tmp_path):
    rows = "path,patient,label,start,duration\na.edf,p,healthy,0,9\nb.edf,q,1,0,9"
    (tmp_path / "study.csv").write_text(rows)
    assert load_catalogue(tmp_path / "study.csv")["label"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("heading", "cells", "meant"),
    [
        ("type", ["spike", "Artifact"], "label"),
        ("class", ["1", "0"], "label"),
        ("lead", ["T3 T5", ""], "channels"),
        ("location", ["EEG FP1-F7", "T8"], "channels"),
        ("sample", ["0", "250"], None),
        ("remark", ["near T3, perhaps", "asleep"], None),
    ],
)
def test_a_telling_column_is_not_ignored(tmp_path, heading, cells, meant):
    rows = (f'a.edf,p,{onset},1,"{cell}"' for onset, cell in enumerate(cells))
    table(tmp_path, *rows, header=f"path,patient,onset,duration,{heading}")
    if meant is None:
        assert len(load_catalogue(tmp_path)["events"][0]) == 2
        return
    with pytest.raises(DataError, match=f"rename the column '{heading}' to '{meant}'"):
        load_catalogue(tmp_path)


def test_a_label_that_says_no_is_no_event(tmp_path):
    rows = [f"a.edf,p,{n},1,,{word}" for n, word in enumerate(["0", "No", "FALSE", "none", "1"])]
    found = load_catalogue(table(tmp_path, *rows, "b.edf,q,n/a,n/a,n/a,n/a"))["events"]
    assert [[event.onset for event in each] for each in found] == [[4], []]


def test_spoilt_time_is_no_event(tmp_path):
    words = ["BAD_movement", "bad blink", "boundary", "badminton"]
    rows = [f"a.edf,p,{n},1,,{word}" for n, word in enumerate(words)]
    assert [event.onset for event in load_catalogue(table(tmp_path, *rows))["events"][0]] == [3]


def test_bids_events_may_begin_early_and_have_a_description(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\nsub-01\n")
    write_edf(tmp_path / "sub-01/eeg/sub-01_eeg.edf")
    (tmp_path / "sub-01/eeg/sub-01_events.tsv").write_text(
        "onset\tduration\ttrial_type\tdescription\n-9\t2\tsz\ta\n-3\t5\tsz\tb\n4\t1\tbckg\tc\n"
    )
    assert labelled(tmp_path)[0]["T3"] == [0, 1]


def test_a_folder_is_not_taken_for_a_patient_in_tusz(tmp_path):
    for name in ("visit1/a", "visit1/b"):
        sidecar = write_edf(tmp_path / f"{name}.edf").with_suffix(".csv")
        sidecar.write_text("channel,start_time,stop_time,label\nTERM,1,2,seiz\n")
    with pytest.warns(DataWarning, match="does not name every patient"):
        assert load_catalogue(tmp_path, events=True)["patient"].nunique() == 2


def test_events_that_label_nothing_are_counted_beside_others(tmp_path):
    write_edf(tmp_path / "a.edf")
    table(tmp_path, "a.edf,p,1,2,T3,x", "a.edf,p,1.2,0.1,O2,x", "a.edf,p,3,0.1,T3,x")
    data = SegmentDataModule(source=str(tmp_path), recipe=PLAIN)
    data.load()
    assert list(data.quality().values()) == [2, 3]
