"""methods.md and references.bib. A sentence is written only if the run's own files bear it out."""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources

from eeg_runner.reports.manuscript import design, models
from eeg_runner.reports.manuscript.facts import Facts, Procedure
from eeg_runner.reports.manuscript.participants import participants
from eeg_runner.reports.manuscript.preprocessing import preprocessing
from eeg_runner.reports.manuscript.statistics import software, statistics
from eeg_runner.reports.manuscript.words import code, plain

_HEAD = """---
bibliography: references.bib
---

<!-- A draft from what this run did. Fill in each [Authors: ...], and check the rest. -->

# Methods
"""


def methods(facts: Facts) -> str:
    """The text, with a sentence on each line and citations as Pandoc reads them."""
    sections = {
        "Participants": [participants(facts)],
        "Preprocessing": _preprocessing(facts),
        "Model": _models(facts),
        "Validation": [design.validation(facts)],
        "Statistics": [statistics(facts)],
        "Software": [software(facts)],
    }
    blocks = []
    for title, paragraphs in sections.items():
        blocks.append(f"## {title}")
        blocks += filter(None, map("\n".join, paragraphs))
    return _HEAD + "\n" + "\n\n".join(blocks) + "\n"


def references(text: str) -> str:
    """The BibTeX entries that this text cites."""
    known = resources.files(__package__).joinpath("references.bib").read_text(encoding="utf-8")
    cited = set(re.findall(r"\[@(\w+)\]", re.sub(r"(?<!\\)`.*?`", "", text)))
    entries = [each for each in known.strip().split("\n\n") if re.split("[{,]", each)[1] in cited]
    return "\n\n".join(entries) + "\n"


def _shared(versions: Iterable[Iterable[str]]) -> list[str]:
    """The sentences that all these versions of a paragraph have."""
    first, *others = map(list, versions)
    return [sentence for sentence in first if all(sentence in other for other in others)]


def _name(procedure: Procedure, number: int) -> str:
    return f"Model {number} ({code(procedure.info.name)})"


def _preprocessing(facts: Facts) -> Iterator[Sequence[str]]:
    """What all models share, and then what is each one's own."""
    own: dict[str, list[str]] = {}
    for number, procedure in enumerate(facts.procedures, 1):
        of_trainings = (preprocessing(each.settings) for each in procedure.trainings)
        own[_name(procedure, number)] = _shared(of_trainings)
    for settings in facts.applied:
        if (sentences := list(preprocessing(settings))) not in own.values():
            own[f"Input {len(own) + 1}, of some of the models"] = sentences
    shared = _shared(own.values())
    if facts.run.choices.exists() or facts.info.kind == "auto":
        yield [
            "Settings that were not given were chosen by fixed rules, none of which looks at how "
            "the labels relate to the signal (choices.csv)."
        ]
    yield shared
    for name, sentences in own.items():
        if rest := [sentence for sentence in sentences if sentence not in shared]:
            yield [f"*{name}.*", *rest]


def _models(facts: Facts) -> Iterator[Iterable[str]]:
    if facts.applied:
        yield design.stored_models(facts)
    for number, procedure in enumerate(facts.procedures, 1):
        heading = [f"*{_name(procedure, number)}.*"] if len(facts.procedures) > 1 else []
        settled = _shared(map(models.model, procedure.trainings))
        if not any(sentence.startswith("The model was") for sentence in settled):
            settled.insert(0, f"The model was {plain(procedure.info.model)}.")
        # A second stage over windows reads them before any temperature or threshold.
        with_decisions = not facts.info.first_stage
        yield [*heading, *settled, *models.course(procedure, with_decisions)]
    yield design.combination(facts)
