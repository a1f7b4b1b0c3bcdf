import numpy as np
import pandas as pd
import pytest
from jsonargparse import ArgumentParser

from eeg_data import (
    BagDataModule,
    FeatureDataModule,
    HmsDataModule,
    SegmentDataModule,
    WindowDataModule,
)
from eeg_data.audit.confounds import find_confounds
from eeg_data.audit.inspection import inspect_source
from eeg_data.corpora.catalogue import load_catalogue
from eeg_data.corpora.targets import target_of
from eeg_data.digests import digest
from eeg_data.errors import DataError, DataWarning
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.splits import Split, fold_numbers
from tests.helpers import write_edf

NAMES = ["HC", "AD", "FTD"]


def table_of(folder, labels, write=False):
    paths = [f"{number}.edf" for number in range(len(labels))]
    if write:
        for seed, path in enumerate(paths):
            write_edf(folder / path, seed=seed)
    table = pd.DataFrame({"path": paths, "label": labels, "patient": paths})
    table.to_csv(folder / "labels.csv", index=False)
    return str(folder / "labels.csv")


def windows(source, names):
    recipe = Recipe(channels=19, start=0)
    return WindowDataModule(source=source, window=2, recipe=recipe, cache_jobs=1, classes=names)


def test_labels_become_indices_in_the_given_order(tmp_path):
    catalogue = load_catalogue(table_of(tmp_path, ["ftd", "HC", "Ad", "hc"]), classes=NAMES)
    assert catalogue["label"].tolist() == [2.0, 0.0, 1.0, 0.0]
    assert list(catalogue["class_name"].cat.categories) == NAMES
    assert target_of(catalogue).classes(catalogue).tolist() == ["FTD", "HC", "AD", "HC"]
    assert list(target_of(catalogue).counts(catalogue).items()) == [
        ("HC", 2),
        ("AD", 1),
        ("FTD", 1),
    ]


@pytest.mark.parametrize(
    ("option", "names", "labels"),
    [
        ("[2, 1, 0]", ["2", "1", "0"], ["2.0", "1", "0"]),
        ("[0, 0.5, 1]", ["0", "0.5", "1"], ["0", "0,5", "1"]),
        ("[yes, no, maybe]", ["yes", "no", "maybe"], ["TRUE", "No", "maybe"]),
        ("['on', 'off', '007']", ["on", "off", "007"], ["ON", "off", "7"]),
    ],
)
def test_names_that_yaml_reads_as_numbers_or_booleans(tmp_path, option, names, labels):
    parser = ArgumentParser(exit_on_error=False)
    parser.add_class_arguments(WindowDataModule, "data")
    from_flag = parser.parse_args(["--data.classes", option])
    from_yaml = parser.parse_string(f"data: {{classes: {option}}}")
    for settings in (from_flag, from_yaml, parser.parse_string(parser.dump(from_flag))):
        assert parser.instantiate(settings).data.classes == names
    assert load_catalogue(table_of(tmp_path, labels), classes=names)["label"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("names", [None, ["HC", "AD"]])
def test_an_unknown_label_names_the_option(tmp_path, names):
    with pytest.raises(DataError, match=r"rows 2, 3: the label is 'FTD'.*--data\.classes"):
        load_catalogue(table_of(tmp_path, ["FTD", "FTD", "AD", "HC"]), classes=names)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": []}, "two or more"),
        ({"classes": ["a"]}, "two or more"),
        ({"classes": "abc"}, "two or more"),
        ({"classes": ["a", "A"]}, "twice"),
        ({"classes": [1, "1.0"]}, "twice"),
        ({"classes": ["a", " "]}, "empty"),
        ({"classes": ["a", "b/c"]}, "'/'"),
        ({"classes": ["a", "Unlabelled"]}, "want of a label"),
        ({"classes": NAMES, "label_map": {"a": 0}}, "label_map"),
    ],
)
def test_unusable_names_are_refused(tmp_path, options, message):
    with pytest.raises(DataError, match=message):
        WindowDataModule(**options)
    with pytest.raises(DataError, match=message):
        load_catalogue(tmp_path, **options)


def test_data_without_named_labels_is_refused(tmp_path):
    for kind in (HmsDataModule, SegmentDataModule):
        with pytest.raises(DataError, match="votes or events"):
            kind(classes=NAMES)
    write_edf(tmp_path / "train/normal/aaaaaaaa_s001_t000.edf")
    with pytest.raises(DataError, match="layout tuab"):
        load_catalogue(tmp_path, classes=NAMES)


@pytest.mark.parametrize("kind", [WindowDataModule, BagDataModule, FeatureDataModule])
def test_the_task_follows_the_number_of_classes(kind):
    two, three = kind(classes=NAMES[:2]), kind(classes=NAMES)
    assert (two.task, two.n_outputs) == ("recording_label", 2)
    assert (three.task, three.n_outputs) == ("class_label", 3)


def test_bids_keeps_a_class_called_none_and_leaves_out_blanks(tmp_path):
    groups = ["none", "mild", "n/a", "severe"]
    rows = ["participant_id\tgrade"]
    for number, group in enumerate(groups):
        write_edf(tmp_path / f"sub-{number}/eeg/sub-{number}_task-rest_eeg.edf", seed=number)
        rows.append(f"sub-{number}\t{group}")
    (tmp_path / "participants.tsv").write_text("\n".join(rows))
    with pytest.warns(DataWarning, match="sub-2"):
        catalogue = load_catalogue(
            tmp_path, None, None, "grade", classes=["None", "mild", "severe"]
        )
    assert catalogue["label"].tolist() == [0, 1, 2]


def test_unlabelled_files_are_predicted_but_not_trained_on(tmp_path):
    write_edf(tmp_path / "new.edf")
    data = windows(str(tmp_path), NAMES)
    data.predict_all()
    assert target_of(data.catalogue).counts(data.side("predict")) == {"unlabelled": 1}
    with pytest.raises(DataError, match="no labels"):
        data.divide()


def test_a_class_that_cannot_be_learnt_is_named(tmp_path):
    source = table_of(tmp_path, ["HC", "AD"] * 5, write=True)
    with pytest.raises(DataError, match="No training recording is of the class FTD"):
        windows(source, NAMES).divide()
    found = inspect_source(source, classes=NAMES)
    assert found["labels"] == {"HC": 5, "AD": 5}
    assert "no recording is of the class FTD" in found["problems"]


def test_a_copy_in_another_class_is_a_conflict(tmp_path):
    source = table_of(tmp_path, NAMES, write=True)
    write_edf(tmp_path / "2.edf", seed=1)
    assert "under different labels" in " ".join(inspect_source(source, classes=NAMES)["problems"])


def test_identity_holds_the_names_only_where_there_are_some(tmp_path):
    source = table_of(tmp_path, [0, 1], write=True)
    plain, named = windows(source, None), windows(source, [0, 1])
    plain.load()
    named.load()
    assert plain.identity() == digest("recording,patient,label\n0.edf,0.edf,0.0\n1.edf,1.edf,1.0\n")
    assert named.identity() != plain.identity()


def test_every_fold_gets_its_share_of_every_class(tmp_path):
    source = table_of(tmp_path, ["HC"] * 20 + ["AD"] * 10 + ["FTD"] * 5)
    catalogue = load_catalogue(source, classes=NAMES)
    catalogue["fingerprint"] = catalogue["recording"]
    for seed in range(3):
        folds = fold_numbers(catalogue, Split("kfold", seed=seed))
        assert pd.crosstab(folds, catalogue["label"]).to_numpy().tolist() == [[4, 2, 1]] * 5


def test_a_set_up_that_gives_one_class_away_is_found(tmp_path):
    catalogue = load_catalogue(table_of(tmp_path, NAMES * 15), classes=NAMES)
    durations = np.random.default_rng(0).uniform(100, 200, len(catalogue))
    table = catalogue.assign(duration=durations, n_channels=19, sfreq=250, day=np.nan)
    assert not list(find_confounds(table))
    table.loc[table["class_name"] == "FTD", "sfreq"] = 500
    (sentence,) = find_confounds(table)
    assert sentence.startswith("the sampling rate alone predicts the label FTD (AUROC 1.00)")
