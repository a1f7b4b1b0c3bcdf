import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from eeg_data import DataError, DataWarning, load_catalogue
from tests.helpers import TINY, metrics_of, predictions_of, write_edf

LIST = """,path,path_new,dataset,train,pathological
0,/x/v1/00000261_s001_t001.edf,/x/v2/aaaaaakb_s001_t001.edf,TUABEXB-R,False,0
1,/x/v1/00000271_s002_t000.edf,/x/v2/aaaaaakl_s002_t000.edf,TUABEXB-R,True,1
2,/x/v1/00000999_s001_t000.edf,NaN,TUABEXB-R,True,1
"""
MISSING = ["", "NaN", "nan", "NA", "<NA>", "n/a", "#N/A", "NULL", "None", "\\N", "-"]


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


@pytest.mark.parametrize("ids", [("00000261", "00000271"), ("aaaaaakb", "aaaaaakl")])
def test_tuabexb_finds_either_version_by_name(tmp_path, ids):
    (tmp_path / "list.csv").write_text(LIST)
    with pytest.raises(DataError, match="none of its recordings"):
        load_catalogue(tmp_path)
    files = [
        tmp_path / f"edf/002/{name}_{rest}.edf"
        for name, rest in zip(ids, ("s001_t001", "s002_t000"), strict=True)
    ]
    for file in files:
        touch(file)
    table = load_catalogue(tmp_path)
    assert table[["path", "patient", "session", "label", "official_split"]].values.tolist()[:2] == [
        [str(files[0]), ids[0], "s001", 0, "test"],
        [str(files[1]), ids[1], "s002", 1, "train"],
    ]
    assert "missing" in table["path"][2]


def test_tuab_and_a_list_of_another_release_are_not_joined(tmp_path):
    touch(tmp_path / "tuab/edf/train/normal/00000261_s009_t000.edf")
    touch(tmp_path / "tuh/aaaaaakb_s001_t001.edf")
    (tmp_path / "tuh/list.csv").write_text(LIST)
    with pytest.raises(DataError, match="hide a shared patient"):
        load_catalogue([tmp_path / "tuab", tmp_path / "tuh"])


@pytest.mark.parametrize("word", MISSING)
def test_tuabexb_lists_a_recording_that_its_release_lacks_as_missing(tmp_path, word):
    touch(tmp_path / "aaaaaakb_s001_t001.edf")
    (tmp_path / "list.csv").write_text(LIST.replace(",NaN,", f",{word},"))
    row = load_catalogue(tmp_path).iloc[2]
    assert (row["recording"], row["patient"]) == ("00000999_s001_t000.edf", "00000999")
    assert not Path(row["path"]).exists()
    (tmp_path / "list.csv").write_text(LIST + f"3,{word},{word},TUABEXB-R,True,1\n")
    with pytest.raises(DataError, match="row 5: names no file"):
        load_catalogue(tmp_path)


@pytest.mark.parametrize("word", MISSING)
def test_a_word_for_a_missing_value_is_no_value(tmp_path, word):
    optional = ["session", "site", "sex", "age", "split"]
    header, blanks = ",".join(optional), ",".join(word for _ in optional)
    (tmp_path / "labels.csv").write_text(f"path,label,patient,{header}\na.edf,0,p,{blanks}\n")
    (tmp_path / "events.csv").write_text(
        f"path,onset,duration,patient,{header}\na.edf,1,1,p,{blanks}\na.edf,3,1,p,,,,,\n"
    )
    for file in ("labels.csv", "events.csv"):
        table = load_catalogue(tmp_path / file).rename(columns={"official_split": "split"})
        assert len(table) == 1 and table[optional].isna().all(axis=None)
    (tmp_path / "labels.csv").write_text(f"path,label,patient\n{word},0,p\n")
    with pytest.raises(DataError, match="row 2: the path is"):
        load_catalogue(tmp_path / "labels.csv")
    (tmp_path / "labels.csv").write_text(
        f"path,label,patient,set\na.edf,0,p,test\nb.edf,0,q,{word}\n"
    )
    with pytest.raises(DataError, match="none called 'split'"):
        load_catalogue(tmp_path / "labels.csv")


def test_in_bids_a_missing_label_is_left_out_unless_the_map_names_it(tmp_path):
    people = "participant_id\tlabel\nsub-1\tabnormal\nsub-2\tNaN\nsub-3\tnone\n"
    (tmp_path / "participants.tsv").write_text(people)
    for number in (1, 2, 3):
        touch(tmp_path / f"sub-{number}/eeg/sub-{number}_eeg.edf")
    with pytest.warns(DataWarning, match="sub-2"):
        table = load_catalogue(tmp_path, label_map={"none": 0})
    assert table[["patient", "label"]].values.tolist() == [["sub-1", 1], ["sub-3", 0]]


def on_disk(table):
    return table["path"].map(os.path.exists)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "lacking"), [("path", 0), ("path_new", 16)])
def test_the_published_tuabexb_lists(tmp_path, real_data, release, lacking):
    for file in real_data.glob("label-lists/TUABEXB_*.csv"):
        for path in pd.read_csv(shutil.copy(file, tmp_path))[release].dropna():
            touch(tmp_path / path.removeprefix("/tuh_eeg/"))
    table = load_catalogue(tmp_path)
    # Table 7 of the Multi-BK-Net paper: evaluation, then training; normal, then pathological.
    parts = table.groupby(["official_split", "label"])
    assert parts.size().tolist() == [447, 442, 4015, 3975]
    assert table["official_split"][~on_disk(table)].tolist() == ["train"] * lacking
    assert (table.groupby("patient")["official_split"].nunique() == 1).all()
    if release == "path":
        assert parts["patient"].nunique().tolist() == [392, 378, 3253, 3166]
        assert table["patient"].nunique() == 7006


def test_the_published_nmt_list(tmp_path, real_data):
    file = shutil.copy(real_data / "label-lists/NMT_Labels.csv", tmp_path / "Labels.csv")
    for row in pd.read_csv(file).itertuples():
        touch(tmp_path / row.label / row.loc / row.recordname)
    table = load_catalogue(tmp_path)
    assert table.groupby(["official_split", "label"]).size().tolist() == [95, 90, 1907, 325]
    assert on_disk(table).all() and table["patient"].nunique() == 2417
    assert table["recording"][1] == "abnormal/train/0000002.edf"
    assert set(table["sex"].dropna()) == {"F", "M"}


def test_the_published_chbmit_summary(tmp_path, real_data):
    (tmp_path / "chb01").mkdir()
    summary = Path(shutil.copy(real_data / "chbmit/chb01-summary.txt", tmp_path / "chb01"))
    for name in re.findall(r"chb01_\d+\.edf", summary.read_text()):
        touch(tmp_path / "chb01" / name)
    table = load_catalogue(tmp_path)
    assert len(table) == 42 and on_disk(table).all() and set(table["patient"]) == {"chb01"}
    seconds = [event.end - event.onset for events in table["events"] for event in events]
    assert seconds == [40, 27, 40, 51, 90, 93, 101]


def test_the_published_hms_tables(tmp_path, real_data):
    for name in ("train.csv", "test.csv"):
        shutil.copy(real_data / "hms" / name, tmp_path)
    files = {
        "train.csv": ["train_eegs/1628180742.parquet", "train_spectrograms/353733.parquet"],
        "test.csv": ["test_eegs/3911565283.parquet", "test_spectrograms/853520.parquet"],
    }
    for table, names in files.items():
        for name in names:
            touch(tmp_path / name)
        found = load_catalogue(tmp_path / table)[["path", "spectrogram_path"]]
        assert found.values.tolist() == [[str(tmp_path / name) for name in names]]
    assert load_catalogue(tmp_path)[["patient", "seizure_vote"]].values.tolist() == [["42516", 3]]


def test_bids(tmp_path):
    people = "participant_id\tage\tsex\tgroup\nsub-01\t89+\tF\tpatient\n"
    people += "sub-02\tn/a\tM\tcontrol\nsub-03\t5\tM\tn/a\n"
    (tmp_path / "participants.tsv").write_text(people)
    for name in (
        *(
            "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_eeg.edf",
            "sub-01/ses-b/eeg/sub-01_ses-b_task-rest_eeg.edf",
        ),
        *(
            f"sub-02/eeg/sub-02_task-rest_eeg.{suffix}"
            for suffix in ("vhdr", "eeg", "vmrk", "json")
        ),
        *("sub-03/eeg/sub-03_task-rest_eeg.edf", "derivatives/clean/sub-01/eeg/sub-01_eeg.edf"),
    ):
        touch(tmp_path / name)
    with pytest.raises(DataError, match=r"group.*--data\.label_column"):
        load_catalogue(tmp_path)
    with pytest.warns(DataWarning, match="sub-03"):
        table = load_catalogue(tmp_path, label_column="group", label_map={"patient": 1})
    assert table[["patient", "session", "label", "age"]].fillna(
        {"session": "", "age": 0}
    ).values.tolist() == [
        ["sub-01", "ses-a", 1, 89],
        ["sub-01", "ses-b", 1, 89],
        ["sub-02", "", 0, 0],
    ]
    write_edf(tmp_path / "sub-04/eeg/sub-04_eeg.edf")
    with pytest.warns(DataWarning, match="no row for sub-04"):
        assert len(load_catalogue(tmp_path, label_column="group", label_map={"patient": 1})) == 3


@pytest.mark.slow
def test_joined_sources_are_also_scored_apart(eeg, corpus):
    eeg("simulate", "more", "--patients=8", "--duration=12", "--seed=4")
    printed = eeg("fit", *TINY, f"--data.source=[{corpus}, more]", "--run_dir=run").out
    table, metrics = predictions_of("run"), metrics_of("run")
    right = (
        pd.Series((table["probability"] >= 0.5) == table["label"]).groupby(table["source"]).mean()
    )
    assert {
        name: metrics[f"test/source/{name}/accuracy"] for name in ("tuab", "more")
    } == pytest.approx(right.to_dict())
    assert "more: Accuracy" in printed
