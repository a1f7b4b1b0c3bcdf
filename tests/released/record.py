"""Record what a release promises. docs/contributing.md has the commands."""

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
from eeg_models.stacking.aggregator import Stacking
from eeg_models.tasks import TASKS
from eeg_runner.main import COMMANDS, main
from eeg_runner.runs.predictions import SCHEMA
from eeg_runner.runs.records import CHECKPOINT_FORMAT, PACK_FORMAT, RUN_FORMAT
from eeg_runner.settings.changes import flatten
from eeg_runner.settings.pretraining import Pretraining
from eeg_runner.settings.yaml_files import shipped
from eeg_runner.studies.search import Search
from tests.helpers import parsed, run_eeg, write_edf

HERE = Path(__file__).parent
FORMATS = f"run-{RUN_FORMAT}-checkpoint-{CHECKPOINT_FORMAT}"
CORPORA = {
    "tuab": ("--patients=16",),
    "events": ("--layout=events", "--patients=14"),
    "hms": ("--layout=hms", "--patients=18"),
    "sites": ("--sites=3", "--patients=24"),
    "seizures": ("--layout=seizures", "--patients=10", "--duration=60"),
}
FRAMES = ("--data.min_frames=2", "--data.split.protocol=holdout")
BRIEFLY = ("--trainer.max_epochs=1", "--data.draws_per_epoch=64")


def _fit(source, *options):
    return ("fit", *options, f"--data.source={source}", "--trainer.max_epochs=1")


# In the order in which they are made: a stack or a blend needs its runs.
RUNS = {
    "windows": _fit("tuab", "--config=quickstart", "--decision.threshold=f2"),
    "bags": _fit("tuab", "--config=mil/minet_n", *FRAMES),
    "forest": _fit("tuab", "--config=mil/rf", "--model.n_trees=10", *FRAMES),
    "riemann": _fit("tuab", "--config=mil/rg", *FRAMES),
    "boosted": _fit(
        "tuab", "--config=mil/gbe", "--model.members=2", "--model.iterations=5", *FRAMES
    ),
    "electrodes": _fit("events", "--config=electrodes/meegnet", "--data.recipe.sfreq=250"),
    "votes": _fit("hms", "--config=hms/mlp", "--model.hidden=[4]", "--model.frequency_bins=10"),
    "study": ("crossval", "--config=mil/rg", FRAMES[0], "--folds=3", "--data.source=tuab"),
    "stack": ("stack", "windows", "--config=stacking/xgboost_hybrid", "--trees=5", "--depths=[2]"),
    "meta": ("stack", "forest", "bags"),
    "blend": ("blend", "forest", "riemann"),
    "classes": _fit(
        "sites",
        "--config=quickstart",
        "--data.label_column=site",
        "--data.classes=[site-1, site-2, site-3]",
    ),
    "detector": _fit("seizures", "--config=electrodes/seizures", *BRIEFLY),
    "auto": (
        "auto",
        "tuab",
        "--folds=2",
        "--permutations=2",
        "--data.recipe.channels=[F3, F4, C3, C4, O1, O2]",
        *BRIEFLY,
    ),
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
        **{f"scores of {task.scorer.name}": list(task.scorer.names) for task in TASKS.values()},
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


def record_runs(release):
    """Store the runs that no earlier release has stored in the present formats."""
    names = [name for name in RUNS if not any(HERE.glob(f"{FORMATS}*/{name}"))]
    target = HERE / f"{FORMATS}-{release}"
    target.mkdir()
    os.environ["WANDB_MODE"] = "disabled"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for corpus, options in CORPORA.items():
            run_eeg("simulate", corpus, "--duration=18", *options)
        for name in names:
            run_eeg(*RUNS[name], f"--run_dir={name}")
        probe = write_probe(Path("probe.edf"))
        expected = {name: outputs(name, probe) for name in names}
        for name in names:
            skipped = ["report.html", "manuscript", ".lock", "out_of_fold*"]
            if name != "windows":
                skipped.append("last.ckpt")
            shutil.copytree(name, target / name, ignore=shutil.ignore_patterns(*skipped))
    (target / "expected.json").write_text(json.dumps(expected) + "\n")


def record_packs():
    """Pack stored runs of a portfolio and of a stack, which between them use all of the format."""
    for name in ("auto", "stack"):
        run = min(HERE.glob(f"run-*/{name}"))
        run_eeg("pack", run, "--out", HERE / f"pack-{PACK_FORMAT}" / run.parent.name / name)


if __name__ == "__main__":
    if sys.argv[1] == "runs":
        record_runs(sys.argv[2])
    elif sys.argv[1] == "packs":
        record_packs()
    else:
        (HERE / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
