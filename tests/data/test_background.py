import edfio
import pytest

from eeg_data import DataError, DataWarning, LeakError, Recipe, SegmentDataModule
from tests.helpers import write_edf

RECIPE = Recipe(channels=19, start=0)


def loaded(source, background, **options):
    data = SegmentDataModule(RECIPE, source=str(source), background=str(background), **options)
    data.load()
    return data, data.catalogue[data.catalogue["source"] == "background"]


def table(folder, text, name="labels.csv"):
    for seed, stem in enumerate("ab"):
        write_edf(folder / f"{stem}.edf", seed=seed)
    (folder / name).write_text(text)
    return folder / name


def test_a_corpus_joins_with_its_patients_and_its_split(events_corpus, corpus):
    data, added = loaded(events_corpus, corpus)
    data.divide()
    assert len(added) == len(list(corpus.rglob("*.edf"))) and not added["label"].any()
    sides = data.catalogue["split"][added.index]
    assert ((sides == "test") == (added["official_split"] == "test")).all()
    assert data.catalogue.groupby("patient")["split"].nunique().max() == 1
    rows = added[:2]
    assert not data.samples(rows, [data._prepared[row] for row in rows.index]).targets.any()


def test_a_folder_joins_less_the_files_annotated_with_an_event(tmp_path):
    source = table(tmp_path / "s", "path,patient,onset,end,label\na.edf,p,1,3,sz\n", "events.csv")
    write_edf(tmp_path / "quiet/c.edf", seed=3)
    write_edf(tmp_path / "quiet/d.edf", seed=4, annotations=[edfio.EdfAnnotation(1, 2, "sz")])
    with (
        pytest.warns(DataWarning, match="its own patient"),
        pytest.warns(DataWarning, match="for their events: d.edf"),
    ):
        _, added = loaded(source, tmp_path / "quiet", event_labels=["sz"])
    assert added["patient"].tolist() == ["background/c.edf"]


def test_a_table_may_have_any_labels_and_does_not_take_over_validation(events_corpus, tmp_path):
    text = "path,patient,label,split\na.edf,x,sad,val\nb.edf,y,glad,train\n"
    data, added = loaded(events_corpus, table(tmp_path, text))
    data.divide()
    assert added["patient"].tolist() == ["x", "y"] and data.side("val")["label"].any()


def test_bids_needs_neither_labels_nor_events(events_corpus, tmp_path):
    write_edf(tmp_path / "sub-1/eeg/sub-1_task-rest_eeg.edf")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-1\t30\n")
    assert loaded(events_corpus, tmp_path)[1]["patient"].tolist() == ["sub-1"]


def test_recordings_with_events_never_become_background(events_corpus, tmp_path):
    header = "path,patient,onset,end,label\na.edf,x,1,3,sz\n"
    with pytest.warns(DataWarning, match="for their events: a.edf"):
        _, added = loaded(events_corpus, table(tmp_path, header + "b.edf,y,,,\n"))
    assert added["recording"].tolist() == ["background/b.edf"]
    with pytest.raises(DataError, match="every recording has events"):
        loaded(events_corpus, table(tmp_path, header))


def test_a_patient_or_a_file_of_the_source_cannot_leak_through_it(tmp_path):
    text = "path,patient,onset,end,split\na.edf,p,1,3,train\nb.edf,q,1,3,test\n"
    source = table(tmp_path / "s", text, "events.csv")
    write_edf(tmp_path / "c.edf", seed=5)
    (tmp_path / "labels.csv").write_text("path,patient,split\nc.edf,Q,train\n")
    with pytest.raises(LeakError, match="patient q"):
        loaded(source, tmp_path / "labels.csv")[0].divide()
    (tmp_path / "labels.csv").write_text("path,patient\ns/b.edf,z\n")
    with pytest.raises(DataError, match="more than one source"):
        loaded(source, tmp_path / "labels.csv")
    with pytest.raises(DataError, match="inside the data folder"):
        loaded(source, tmp_path, cache_dir=str(tmp_path / "cache"))
