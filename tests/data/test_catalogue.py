import csv

import edfio
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from eeg_data import DataError, DataWarning, load_catalogue
from eeg_data.reading.tables import read_table, write_csv
from tests.helpers import write_edf

CLEAN = "path,label,patient,age\nsub/é.edf,normal,007,31.5\nb.edf,0.75,NA,\n"


def catalogue_of(folder, content, name="labels.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_catalogue(folder / name, **options)


def test_tuab_v2_and_v3(tmp_path):
    header = edfio.Patient(code="x", sex="F", additional=["Age:23"])
    v2 = "edf/train/normal/01_tcp_ar/101/00010194/s001_2013_01_09/00010194_s001_t001.edf"
    write_edf(tmp_path / "v3.0.1" / v2, patient=header)
    write_edf(tmp_path / "v3.0.1/edf/eval/abnormal/01_tcp_ar/aaaaabdo_s003_t000.edf")
    with pytest.raises(DataError, match="name patients differently"):
        load_catalogue(tmp_path)
    (eval_file,) = tmp_path.rglob("aaaaabdo*")
    eval_file.rename(eval_file.with_name("00000768_s003_t000.edf"))
    for source in (tmp_path, tmp_path / "v3.0.1", tmp_path / "v3.0.1/edf"):
        table = load_catalogue(source)
        assert table[["patient", "session", "label", "official_split"]].values.tolist() == [
            ["00000768", "s003", 1, "test"],
            ["00010194", "s001", 0, "train"],
        ]
    assert (table["sex"][1], table["age"][1], table["simulated"].any()) == ("F", 23, False)
    write_edf(tmp_path / "v3.0.1/edf/train/normal/stray.edf")
    with pytest.raises(DataError, match=r"stray\.edf.*patient is unknown"):
        load_catalogue(tmp_path)


def test_a_table_and_its_folder(tmp_path):
    table = catalogue_of(tmp_path, CLEAN)
    assert table[["recording", "patient", "label"]].values.tolist() == [
        ["sub/é.edf", "007", 0],
        ["b.edf", "NA", 0.75],
    ]
    assert table["path"][0] == str(tmp_path / "sub/é.edf")
    pd.testing.assert_frame_equal(load_catalogue(tmp_path), table)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace("0.75", "0,75").replace("31.5", "31,5"),
        "Our study, spring\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        CLEAN.replace(",", " , ").replace("path", "PATH").replace("normal", "Normal"),
        CLEAN.replace("/", "\\").replace("patient", "Patient ID").replace("0.75", "3/4"),
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    pd.testing.assert_frame_equal(catalogue_of(tmp_path, content), catalogue_of(tmp_path, CLEAN))


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Title"],
        CLEAN.split("\n")[0].split(","),
        ["sub/é.edf", 0, "007", 31.5],
        ["b.edf", 0.75, "NA"],
    ):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(
        load_catalogue(tmp_path / "a.xlsx"), catalogue_of(tmp_path, CLEAN)
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("patient", "pateint"), "column 'pateint'"),
        (CLEAN.replace("age", "subject"), "all mean patient"),
        (CLEAN.replace("b.edf", "sub/é.edf"), "rows 2, 3.*more than once"),
        (CLEAN.replace("label", "diagnosis"), "no header row.*diagnosis"),
        (CLEAN.replace("007", '"007'), "quote is left open"),
        ("path,label\n", "no rows"),
    ],
)
def test_mistakes_name_row_and_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        catalogue_of(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("normal", "abnromal"), "row 2.*Did you mean 'abnormal'"),
        (CLEAN.replace("0.75", "2"), "row 3: the label is '2'"),
        (CLEAN.replace("31.5", "31,5"), "row 2: 5 cells under 4 headings"),
        (CLEAN.replace("NA", "N/A"), "row 3: the patient is 'N/A'"),
        ("path,label,split\na.edf,0,train\nb.edf,1,\n", "row 3: the split is ''"),
    ],
)
def test_a_row_that_is_left_out_is_named_with_its_cause(tmp_path, content, message):
    with pytest.warns(DataWarning, match=message):
        assert len(catalogue_of(tmp_path, content)) == 1


def test_own_words_and_no_patient_column(tmp_path):
    with pytest.warns(DataWarning, match="each file is taken as its own patient"):
        table = catalogue_of(
            tmp_path, "path,label\na.edf,MDD\nb.edf,healthy\n", label_map={"mdd": 1}
        )
    assert table[["patient", "label"]].values.tolist() == [["a.edf", 1], ["b.edf", 0]]


def test_several_sources_keep_their_recordings_apart(tmp_path):
    for name in ("north", "south"):
        (tmp_path / name).mkdir()
        catalogue_of(tmp_path / name, CLEAN)
    table = load_catalogue([tmp_path / "north", tmp_path / "south"])
    assert list(table["recording"][1::2]) == ["north/b.edf", "south/b.edf"]


_CELLS = st.text('ab,;"\t é0', min_size=1, max_size=6).filter(lambda cell: cell == cell.strip())


@given(st.lists(st.tuples(_CELLS, _CELLS), min_size=1, max_size=5), st.sampled_from(",;\t"))
@example([("0", ';"'), ("0", ";")], "\t")
def test_reads_back_what_the_csv_module_writes(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.mktemp("table") / "a.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([("x", "y"), *rows])
    assert read_table(path, {"x": (), "y": ()}, ("x", "y"))[0].values.tolist() == [
        list(r) for r in rows
    ]


def test_written_text_is_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"text": ["=1+1", " @x", "-a", "ok"], "n": -1.5}))
    assert (tmp_path / "a.csv").read_text().splitlines()[1:] == [
        "'=1+1,-1.5",
        "' @x,-1.5",
        "'-a,-1.5",
        "ok,-1.5",
    ]


def test_a_label_map_matches_numbers_by_value_and_must_match_something(tmp_path):
    content = "path,label,patient\na.edf,1.0,a\nb.edf,2,b\nc.edf,Yes,c\n"
    assert list(catalogue_of(tmp_path, content, label_map={"1": 0, 2: 1, True: 0})["label"]) == [
        0,
        1,
        0,
    ]
    with pytest.raises(DataError, match="no label is among"):
        catalogue_of(tmp_path, CLEAN, label_map={"ill": 1})


def test_what_would_be_ignored_in_silence_is_refused(tmp_path):
    with pytest.raises(DataError, match="column 'subset'"):
        catalogue_of(tmp_path, "path,label,patient,subset\na.edf,0,a,train\nb.edf,1,b,test\n")
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["path", "label"])
        sheet.append([sheet.title, 0])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match="2 sheets"):
        load_catalogue(tmp_path / "a.xlsx")


def test_a_rec_file_is_a_recording_only_if_it_is_edf(tmp_path):
    write_edf(tmp_path / "a.rec")
    (tmp_path / "b.rec").write_text("0,1.5,2.5,6")
    assert list(load_catalogue(tmp_path)["recording"]) == ["a.rec"]


@pytest.mark.parametrize(
    "site", ["Москва".encode("cp1251"), "北京".encode("gbk"), "Zürich".encode() + b"\xe9"]
)
def test_another_code_page_is_not_taken_for_windows_1252(tmp_path, site):
    (tmp_path / "labels.csv").write_bytes(b"path,label,patient,site\na.edf,0,1," + site)
    with pytest.raises(DataError, match=r"row 2: .* Save it as UTF-8"):
        load_catalogue(tmp_path)


@pytest.mark.parametrize(
    "save",
    [
        lambda table, folder: table.to_excel(folder / "Train.XLSX", index=False, startrow=2),
        lambda table, folder: table.to_csv(folder / "train.tsv", sep="\t", encoding="utf-16"),
        lambda table, folder: table.rename(columns=str.upper).to_csv(
            folder / "train.CSV", sep=";", decimal=","
        ),
    ],
)
def test_the_hms_table_as_people_save_it(hms_corpus, tmp_path, save):
    (tmp_path / "train_eegs").mkdir()
    save(pd.read_csv(hms_corpus / "train.csv").drop(columns="label_id"), tmp_path)
    ours, clean = (
        load_catalogue(f).drop(columns=["path", "spectrogram_path", "source", "simulated"])
        for f in (tmp_path, hms_corpus)
    )
    pd.testing.assert_frame_equal(ours, clean)


def test_a_named_label_column_is_the_only_one_that_counts(tmp_path):
    table = tmp_path / "labels.csv"
    table.write_text("path,label,patient,site,second\na.edf,0,a,1,1\nb.edf,1,b,0,0.5\n")
    for column, labels in (("site", [1, 0]), ("second", [1, 0.5]), ("label", [0, 1])):
        assert load_catalogue(table, label_column=column)["label"].tolist() == labels
    with pytest.raises(DataError, match="columns path, secnod"):
        load_catalogue(table, label_column="secnod")
