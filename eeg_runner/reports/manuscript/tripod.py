"""TRIPOD+AI (Collins et al. 2024): the items that a run can answer, and those that it cannot.

The numbers are the checklist's. The words are ours, and only remind of what an item is about.
"""

from collections.abc import Collection

from eeg_runner.reports.manuscript.facts import Facts
from eeg_runner.reports.manuscript.words import code, joined, plain

ITEMS = {
    "1": "A title that names the kind of study, the population and the outcome",
    "2": "The abstract, which has a checklist of its own",
    "3a": "The clinical problem, and the models that exist for it",
    "3b": "For whom the model is meant, where in their care, and who would use it",
    "3c": "Known differences in health between social or demographic groups",
    "4": "The aims",
    "5a": "Where the data come from, why those, and whom they represent",
    "5b": "When they were collected",
    "6a": "The kind of care, and the centres",
    "6b": "Who was eligible",
    "6c": "Treatments, such as drugs that change the EEG",
    "7": "Preprocessing and checks of quality",
    "8a": "What the outcome is, and how and when it was established",
    "8b": "Who judged it",
    "8c": "Whether they were blinded",
    "9a": "Why these inputs",
    "9b": "What the inputs are, and how and when they were recorded",
    "9c": "Who judged any input that needs judgement",
    "10": "Why this many patients",
    "11": "What was missing or left out",
    "12a": "How the data were divided",
    "12b": "How inputs were transformed",
    "12c": "The model, its fitting and tuning, and its internal validation",
    "12d": "How differences between centres were examined",
    "12e": "The scores and plots",
    "12f": "Whether the model was updated after its evaluation",
    "12g": "How the predictions were computed",
    "13": "What was done about unequal classes",
    "14": "What was done about fairness",
    "15": "What the model gives, and its threshold",
    "16": "How the data of development and evaluation differ",
    "17": "Ethical approval and consent",
    "18a": "Funding",
    "18b": "Conflicts of interest",
    "18c": "The protocol",
    "18d": "Registration",
    "18e": "Access to the data",
    "18f": "Access to the code",
    "19": "The part that patients and the public had",
    "20a": "How many entered, and how many were analysed",
    "20b": "Who they were",
    "20c": "How they compare with the patients of the development",
    "21": "The patients and outcomes in each analysis",
    "22": "The model itself, for others to apply",
    "23a": "The scores with their intervals, also in subgroups",
    "23b": "The scores by centre",
    "24": "The results of any update",
    "25": "What the results mean",
    "26": "Limitations",
    "27a": "What to do with a poor or incomplete recording in practice",
    "27b": "What users must do and know",
    "27c": "What should be studied next",
}
_OF_DEVELOPMENT = ("9a", "12a", "12b", "12c", "15", "22", "27a", "27b")
_OF_EVALUATION = ("12f", "12g", "20c", "24")


def checklist(facts: Facts, tables: Collection[str]) -> str:
    """tripod_ai.md, for a run that has written the tables of these names."""
    elsewhere = _OF_DEVELOPMENT if facts.applied else _OF_EVALUATION
    answers = _answers(facts, tables)
    items = {number: text for number, text in ITEMS.items() if number not in elsewhere}
    lines = [
        "# TRIPOD+AI",
        "",
        "The numbers are those of Collins et al., BMJ 2024;385:e078378. The words are ours: submit",
        "the official form, which also asks for the reasons behind each choice.",
        "",
        "## What this run can answer",
        "",
        "| Item | About | Where, and what is left to add |",
        "|---|---|---|",
    ]
    lines += [f"| {n} | {text} | {answers[n]} |" for n, text in items.items() if n in answers]
    lines += ["", "## Left to the authors", ""]
    lines += [f"- **{n}.** {text}" for n, text in items.items() if n not in answers]
    other = "developing a model" if facts.applied else "evaluating an existing model"
    lines += ["", f"Items {joined(elsewhere)} are for {other}, which this run does not do."]
    if warnings := facts.info.warnings:
        lines += ["", "## The run's warnings, for item 26", ""]
        lines += [f"- {plain(each)}" for each in warnings]
    return "\n".join(lines) + "\n"


def _answers(facts: Facts, tables: Collection[str]) -> dict[str, str]:
    def where(*names: str) -> str:
        return ", ".join(code(f"tables/{name}") for name in names if name in tables)

    answers = {
        "7": "Methods, Preprocessing. Add any cleaning that came before this run",
        "9b": "Methods, Preprocessing. Add how and when the EEG was recorded",
        "12a": "Methods, Validation",
        "12b": "Methods, Preprocessing and Model",
        "12c": "Methods, Model and Validation. Add what else was tried on these data",
        "12e": "Methods, Statistics",
        "12f": "It was not: Methods, Model",
        "12g": "Methods, Model and Software; `config.yaml` repeats the run",
        "15": "Methods, Statistics",
        "18f": "Methods, Software; `config.yaml`. Add where they can be had",
        "21": f"Methods, Validation; {where('split')}",
        "22": "`eeg pack` makes a file of it, unless it keeps training samples. Add the terms",
        "23a": f"{where('scores', 'classes', 'subgroups')}; `figures`",
        "24": "There was none",
    }
    if not facts.applied:
        answers["13"] = "Methods, Model, names any class weights or drawing of samples"
    if not facts.is_derived:
        answers["11"] = "Methods, Participants and Preprocessing; `skipped.csv`"
        answers["20a"] = "Methods, Participants. Add those who never reached the table"
    if facts.used[["age", "sex"]].notna().any(axis=None):
        answers["20b"] = "Methods, Participants. Add the clinical characteristics"
    traits = set(facts.groups.get("by", ()))
    if "site" in traits:
        answers["12d"] = "Methods, Statistics"
        answers["23b"] = where("subgroups")
    if personal := sorted(traits - {"site"}):
        answers["14"] = f"Scores by {joined(personal)}: {where('subgroups')}. Add any other step"
    if facts.is_external:
        differences = where("how_do_the_data_differ")
        answers["16"] = f"{differences}. Add the setting, eligibility and meaning of the labels"
        answers["20c"] = f"{differences}. Add what it gives as not known"
    return answers
