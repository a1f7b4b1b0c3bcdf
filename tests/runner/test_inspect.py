import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from eeg_data.audit.confounds import find_confounds


def test_a_sound_corpus(eeg, corpus):
    found = json.loads(eeg("inspect", corpus, "--json").out)
    abnormal, total = len(list(corpus.glob("edf/*/abnormal/*/*"))), len(list(corpus.rglob("*.edf")))
    assert (found["recordings"], found["patients"], found["problems"]) == (total, 16, [])
    assert found["labels"] == {"normal": total - abnormal, "abnormal": abnormal}
    assert found["seconds"]["sum"] == 30 * total and set(found["rates"]) == {"250", "256"}
    assert "No problems found" in eeg("inspect", corpus).out


def test_a_faulty_corpus(eeg, own_corpus):
    first, second, *_ = sorted(own_corpus.glob("edf/train/normal/*/*.edf"))
    shutil.copy(first, own_corpus / "edf/eval/abnormal/01_tcp_ar" / first.name)
    second.write_text("broken")
    problems = "\n".join(json.loads(eeg("inspect", own_corpus, "--json").out)["problems"])
    for part in (
        "duplicate signal",
        "different labels",
        f"patient {first.name[:8]} is in",
        f"{second.name}: unreadable",
    ):
        assert part in problems


def test_the_depression_sets_channel_count_gives_its_label_away(eeg, real_data):
    found = json.loads(eeg("inspect", real_data / "depression", "--json").out)
    assert found["labels"] == {"normal": 20, "abnormal": 20}
    assert [problem[:42] for problem in found["problems"]] == [
        "the channel count alone predicts the label"
    ]


@pytest.mark.parametrize(
    ("column", "name"), [("duration", "duration"), ("sfreq", "sampling rate"), ("site", "site")]
)
def test_only_a_planted_confound_is_reported(column, name):
    rng = np.random.default_rng(0)
    label = np.arange(100) % 2
    table = pd.DataFrame(
        {"patient": range(100), "label": label, "duration": rng.normal(900, 50, 100), "source": "a"}
    )
    table = table.assign(
        **{key: rng.integers(3, size=100) for key in ("sfreq", "n_channels", "site")},
        day=np.arange(100) // 2,
    )
    assert not list(find_confounds(table))
    table[column] += label * (60 if column == "duration" else 2)
    assert [text.split(" alone")[0] for text in find_confounds(table)] == [f"the {name}"]


def test_help_and_inspect_do_not_import_torch(corpus):
    code = (
        "import sys; from eeg_runner.main import main; main(['--help']);"
        "main(['inspect', sys.argv[1]]); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, corpus]).returncode == 0
