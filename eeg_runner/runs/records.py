"""What run.json and a checkpoint say about a run."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from eeg_metrics.base import Scorer
from eeg_models.tasks import TASKS, Task
from eeg_runner.errors import UsageError

RUN_FORMAT = 1
CHECKPOINT_FORMAT = 1
PACK_FORMAT = 1


def check_format(path: Path, found: object, newest: int) -> None:
    """Refuse what a later release has written."""
    if not isinstance(found, int) or found > newest:
        raise UsageError(
            f"{path} has format {found}, and this release reads up to {newest}. "
            "Upgrade clinical-eeg."
        )


def _known(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that a dataclass has fields for. A later release may store more."""
    names = {each.name for each in fields(kind)}
    return {name: value for name, value in values.items() if name in names}


def _without_nulls(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class MemberInfo:
    """One training of a study, or one checkpoint of a blend or a stack.

    Attributes:
        repeat: Which division into folds it belongs to, if there are several.
        fold: The fold that it is tested on.
        seed: The seed of its training.
        weight: Its share of a blend. None means an equal one.
        coefficient: In a stack over runs, its factor in its fold's logistic regression.
        intercept: That regression's intercept.
    """

    repeat: int | None = None
    fold: int | None = None
    seed: int | None = None
    weight: float | None = None
    coefficient: float | None = None
    intercept: float | None = None

    def shared_by(self, seeds: int, folds: int) -> "MemberInfo":
        """The term of each of a run's models, where this is the whole run's."""
        if self.coefficient is not None:  # Each fold has its own regression.
            return replace(self, coefficient=self.coefficient / seeds)
        return replace(self, weight=(1 if self.weight is None else self.weight) / seeds / folds)

    def to_plain(self) -> dict[str, Any]:
        """The fields that have a value."""
        return _without_nulls(asdict(self))


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """The content of run.json. docs/formats.md describes each field."""

    format: int = RUN_FORMAT
    kind: str
    name: str
    id: str | None = None
    group: str | None = None

    # The model, and the data that it got
    model: str = ""
    n_parameters: int = 0
    task: str = ""
    classes: list[str] | None = None
    target: str | None = None
    whole_head: bool | None = None
    task_class: str | None = None
    protocol: str = ""
    leaks: bool = False
    sources: list[str] = field(default_factory=list)
    simulated: bool
    quality: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    covariates: list[str] | None = None
    not_adjusted: str | None = None

    # A training
    world_size: int | None = None
    accelerated: list[str] | None = None
    continues: str | None = None
    temperature: float | None = None
    threshold: float | None = None
    best_epoch: int | None = None
    epochs: int | None = None
    train_seconds: float | None = None

    # A study, a blend or a stack
    corpus: str | None = None
    members: dict[str, MemberInfo] = field(default_factory=dict)
    seeds: int = 1
    repeats: int = 1
    fitted_across_folds: bool = False
    per_window: bool = False
    first_stage: str | None = None
    runs: list[str] | None = None
    run_ids: list[str | None] | None = None

    # `validate`, `test` and `predict`
    trained_on: "RunInfo | None" = None
    models: int = 1

    # The code that made it
    created: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    git_commit: str | None = None

    @property
    def task_fields(self) -> dict[str, Any]:
        """The fields that say what it predicts, for a run that is made from it."""
        names = ("task", "classes", "target", "whole_head", "task_class")
        return {name: getattr(self, name) for name in names}

    @property
    def task_type(self) -> type[Task]:
        """The class of its task. A user's own counts only if it has been imported already."""
        ours = self._our_task
        return ours.subclass_named(self.task_class) or ours

    @property
    def _our_task(self) -> type[Task]:
        if self.task not in TASKS:
            raise UsageError(f"This release knows no task {self.task!r}. Upgrade clinical-eeg.")
        return TASKS["whole_head" if self.whole_head else self.task]

    @property
    def scorer(self) -> Scorer:
        """What scores the run's predictions."""
        scorer = self._our_task().with_data(self).scorer
        return scorer.with_metrics(self.task_type.metrics)

    @property
    def origin(self) -> str:
        """In words, whether its data is simulated or real, and which."""
        if self.simulated:
            return "simulated data"
        if not self.sources:  # A pack does not name them.
            return "real data"
        return f"real data ({', '.join(self.sources)})"

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> "RunInfo":
        """The reverse of `to_plain`."""
        known = _known(cls, values)
        known["members"] = {
            name: MemberInfo(**_known(MemberInfo, member))
            for name, member in values.get("members", {}).items()
        }
        if values.get("trained_on"):
            known["trained_on"] = cls.from_plain(values["trained_on"])
        return cls(**known)

    def to_plain(self) -> dict[str, Any]:
        """The fields that have a value, as JSON and a checkpoint can hold them."""
        values = dict(vars(self))
        values["members"] = {name: each.to_plain() for name, each in self.members.items()} or None
        values["trained_on"] = self.trained_on.to_plain() if self.trained_on else None
        # These two are null, and not absent, where there is none.
        return _without_nulls(values) | {"continues": self.continues, "git_commit": self.git_commit}


@dataclass(frozen=True, kw_only=True)
class CheckpointInfo:
    """What a checkpoint holds beside Lightning's entries, so that it can stand alone.

    Attributes:
        run: Its run, as that was described when the training began.
        settings: The whole configuration.
        corpus: A digest of the recordings and their labels.
        division: A digest of those, their signals and their sides of the split.
        training_range: The range of amplitude and spectrum among the training recordings.
        training_patients: Digests of the patients that it was trained or validated on.
        training_signals: Digests of their signals.
        training_corpora: The public corpora behind its weights, as a card lists them.
        training_cohort: The range of the training patients' ages, and of their files' set-ups.
        ended: Whether a callback has ended the training before its last epoch.
        arbiter: In a stack's copy, the state of the second stage.
    """

    run: RunInfo
    settings: dict[str, Any]
    corpus: str
    division: str
    training_range: dict[str, list[float]]
    training_patients: list[str]
    training_signals: list[str]
    training_corpora: dict[str, list[str]] = field(default_factory=dict)
    training_cohort: dict[str, list[float]] = field(default_factory=dict)
    ended: bool = False
    arbiter: dict[str, Any] | None = None

    @property
    def seen(self) -> dict[str, list[str]]:
        """The patients and the signals, as the leak checks take them."""
        return {"patients": self.training_patients, "signals": self.training_signals}

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> "CheckpointInfo":
        """The reverse of `to_plain`."""
        return cls(
            run=RunInfo.from_plain(values["about"]),
            settings=values["settings"],
            corpus=values["corpus"],
            division=values["division"],
            training_range=values["profile"],
            training_patients=values["seen"]["patients"],
            training_signals=values["seen"]["signals"],
            training_corpora=values.get("corpora", {}),
            training_cohort=values.get("cohort", {}),
            ended=values.get("ended", False),
            arbiter=values.get("arbiter"),
        )

    def to_plain(self) -> dict[str, Any]:
        """The values under the keys that the checkpoint's format gives them."""
        values = {
            "format": CHECKPOINT_FORMAT,
            "about": self.run.to_plain(),
            "settings": self.settings,
            "corpus": self.corpus,
            "division": self.division,
            "profile": self.training_range,
            "seen": self.seen,
            "corpora": self.training_corpora or None,
            "cohort": self.training_cohort or None,
            "ended": self.ended,
            "arbiter": self.arbiter,
        }
        return _without_nulls(values)
