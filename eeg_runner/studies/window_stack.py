"""Fit a second stage: over one run's windows, or over the probabilities of several runs."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jsonargparse import ArgumentParser
from sklearn.metrics import roc_auc_score

from eeg_data.errors import suggestion
from eeg_metrics.binary import THRESHOLD
from eeg_metrics.scorers import BinaryScorer
from eeg_models.stacking.arbiter import Stacking
from eeg_models.stacking.rules import RULES
from eeg_runner.errors import UsageError
from eeg_runner.reports.plots import by_position
from eeg_runner.reports.text import Parser, add_allow_option, number
from eeg_runner.runs.checkpoints import copy_checkpoint
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.runs.tracking import add_tracking_options, tracking_from
from eeg_runner.settings.parser import settings_errors
from eeg_runner.settings.yaml_files import find_config, read_yaml
from eeg_runner.studies.derived import Derived, check_parts
from eeg_runner.studies.meta import stack_runs
from eeg_runner.studies.pooling import pool
from eeg_runner.studies.stacker import Stacked, stack_run
from eeg_runner.training.results import summarise

_KEYS = list(asdict(Stacking()))


def read_stacking(config: str | None, overrides: dict[str, str]) -> Stacking:
    """A stack's settings, from a YAML and the command line."""
    content = read_yaml(find_config(config)) if config else {}
    if unknown := [str(key) for key in content if key not in _KEYS]:
        raise UsageError(
            f"{config}: {unknown[0]!r} is no key of a stack.{suggestion(unknown[0], _KEYS)}"
        )
    parser = ArgumentParser(exit_on_error=False)
    parser.add_class_arguments(Stacking)
    with settings_errors():
        return Stacking(**parser.parse_object(content | overrides).as_dict())


def main(command: str, args: Sequence[str]) -> None:
    """Run `stack`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add("runs", type=Path, nargs="+", help="the first stage: runs of fit or crossval")
    add("-c", "--config", help="a YAML, as in stacking/xgboost_raw")
    add("--run_dir", type=Path, help="the stack's folder (runs/stack/<time>)")
    add_allow_option(parser)
    for key, default in asdict(Stacking()).items():
        add(f"--{key}", help=f"({default})")
    add_tracking_options(parser)
    options = parser.parse_args(args)
    parts = [RunFolder(path) for path in options.runs]
    config = options.config or ("mil/meta" if len(parts) > 1 else None)
    given = {key: value for key in _KEYS if (value := getattr(options, key)) is not None}
    settings = read_stacking(config, given)
    base = check_parts(parts)[0]
    if base["task"] != BinaryScorer.name:
        raise UsageError("The first stage must be trained on recording labels.")
    if (len(parts) > 1) != (settings.meta_model == "logistic"):
        raise UsageError("The meta-model `logistic` takes several runs, and the others take one.")
    run = RunFolder(options.run_dir or default_run_dir(command))
    if len(parts) > 1:
        return stack_runs(run, parts, settings, tracking_from(options))

    first, second = parts[0], settings.meta_model + f" on {settings.inputs}" * settings.learns
    stack = Derived(
        run,
        [base],
        kind=command,
        name=f"{base['name']} + {second}",
        model=f"{base['model']} + {second}",
        per_window=settings.meta_model == "none",
    )
    stacks = {
        name: stack_run(RunFolder(first.path / name), settings, options.allow)
        for name in base.get("members", ["."])
    }
    with stack.writing(asdict(settings)):
        table, metrics = _score(run, base, stacks, settings)
        models = [pair for stacked in stacks.values() for pair in stacked.models.items()]
        members = {f"checkpoints/{index}.ckpt": pair for index, pair in enumerate(models)}
        for name, (checkpoint, arbiter) in members.items():
            copy_checkpoint(checkpoint, run.path / name, arbiter=arbiter.state())
        run.note(
            members={name: {} for name in members},
            remarks=_remarks(metrics, stacks, settings),
            first_stage=str(first.path.absolute()),
        )
        logged = asdict(settings) | {"first_stage": read_yaml(first.config)}
        plots = _plots(table, stacks, settings)
        return stack.conclude(tracking_from(options), logged, table, metrics, plots)


def _sessions(table: pd.DataFrame) -> Any:
    """The recordings by session. One without a session is alone."""
    return table.groupby(
        [table["source"], table["patient"], table["session"].fillna(table["recording"])]
    )


def _score(
    run: RunFolder, base: dict[str, Any], stacks: dict[str, Stacked], settings: Stacking
) -> tuple[pd.DataFrame, dict[str, float]]:
    def scored(tables: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, dict[str, float]]:
        if "members" in base:
            return pool(run, base["members"], tables, base["task"])
        return tables["."], summarise(tables["."], base["task"])

    tables = {name: stacked.table for name, stacked in stacks.items()}
    table, metrics = scored(tables)
    if settings.session:
        before, rule = table, RULES[settings.session]
        table, metrics = scored(
            {
                name: each.assign(
                    probability=_sessions(each)["probability"].transform(
                        lambda p: rule(p.to_numpy())
                    )
                )
                for name, each in tables.items()
            }
        )
        several = _sessions(table)["recording"].transform("size") > 1
        for key, rows in (("several", table[several]), ("several_before", before[several])):
            summary = BinaryScorer().summary(rows) if several.any() else {"n_recordings": 0}
            metrics |= {f"test/{key}/{name}": value for name, value in summary.items()}
    if settings.meta_model == "none":
        metrics |= {k.replace("window_", ""): v for k, v in metrics.items() if "/window_" in k}
    truth, lengths = table["label"] >= THRESHOLD, table["window_onsets"].map(len)
    metrics["test/length_auroc"] = roc_auc_score(truth, lengths) if truth.nunique() == 2 else np.nan
    return table, metrics


def _remarks(
    metrics: dict[str, float], stacks: dict[str, Stacked], settings: Stacking
) -> list[str]:
    remarks = [
        f"Length alone predicts the label with an AUROC of {number(metrics['test/length_auroc'])}; "
        "0.5 is chance, and either side of it tells."
    ]
    if settings.meta_model == "none":
        remarks.append("Without arbitration, all scores are those of single windows.")
    in_parts = {
        name
        for stacked in stacks.values()
        for name, windows in zip(
            stacked.table["recording"], stacked.table["window_onsets"], strict=True
        )
        if any(arbiter.in_parts(len(windows)) for arbiter in stacked.models.values())
    }
    if in_parts:
        remarks.append(
            f"{len(in_parts)} recordings are longer than the meta-model's input, and were judged "
            "in parts."
        )
    if count := metrics.get("test/several/n_recordings"):
        before, after = (
            number(metrics[f"test/{key}/accuracy"]) for key in ("several_before", "several")
        )
        remarks.append(
            f"On the {count} recordings of sessions with several, the third stage takes the "
            f"accuracy from {before} to {after}."
        )
    elif settings.session:
        remarks.append("No session has several recordings, so the third stage changes nothing.")
    return remarks


def _plots(table: pd.DataFrame, stacks: dict[str, Stacked], settings: Stacking) -> dict[str, bytes]:
    right = [
        (p >= THRESHOLD) == (label >= THRESHOLD)
        for p, label in table[["window_probabilities", "label"]].to_numpy()
    ]
    plots = {"accuracy_by_position": by_position(right, "First-stage accuracy")}
    if importance := [each for stacked in stacks.values() for each in stacked.importance]:
        title = "Squared weight" if settings.meta_model == "ann" else "Mean |SHAP|"
        plots["importance_by_position"] = by_position(importance, title)
    return plots
