"""Folds and stages on the competition's real table. benchmarks/hms_rehearsal.py adds signals."""

import numpy as np
import pandas as pd
import pytest

from eeg_data import HmsDataModule, Split, splits
from eeg_data.datamodules.stages import Stage
from eeg_data.preprocessing.prepared import Prepared
from eeg_runner.settings.yaml_files import read_yaml, shipped

# Bhatti et al., section III-A. The copy of the table lacks a few rows.
PAPER = {"rows": 106_800, "eeg_id": 17_089, "spectrogram_id": 11_138, "patient_id": 1_950}


class WithoutFiles(HmsDataModule):
    """Takes each EEG for an hour of signal of its own."""

    def _fill(self, catalogue, rank, world_size):
        paths = catalogue["path"].tolist()
        entries = {path: Prepared(path, (720_000, 18), [], path, []) for path in set(paths)}
        return [entries[path] for path in paths]


@pytest.fixture(scope="module")
def data(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    (folder / "train_eegs").mkdir()
    (folder / "train.csv").write_bytes((real_data / "hms-labels/train.csv").read_bytes())
    stages = read_yaml(shipped()["hms/tinyvit_eegnet"])["data"]["init_args"]["stages"]
    data = WithoutFiles(
        source=str(folder), split=Split("kfold"), stages=[Stage(**each) for each in stages]
    )
    data.setup("fit")
    return data


@pytest.fixture(scope="module")
def table(real_data, data):
    """The table as pandas reads it, in the catalogue's order."""
    table = pd.read_csv(real_data / "hms-labels/train.csv")
    offsets = table["eeg_label_offset_seconds"].astype(int).astype(str)
    table.index = table["eeg_id"].astype(str) + "@" + offsets
    assert len(table) == len(data.catalogue)
    table = table.loc[data.catalogue["recording"]].set_index(data.catalogue.index)
    return table.assign(votes=table.filter(like="_vote").sum(axis=1))


def test_the_catalogue_has_the_tables_counts_and_nearly_the_papers(data, table):
    columns = {"eeg_id": "path", "spectrogram_id": "spectrogram_path", "patient_id": "patient"}
    used = data.catalogue[data.catalogue["split"].isin(["train", "val", "test"])]
    assert 0.995 * PAPER["rows"] < len(used) == len(table) <= PAPER["rows"]
    for name, column in columns.items():
        assert 0.99 * PAPER[name] < used[column].nunique() == table[name].nunique() <= PAPER[name]


def test_five_folds_keep_patients_whole_and_are_balanced(data, table):
    folds = splits.fold_numbers(data.splittable, data.split)
    assert folds.groupby(table["patient_id"]).nunique().max() == 1
    np.testing.assert_allclose(folds.value_counts(normalize=True), [0.2] * 5, rtol=0.05)
    of_many_votes = folds[table["votes"] >= 10].value_counts(normalize=True)
    np.testing.assert_allclose(of_many_votes, [0.2] * 5, rtol=0.15)
    shares = table.filter(like="_vote").div(table["votes"], axis=0)
    assert (shares.groupby(folds).mean() - shares.mean()).abs().max(axis=None) < 0.035


# The paper has 5 epochs on rows with 10 or more votes, and then 15 on all.
@pytest.mark.parametrize(
    ("epoch", "min_votes", "few_vote_weight"), [(4, 10, 1), (5, 1, 1), (19, 1, 0.2)]
)
def test_each_stage_has_its_rows_and_weights(
    data, table, monkeypatch, epoch, min_votes, few_vote_weight
):
    rows = table[(data.catalogue["split"] == "train") & (table["votes"] >= min_votes)]
    one_of_each = data.training_set(epoch, seed=0)
    drawn = rows.loc[one_of_each.rows]
    assert sorted(drawn["eeg_id"]) == sorted(set(rows["eeg_id"]))
    weights = np.where(drawn["votes"] >= 10, 1, few_vote_weight)
    np.testing.assert_allclose(one_of_each.weights, weights / weights.mean(), rtol=1e-5)

    monkeypatch.setattr(data, "rows_per_eeg", None)
    assert sorted(data.training_set(epoch, seed=0).rows) == rows.index.tolist()
