import shutil

import pandas as pd
import pytest

from eeg_data import DataError, DataWarning, load_catalogue
from tests.helpers import TINY, metrics_of, predictions_of, write_edf

LIST = """,path,path_new,dataset,train,pathological
0,/x/v1/00000261_s001_t001.edf,/x/v2/aaaaaakb_s001_t001.edf,TUABEXB-R,False,0
1,/x/v1/00000271_s002_t000.edf,/x/v2/aaaaaakl_s002_t000.edf,TUABEXB-R,True,1
2,/x/v1/00000999_s001_t000.edf,,TUABEXB-R,True,1
"""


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


def test_the_real_label_lists(tmp_path, real_data):
    (tmp_path / "nmt").mkdir()
    shutil.copy(real_data / "label-lists/NMT_Labels.csv", tmp_path / "nmt/Labels.csv")
    nmt = load_catalogue(tmp_path / "nmt")
    assert nmt.groupby(["official_split", "label"]).size().tolist() == [95, 90, 1907, 325]
    assert nmt["recording"][1] == "abnormal/train/0000002.edf" and nmt["patient"].is_unique
    assert set(nmt["sex"].dropna()) == {"F", "M"}
    touch(tmp_path / "tuh/aaaaaakb_s001_t001.edf")
    tuabexb = load_catalogue(
        shutil.copy(real_data / "label-lists/TUABEXB_description_test_set.csv", tmp_path / "tuh")
    )
    assert (len(tuabexb), tuabexb["label"].sum(), set(tuabexb["official_split"])) == (
        889,
        442,
        {"test"},
    )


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
    with pytest.raises(DataError, match="no row for sub-04"):
        load_catalogue(tmp_path, label_column="group")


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
    assert "more" in printed.split("Per window")[1].splitlines()[0]
