"""From a trained run to a pack, which scores as the run does and says nothing of its patients."""

import inspect
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from eeg_data.digests import digest
from eeg_data.reading.options import OF_ONE_SOURCE
from eeg_runner.errors import UsageError
from eeg_runner.inference.predictor import LoadedModel
from eeg_runner.reports.model_card import model_card
from eeg_runner.runs.checkpoints import StoredModel
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.packs import write_pack
from eeg_runner.runs.records import CheckpointInfo, RunInfo
from eeg_runner.runs.stored_run import StoredRun
from eeg_runner.settings.paths import replace_paths
from eeg_runner.settings.yaml_files import shipped

# These describe the training corpus, and no new recording needs them.
_OF_THE_CORPUS = (
    *("source", "background", "simulate", "layout", "split", "strict", "mains"),
    *("label_map", "label_column", "select", "event_marks", "clock_times"),
)
_SCORES = ("test/", "val/", "member/", "headers/", "shuffled/")


def pack_run(run: StoredRun, out: Path, allowed: Sequence[str]) -> None:
    """Write the pack, unless the run cannot be rid of what it knows of its patients."""
    if out.exists():
        raise UsageError(f"{out} exists. Choose another --out.")
    if RunFolder(run.path).started:  # Its temperature and threshold are fitted at the end.
        RunFolder(run.path).check_finished()
    models = {}
    patients: set[str] = set()
    found = list(run.info.warnings)
    for name in run.members:
        stored = run.read(name)
        patients.update(stored.info.training_patients)
        models[name] = _anonymous_model(stored)
        # From what is packed, to see that nothing that it needs has been taken out.
        loaded = LoadedModel.load(models[name], allowed)
        _refuse_samples(loaded, stored.path)
        _refuse_unknown_texts(loaded)
        if own := stored.warn(loaded.model):
            models[name] = _anonymous_model(stored, own)
            found += own
    _refuse_patients_as_classes(run, patients)

    metrics = {
        key: value
        for key, value in run.metrics.items()
        if key.startswith(_SCORES) and "/source/" not in key
    }
    info = _anonymous_run(run.info, found)
    packed = StoredRun(
        out, info, models.__getitem__, metrics, run.card, run.n_patients or len(patients)
    )
    write_pack(out, packed, model_card(packed))


def _refuse_samples(loaded: LoadedModel, path: Path) -> None:
    if loaded.model.keeps_samples:
        raise UsageError(
            f"{path}: {type(loaded.model).__name__} may keep training samples, as a support vector "
            "machine does, so it is not packed. Take another model. For a class of your own that "
            "keeps none, set `keeps_samples = False`."
        )


def _refuse_unknown_texts(loaded: LoadedModel) -> None:
    """A DataModule of the user's own may take ids or names under any argument."""
    known = set(getattr(loaded.data, "public_arguments", ()))
    for base in type(loaded.data).__mro__:
        if base.__module__.startswith("eeg_data."):
            known.update(inspect.signature(base).parameters)
    stored = loaded.info.settings["data"]
    for key, value in (stored["init_args"] | stored.get("dict_kwargs", {})).items():
        if key not in known and _holds_text(value):
            raise UsageError(
                f"data.{key} holds text, which may name patients. If it does not, list {key!r} in "
                f"the attribute `public_arguments` of {type(loaded.data).__name__}."
            )


def _holds_text(value: Any) -> bool:
    parts = value.values() if isinstance(value, Mapping) else value
    return (
        any(map(_holds_text, parts))
        if isinstance(value, Mapping | list)
        else isinstance(value, str)
    )


def _refuse_patients_as_classes(run: StoredRun, patients: set[str]) -> None:
    # Numbers that happen to be ids too, as 1 and 2, are far fewer than the patients.
    classes = {digest(name.casefold()) for name in run.info.classes or ()}
    if patients and patients <= classes:
        raise UsageError(f"The classes of {run.path} are its patients, whom a pack must not name.")


def _anonymous_run(info: RunInfo, warnings: Sequence[str]) -> RunInfo:
    """Only fields that are known to hold no word of the user's, but for what is predicted."""
    return RunInfo(
        kind=info.kind,
        name=info.name if info.name in ("auto", *shipped()) else info.model,
        model=info.model,
        n_parameters=info.n_parameters,
        task=info.task,
        classes=info.classes,
        target=info.target,
        whole_head=info.whole_head,
        protocol=info.protocol,
        leaks=info.leaks,
        simulated=info.simulated,
        warnings=list(dict.fromkeys(_without_run_names(each) for each in warnings)),
        members=info.members,
        seeds=info.seeds,
        repeats=info.repeats,
        fitted_across_folds=info.fitted_across_folds,
        per_window=info.per_window,
        versions=info.versions,
        git_commit=info.git_commit,
    )


def _without_run_names(warning: str) -> str:
    """A blend or a stack inherits a warning as `Of NAMES: Sentence`. A name may hold a colon."""
    return re.sub(r"(?s)^Of .*: (?=[A-Z])", "", warning)


def _anonymous_model(stored: StoredModel, warnings: Sequence[str] = ()) -> StoredModel:
    run = _anonymous_run(stored.info.run, warnings)
    # Ages are to the decade. The ends of the other ranges are single recordings' values.
    ages = {name: ends for name, ends in stored.info.training_cohort.items() if name == "age"}
    info = CheckpointInfo(
        run=run,
        settings=_anonymous_settings(stored.inference_settings()) | {"name": run.name},
        # The digest of an id, or of a table of ids and labels, is undone by trying all.
        corpus="",
        division="",
        training_patients=[],
        # That of a signal can be matched only by someone who has the signal.
        training_signals=stored.info.training_signals,
        training_range=stored.info.training_range,
        training_cohort=ages,
        arbiter=stored.info.arbiter,
        training_corpora=stored.info.training_corpora,
    )
    return stored.for_inference(info)


def _anonymous_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    data = {k: v for k, v in settings["data"]["init_args"].items() if k not in _OF_THE_CORPUS}
    data["recipe"] = data["recipe"] | dict.fromkeys(OF_ONE_SOURCE)
    data["source"] = None
    model = dict(settings["model"].get("init_args", {}))
    if isinstance(model.get("pretrained"), str):  # Only a new training reads that file.
        model["pretrained"] = "packed"
    kept = {
        "model": settings["model"] | {"init_args": model},
        "task": settings["task"],
        "accelerate": settings["accelerate"],
        "data": settings["data"] | {"init_args": data},
    }
    return replace_paths(kept, _refuse_path)


def _refuse_path(key: str, path: str) -> NoReturn:
    raise UsageError(f"The setting `{key}` is the path {path}, and a pack holds no path.")
