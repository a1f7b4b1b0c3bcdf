"""`eeg auto` on real corpora: its members, braindecode's EEGNet, shuffled labels, and numbers.

DATA is a folder with adhd/, depression/ and dementia/; see docs/contributing.md.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.runs import eeg
from benchmarks.timing import process
from eeg_data import load_catalogue
from eeg_runner.runs.folder import RunFolder

CORPORA = ("adhd", "depression")
MEMBERS = ("tangent", "spectra", "network")
QUICKSTART = ["--config=quickstart"]
# On the quickstart's recipe and optimiser: 6 s windows that do not overlap, and 10 epochs.
BRAINDECODE = [
    *QUICKSTART,
    "--model=Braindecode",
    "--model.name=EEGNet",
    "--model.options={batch_norm_momentum: 0.1}",
    "--data.stride=6",
]
NO_VALIDATION = [*QUICKSTART, "--data.split.val=0", "--checkpoint.monitor=null"]


def scores(run, *command):
    eeg(*command, f"--run_dir={run}", "--quiet=true", unless=RunFolder(run).finished)
    return RunFolder(run).metrics()


def auto(source, out, draw):
    metrics = scores(out / f"auto-{draw}", "auto", source, f"--data.split.seed={draw}")
    alone = {name: metrics[f"member/{name}/auroc"] for name in MEMBERS}
    return {"auto": metrics["test/auroc"], **alone, "headers": metrics["headers/all/auroc"]}


def crossval(source, run, draw, options):
    data = (f"--data.source={source}", f"--data.split.seed={draw}")
    return scores(run, "crossval", *options, *data)["test/auroc"]


def braindecode(source, out, draw):
    return {"braindecode": crossval(source, out / f"braindecode-{draw}", draw, BRAINDECODE)}


def shuffled(source, out, seed):
    table = load_catalogue(source)[["path", "patient", "label"]]
    table["label"] = np.random.default_rng(seed).permutation(table["label"])
    labels = out / f"labels-{seed}.csv"
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(labels, index=False)
    metrics = scores(out / f"shuffled-{seed}", "auto", labels, "--permutations=0")
    return {"shuffled": metrics["test/auroc"]}


def quickstart(source, out, draw):
    return {
        "quickstart": crossval(source, out / f"quickstart-{draw}", draw, QUICKSTART),
        "no validation set": crossval(source, out / f"no_validation-{draw}", draw, NO_VALIDATION),
    }


def numbers(source, out, draw):
    """MMSE and age, and MMSE shuffled between the patients."""
    table = load_catalogue(source, target="mmse")[["path", "patient", "age", "label"]]
    table = table.rename(columns={"label": "mmse"})
    table["shuffled"] = np.random.default_rng(draw).permutation(table["mmse"])
    out.mkdir(parents=True, exist_ok=True)
    labels = out / f"numbers-{draw}.csv"
    table.to_csv(labels, index=False)
    found = {}
    for target in ("mmse", "age", "shuffled"):
        options = (f"--data.target={target}", f"--data.split.seed={draw}", "--permutations=0")
        metrics = scores(out / f"{target}-{draw}", "auto", labels, *options)
        for key in ("mae", "baseline_mae", "r2", "r2_low", "r2_high"):
            found[f"{target} {key}"] = metrics[f"test/{key}"]
        found |= {f"{target} {name}": metrics[f"member/{name}/r2"] for name in MEMBERS}
    return found


def seconds_from_cold(source):
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "eeg_runner", "auto", source, f"--run_dir={folder}/run")
        return process(*command, env=os.environ | {"EEG_CACHE_DIR": f"{folder}/cache"})[0]


# Each part, with its corpora and the number of its draws.
PARTS = {
    "auto": (auto, CORPORA, 3),
    "braindecode": (braindecode, CORPORA, 1),
    "shuffled": (shuffled, ["depression"], 10),
    "quickstart": (quickstart, ["adhd"], 1),
    "numbers": (numbers, ["dementia"], 1),
}

if __name__ == "__main__":
    names = [*PARTS, "time"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/auto_benchmark"))
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    for name in options.only:
        if name == "time":
            print(f"adhd, cold cache: {seconds_from_cold(options.data / 'adhd'):.0f} s")
            continue
        measure, corpora, count = PARTS[name]
        for corpus in corpora:
            source, out = options.data / corpus, options.out / corpus
            table = pd.DataFrame([measure(source, out, draw) for draw in range(count)]).T
            table["mean"] = table.mean(axis=1)
            print(f"\n{corpus}\n{table.round(3).to_string()}", flush=True)
