"""A model's training data under other names."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eeg_data.audit.overlap import known_corpora, renamed_patients
from eeg_data.digests import digest
from eeg_data.simulate.waves import Waves
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.pretrained import PRETRAINED, Card
from tests.helpers import TINY, about_of, noise, write_edf
from tests.szcore_corpus import write_recording, write_root

CORPORA = Card.of(PRETRAINED / "icu").corpora
CARD = "{purpose: a, learnt_from: b, scores: c, unknown: d, corpora: %s}"


@pytest.mark.parametrize(
    ("path", "corpus"),
    [
        ("/eeg/sub-chb01/eeg/a.edf", "CHB-MIT"),
        ("/eeg/chb05_13.edf", "CHB-MIT"),
        ("/chbmit/sub-01/a.edf", "CHB-MIT"),
        ("/BIDS_Siena/sub-00/a.edf", "Siena"),
        ("/eeg/PN00-1.edf", "Siena"),
        ("/ds004504/sub-001/a.set", "OpenNeuro ds004504"),
        ("/eeg/MDD S12 EC.edf", "Mumtaz 2016"),
    ],
)
def test_a_path_gives_a_corpus_away(path, corpus):
    (warning,) = known_corpora([path], [], CORPORA)
    assert f"may be from {corpus}, which" in warning


@pytest.mark.parametrize("path", ["/eeg/PN123456.edf", "/eeg/echb01.edf", "/sub-ab/sub-1a.edf"])
def test_other_paths_do_not(path):
    assert known_corpora([path], ["p7"], CORPORA) == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("BIDS Siena Scalp EEG Database", ["may be from Siena"]),
        ("BIDS TUH", []),
        (None, ["only numbered"]),
    ],
)
def test_numbered_subjects_are_known_by_their_description(tmp_path, name, expected):
    paths = [str(write_root(tmp_path, name) / "sub-00/eeg/sub-00_eeg.edf")]
    found = known_corpora(paths, ["sub-00"], CORPORA)
    assert all(words in warning for words, warning in zip(expected, found, strict=True))
    assert known_corpora(paths, ["sub-00"], {}) == []


@pytest.mark.parametrize(
    ("learnt", "here", "warns"),
    [("p7", "sub-P7", True), ("sub-p7", "p7", True), ("p7", "sub-p8", False)],
)
def test_an_id_is_known_with_and_without_the_prefix_of_bids(learnt, here, warns):
    assert bool(renamed_patients(pd.DataFrame({"patient": [here]}), [digest(learnt)])) == warns


@pytest.mark.parametrize("model", sorted(file.parent.name for file in PRETRAINED.glob("*/*.yaml")))
def test_a_shipped_card_lists_the_corpora_that_its_text_names(model):
    card = Card.of(PRETRAINED / model)
    assert {name for name in CORPORA if name in card.learnt_from} <= set(card.corpora)
    assert card.corpora


@pytest.mark.slow
def test_the_shipped_detector_warns_in_a_test_and_in_screening(eeg):
    root = write_root(Path("corpus"), "BIDS CHB-MIT Scalp EEG Database")
    background = Waves(np.random.default_rng(0), 20, 100).background(15, 1.6)[:19]
    path = write_recording(root, "01", 1, background, [(2, 9)])
    warning = "may be from CHB-MIT"
    test = ("test", "--ckpt_path=pretrained/seizures", "--data.source", root, "--run_dir=run")
    assert eeg(*test).err.count(warning) == 1
    assert warning in Path("run/report.html").read_text()
    assert warning in eeg("screen", "pretrained/seizures", path).err


@pytest.mark.slow
def test_corpora_follow_the_weights_into_a_pack_and_a_new_training(eeg, trained):
    shutil.copytree(trained, "source")
    Path("source/card.yaml").write_text(CARD % "{Ward: [bed##]}")
    eeg("pack", "source")
    rows = []
    for number in range(12):
        path = write_edf(Path(f"{number}.edf"), noise(seconds=12, seed=number))
        rows.append({"path": path, "patient": f"bed{number:02}", "label": number % 2})
    pd.DataFrame(rows).to_csv("labels.csv", index=False)
    fit = ("fit", *TINY, "--data.source=labels.csv", "--trainer.max_epochs=1", "--run_dir=run")
    assert "may be from Ward" in eeg(*fit, "--init_from=model.eegpack").err
    assert "may be from Ward" in about_of("run")["warnings"][0]
    model = StoredModel.read(Path("run/checkpoints/best.ckpt"))
    assert model.info.training_corpora == {"Ward": ["bed##"]}


@pytest.mark.parametrize("corpora", ["[a]", "{a: b}", "{a: [1]}"])
def test_a_card_with_misshapen_corpora_is_refused(eeg, trained, corpora):
    shutil.copytree(trained, "run")
    Path("run/card.yaml").write_text(CARD % corpora)
    assert "It may have corpora" in eeg("pack", "run", code=2).err
