"""A run's id, and the name, tags and config by which a person knows it on W&B."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from eeg_data.digests import digest
from eeg_data.errors import DataWarning
from eeg_data.splits import LEAKING
from eeg_runner.runs import sweeps
from eeg_runner.runs.folder import RunFolder, new_run_id, now
from eeg_runner.runs.records import RunInfo
from eeg_runner.settings.groups import Tracking
from eeg_runner.settings.paths import replace_paths

MAX_TAG_LENGTH = 64
_MAX_NAME_LENGTH = 100


def with_id(info: RunInfo, run: RunFolder | None = None) -> RunInfo:
    """The description with an id and a start: those of an earlier part in `run`, or new ones."""
    earlier = run.info() if run and run.started else None
    if earlier and earlier.id:
        run_id, created = earlier.id, earlier.created
    else:
        run_id, created = sweeps.given_id() or new_run_id(), None
    sweeps.claim(run_id)
    return replace(info, id=run_id, created=created or now())


def run_name(info: RunInfo) -> str:
    """As in `auto_2026-01-31_14-05_f358`. Its folder and source may name a patient."""
    start = (info.created or "")[:16].replace("T", "_").replace(":", "-")
    parts = (info.name[:_MAX_NAME_LENGTH], start, (info.id or "")[:4])
    return "_".join(part for part in parts if part)


def with_group(info: RunInfo, tracking: Tracking, run: RunFolder | None = None) -> RunInfo:
    """`with_id` for a study, whose runs form a group under its name."""
    earlier = run.info() if run and run.started else None
    info = with_id(info, run)
    kept = earlier.group if earlier and earlier.id else None
    return replace(info, group=tracking.group or kept or run_name(info))


def member_tracking(study: RunInfo, tracking: Tracking, job_type: str, name: str) -> Tracking:
    """The settings that put one of a study's runs into its group, under its name."""
    name = f"{tracking.name or run_name(study)}/{name}"
    return replace(tracking, group=study.group, job_type=job_type, name=name)


def tags(info: RunInfo, own: Sequence[str]) -> list[str]:
    """The run's tags and the user's, cut to the length that W&B takes."""
    found = [info.model, info.task, info.protocol, "simulated" if info.simulated else "real"]
    if info.protocol in LEAKING:
        found.append("leaking")
    if info.warnings:
        found.append("warning")
    for tag in own:
        if len(tag) > MAX_TAG_LENGTH:
            message = f"The tag {tag} is cut to W&B's limit of {MAX_TAG_LENGTH} characters."
            warnings.warn(message, DataWarning, 2)
    return [tag[:MAX_TAG_LENGTH] for tag in (*found, *own) if tag]


def config(info: RunInfo, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, and at the top level what runs are grouped and filtered by.

    Each path becomes a digest, which still tells runs on different files apart.
    """
    facts: dict[str, Any] = {"experiment": info.name, "architecture": info.model or None}
    if data := settings.get("data", {}).get("init_args"):
        facts["classes"] = list(info.scorer.classes)
        facts |= {key: data.get(key) for key in ("recipe", "split", "label_map")}
    facts["data_digest"] = info.corpus
    return replace_paths({**settings, **facts}, lambda _, path: f"path-{digest(path)[:8]}")
