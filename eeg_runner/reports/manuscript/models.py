"""The methods' sentences on a model and its training."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from eeg_data.signal.bands import BAND_EDGES
from eeg_runner.reports.manuscript.facts import Procedure, Settings, Training
from eeg_runner.reports.manuscript.task_words import words_of
from eeg_runner.reports.manuscript.words import (
    arguments,
    class_name,
    code,
    counted,
    described,
    joined,
    ours,
    plain,
    settings_text,
    span,
    to_authors,
)

_PAPERS = {
    "EEGNet": "lawhern2018",
    "Deep4Net": "schirrmeister2017",
    "ShallowNet": "schirrmeister2017",
}
_REGRESSION_LOSSES = {"mse": "squared error", "mae": "absolute error", "huber": "Huber loss"}
_THRESHOLD_AIMS = {
    "f2": "the best F2",
    "sensitivity": "a sensitivity of {sensitivity:g}",
    "event_f1": "the best F1 of events",
    "false_alarms": "the most events within {false_alarms:g} false alarms an hour",
}
# Options of the trainer that change what is learnt, with the values at which they do not.
_OF_THE_TRAINER = {
    "precision": None,
    "max_steps": -1,
    "max_time": None,
    "limit_train_batches": None,
    "limit_val_batches": None,
    "overfit_batches": 0,
    "fast_dev_run": False,
    "accumulate_grad_batches": 1,
    "gradient_clip_val": None,
    "check_val_every_n_epoch": 1,
}
_BALANCED_DRAWS = ("WindowDataModule", "BagDataModule", "SegmentDataModule")
_OF_TRAINING_DATA = (
    "frames",
    "stages",
    "rows_per_eeg",
    "planted_per_epoch",
)


def model(training: Training) -> Iterator[str]:
    """What one training's settings say. A network has parameters, and a classical model none."""
    settings, info = training.settings, training.info
    if info.n_parameters:
        yield from _network(training)
        yield from _loss(training.task)
        yield from _optimisation(training)
    else:
        yield from _classical(training)
    yield from _training_data(training)
    if ours(settings["data"]) == "WindowDataModule" and ours(training.task):
        yield f"A recording got the mean of its windows' outputs as its {words_of(info).output}."


def _is_classifier(training: Training) -> bool:
    return training.info.task_type.estimator_type == "classifier"


def _network(training: Training) -> Iterator[str]:
    spec, info = training.settings["model"], training.info
    paper = _PAPERS.get(ours(spec) or "")
    citation = f" [@{paper}]" if paper else ""
    size = counted(info.n_parameters, "parameter")
    options = settings_text(arguments(spec))
    yield f"The model was the neural network {plain(info.model)}{citation}, with {size}{options}."
    if not paper:
        yield to_authors("this architecture in words, or its source")
    if training.settings.get("init_from") or info.continues:
        yield "Training began from the weights of an earlier run."
        yield to_authors("what those weights had been trained on")
    if pretraining := training.settings.get("pretrain"):
        epochs = counted(pretraining["epochs"], "epoch")
        yield f"Its encoder was first trained on single frames of the same split, for {epochs}."


def _classical(training: Training) -> Iterator[str]:
    settings, info = training.settings, training.info
    spec = settings["model"]
    options = arguments(spec)
    kind = ours(spec) if ours(settings["data"]) == "BandFeatureDataModule" else None
    if kind == "TangentLogistic":
        yield from _tangent(settings, _is_classifier(training))
    elif kind == "SpectrumTrees":
        yield (
            "The features were the logarithm of each channel's median spectrum over the frames, in "
            "steps of 1 Hz, both as it is and less its mean over the frequencies."
        )
        yield f"The model was {options['n_trees']} extremely randomised trees [@geurts2006]."
    else:
        yield f"The model was {plain(info.model)}{settings_text(options)}."
        yield to_authors("this model and its features in words, or their source")
        yield f"Its task was {described(training.task)}."
        return
    yield from _class_weights(training.task)


def _tangent(settings: Settings, is_classifier: bool) -> Iterator[str]:
    recipe = arguments(settings["data"])["recipe"]
    highest = min(recipe["lowpass"] or recipe["sfreq"], recipe["sfreq"] / 2)
    bands = [f"{low}–{min(high, highest):g}" for low, high in pairwise(BAND_EDGES) if low < highest]
    yield (
        f"The channels' covariance matrix at {joined(bands)} Hz was averaged over the 80% of a "
        "recording's frames with the least power, and shrunk by 1% towards its mean variance."
    )
    yield (
        "Each band's matrix was mapped to the tangent space [@barachant2012] at the log-Euclidean "
        "mean of the training recordings."
    )
    yield (
        "The features were standardised on the training recordings, limited to ±5, and divided by "
        "the square root of their number."
    )
    cost = arguments(settings["model"])["C"]
    if is_classifier:
        yield f"The model was a logistic regression with an L2 penalty (C = {cost:g})."
    else:
        yield (
            f"The model was a ridge regression, whose penalty was chosen from {0.1 / cost:.3g} to "
            f"{10_000 / cost:.3g} by leaving out one training recording at a time."
        )


def _loss(task: Settings) -> Iterator[str]:
    kind, options = ours(task), arguments(task)
    if kind == "RecordingLabel":
        yield "The loss was the cross-entropy."
        if options.get("soft_labels") is False:
            yield "For training, any shares of raters were rounded to a class."
        yield from _class_weights(task)
    elif kind == "Regression":
        loss = _REGRESSION_LOSSES[options.get("loss", "mse")]
        yield f"The loss was the {loss} of the outcome, standardised on the training recordings."
    elif kind == "VoteDistribution":
        yield "The loss was the Kullback-Leibler divergence."
    elif kind == "WholeHeadLabels":
        yield (
            "The loss was the binary cross-entropy of each segment, with its channels as multiple "
            "instances, and of single channels where a label named them"
            f"{settings_text(options, without=['averaging'])}."
        )
        if seconds := options.get("averaging"):
            yield f"Its predicted logits were averaged over {seconds:g} s around each segment."
    elif kind == "ElectrodeLabels" and options.get("loss") == "bce":
        yield "The loss was the binary cross-entropy of each channel in each segment."
    else:
        yield f"The loss was that of the task {described(task)}."
        yield to_authors("that loss in words")


def _class_weights(task: Settings) -> Iterator[str]:
    if ours(task) not in ("RecordingLabel", "Regression"):
        yield f"Its task was {described(task)}."
        return
    weights = arguments(task).get("class_weights")
    if weights == "balanced":
        yield "Classes were weighted by the inverse of their shares of the training samples."
    elif weights:
        yield f"The classes had the weights {joined(f'{each:g}' for each in weights)}."


def _optimisation(training: Training) -> Iterator[str]:
    settings = training.settings
    optimizer = arguments(settings["optimizer"])
    shown = {key: optimizer.get(key) for key in ("lr", "weight_decay", "momentum", "betas")}
    name = code(class_name(settings["optimizer"]))
    yield f"The optimiser was {name}{settings_text(shown)}."
    if batch := arguments(settings["data"]).get("batch_size"):
        yield f"The batch size was {batch}."
    if settings["lr_scheduler"]:
        yield f"The learning rate followed {described(settings['lr_scheduler'])}."
    trainer = settings["trainer"]
    changed = {
        key: trainer[key] for key, off in _OF_THE_TRAINER.items() if trainer.get(key, off) != off
    }
    if changed:
        yield f"The trainer had further settings{settings_text(changed)}."
    if callbacks := trainer.get("callbacks"):
        listed = callbacks if isinstance(callbacks, list) else [callbacks]
        yield f"Training ran with {joined(map(described, listed))}."


def _training_data(training: Training) -> Iterator[str]:
    spec = training.settings["data"]
    options = arguments(spec)
    if options.get("background"):
        yield "Further recordings were given as background."
        yield to_authors("which those were, and what they served for")
    if draws := options.get("draws_per_epoch"):
        is_balanced = ours(spec) in _BALANCED_DRAWS and _is_classifier(training)
        how = ", balanced over classes and patients" if is_balanced else ""
        yield f"Each epoch drew {draws:,} training samples at random{how}."
    if augmentation := _augmentation(options.get("augment")):
        yield f"Training samples were changed at random by {augmentation}."
    if further := settings_text({key: options.get(key) for key in _OF_TRAINING_DATA}):
        yield f"The training data had further settings{further}."


def _augmentation(augment: Settings | Sequence[Settings] | None) -> str:
    if not augment:
        return ""
    if isinstance(augment, Sequence):
        return joined(map(described, augment))
    if "class_path" not in augment:  # As earlier releases stored it.
        augment = {"class_path": "eeg_data.Augment", "init_args": augment}
    if ours(augment) != "Augment":
        return described(augment)
    active = {key: value for key, value in arguments(augment).items() if value}
    if "mixup" not in active:
        active.pop("mixup_alpha", None)
    return code("Augment") + settings_text(active) if active else ""


def course(procedure: Procedure, with_decisions: bool) -> Iterator[str]:
    """How a procedure's trainings went, over all its folds and seeds."""
    trainings = procedure.trainings
    if search := procedure.search:
        yield (
            f"The settings {joined(map(code, search['space']))} were searched within each fold's "
            "training data, and what differs between the folds is left out above."
        )
        yield to_authors("the search's ranges and winners, from search.yaml and the folder tuning")
    if trainings[0].info.n_parameters:
        yield from _epochs(trainings)
    seed = trainings[0].settings["seed_everything"]
    if procedure.info.seeds > 1:
        seeds = procedure.info.seeds
        yield f"Each training was run with {seeds} seeds, from {seed}, and their outputs averaged."
    elif seed is not False:
        yield f"The seed of the training was {seed}."
    if with_decisions:
        yield from _decisions(trainings)


def _epochs(trainings: Sequence[Training]) -> Iterator[str]:
    infos = [each.info for each in trainings]
    epochs = span(info.epochs or 0 for info in infos)
    lasted = f"Training lasted {epochs} {'epoch' if epochs == '1' else 'epochs'}"
    monitors = {_monitor(each) for each in trainings}
    if monitors == {None}:
        yield f"{lasted}, and the last one was kept."
    elif len(monitors) == 1:
        best = span(info.best_epoch or 0 for info in infos)
        yield f"{lasted}, and the one with the best {code(*monitors)} was kept (epoch {best})."
    else:
        yield f"{lasted}."


def _monitor(training: Training) -> str | None:
    """The validation score that chose the epoch, if any did."""
    if not training.sizes["val"]:
        return None
    # Where the task has no such score as the settings name, the training says so.
    if any(each.startswith("The epoch was chosen by val/loss") for each in training.info.remarks):
        return "val/loss"
    return training.settings["checkpoint"]["monitor"]


def _decisions(trainings: Sequence[Training]) -> Iterator[str]:
    if not _is_classifier(trainings[0]):
        return
    temperatures = [each.info.temperature or 1 for each in trainings]
    if fitted := [each for each in temperatures if each != 1]:
        some = ""
        if len(fitted) < len(trainings):
            some = f", in {len(fitted)} of the {len(trainings)} trainings"
        yield (
            "Probabilities were calibrated by temperature scaling [@guo2017] on the validation "
            f"set{some} (temperature {span(fitted, '.2f')})."
        )
    else:
        yield "Its probabilities were not recalibrated."
    decisions = [each.settings["decision"] for each in trainings]
    aims = {_THRESHOLD_AIMS.get(each["threshold"], "").format(**each) for each in decisions}
    if len(aims) == 1 and (aim := aims.pop()):
        yield f"Its threshold was chosen on the validation set, for {aim}."
