import json
import struct
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from eeg_data.reading.channels import ELECTRODES_19
from eeg_runner.main import main
from eeg_runner.settings.command_line import CommandLine
from eeg_runner.settings.yaml_files import read_yaml, shipped

ROOT = Path(__file__).parent.parent
TINY = ("--config", "quickstart", "--trainer.max_epochs", "2", "--trainer.accelerator", "cpu")
OWN_MODEL = """
import torch
from eeg_models import EEGModel

class LogPower(EEGModel):
    def __init__(self, n_chans: int, n_times: int, n_outputs: int, sfreq: float):
        super().__init__(n_chans, n_times, n_outputs, sfreq)
        self.head = torch.nn.Linear(n_chans, n_outputs)

    def forward(self, x):
        return self.head(x.var(-1).add(1e-6).log())
"""
OWN_DATA = """
from dataclasses import dataclass
from eeg_data import WindowDataModule

@dataclass
class Options:
    width: int = 1

class Data(WindowDataModule):
    def __init__(
        self, options: Options | None = None, layer: type | None = None, without: str | None = None,
        **kwargs,
    ):
        super().__init__(**kwargs)
        self.options = options
"""
_SMALLER = {
    "CatBoost": ["--model.iterations=5"],
    "BoostedEnsemble": ["--model.iterations=5", "--model.members=2"],
    "RandomForest": ["--model.n_trees=20"],
    "SpectrumTrees": ["--model.n_trees=20"],
    "ScalpNet": ["--model.hidden=16"],
    "ElectrodeSVM": ["--model.max_samples=150"],
}
_SIGNAL_FIELDS = {"label": (0, 16), "unit": (96, 8), "physical_min": (104, 8), "samples": (216, 8)}


def run_eeg(*args, code=0):
    assert main([str(arg) for arg in args]) == code


def slow_except(quick, cases):
    """The cases as parameters, of which all but a few are left to `make test-slow`."""
    assert set(quick) <= set(cases)
    return [each if each in quick else pytest.param(each, marks=pytest.mark.slow) for each in cases]


def parsed(*args):
    """The experiment that these options of `fit` describe."""
    from eeg_runner.settings.parser import parse_experiment

    return parse_experiment(CommandLine("fit", [str(arg) for arg in args]))


def shrunk(name):
    """The options that make a shipped experiment small, with nothing to download."""
    model = read_yaml(shipped()[name])["model"]
    options = ["--trainer.max_epochs=1", *_SMALLER.get(model["class_path"].rpartition(".")[2], [])]
    options += ["--data.rows_per_eeg=1"] * name.startswith("hms/")
    if "backbone" in model.get("init_args", {}):
        options += ["--model.pretrained=false", "--model.image_size=[32, 64]"]
    if "pretrained" in model.get("init_args", {}):
        options += ["--model.pretrained=false", "--data.recipe.duration=10"]
    if name in ("electrodes/seizures", "electrodes/seizures_2", "auto/network"):
        options += ["--data.draws_per_epoch=64"]
    if name.startswith("mil/"):
        options += ["--data.min_frames=5", "--data.split.folds=3", "--data.recipe.duration=36"]
    return options + ["--pretrain.epochs=1"] * name.endswith("_p")


def noise(rows=19, seconds=10, sfreq=100, seed=0):
    return 20 * np.random.default_rng(seed).standard_normal((rows, round(seconds * sfreq)))


def write_edf(path, signals=None, labels=ELECTRODES_19, sfreq=100, unit="uV", seed=0, **options):
    """An EDF or BDF written by edfio. `sfreq` may be a list with each signal's rate."""
    signals = noise(len(labels), sfreq=sfreq, seed=seed) if signals is None else signals
    bdf = path.suffix == ".bdf"
    file, kind = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    rates = np.broadcast_to(sfreq, len(labels)).tolist()
    rows = zip(signals, rates, labels, strict=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    file(
        [kind(x, hz, label=name, physical_dimension=unit) for x, hz, name in rows], **options
    ).write(path)
    return path


def patch(path, offset, value, width):
    content = bytearray(path.read_bytes())
    content[offset : offset + width] = value.ljust(width)
    path.write_bytes(content)
    return path


def patch_signals(path, field, value):
    """Set one header field of every signal."""
    count = int(path.read_bytes()[252:256])
    before, width = _SIGNAL_FIELDS[field]
    return patch(path, 256 + before * count, value.ljust(width) * count, width * count)


def write_with_gap(path, signals, records_before, gap):
    """An EDF+D of 1 s records at 100 Hz, with `gap` seconds missing after `records_before`."""
    room = edfio.EdfAnnotation(0, None, "room for longer times")
    content = bytearray(write_edf(path, signals, annotations=[room]).read_bytes())
    header, records = int(content[184:192]), int(content[236:244])
    size, samples = (len(content) - header) // records, 200 * len(signals)
    for record in range(records):
        stamp = f"+{record + gap * (record >= records_before):.10g}\x14\x14".encode()
        at = header + record * size
        content[at + samples : at + size] = stamp.ljust(size - samples, b"\0")
    content[192:197] = b"EDF+D"
    path.write_bytes(content)
    return path


def label_table(corpus, path, **columns):
    """A label table of a simulated corpus, without its official split."""
    files = sorted(corpus.rglob("*.edf"))
    table = pd.DataFrame(
        {
            "path": files,
            "label": [file.parent.parent.name for file in files],
            "patient": [file.name.split("_")[0] for file in files],
        }
    ).assign(**columns)
    table.to_csv(path, index=False)
    return path


def about_of(run):
    return json.loads((Path(run) / "run.json").read_text())


def metrics_of(run):
    return json.loads((Path(run) / "metrics.json").read_text())


def predictions_of(run, side="test"):
    table = pd.read_parquet(Path(run) / "predictions.parquet")
    return table[table["split"] == side].reset_index(drop=True)


def read_wandb(folder):
    """What an offline W&B run would upload: its records, decoded, and all their bytes."""
    from wandb.proto.wandb_internal_pb2 import Record

    (file,) = folder.glob("*.wandb")
    # LevelDB's log format: a 7-byte header, then fragments that never cross a 32 KiB block.
    content, at, pieces, payloads = file.read_bytes(), 7, b"", []
    while at + 7 <= len(content):
        if (left := 32768 - at % 32768) < 7:
            at += left
            continue
        _, length, kind = struct.unpack_from("<IHB", content, at)
        pieces += content[at + 7 : at + 7 + length]
        at += 7 + length
        if kind in (1, 4):
            payloads.append(pieces)
            pieces = b""

    def values(items):
        return {i.key or ".".join(i.nested_key): json.loads(i.value_json) for i in items}

    found = {"config": {}, "history": [], "summary": {}, "system": [], "preempting": False}
    for record in map(Record.FromString, payloads):
        kind = record.WhichOneof("record_type")
        if kind == "run":
            found["run"] = record.run
            found["config"] |= values(record.run.config.update)
        elif kind in ("config", "summary"):
            found[kind] |= values(getattr(record, kind).update)
        elif kind == "history":
            found["history"].append(values(record.history.item))
        elif kind == "stats":
            found["system"].append(values(record.stats.item))
        elif kind == "preempting":
            found["preempting"] = True
        elif kind == "exit":
            found["exit_code"] = record.exit.exit_code
    files = [path.read_bytes() for path in (folder / "files").rglob("*") if path.is_file()]
    return found | {"bytes": b"".join(payloads + files)}


def weights_of(run, name="last"):
    import torch

    return torch.load(Path(run, "checkpoints", f"{name}.ckpt"), weights_only=True)["state_dict"]
