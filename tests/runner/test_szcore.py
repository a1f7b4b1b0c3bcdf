"""SzCORE's entry point, and our scores against those of its own library."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

from eeg_data.simulate.patterns import pattern
from eeg_data.simulate.waves import Waves
from eeg_runner import Screener, load_run
from eeg_runner.runs.pretrained import PRETRAINED, Card
from tests.helpers import ROOT, metrics_of, noise, write_edf
from tests.szcore_corpus import HEADER, LABELS, write_recording, write_root

SHIPPED = "pretrained/seizures"
START = "1985-01-01 00:00:00"
BACKGROUND = [HEADER, f"0.0\t30.0\tbckg\tn/a\tn/a\t{START}\t30.0"]
EVALUATE = """
from szcore_evaluation.evaluate import evaluate_dataset
evaluate_dataset("corpus", "found", "subject_mean.json")
evaluate_dataset("corpus", "found", "pooled.json", avg_per_subject=False)
"""


def planted(seconds, seizures, seed=0):
    waves = Waves(np.random.default_rng(seed), seconds, 100)
    x = waves.background(15, 1.6) + waves.alpha(15, 10)
    for onset, end in seizures:
        x += 250 * pattern(waves, "seizure", "T3", onset, end)
    return x[:19]


def lines(path):
    return Path(path).read_text().splitlines()


@pytest.mark.slow
def test_our_scores_are_those_of_szcore_evaluation(eeg):
    if not (python := os.environ.get("EEG_SZCORE_PYTHON")):
        pytest.skip("EEG_SZCORE_PYTHON does not name an interpreter that has szcore-evaluation")
    root = write_root(Path("corpus"))
    # The subject, the seconds, the seizures in the signal, and those that are marked.
    recordings = [
        ("a", 200, [(10, 40), (150, 180)], [(12, 40), (150, 185)]),
        ("a", 60, [(20, 50)], [(20, 50)]),
        ("b", 180, [(140, 170)], [(5, 25)]),
        ("c", 90, [(30, 60)], []),
        ("d", 40, [], []),
    ]
    for run, (subject, seconds, present, marked) in enumerate(recordings):
        write_recording(root, subject, run, planted(seconds, present, run), marked)
    eeg("test", "--ckpt_path", SHIPPED, "--data.source", root, "--run_dir=run")
    eeg("screen", SHIPPED, root)
    for row in pd.read_csv("screened/screening.csv").itertuples():
        found = Path("found", Path(row.path.replace("_eeg.edf", "_events.tsv")).relative_to(root))
        found.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(Path("screened", row.szcore), found)
    done = subprocess.run([python, "-I", "-c", EVALUATE], capture_output=True, text=True)
    # It prints, and goes on, where it cannot use a file.
    assert (done.returncode, done.stdout) == (0, ""), done.stderr

    theirs = {}
    for average in ("pooled", "subject_mean"):
        for scoring, scores in json.loads(Path(f"{average}.json").read_text()).items():
            for name, value in scores.items():
                key = scoring.removesuffix("results") + name.replace("fpRate", "fp_per_day")
                theirs[f"test/szcore/{average}/{key}"] = value
    ours = pd.Series(metrics_of("run"), dtype=float)
    assert len(theirs) == 24
    assert ours[list(theirs)].to_dict() == pytest.approx(theirs, nan_ok=True)
    pooled = ours["test/szcore/pooled/event_sensitivity"]
    mean = ours["test/szcore/subject_mean/event_sensitivity"]
    assert ours["test/seizure_sensitivity"] == pooled
    assert f"<td>{pooled:.3f}</td><td>{mean:.3f}</td>" in Path("run/report.html").read_text()


@pytest.mark.slow
def test_the_images_command_reads_input_and_writes_output(tmp_path):
    path = write_edf(tmp_path / "data/sub 1/a_eeg.edf", planted(60, [(20, 50)]), LABELS)
    (command,) = re.findall(r"(?m)^CMD (.*)", (ROOT / "szcore/Dockerfile").read_text())
    command = re.sub(r"/(data|output)/", rf"{tmp_path}/\1/", command)
    variables = {
        "INPUT": "sub 1/a_eeg.edf",
        "OUTPUT": "sub 1/a_events.tsv",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    subprocess.run(["sh", "-c", command], env=os.environ | variables, cwd=tmp_path, check=True)
    written = tmp_path / "output/sub 1/a_events.tsv"
    table = pd.read_csv(written, sep="\t")
    seizures = table[table["eventType"] == "sz"]
    expected = load_run(SHIPPED).score(path).events
    assert lines(written)[0] == HEADER and set(table["recordingDuration"]) == {60}
    assert seizures["onset"].tolist() == expected["onset"].tolist()
    assert seizures["duration"].tolist() == expected["duration"].tolist()


@pytest.mark.parametrize(
    ("count", "reason", "expected"),
    [
        (1, None, [HEADER, f"3.0\t9.0\tsz\t0.9\tF7-T3\t{START}\t30.0"]),
        (0, None, BACKGROUND),
        (1, "too noisy", BACKGROUND),
    ],
)
def test_a_file_is_written_whatever_the_detector_says(eeg, monkeypatch, count, reason, expected):
    event = {"onset": [3.0], "duration": [9.0], "channels": ["F7-T3"], "confidence": [0.9]}
    result = SimpleNamespace(events=pd.DataFrame(event)[:count], reason=reason)
    monkeypatch.setattr(Screener, "score", lambda *_: result)
    printed = eeg("szcore", write_edf(Path("a.edf"), noise(seconds=30)), "a.tsv")
    assert lines("a.tsv") == expected and ("too noisy" in printed.err) == bool(reason)


@pytest.mark.parametrize("signals", [np.zeros((19, 3000)), noise(2, 30)], ids=["flat", "two"])
def test_a_recording_that_cannot_be_judged_is_background_with_a_warning(eeg, signals):
    path = write_edf(Path("a.edf"), signals, LABELS[: len(signals)])
    assert "not scored" in eeg("szcore", path, "a.tsv").err
    assert lines("a.tsv") == BACKGROUND


def test_nothing_is_written_for_a_damaged_file_nor_over_the_recording(eeg):
    Path("a.edf").write_text("no EEG")
    assert "a.edf: " in eeg("szcore", "a.edf", "a.tsv", code=2).err
    assert not Path("a.tsv").exists()
    path = write_edf(Path("b.edf"))
    for out in (path, "."):
        assert "Name the TSV" in eeg("szcore", path, out, code=2).err


def test_the_algorithms_yaml_has_szcores_keys_and_all_training_data():
    algorithm = yaml.safe_load((ROOT / "szcore/clinical-eeg.yaml").read_text())
    required = {"title", "short_title", "image", "authors", "license"}
    optional = {"abstract", "datasets", "date_released", "repository", "version"}
    assert required <= set(algorithm) <= required | optional
    assert len(algorithm["short_title"]) <= 20 and re.fullmatch(".+/.+:.+", algorithm["image"])
    for corpus in Card.of(PRETRAINED / "seizures").corpora:
        assert any(corpus in dataset for dataset in algorithm["datasets"])
