"""What `eeg auto` chooses, on files whose right settings are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eeg_data import DataError, Recipe
from eeg_data.audit.survey import Header
from eeg_data.corpora.targets.classes import as_classes
from eeg_data.preprocessing.pipeline import preprocess
from eeg_data.reading.base import SetUp
from eeg_data.reading.channels import ELECTRODES_19
from eeg_data.signal.montages import MONTAGES
from eeg_runner.settings.parser import parse_experiment
from eeg_runner.studies.auto.choices import Choices
from eeg_runner.studies.auto.controls import shuffled_by_patient
from eeg_runner.studies.auto.design_rules import choose_members
from eeg_runner.studies.auto.options import read_request
from eeg_runner.studies.auto.plan import make_plan
from eeg_runner.studies.folds import Design, parse_study
from tests.helpers import noise, write_edf

HEADSET = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()  # noqa: SIM905


def folder(
    path, channels, sfreq=128, seconds=10, change=lambda x: x, labels=("normal", "abnormal")
):
    """A file for each of these lists of channels."""
    rows = []
    for number, names in enumerate(channels):
        x = change(noise(len(names), seconds, sfreq, seed=number))
        write_edf(path / f"{number}.edf", x, names, sfreq)
        rows.append((f"{number}.edf", labels[number % len(labels)], f"p{number}"))
    pd.DataFrame(rows, columns=["path", "label", "patient"]).to_csv(path / "labels.csv")
    return path


def planned(source, *args, members=None):
    return make_plan([source], read_request(args), members)


def chosen(source, *args):
    made = planned(source, *args).choices.made
    return {each.key.rpartition(".")[2]: each.value for each in made}


def test_a_headset_with_an_offset_and_mains(tmp_path):
    hum = 4200 + 30 * np.sin(2 * np.pi * 60 * np.arange(1280) / 128)
    found = chosen(folder(tmp_path, [[*HEADSET, "GYROX", "A1"]] * 6, change=lambda x: x + hum))
    assert len(found["channels"]) == 14 and {"AF3", "FC6", "T5"} <= set(found["channels"])
    assert found["notch"] == [60] and found["remove_offset"] and found["folds"] == 3
    assert found["clip_filtered"] == pytest.approx(170, abs=30)


def test_a_low_rate_short_files_and_few_electrodes(tmp_path):
    found = chosen(folder(tmp_path, [["C3", "C4"]] * 4, sfreq=64, seconds=5))
    assert (found["sfreq"], found["lowpass"], found["frame"], found["window"]) == (64, 28.8, 2, 2)
    assert found["reference"] is found["notch"] is None and not found["remove_offset"]


def test_one_lacking_electrode_is_spared_but_one_poor_file_does_not_decide(tmp_path):
    whole = [ELECTRODES_19] * 20
    assert len(chosen(folder(tmp_path / "a", [*whole, ELECTRODES_19[1:]]))["channels"]) == 18
    assert len(chosen(folder(tmp_path / "b", [*whole, ELECTRODES_19[:3]]))["channels"]) == 19


def test_bipolar_files_give_the_pairs_that_referential_ones_share_with_them(tmp_path):
    pairs = list(MONTAGES["double_banana"])
    found = chosen(folder(tmp_path, [[*pairs, "T5-T3"], pairs[:-2], ELECTRODES_19, pairs]))
    assert found["montage"] == pairs[:-2] and "channels" not in found


def test_the_labels_order_has_no_say(tmp_path):
    source = folder(tmp_path, [HEADSET] * 6)
    before = chosen(source)
    table = pd.read_csv(source / "labels.csv")
    table.assign(label=sorted(table["label"])).to_csv(source / "labels.csv")
    assert chosen(source) == before


def test_options_override_and_reach_the_members_that_they_are_for(tmp_path):
    source = folder(tmp_path, [HEADSET] * 4)
    (tmp_path / "own.yaml").write_text("data: {init_args: {recipe: {sfreq: 50}, batch_size: 8}}")
    options = ("--config", str(tmp_path / "own.yaml"), "--data.recipe.frame", "2")
    plan = planned(source, *options, "--model.depth=3", "--trainer.max_epochs", "2")
    tangent, _, network = (parse_study(line, Design()) for line in plan.lines.values())
    for each in (tangent, network):
        recipe = each.data_options["recipe"]
        assert (recipe["sfreq"], recipe["lowpass"], recipe["frame"]) == (50, 22.5, 2)
    assert (tangent.trainer["max_epochs"], network.trainer["max_epochs"]) == (1, 2)
    assert network.data_options["draws_per_epoch"] == 400 * 8
    assert network.data_options["window"] == 2


def test_the_large_networks_join_thousands_of_long_recordings_and_share_the_recipe(tmp_path):
    for count, seconds, n_members in ((2000, 300, 5), (1999, 300, 3), (2000, 299, 3)):
        headers = [Header("", None, SetUp(seconds, 19, 100, None), seconds)] * count
        assert len(choose_members(Choices({}), headers)) == n_members
    plan = planned(folder(tmp_path, [HEADSET] * 4), members=["bags", "tangent", "multi_bk_net"])
    first, *others = (parse_study(line, Design()).build().data for line in plan.lines.values())
    assert all((each.recipe, each.split) == (first.recipe, first.split) for each in others)


def test_events_and_votes_get_their_own_experiments(events_corpus, hms_corpus):
    assert list(planned(events_corpus).lines) == ["electrodes/seizures"]
    assert list(planned(hms_corpus).lines) == ["hms/tinyvit_eegnet"]


@pytest.mark.parametrize(
    ("words", "classes"),
    [
        (["normal", "Abnormal", "2/3", "healthy"], None),
        (["ADHD", "Control", "adhd"], ["Control", "ADHD"]),
        (["ftd", "CN", "AD"], ["CN", "AD", "ftd"]),
        (["10", "2", "0", "2.0"], ["0", "2", "10"]),
    ],
)
def test_words_of_ones_own_become_classes(words, classes):
    assert as_classes(words) == classes


def test_sources_that_cannot_be_learnt_from_are_refused(tmp_path):
    typo = folder(tmp_path / "a", [HEADSET] * 5, labels=["normal", "abnormal"] * 2 + ["artefact"])
    with pytest.raises(DataError, match="Only one patient is labelled 'artefact'"):
        planned(typo)
    with pytest.raises(DataError, match="share no electrode"):
        planned(folder(tmp_path / "b", [["ECG", "Resp"]] * 4))
    Path(typo / "labels.csv").unlink()
    with pytest.raises(DataError, match="have no labels"):
        planned(typo)


@pytest.mark.parametrize("seed", range(10))
def test_shuffling_keeps_patients_whole_and_each_blocks_classes(seed):
    rng = np.random.default_rng(seed)
    patients = rng.integers(30, size=70)
    truth = np.where(patients < 5, rng.integers(3, size=70), patients % 3)
    after = truth[shuffled_by_patient(truth, patients, patients % 4, rng)]
    old, new = (pd.Series(each).groupby(patients).agg(sorted) for each in (truth, after))
    mixed = old.map(set).map(len) > 1
    assert new[mixed].equals(old[mixed]) and (new[~mixed].map(set).map(len) == 1).all()
    by_block = [each[~mixed].str[0].groupby(lambda p: p % 4).agg(sorted) for each in (old, new)]
    assert by_block[0].equals(by_block[1]) and (after != truth).any()


@pytest.mark.parametrize(
    ("channels", "n_pairs"),
    [
        (["Fp1", "Fp2", "C3", "C4", "Cz", "T3", "T4", "O1", "O2"], 8),
        (["C3-P3", "C4-P4", "P3-P4"], 3),
        (["C3", "C4"], 1),
        (ELECTRODES_19, 18),
    ],
)
def test_a_detector_gets_pairs_that_the_files_have(tmp_path, channels, n_pairs):
    rows = ["path,patient,onset,duration"]
    for number in range(4):
        write_edf(tmp_path / f"{number}.edf", noise(len(channels), seed=number), channels)
        rows.append(f"{number}.edf,p{number},2,3")
    (tmp_path / "events.csv").write_text("\n".join(rows))
    advice = []
    if n_pairs == 1:
        with pytest.raises(DataError, match=r"--data\.recipe\.montage"):
            planned(tmp_path)
        advice = ["--data.recipe.montage", "[C3-C4]", "--data.recipe.least_pairs", "1"]
    (line,) = planned(tmp_path, *advice).lines.values()
    recipe = Recipe(**parse_experiment(line).data_options["recipe"])
    assert preprocess(tmp_path / "0.edf", recipe).samples.any(0).sum() == n_pairs
