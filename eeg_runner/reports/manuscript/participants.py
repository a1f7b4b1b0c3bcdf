"""The methods' paragraph on whose recordings were used."""

from collections.abc import Iterator

import pandas as pd

from eeg_data.audit.leaks import patient_keys
from eeg_data.corpora.selection import checked_selection, names_people
from eeg_data.corpora.targets import target_of
from eeg_metrics.base import count_patients
from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.task_words import words_of
from eeg_runner.reports.manuscript.words import code, counted, joined, plain, to_authors


def participants(facts: Facts) -> Iterator[str]:
    """Its sentences."""
    info, used = facts.info, facts.used
    if info.simulated:
        yield "**The data were simulated, in whole or in part, and are no evidence on real EEG.**"
    yield from words_of(info).outcome(facts)
    yield from _selection(facts)
    yield from _label_map(facts)
    recordings = counted(used["recording"].nunique(), info.scorer.unit)
    patients = counted(count_patients(used), "patient")
    verb = "The scores rest on" if facts.is_derived else "The analysis used"
    sources = joined(map(code, info.sources))
    labels = plain(target_of(used).summary(used.drop_duplicates("recording")))
    yield f"{verb} {recordings} of {patients} from {sources} ({labels})."
    if unnamed := int((used["patient"] == used["recording"]).sum()):
        yield f"No patient was named for {unnamed:,} of them, so each of those counted as one."
    yield from _left_out(facts)
    yield from _demographics(used)
    yield to_authors(
        "the setting and dates, who was eligible, how the labels were established, how the EEG "
        "was recorded, and the ethical approval"
    )


def _selection(facts: Facts) -> Iterator[str]:
    for column, values in (checked_selection(facts.data.get("select")) or {}).items():
        if names_people(column):
            yield to_authors("how the recordings that --data.select names were chosen")
        else:
            words = " or ".join("missing" if each is None else code(each) for each in values)
            yield f"Only recordings whose {code(column)} was {words} were taken."


def _label_map(facts: Facts) -> Iterator[str]:
    label_map = facts.data.get("label_map") or {}
    renamed = [f"{code(word)} as {code(to)}" for word, to in label_map.items() if to is not None]
    if renamed:
        yield f"The table's labels were read with {joined(renamed)}."
    if dropped := [code(word) for word, to in label_map.items() if to is None]:
        yield f"Any recordings labelled {joined(dropped)} were left out beforehand."


def _left_out(facts: Facts) -> Iterator[str]:
    if facts.is_derived:
        yield to_authors("any recordings that the combined runs left out, from their skipped.csv")
        return
    sides = facts.outcome.catalogue["split"]
    if skipped := int((sides == "skipped").sum()):
        yield f"Another {skipped:,} could not be used, for the reasons in skipped.csv."
    if unused := int((sides == "unused").sum()):
        yield f"Another {unused:,} lay outside the split, and went unscored."


def _demographics(used: pd.DataFrame) -> Iterator[str]:
    patients = used.groupby(patient_keys(used))
    ages = patients["age"].mean().dropna()
    if len(ages) > 1:
        yield (
            f"The patients' mean age was {ages.mean():.1f} years (SD {ages.std():.1f}, range "
            f"{ages.min():.3g} to {ages.max():.3g}{_known_for(len(ages), patients.ngroups)})."
        )
    sexes = patients["sex"].first().dropna()
    if len(sexes):
        names = {"F": "female", "M": "male"}
        counts = sexes.value_counts().sort_index()
        parts = [f"{n:,} {names.get(sex, f'coded {code(sex)}')}" for sex, n in counts.items()]
        yield f"By sex, there were {joined(parts)}{_known_for(len(sexes), patients.ngroups)}."
    if sites := used["site"].nunique():
        yield f"The table named {counted(sites, 'site')}."
    unknown = [name for name, known in (("age", len(ages) > 1), ("sex", len(sexes))) if not known]
    if unknown:
        yield to_authors(f"the patients' {joined(unknown)}, which the run was not given")


def _known_for(known: int, total: int) -> str:
    return "" if known == total else f"; unknown for {total - known:,}"
