"""The methods' sentences on how models were combined, and on what they were trained and tested."""

from collections.abc import Iterator

from eeg_data.splits import LEAK_NOTICE
from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.words import code, counted, joined, plain, span, to_authors

_FOLDS = {
    "kfold": "The patients were divided at random into {folds} folds, stratified by the outcome",
    "rotation": "The patients were divided at random into {folds} folds, stratified by the outcome",
    "leave_one_patient_out": "Each patient formed a fold",
    "leave_one_site_out": "Each site formed a fold",
    "leave_one_case_out": "Each recording formed a fold",
    "random_segments": "The segments were divided at random into {folds} folds",
}
_RULES = {
    "mean": "the mean of its windows' probabilities",
    "geomean": "the geometric mean of its windows' probabilities",
    "geomean_normal": "1 less the geometric mean of its windows' probabilities of the other class",
    "max": "the highest of its windows' probabilities",
    "mean_logit": "the probability at the mean of its windows' logits",
}
_LEARNERS = {"ann": "a small neural network", "xgboost": "boosted trees (XGBoost)"}


def combination(facts: Facts) -> Iterator[str]:
    """How the run made one prediction of its models', if it has several or a second stage."""
    info = facts.info
    count = len(facts.procedures)
    if info.kind == "auto" and count > 1:
        yield f"The outputs of these {count} models were averaged with equal weights."
    elif info.kind == "blend":
        loss = code(facts.config["metric"]) if "metric" in facts.config else "the loss"
        yield (
            f"The outputs of these {count} models were averaged, with the weights that minimised "
            f"{loss} on the validation set that belongs to each test set."
        )
        if info.fitted_across_folds:
            yield "For new data, the stored weights were fitted again on all test predictions."
    elif info.first_stage:
        yield from _window_stack(facts)
    elif info.kind == "stack":
        balanced = ", with balanced classes" if facts.config["balanced"] else ""
        yield (
            f"Their probabilities were combined by a logistic regression with an L2 penalty (C = "
            f"{facts.config['C']:g}{balanced}), fitted on the validation set that belongs to each "
            "test set."
        )


def _window_stack(facts: Facts) -> Iterator[str]:
    config = facts.config
    second = config["meta_model"]
    if second == "none":
        yield "In the scores, though, each window counted alone."
    elif second in _RULES:
        yield f"A second stage then replaced a recording's probability by {_RULES[second]}."
    else:
        yield (
            f"A second stage then replaced a recording's probability: {_LEARNERS[second]} on its "
            f"windows' outputs ({code('inputs=' + config['inputs'])})."
        )
        yield (
            f"It was fitted on out-of-fold outputs, from {config['folds']} further trainings of "
            "the first stage that used no test patient."
        )
        yield to_authors("the second stage's sizes, from config.yaml")
    if rule := config["session"]:
        mean = "geometric mean" if rule == "geomean" else "mean"
        yield f"The recordings of one session then all got the {mean} of their probabilities."


def stored_models(facts: Facts) -> Iterator[str]:
    """What `test` and `validate` know of the run that they apply."""
    info = facts.info
    trained = info.trained_on or info
    origin = "simulated data" if trained.simulated else "other data"
    if not facts.is_external:
        origin = "these data"
    elif trained.sources and not trained.simulated:
        origin = joined(map(code, trained.sources))
    yield f"The model ({plain(info.model)}) had been developed on {origin}."
    if info.models > 1:
        yield f"It consisted of {info.models} trained models, whose outputs were combined."
    yield "It was applied as it was stored, and nothing was fitted or recalibrated."
    yield to_authors("its development, from the methods.md of the run that trained it")


def validation(facts: Facts) -> Iterator[str]:
    """How the recordings were divided."""
    if facts.is_external:
        yield from _external(facts)
        return
    split = facts.data["split"]
    if not isinstance(split, dict):  # A blend reads its parts' settings as they are stored.
        yield to_authors("how the data were divided")
        return
    if facts.applied:
        protocol = code(facts.info.protocol)
        yield f"The data were divided as {protocol}, and each model was scored on its own part."
    elif facts.info.protocol == "holdout":
        yield from _holdout(facts)
    else:
        yield from _folds(facts)
    if facts.info.leaks:
        yield f"**{LEAK_NOTICE}**"
    else:
        yield "A patient's recordings, and any identical signals, stayed in one set of a split."
        yield from _sizes(facts)
    if split["train_size"] and not facts.applied:
        yield f"Training was limited to {counted(split['train_size'], 'recording')}."
    if facts.scores.side == "val":
        yield "The scores are those of the validation set, and no test set was scored."


def _external(facts: Facts) -> Iterator[str]:
    has_split = facts.used["official_split"].notna().any()
    which = "The official test set was" if has_split else "All usable recordings were"
    yield f"{which} scored."
    yield "No exact copy of a signal that the model is known to have learnt from was among them."
    yield to_authors("how it is known that no patient is in both corpora")


def _holdout(facts: Facts) -> Iterator[str]:
    seed = facts.data["split"]["seed"]
    drawn = f"drawn at random by patient, stratified by the outcome (seed {seed})"
    if facts.is_derived:
        yield "One test set was held out, which was that of the first stage."
    elif facts.used["official_split"].notna().all():
        yield "The test set was the one that the corpus names."
    elif facts.used["official_split"].isna().all():
        yield f"One test set was {drawn}."
    else:
        yield f"The test set was the official one where a source names one, and otherwise {drawn}."


def _folds(facts: Facts) -> Iterator[str]:
    info, split = facts.info, facts.data["split"]
    made = _FOLDS[info.protocol].format(**split)
    yield f"{made} (seed {split['seed']})." if "at random" in made else f"{made}."
    if split["exclude_official_test"]:
        yield "Patients of an official test set were in no fold."
    folds = {member.fold for each in facts.procedures for member in each.info.members.values()}
    if not folds:
        yield f"Only fold {split['fold']}, counted from 0, was held out for testing."
        return
    yield "Each fold was predicted after training without it, and all were pooled for scoring."
    if info.protocol == "rotation" and not split["val_folds"]:
        yield "The next fold served for validation."
    if info.repeats > 1:
        yield (
            f"The folds were drawn {info.repeats} times. Scores with intervals are from the first "
            "time, and the means over the trainings from all."
        )


def _sizes(facts: Facts) -> Iterator[str]:
    trainings = facts.trainings
    if not trainings:
        return
    train, val, test = (
        span(each.sizes[side] for each in trainings) for side in ("train", "val", "test")
    )
    subject = "Each training" if len(trainings) > 1 else "The split"
    of_validation = "none" if val == "0" else val
    unit = facts.info.scorer.unit
    yield f"{subject} had {train} {unit}s to train on, {of_validation} to validate, {test} to test."
