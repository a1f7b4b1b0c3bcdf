"""No YAML, whoever reads it, can exhaust the memory or the stack."""

import re
import shutil
from pathlib import Path

import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st

from eeg_runner.errors import UsageError
from eeg_runner.settings.yaml_files import parse_yaml
from tests.helpers import ROOT


def repeated(form):
    levels = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 12)]
    return "{" + ", ".join(["a0: &a0 {x: 1}", *levels]) + "}"


BOMBS = {
    "aliases": (repeated("[{}]"), "aliases repeat"),
    "merges": (repeated("{{<<: [{}]}}"), "aliases repeat"),
    "depth": ("{a: " + "[" * 5000, "levels deep"),
    "depth by aliases": (
        "{a: &a " + "[" * 40 + "]" * 40 + ", b: " + "[" * 40 + "*a",
        "levels deep",
    ),
    "circle": ("{a: &a [*a]}", "names no value"),
}
FILE = "bomb.yaml"
READERS = {
    "fit": ("fit", "--config", FILE),
    "auto": ("auto", ".", "--config", FILE),
    "search": ("tune", "--config=quickstart", "--search", FILE),
    "stack": ("stack", "run", "--config", FILE),
    "blend": ("blend", "--config", FILE),
    "card": ("pack", "run"),
    "a group's file": ("fit", "--config=quickstart", "--data", FILE),
    "an option": ("fit", "--config=quickstart", "--data.label_map", "{text}"),
    "a stack's option": ("stack", "run", "--depths", "{text}"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("bomb", ["aliases", "depth"])
def test_every_reader_refuses_them(eeg, trained, reader, bomb):
    text, message = BOMBS[bomb]
    shutil.copytree(trained, "run")
    for file in (FILE, "run/card.yaml"):
        Path(file).write_text(text)
    error = eeg(*(text if arg == "{text}" else arg for arg in READERS[reader]), code=2).err
    assert len(error) < 1000
    # jsonargparse takes an option that it cannot load for a text, and then refuses that.
    assert re.search(f"{message}|maximum nesting depth", error) or "option" in reader


@pytest.mark.parametrize("bomb", BOMBS)
@pytest.mark.parametrize("as_text", [False, True])
def test_each_kind_is_named(bomb, as_text):
    text, message = BOMBS[bomb]
    with pytest.raises(UsageError, match=message):
        parse_yaml(text, "a.yaml", as_text)


def test_a_checkpoint_cannot_repeat_its_values_either(eeg, trained):
    content = torch.load(trained / "checkpoints/best.ckpt", weights_only=True)
    content["clinical_eeg"]["settings"]["task"]["init_args"] = yaml.safe_load(BOMBS["aliases"][0])
    torch.save(content, "a.ckpt")
    assert "damaged" in eeg("test", "a.ckpt", code=2).err


@given(st.recursive(st.integers() | st.booleans(), lambda inner: st.lists(inner, max_size=4)))
def test_ordinary_aliases_load_as_in_pyyaml(value):
    text = yaml.safe_dump({"first": value, "again": [value, value]})
    assert parse_yaml(text, "a.yaml") == yaml.safe_load(text)


def test_no_other_module_loads_yaml():
    sources = [file for package in ROOT.glob("eeg_*") for file in package.rglob("*.py")]
    loading = {file.name for file in sources if re.search(r"yaml\.\w*load", file.read_text())}
    assert loading == {"yaml_files.py", "parser.py"}  # The parser reads back its own dump.
