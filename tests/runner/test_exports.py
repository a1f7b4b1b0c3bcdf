"""What hospitals export, through the commands: nothing is passed over, and the advice works."""

import ast
import gzip
import json
import re
import shutil
import zipfile
from pathlib import Path

import edfio
import pandas as pd
import pytest

from eeg_data.reading.channels import ELECTRODES_19
from eeg_runner import load_run
from eeg_runner.main import COMMANDS, main
from eeg_runner.settings.changes import flatten
from tests.formats import write_brainvision
from tests.helpers import ROOT, noise, parsed, shrunk, write_edf

NUMBERED = [f"EEG {number}" for number in range(1, 20)]
IN_ORDER = f"[{', '.join(ELECTRODES_19)}]"
UNREAD = ["b.e", "c.TRC", "f.7z", "g.dat", "h.eeg", "natus/study_001.erd"]


@pytest.fixture
def exports(tmp_path):
    folder = tmp_path / "exports"
    plain = write_edf(folder / "a.edf")
    (folder / "d.edf.gz").write_bytes(gzip.compress(plain.read_bytes()))
    with zipfile.ZipFile(folder / "e.zip", "w") as archive:
        archive.write(plain, "e.edf")
    shutil.copy(plain, folder / "no_suffix")
    write_brainvision(folder / "v.vhdr", noise(seed=1))
    (folder / "natus").mkdir()
    for name in (*UNREAD, "natus/study_002.erd", "letter.docx", "video.mp4"):
        (folder / name).write_bytes(bytes(300))
    return folder


def test_inspect_and_screen_list_every_file_that_looks_like_a_recording(eeg, exports, trained):
    found = json.loads(eeg("inspect", exports, "--json").out)
    assert (found["files"], found["readable"]) == (11, 5)
    eeg("screen", trained, exports)
    table = pd.read_csv("screened/screening.csv")
    status = dict(zip(table["path"].str.removeprefix(f"{exports}/"), table["status"], strict=True))
    assert [name for name, each in status.items() if each != "ok"] == UNREAD and len(status) == 11
    assert "Micromed" in status["c.TRC"] and "Export it as EDF" in status["b.e"]
    for text in (eeg("inspect", exports).out, Path("screened/index.html").read_text()):
        assert all(Path(name).name in text for name in UNREAD)


def test_a_labelled_folder_names_what_it_leaves_out(eeg, exports, own_corpus):
    (exports / "labels.csv").write_text("path,label,patient\na.edf,0,p\nv.vhdr,1,q")
    printed = eeg("inspect", exports).out
    assert all(name in printed for name in (*UNREAD, "d.edf.gz", "e.zip", "no_suffix"))
    shutil.copy(exports / "c.TRC", own_corpus / "edf/train/normal")
    assert "normal/c.TRC" in eeg("prepare", "--config=quickstart", "--data.source", own_corpus).err


def test_a_problem_that_many_files_share_takes_one_line(eeg):
    for seed in range(6):
        write_edf(Path(f"data/{seed}.edf"), labels=ELECTRODES_19[1:], seed=seed)
    assert eeg("inspect", "data").out.count("missing channels Fp1") == 1
    assert len(json.loads(eeg("inspect", "data", "--json").out)["problems"]) == 6


def test_a_renaming_and_a_unit_work_wherever_the_refusal_names_them(eeg, trained):
    plain = load_run(trained).score(write_edf(Path("plain.edf"))).probability
    path = write_edf(Path("a.edf"), labels=NUMBERED, unit="mV")
    options = []
    for option, value in (("--data.recipe.rename", IN_ORDER), ("--data.recipe.force_unit", "uV")):
        assert option in eeg("screen", trained, path, *options, code=1).out
        assert option in eeg("inspect", path, *options).out
        options += [option, value]
    assert "No problems" in eeg("inspect", path, *options).out
    eeg("screen", trained, path, *options)
    assert pd.read_csv("screened/screening.csv")["probability"][0] == pytest.approx(plain)
    renamed = load_run(trained, rename=list(ELECTRODES_19), force_unit="uV")
    assert renamed.score(path).probability == pytest.approx(plain)


def test_training_with_a_table_of_names_and_a_group_left_out(eeg):
    rows = [(f"{n}.edf", "ACF"[n % 3], f"p{n}") for n in range(15)]
    for seed, (name, _, _) in enumerate(rows):
        write_edf(Path("data", name), labels=NUMBERED, seed=seed)
    pd.DataFrame(rows, columns=["path", "label", "patient"]).to_csv("data/labels.csv")
    pd.DataFrame({"label": NUMBERED, "electrode": ELECTRODES_19}).to_csv("names.csv")
    rename, groups = "--data.recipe.rename=names.csv", "--data.label_map={A: 1, C: 0, F: null}"
    assert json.loads(eeg("inspect", "data", groups, rename, "--json").out)["recordings"] == 10
    fit = ("fit", "--config=auto/tangent", "--data.source=data", rename, groups, "--run_dir=run")
    printed = eeg(*fit).err
    assert "Left out 5 of 15" in printed and "no row" not in printed
    assert len(pd.read_csv("run/splits.csv")) == 10
    Path("names.csv").unlink()
    eeg("screen", "run", write_edf(Path("plain.edf")))
    named = ("--data.classes=[C, A]", "--data.label_map={F: null}", "--json")
    assert json.loads(eeg("inspect", "data", *named).out)["labels"] == {"C": 5, "A": 5}


@pytest.mark.slow
def test_training_says_which_events_count_and_shows_no_annotations_text(eeg):
    notes = [(1, 0, "sz onset"), (6, 0, "sz end"), (8, 0, "Jo Surname coughs")]
    rows = ["path,patient,onset,duration,label"]
    for seed in range(5):
        annotations = [edfio.EdfAnnotation(*note) for note in notes]
        write_edf(Path(f"data/{seed}.edf"), seed=seed, annotations=annotations)
        rows += [
            f"data/{seed}.edf,p{seed},{each}" for each in ("1,5,sz_foc", "7,1,impd", "9,1,bckg")
        ]
    Path("events.csv").write_text("\n".join(rows))
    detector = ("--config=electrodes/seizures", *shrunk("electrodes/seizures"))
    printed = eeg("fit", *detector, "--data.source=events.csv").out
    assert "Counted as events: sz_foc (5), impd (5)." in printed
    assert "Not counted: bckg (5)." in printed
    assert "--data.event_labels" in eeg("inspect", "data", "--layout=annotations", code=2).err
    labels = "--data.event_labels=[sz*]"
    inspected = eeg("inspect", "data", "--layout=annotations", labels).out
    printed = eeg("crossval", *detector, "--data.source=data", labels, "--folds=2").out
    for text in (inspected, printed):
        assert "sz* (5)" in text and "other texts (5)" in text and "Surname" not in text


@pytest.mark.parametrize(
    ("config", "too_short"),
    [
        ("electrodes/hossain", "--data.segment=0.01"),
        ("pathology/deep4net", "--data.window=1"),
        ("mil/sinet", "--data.recipe.frame=0.1"),
    ],
)
def test_too_short_an_input_names_the_option_that_lengthens_it(eeg, config, too_short):
    message = eeg("fit", "--config", config, too_short, code=2).err
    (option,) = re.findall(r"Raise (--[\w.]+\w)", message)
    assert too_short.startswith(option)
    assert parsed("--config", config, option, 10).build()


def named_options(*folders):
    """The options in the texts of this source code, but for docstrings."""
    found = set()
    for folder in folders:
        for file in ROOT.glob(f"{folder}.py"):
            nodes = list(ast.walk(ast.parse(file.read_text())))
            docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
            for node in nodes:
                if isinstance(node, ast.Constant) and node not in docstrings:
                    found.update(re.findall(r"(?<= )--[a-z][\w.]*\w(?![\w*])", f"{node.value}"))
    return found


def options_of(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    return set(re.findall(r"--[a-z][\w.]*\w", capsys.readouterr().out))


@pytest.fixture(scope="module")
def of_fit():
    configs = ("quickstart", "electrodes/seizures", "hms/tinyvit_eegnet", "mil/attention_p")
    experiments = [parsed("--config", name) for name in configs]
    # Models with options of their own, which their messages name.
    for model in ("Braindecode", "Network"):
        experiments.append(parsed("--config=quickstart", f"--model=eeg_models.{model}"))
    keys = {key for each in experiments for key, _ in flatten(each.settings)}
    parents = {key.rsplit(".", depth)[0] for key in keys for depth in (1, 2)}
    return {f"--{key}" for key in (*keys, *parents, "config")}


@pytest.mark.slow
def test_every_option_that_a_message_names_is_accepted_where_it_is_printed(capsys, of_fit):
    inspect, screen = options_of("inspect", capsys), options_of("screen", capsys)
    of_events = named_options("eeg_data/reading/event*")
    of_files = named_options("eeg_data/reading/*") - of_events
    assert "--data.recipe.rename" in of_files and "--data.clock_times" in of_events
    assert of_files - (inspect & screen & of_fit) == set()
    assert named_options("eeg_data/preprocessing/*") - (screen & of_fit) == set()
    of_corpora = of_events | named_options("eeg_data/corpora/*", "eeg_data/audit/*")
    assert of_corpora - (inspect & of_fit) == set()
    # No setting, and so not among those above. A stored estimator asks for it as it is loaded.
    assert "--allow" in screen & options_of("fit", capsys)
    of_models = named_options("eeg_data/datamodules/*", "eeg_models/[!s]*/*")
    assert of_models - of_fit == {"--allow"}
    of_any = of_fit.union(*(options_of(command, capsys) for command in COMMANDS))
    of_slurm = {"--job", "--ntasks"}
    assert named_options("eeg_*/**/*") - of_any - of_slurm == set()
