"""A pack scores as its run does, names no patient, and is opened as a stranger's file."""

import getpass
import io
import json
import re
import shutil
import socket
import stat
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import safetensors.torch
import torch

import eeg_models
from eeg_data.digests import digest
from eeg_runner import load_run
from eeg_runner.runs import archives
from eeg_runner.runs.loading import open_stored
from tests.helpers import OWN_DATA, TINY, about_of, metrics_of, predictions_of, run_eeg, slow_except
from tests.released.record import HERE, outputs, write_probe

RELEASED = {file.parent.name: file.parent for file in HERE.glob("run-*/*/run.json")}
WITH_SUPPORT_VECTORS = ("riemann", "study", "blend")


def unpacked(pack):
    """All of its bytes, with those of the compressed arrays within."""
    with zipfile.ZipFile(pack) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    for name, content in list(contents.items()):
        if name.endswith(".safetensors"):
            for key, tensor in safetensors.torch.load(content).items():
                if key.endswith("_extra_state"):
                    arrays = np.load(io.BytesIO(tensor.numpy().tobytes()), allow_pickle=False)
                    contents |= {f"{name}/{each}": arrays[each].tobytes() for each in arrays}
    return contents


@pytest.fixture(scope="module")
def pack(trained, tmp_path_factory):
    file = tmp_path_factory.mktemp("pack") / "a.eegpack"
    run_eeg("pack", trained, "--out", file)
    return file


@pytest.fixture(scope="module")
def other(simulated):
    return simulated("other/tuab", "--patients=8", "--duration=18", "--seed=5")


def rewritten(pack, change=lambda name, content: content, extra=None):
    with zipfile.ZipFile(pack) as old, zipfile.ZipFile("bad", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
        if extra:
            new.writestr(*extra)
    return "bad"


@pytest.mark.parametrize(
    "name", slow_except(["auto", "stack"], sorted(RELEASED.keys() - set(WITH_SUPPORT_VECTORS)))
)
def test_it_scores_as_its_run_and_holds_nothing_of_the_patients(eeg, name):
    run, probe = RELEASED[name], write_probe(Path("probe.edf"))
    eeg("pack", run, "--out=model")
    assert outputs("model", probe) == pytest.approx(outputs(run, probe), abs=1e-7)
    kept, all_scores = open_stored(Path("model")).metrics, metrics_of(run)
    assert kept == {key: all_scores[key] for key in kept} and "test/n_patients" in kept

    contents = unpacked("model")
    assert all(re.search(r"\.(json|md|safetensors)", entry) for entry in contents)
    rows = pd.read_csv(run / "splits.csv", dtype=str)
    stored = torch.load(next(run.rglob("*.ckpt")), weights_only=True)["clinical_eeg"]
    secrets = {
        *rows["recording"],
        *rows["path"],
        "/tmp",
        about_of(run)["id"],
        stored["corpus"],
        stored["division"],
    }
    secrets |= {*rows["patient"], *(digest(patient) for patient in rows["patient"])}
    everything = b"".join(contents.values())
    assert not [secret for secret in secrets if len(secret) > 3 and secret.encode() in everything]
    texts = [content for entry, content in contents.items() if entry.endswith((".json", ".md"))]
    words = set(re.findall(r"\w+", b" ".join(texts).decode()))
    assert not words & {getpass.getuser(), socket.gethostname(), *about_of(run)["sources"]} - {
        "events",
        "seizures",
        "hms",
    }


def test_the_users_own_words_stay_behind(eeg, own_corpus):
    source = own_corpus.rename("ward_seven")
    Path("ward_seven.csv").write_text("label,electrode\nnothing,Fp1\n")
    private = ("--name=A: ward_seven", "--data.mains={ward_seven: 50}", "--wandb.group=ward_seven")
    options = (f"--data.source={source}", "--data.recipe.rename=ward_seven.csv", *private)
    eeg("fit", *TINY, *options, "--trainer.max_epochs=1", "--run_dir=ward_seven_run")
    eeg("blend", "ward_seven_run", "ward_seven_run", "--run_dir=blend")
    assert "ward_seven" in "".join(about_of("blend")["warnings"])
    for run in ("ward_seven_run", "blend"):
        eeg("pack", run, f"--out={run}.eegpack")
        assert b"ward_seven" not in b"".join(unpacked(f"{run}.eegpack").values())
        assert "never left chance" in unpacked(f"{run}.eegpack")["README.md"].decode()


def test_a_path_that_a_model_may_need_is_refused(eeg, trained):
    content = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    content["clinical_eeg"]["settings"]["task"]["init_args"]["table"] = "lab/weights.csv"
    torch.save(content, "a.ckpt")
    assert "`table` is the path lab/weights.csv" in eeg("pack", "a.ckpt", code=2).err


def test_text_for_a_datamodule_of_the_users_own_is_refused_until_it_is_called_public(eeg, trained):
    Path("own_data.py").write_text(OWN_DATA)
    content = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    data = content["clinical_eeg"]["settings"]["data"]
    data["class_path"], data["init_args"]["without"] = "own_data.Data", "sub-001"
    torch.save(content, "a.ckpt")
    assert "data.without holds text" in eeg("pack", "a.ckpt", "--allow=own_data", code=2).err
    sys.modules["own_data"].Data.public_arguments = ["without"]
    eeg("pack", "a.ckpt", "--allow=own_data")


def test_an_unfinished_run_is_refused(eeg, trained):
    Path(shutil.copytree(trained, "run"), "metrics.json").unlink()
    assert "has not finished" in eeg("pack", "run", code=2).err


def test_classes_that_are_the_patients_are_refused(eeg):
    content = torch.load(RELEASED["classes"] / "checkpoints/best.ckpt", weights_only=True)
    content["clinical_eeg"]["seen"]["patients"] = [digest(f"site-{n}") for n in (1, 2, 3)]
    torch.save(content, "a.ckpt")
    assert "are its patients" in eeg("pack", "a.ckpt", code=2).err


@pytest.mark.parametrize("name", WITH_SUPPORT_VECTORS)
def test_support_vectors_are_refused(eeg, name):
    assert "RiemannianSVC may keep training samples" in eeg("pack", RELEASED[name], code=2).err
    assert not list(Path().iterdir())


def test_only_models_that_were_looked_at_are_packed():
    models = [getattr(eeg_models, name) for name in eeg_models.__all__]
    keeping = {each.__name__ for each in models if getattr(each, "keeps_samples", False)}
    assert keeping == {"RiemannianSVC", "ElectrodeSVM", "ClassicalModel", "Estimator"}


def test_its_report_and_its_card_tell_of_the_model(eeg, pack, trained, corpus):
    eeg("screen", pack, next(corpus.rglob("*.edf")))
    patients = pd.read_csv(trained / "splits.csv").query("split != 'test'")["patient"].nunique()
    auroc = f"{metrics_of(trained)['test/auroc']:.3f}"
    for text in (Path("screened/index.html").read_text(), unpacked(pack)["README.md"].decode()):
        assert f"{patients} patients of simulated data" in text and auroc in text
    assert "exists" in eeg("pack", trained, "--out", pack, code=2).err
    assert "a pack lacks" in eeg("explain", pack, code=2).err
    assert "--init_from" in eeg("fit", *TINY, "--ckpt_path", pack, code=2).err


def test_the_shipped_detector_keeps_its_card(eeg):
    eeg("pack", "pretrained/seizures")
    assert open_stored(Path("model.eegpack")).card == open_stored(Path("pretrained/seizures")).card


def test_it_is_tested_as_its_run_is_and_still_knows_its_signals(eeg, pack, trained, corpus, other):
    assert "No data" in eeg("test", pack, code=2).err
    printed = eeg("test", pack, "--data.source", other, "--run_dir=of_pack").out
    eeg("test", trained, "--data.source", other, "--run_dir=of_run")
    assert metrics_of("of_pack") == metrics_of("of_run") and "names no patient" in printed

    shutil.copytree(other, "mixed")
    seen = pd.read_csv(trained / "splits.csv").query("split == 'train'")["path"].iloc[0]
    shutil.copy(seen, next(Path("mixed/edf/eval").rglob("*.edf")))
    assert "on the signals of 1" in eeg("test", pack, "--data.source=mixed", code=2).err


def test_resuming_it_is_sent_to_init_from(eeg, pack):
    for experiment in ((), TINY):
        assert "--init_from" in eeg("fit", *experiment, "--ckpt_path", pack, code=2).err


def test_a_training_starts_from_it_as_from_its_run(eeg, pack, trained, other):
    for name, start in (("of_pack", pack), ("of_run", trained)):
        eeg("fit", *TINY, "--data.source", other, "--init_from", start, "--run_dir", name)
    assert predictions_of("of_pack").equals(predictions_of("of_run"))
    assert any("names no patient" in each for each in about_of("of_pack")["remarks"])


@pytest.mark.slow
def test_a_portfolio_is_tested_under_its_own_name_and_lends_one_model(eeg, other):
    eeg("pack", RELEASED["auto"], "--out=a.eegpack")
    for name, model in (("of_pack", "a.eegpack"), ("of_run", RELEASED["auto"])):
        eeg("test", model, "--data.source", other, "--run_dir", name)
        assert (about_of(name)["name"], about_of(name)["model"]) == ("auto", "Portfolio")
        assert "TangentLogistic" not in Path(name, "report.html").read_text()
    assert metrics_of("of_pack") == metrics_of("of_run")

    config = RELEASED["auto"] / "network/fold-0/config.yaml"
    fit = ("fit", "--config", config, "--data.source", other, "--data.split.protocol=holdout")
    assert "a.eegpack/tangent/fold-0" in eeg(*fit, "--init_from=a.eegpack", code=2).err
    assert "It has: tangent/fold-0" in eeg(*fit, "--init_from=a.eegpack/fold-0", code=2).err
    assert "weights of auto/network" in eeg(*fit, "--init_from=a.eegpack/network/fold-1").out


def link():
    entry = zipfile.ZipInfo("link")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("../outside", "x"), "leads out"),
        (("models/../../outside", "x"), "leads out"),
        (("/outside", "x"), "leads out"),
        (("..\\outside", "x"), "leads out"),
        (("C:outside", "x"), "leads out"),
        ((link(), "elsewhere"), "is a link"),
        (("pack.json", "{}"), "twice"),
        (("more", "x", zipfile.ZIP_BZIP2), "another method"),
        (("more.json", " " * (archives.MAX_TEXT_BYTES + 1)), "MiB of text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_archive_is_refused(pack, tmp_path, monkeypatch, extra, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        load_run(rewritten(pack, extra=extra))
    assert [file.name for file in tmp_path.iterdir()] == ["bad"]


def test_sizes_past_the_limit_are_refused_unread(eeg, pack):
    with zipfile.ZipFile(shutil.copy(pack, "bad"), "a") as archive:
        archive.writestr("more", "x")
        archive.getinfo("more").file_size = archives.MAX_BYTES
    assert "The limits are 4 GiB" in eeg("screen", "bad", "a.edf", code=2).err


@pytest.mark.parametrize(
    ("entry", "content", "message"),
    [
        ("pack.json", json.dumps({"format": 2}), "Upgrade clinical-eeg"),
        ("pack.json", "[" * 5000, "damaged"),
        ("pack.json", json.dumps({"format": 1}), "damaged"),
        ("models/0.json", "{}", "not written by"),
        ("models/0.safetensors", "nonsense", "damaged"),
        ("models/0.safetensors", None, "lacks models/0.safetensors"),
    ],
    ids=range(6),
)
def test_a_damaged_or_newer_pack_is_named_so(eeg, pack, entry, content, message):
    bad = rewritten(pack, lambda name, old: content if name == entry else old)
    assert message in eeg("screen", bad, "a.edf", code=2).err


def test_a_cut_pack_is_no_traceback(eeg, pack):
    Path("cut").write_bytes(pack.read_bytes()[:-100])
    assert "damaged" in eeg("screen", "cut", "a.edf", code=2).err


@pytest.fixture
def hub(pack, tmp_path, monkeypatch):
    """A repository in the hub's own layout of its cache, where a file is a link to a blob."""
    repository = tmp_path / "hub/models--lab--model"
    snapshot = repository / "snapshots" / ("a" * 40)
    for folder in (snapshot, repository / "refs", repository / "blobs"):
        folder.mkdir(parents=True)
    for revision in ("main", "v1"):
        (repository / "refs" / revision).write_text(snapshot.name)
    (snapshot / "model.eegpack").symlink_to(shutil.copy(pack, repository / "blobs/1"))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    return snapshot


@pytest.mark.slow
def test_an_address_on_the_hub_stands_for_its_pack(eeg, hub, pack, other):
    probe = write_probe(Path("probe.edf"))
    for address in ("hf://lab/model", "hf://lab/model@v1", "hf://lab/model/model.eegpack"):
        assert outputs(address, probe) == outputs(pack, probe)
    assert "P(abnormal)" in eeg("screen", "hf://lab/model", probe).out
    eeg("test", "hf://lab/model", "--data.source", other, "--run_dir=tested")
    eeg("test", "--config=tested/config.yaml")
    eeg("fit", *TINY, "--data.source", other, "--init_from=hf://lab/model")

    assert "could not be fetched" in eeg("screen", "hf://lab/other", probe, code=2).err
    assert "no address" in eeg("screen", "hf://lab", probe, code=2).err
    shutil.copy(pack, hub / "second.eegpack")
    assert "Name one" in eeg("screen", "hf://lab/model", probe, code=2).err
