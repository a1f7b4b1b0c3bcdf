"""`--init_from`: a new training that starts from another run's weights."""

from pathlib import Path

from eeg_data.audit import leaks
from eeg_data.datamodules.corpus import CorpusDataModule
from eeg_data.errors import LeakError, listing
from eeg_data.preprocessing.recipe import Recipe
from eeg_data.splits import LEAKING
from eeg_models.classical.base import ClassicalModel
from eeg_models.errors import ModelError
from eeg_runner.errors import UsageError
from eeg_runner.runs.checkpoints import SIGNALS_ONLY, StoredModel
from eeg_runner.runs.loading import open_stored
from eeg_runner.settings.changes import differences
from eeg_runner.settings.experiment import Experiment, Parts

# With another value of these, the same weights meet a signal that they were not trained on.
_OF_THE_SIGNAL = ("sfreq", "scale", "reference", "highpass", "lowpass")


def open_starting_point(path: Path) -> StoredModel:
    """The one model that this run, checkpoint or pack stands for."""
    run = open_stored(path)
    first, *others = run.members
    if others:
        raise UsageError(
            f"--init_from takes one model, and {path} holds {len(run.members)}. Give one, as "
            f"{run.path / first}."
        )
    return run.read(first)


def start_from(source: StoredModel, experiment: Experiment, parts: Parts) -> list[str]:
    """Give the model the source's weights, and return remarks on how for the report."""
    if isinstance(parts.model, ClassicalModel):
        raise UsageError("--init_from is for networks. A classical model is fitted in one pass.")
    if experiment.pretraining:
        raise UsageError("--init_from takes the place of `pretrain`: add --pretrain null.")
    before = source.inference_settings()
    if changes := differences(before, experiment.settings, ["model.class_path"]):
        raise UsageError(f"{source.path} is another network: {changes[0]}.")
    channels = Recipe(**before["data"]["init_args"]["recipe"]).names
    if parts.model.tied_to_channels and channels != parts.data.channels:
        raise UsageError(
            f"{source.path} reads {' '.join(channels)}, and its weights are tied to these channels "
            "in this order. Give the recipe the same."
        )

    trained, scorer = source.info.run, parts.model.task.scorer
    outputs = (scorer.name, scorer.classes, parts.data.target)
    same_outputs = (trained.task, trained.scorer.classes, trained.target) == outputs
    try:
        kept_head = parts.model.start_from(source.weights, keep_head=same_outputs)
    except ModelError as error:
        raise UsageError(f"{source.path}: {error}") from None
    head = "" if kept_head else ", with a new head"
    remarks = [f"Started from the weights of {trained.name}, on {trained.origin}{head}."]
    keys = [f"data.recipe.{key}" for key in _OF_THE_SIGNAL]
    if changes := differences(before, experiment.settings, keys):
        remarks.append(f"Those weights were trained on another signal: {listing(changes)}.")
    return remarks


def check_patients(source: StoredModel, data: CorpusDataModule) -> list[str]:
    """Refuse test recordings that the source has seen, and remark on such validation ones."""
    if data.split.protocol not in LEAKING:
        try:
            leaks.refuse_seen(data.catalogue, source.info.seen)
        except LeakError as error:
            raise LeakError(f"--init_from {source.path}: {error}") from None
    remarks = [SIGNALS_ONLY] if source.from_pack else []
    if count := len(leaks.seen_rows(data.side("val"), source.info.seen)):
        remarks.append(
            f"The starting weights had seen the patients of {count} validation recordings, so the "
            "validation scores, the temperature and the threshold may be too confident."
        )
    return remarks
