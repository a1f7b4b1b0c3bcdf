"""Record what a release promises: `python -m tests.released.record interface` or `runs`."""

import inspect
import io
import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path

import numpy as np

import eeg_data
import eeg_metrics
import eeg_models
import eeg_runner
from eeg_data.corpora.catalogue import LAYOUTS
from eeg_data.reading.channels import ELECTRODES_19
from eeg_metrics.scorers import SCORERS
from eeg_models.stacking.arbiter import Stacking
from eeg_runner.main import COMMANDS, main
from eeg_runner.runs.predictions import SCHEMA
from eeg_runner.runs.records import CHECKPOINT_FORMAT, RUN_FORMAT
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.pretraining import Pretraining
from eeg_runner.settings.yaml_files import shipped
from eeg_runner.studies.search import Search
from tests.helpers import parsed, run_eeg, write_edf

HERE = Path(__file__).parent
FRAMES = ("--data.min_frames=2", "--data.split.protocol=holdout")
RUNS = {
    "windows": ("tuab", "--config=quickstart", "--decision.threshold=f2"),
    "bags": ("tuab", "--config=mil/minet_n", *FRAMES),
    "forest": ("tuab", "--config=mil/rf", "--model.n_trees=10", *FRAMES),
    "riemann": ("tuab", "--config=mil/rg", *FRAMES),
    "boosted": ("tuab", "--config=mil/gbe", "--model.members=2", "--model.iterations=5", *FRAMES),
    "electrodes": ("events", "--config=electrodes/meegnet", "--data.recipe.sfreq=250"),
    "votes": ("hms", "--config=hms/mlp", "--model.hidden=[4]", "--model.frequency_bins=10"),
}


def _arguments(kind):
    """Its arguments in order, each with its default, and those that it passes on to its bases."""
    found = []
    for each in kind.__mro__ if isinstance(kind, type) else [kind]:
        with suppress(ValueError):  # Exceptions have no signature.
            parameters = inspect.signature(each).parameters.values()
            named = [
                p for p in parameters if p.kind != p.VAR_KEYWORD and not p.name.startswith("_")
            ]
            for p in named:
                default = asdict(p.default) if is_dataclass(p.default) else p.default
                plain = isinstance(default, dict | tuple | int | float | str | None)
                text = (
                    [f"{p.name}.{k}={v}" for k, v in default.items()]
                    if isinstance(default, dict)
                    else [f"{p.name}={default}" if plain else p.name]
                )
                found += [
                    t
                    for t in text
                    if not any(f.partition("=")[0] == t.partition("=")[0] for f in found)
                ]
            if all(p.kind != p.VAR_KEYWORD for p in parameters) or each.__module__.startswith(
                "torchmetrics"
            ):
                break
    return found


def _flags(command):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([command, "--help"])
    lines = re.findall(r"(?m)^  (-.*?)(?:  |$)", printed.getvalue())
    return sorted(
        {flag for line in lines for flag in re.findall(r"--[\w.]+", line) if "trainer." not in flag}
    )


def interface():
    """Everything that a user's program or YAML may rely on."""
    found = {
        f"{package.__name__}.{name}": _arguments(getattr(package, name))
        for package in (eeg_data, eeg_metrics, eeg_models, eeg_runner)
        for name in package.__all__
    }
    settings = parsed("--config=quickstart").settings
    own = {
        key: value
        for key, value in settings.items()
        if key not in ("trainer", "optimizer", "model")
    }
    return found | {
        "eeg_runner.Screener": ["score"],
        "eeg_runner.Run": ["folder", "metrics", "predictions"],
        **{f"eeg {command}": _flags(command) for command in COMMANDS},
        "keys": [key for key, _ in flatten(own)],
        **{
            f"keys of {kind.__name__}": [f.name for f in fields(kind)]
            for kind in (Stacking, Search, Pretraining)
        },
        **{f"scores of {name}": list(scorer.names) for name, scorer in SCORERS.items()},
        "experiments": list(shipped()),
        "layouts": list(LAYOUTS),
        "predictions": [f"{field.name}: {field.type}" for field in SCHEMA],
    }


def write_probe(path):
    """Half a minute of chirps, which depend on no random generator."""
    time, row = np.arange(30 * 250) / 250, np.arange(19)[:, None]
    parts = (30 / n * np.sin((n * (6 + row) + time / 3) * time + row * n) for n in range(1, 9))
    return write_edf(path, sum(parts), ELECTRODES_19, 250)


def outputs(run, probe):
    result = eeg_runner.load_run(run).score(probe)
    return [
        result.probability,
        *result.windows.drop(columns="duration").iloc[:3].to_numpy().ravel(),
    ]


def record_runs():
    target = HERE / f"run-{RUN_FORMAT}-checkpoint-{CHECKPOINT_FORMAT}"
    target.mkdir()
    os.environ["WANDB_MODE"] = "disabled"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for layout, patients in (("tuab", 16), ("events", 14), ("hms", 18)):
            run_eeg(
                "simulate", layout, f"--layout={layout}", f"--patients={patients}", "--duration=18"
            )
        for name, (source, *options) in RUNS.items():
            run_eeg(
                "fit",
                *options,
                f"--data.source={source}",
                "--trainer.max_epochs=1",
                f"--run_dir={name}",
            )
        run_eeg(
            "crossval", *RUNS["riemann"][1:3], "--folds=3", "--data.source=tuab", "--run_dir=study"
        )
        run_eeg(
            "stack",
            "windows",
            "--config=stacking/xgboost_hybrid",
            "--trees=5",
            "--depths=[2]",
            "--run_dir=stack",
        )
        run_eeg("stack", "forest", "bags", "--run_dir=meta")
        run_eeg("blend", "forest", "riemann", "--run_dir=blend")
        probe, names = write_probe(Path("probe.edf")), [*RUNS, "study", "stack", "meta", "blend"]
        expected = {name: outputs(name, probe) for name in names}
        for name in names:
            skipped = ["report.html", ".lock", "out_of_fold*"] + ["last.ckpt"] * (name != "windows")
            shutil.copytree(name, target / name, ignore=shutil.ignore_patterns(*skipped))
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    if sys.argv[1:] == ["runs"]:
        record_runs()
    else:
        (HERE / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
