"""The methods' paragraphs on scores, tests and software."""

from collections.abc import Iterator

from eeg_metrics.bootstrap import DRAWS
from eeg_metrics.covariates.independence import CROSS_VALIDATION_FACTOR
from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.task_words import words_of
from eeg_runner.reports.manuscript.words import code, joined, plain
from eeg_runner.reports.text import number

_PAPERS = {"torch": "paszke2019", "mne": "gramfort2013", "scikit-learn": "pedregosa2011"}
_NAMES = {"python": "Python", "torch": "PyTorch", "mne": "MNE-Python"}


def statistics(facts: Facts) -> Iterator[str]:
    """How the predictions were scored, and what they were tested against."""
    yield from words_of(facts.info).scores(facts)
    if any(row[1] == number(None) for row in facts.scores.rows):
        yield "Some of these scores were undefined on these data, and the table says which."
    yield (
        f"The 95% intervals came from a Bayesian bootstrap over patients [@rubin1981], with "
        f"{DRAWS:,} samples."
    )
    yield (
        "Each sample added one unseen patient, unfavourable for the lower end and favourable for "
        "the upper, so that an interval does not collapse in a small sample."
    )
    if own := facts.info.scorer.metrics:
        yield f"The further scores {joined(map(code, own))} had a plain bootstrap over patients."
    yield "The intervals take the predictions as fixed, and leave out the variance of training."
    if left_out := facts.outcome.metrics.get(f"{facts.scores.side}/n_windows_not_scored"):
        yield f"A limit of the trainer left {left_out:,} windows out of the scores."
    if len(facts.groups):
        yield f"Scores were also given by {joined(facts.groups['by'].unique())}."
    yield from _covariates(facts)
    yield from _controls(facts)
    if facts.is_external:
        yield from _shift(facts)


def _covariates(facts: Facts) -> Iterator[str]:
    info, metrics = facts.info, facts.outcome.metrics
    if not any(key.startswith("covariates/") for key in metrics):
        return
    names = joined(map(plain, info.covariates or ()))
    baseline = words_of(info).baseline
    yield f"A {baseline} on {names} alone was scored on the same test patients."
    if info.not_adjusted:
        yield f"No score was adjusted for covariates, since {plain(info.not_adjusted)}."
        return
    yield (
        "Whether the EEG added to it was tested, one-sided, by the generalised covariance measure "
        f"[@shah2020], with the patient as the unit and the variance multiplied by "
        f"{CROSS_VALIDATION_FACTOR:g} to allow for cross-validation."
    )
    yield (
        "The gain from adding the EEG's predictions to that regression had a paired bootstrap over "
        "patients, and the adjusted score was taken within strata of what the covariates predict."
    )


def _controls(facts: Facts) -> Iterator[str]:
    metrics = facts.outcome.metrics
    if any(key.startswith("headers/") for key in metrics):
        yield (
            "As a control, extremely randomised trees [@geurts2006] predicted the outcome on the "
            "same folds from the duration, channel count, sampling rate, site and date alone."
        )
    if shuffles := metrics.get("shuffled/n"):
        keys = [key for key in metrics if key.startswith("shuffled/") and key.endswith("/p")]
        members = joined(code(f"auto/{key.split('/')[1]}") for key in keys)
        yield (
            f"For a permutation test, the labels were shuffled by patient {shuffles:g} times, "
            f"with a new fit of {members} each time."
        )
        if "shuffled/spectra/p" in metrics:
            yield "That test used a smaller forest, for the true labels as for the shuffled."


def _shift(facts: Facts) -> Iterator[str]:
    titles = {row[0] for section in facts.outcome.findings for row in section.rows}
    if given := [name for name in ("slope", "intercept") if f"Calibration {name}" in titles]:
        yield f"Calibration was also summed up by its {joined(given)} [@vancalster2019]."
    yield (
        "A recording counted as unlike the training data if its power, or a band's share of it, "
        "lay over 6 dB outside the 1st to 99th percentile of training recordings."
    )
    if "external/n_unlike_ages" in facts.outcome.metrics:
        yield "So did one whose patient's age lay over 5 years outside the training decades."
    yield "Such recordings stayed in the scores."


def software(facts: Facts) -> Iterator[str]:
    """The versions that the run was begun with."""
    versions = dict(facts.info.versions)
    commit = f" (commit {code(facts.info.git_commit)})" if facts.info.git_commit else ""
    own = versions.pop("clinical-eeg")
    libraries = []
    for name, version in versions.items():
        citation = f" [@{_PAPERS[name]}]" if name in _PAPERS else ""
        libraries.append(f"{plain(_NAMES.get(name, name))} {plain(version)}{citation}")
    yield f"This run was made by clinical-eeg {plain(own)}{commit}, with {joined(libraries)}."
    yield "The items of TRIPOD+AI [@collins2024] are in an accompanying checklist."
