"""Training one model, and scoring its best checkpoint on patients that it has not seen."""

import warnings
from dataclasses import replace

import pandas as pd
from lightning.pytorch import Callback

from eeg_data.audit import leaks
from eeg_data.audit.cohort import cohort_ranges
from eeg_data.datamodules.base import RecordingDataModule
from eeg_data.errors import DataWarning
from eeg_models import RecordingLabel, Task
from eeg_models.acceleration.accelerate import replacements
from eeg_runner.errors import UsageError
from eeg_runner.reports.run import Outcome
from eeg_runner.runs import sweeps
from eeg_runner.runs.checkpoints import StoredModel, amend_checkpoint, division_of
from eeg_runner.runs.folder import RunFolder
from eeg_runner.runs.overlap import warn_of_overlap
from eeg_runner.runs.records import CheckpointInfo, RunInfo
from eeg_runner.runs.tracking import check_tracking
from eeg_runner.settings import slurm
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.groups import Selection
from eeg_runner.settings.parser import parse_variant
from eeg_runner.settings.pretraining import Pretraining
from eeg_runner.training import resuming
from eeg_runner.training.callbacks import History, SaveCheckpoints, SeedEachEpoch
from eeg_runner.training.chance import NOT_LEARNT, stayed_at_chance
from eeg_runner.training.results import conclude, show, summarise
from eeg_runner.training.run_setup import announce_events, describe_run, open_run, with_covariates
from eeg_runner.training.scoring import Scored, score_side
from eeg_runner.training.starting_weights import check_patients, open_starting_point, start_from
from eeg_runner.training.trainer import add_callbacks, build_trainer, trainer_errors


def fit(experiment: Experiment) -> RunFolder:
    """Train or resume, score, and return the finished run."""
    if experiment.seeds != 1:
        raise UsageError("`fit` trains once. For several seeds: eeg crossval --seeds N")
    if experiment.split.repeats != 1:
        raise UsageError(
            "`fit` trains on one split: set --data.split.repeats 1. For several: eeg crossval "
            "--repeats N"
        )
    check_tracking(experiment.tracking)
    if finished := resuming.finished_before_requeue(experiment):
        if slurm.is_first_process():
            show(finished, finished.metrics())
        return finished
    with warnings.catch_warnings():
        if experiment.quiet:
            warnings.simplefilter("ignore", DataWarning)
        training = _Training(experiment)
        training.run()
    return training.folder


class _Training:
    """One training. Making it checks all that can be checked without the data."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.folder, resume_from = resuming.folder_and_checkpoint(experiment)
        self.earlier = StoredModel.read(resume_from) if resume_from else None
        if self.earlier:
            # Stages are scaled to the epochs, so other epochs would move their borders.
            staged = len(experiment.data_options.get("stages") or ()) > 1
            resuming.refuse_other_settings(self.earlier, experiment, same_length=staged)
        self.parts = experiment.build()
        self.model = self.parts.model
        self.data = self.parts.data
        self.weight_warnings = []
        if self.earlier:
            self.earlier.load_into(self.model)
            self.weight_warnings = self.earlier.warn(self.model)
        # The checkpoint that the weights come from, and remarks on that. A resumed one has both.
        self.source = self.earlier
        self.remarks = list(self.earlier.info.run.remarks) if self.earlier else []
        if experiment.init_from and not self.earlier:
            self.source = open_starting_point(experiment.init_from)
            self.remarks = start_from(self.source, experiment, self.parts)
            self.weight_warnings = self.source.warn(self.model)
        self.selection = _selection_for(self.model.task, experiment.selection)
        if self.selection != experiment.selection and not self.earlier:
            lost = experiment.selection.monitor
            self.remarks.append(f"The epoch was chosen by val/loss, since {lost} needs classes.")
        self.model.load_pretrained()
        self.trainer = build_trainer(self.parts.trainer_options, self.folder.path)
        self.history = History(self.folder.history, experiment.quiet)

    def run(self) -> None:
        """Load the data, train, and score."""
        self._load_data()
        info = self._describe()
        stored_info = _checkpoint_info(info, self.experiment, self.data, self.source)
        if self.earlier:
            resuming.refuse_other_data(self.earlier, stored_info.division)
        elif self.experiment.pretraining:
            self._pretrain(self.experiment.pretraining, stored_info.division)

        catalogue = self.data.catalogue
        with open_run(self.folder, info, self.experiment, catalogue, self.trainer) as tracker:
            if tracker and not self.experiment.quiet:
                self._announce(info)
            best = self._train(stored_info)
            scored, remarks = self._decide_and_score(best)
            if tracker:
                self._record(best, remarks)
                metrics = summarise(scored.table, info.scorer) | scored.figures
                outcome = Outcome(catalogue, scored.table, metrics, self.history.rows)
                conclude(
                    self.folder, tracker, outcome, self.experiment.quiet, self.experiment.allowed
                )

    def _load_data(self) -> None:
        self.data.load(self.trainer.global_rank, self.trainer.world_size)
        self.data.divide()
        validation = self.data.side("val")
        if validation.empty and not self.experiment.score_test:
            raise UsageError("Nothing would be scored: score_test is off, and split.val is 0.")
        self.model.task.check_decision(self.experiment.decision, validation)
        if self.source and not self.earlier:
            self.remarks += check_patients(self.source, self.data)

    def _describe(self) -> RunInfo:
        info = describe_run("fit", self.experiment.name, self.parts)
        if not self.experiment.tracking.is_member:  # Its study says it once for all.
            info = with_covariates(info, self.experiment, self.data.catalogue)
            self.remarks += [each for each in info.remarks if each not in self.remarks]
        overlap = warn_of_overlap(self.source, self.data.catalogue) if self.source else []
        continues = self.folder.info().continues if self.folder.started else None
        return replace(
            info,
            world_size=self.trainer.world_size,
            warnings=info.warnings + self.weight_warnings + overlap,
            remarks=self.remarks,
            accelerated=replacements(self.model) or None,
            continues=continues or resuming.origin(self.experiment),
        )

    def _announce(self, info: RunInfo) -> None:
        model = info.model
        if info.n_parameters:
            model += f", {info.n_parameters:,} parameters"
        sizes = ", ".join(f"{len(self.data.side(side))} {side}" for side in leaks.SIDES)
        print(f"{model}; {info.scorer.unit}s: {sizes}")
        if replaced := replacements(self.model):
            print(f"Faster equivalents run in {len(replaced)} places, which run.json lists.")
        announce_events(self.data.catalogue, self.experiment)
        if self.earlier:
            print(f"Continuing from {self.earlier.path}")

    def _pretrain(self, pretraining: Pretraining, division: str) -> None:
        """Give the model the encoder of a run inside its own, which is trained or resumed first."""
        if self.data.side("val").empty:
            raise UsageError("Pretraining needs a validation set: raise --data.split.val.")
        inner = RunFolder(self.folder.path / "pretraining")
        settings = pretraining.settings(self.experiment.settings)
        experiment = parse_variant(replace(self.experiment, settings=settings), {}, inner.path)
        experiment = replace(experiment, run_dir=inner.path, quiet=self.experiment.quiet)
        if not inner.finished:
            # The data's warnings were shown already.
            with (
                warnings.catch_warnings(action="ignore", category=DataWarning),
                sweeps.variables_of(None),
            ):
                _Training(experiment).run()
        best = StoredModel.read(inner.best)
        resuming.refuse_other_settings(best, experiment, same_length=True)
        resuming.refuse_other_data(best, division)
        encoder = {key: value for key, value in best.weights.items() if key.startswith("encoder.")}
        self.model.load_state_dict(self.model.state_dict() | encoder)

    def _train(self, stored_info: CheckpointInfo) -> StoredModel:
        """Train the epochs that are left, and return the best checkpoint."""
        callbacks: list[Callback] = []
        if self.experiment.seed is not None:
            callbacks.append(SeedEachEpoch(self.experiment.seed))
        callbacks.append(self.history)
        callbacks.append(SaveCheckpoints(self.folder, self.selection, stored_info))
        add_callbacks(self.trainer, callbacks)

        earlier = self.earlier
        if earlier and earlier.info.ended and earlier.path.resolve() == self.folder.last.resolve():
            self.trainer.fit_loop.max_epochs = earlier.epochs
        resume_from = earlier.path if earlier else None
        with trainer_errors():
            self.trainer.fit(
                self.model, datamodule=self.data, ckpt_path=resume_from, weights_only=True
            )
        if not self.folder.best.exists():
            raise UsageError("No epoch was left to train. Raise --trainer.max_epochs.")
        return StoredModel.read(self.folder.best)

    def _decide_and_score(self, best: StoredModel) -> tuple[Scored, list[str]]:
        """The predictions of both sides, and remarks. Decisions are fixed before any test."""
        task, experiment = self.model.task, self.experiment
        best.load_into(self.model)
        task.forget_decisions()
        tables = []
        figures: dict[str, float] = {}
        validation = None
        if len(self.data.side("val")):
            validation, figures = score_side(self.trainer, self.parts, best, "val")
        remarks = task.fit_decision(experiment.decision, validation, self.selection.monitor)
        if validation is not None:
            tables.append(task.decided(validation))
        if experiment.score_test:
            test = score_side(self.trainer, self.parts, best, "test")
            tables.append(test.table)
            figures |= test.figures
        return Scored(pd.concat(tables), figures), remarks

    def _record(self, best: StoredModel, remarks: list[str]) -> None:
        """Store the decisions with the weights, and say in run.json how the training went."""
        task, run = self.model.task, self.folder
        run.set_aside_requeue_checkpoints()
        amend_checkpoint(run.best, task=task.state_dict())
        if stayed_at_chance(self.history.rows):
            run.note(warnings=[*run.info().warnings, NOT_LEARNT])
        run.note(
            temperature=task.temperature,
            threshold=task.threshold,
            remarks=self.remarks + remarks,
            best_epoch=best.epochs,
            epochs=len(self.history.rows),
            train_seconds=round(self.history.seconds, 1),
            # Those that trained these weights, which a resumed run may not have.
            world_size=best.info.run.world_size,
        )


def _selection_for(task: Task, selection: Selection) -> Selection:
    """Where the data has replaced an experiment's task, the loss replaces that task's score."""
    score = (selection.monitor or "").removeprefix("val/")
    is_lost = score in RecordingLabel.scorer.names and score not in task.scorer.names
    return Selection() if task.replaces_default and is_lost else selection


def _checkpoint_info(
    info: RunInfo, experiment: Experiment, data: RecordingDataModule, source: StoredModel | None
) -> CheckpointInfo:
    seen = leaks.seen_by(data.catalogue)
    if source:  # Its weights live on in the new ones.
        seen = {kind: sorted({*seen[kind], *source.info.seen[kind]}) for kind in seen}
    return CheckpointInfo(
        run=info,
        settings=experiment.settings,
        corpus=data.identity(),
        division=division_of(data),
        training_range=data.profile(),
        training_cohort=cohort_ranges(data.with_set_ups(data.side("train"))),
        training_patients=seen["patients"],
        training_signals=seen["signals"],
        training_corpora=source.info.training_corpora if source else {},
    )
