"""What a portfolio's report says beside its score, from the run's figures."""

from collections.abc import Mapping, Sequence

from eeg_runner.reports.run import Section
from eeg_runner.reports.text import number, with_interval
from eeg_runner.runs.records import RunInfo
from eeg_runner.studies.auto.controls import ALL_FACTS, FACTS
from eeg_runner.tasks.base import TaskView
from eeg_runner.tasks.views import view_of

_KINDS = {
    "tangent": "covariances of six bands, linear model",
    "spectra": "log spectra, extra trees",
    "network": "EEGNet",
    "multi_bk_net": "Multi-BK-Net",
    "bags": "multiple-instance network",
}


def findings(run: RunInfo, metrics: Mapping[str, float], members: Sequence[str]) -> list[Section]:
    """The sections on the headers, on chance and on the members."""
    task = view_of(run.scorer)
    sections = [_headers(task, metrics)]
    if tested := [name for name in members if f"shuffled/{name}/p" in metrics]:
        sections.append(_chance(task, metrics, tested))
    return [*sections, _members(task, metrics, members)]


def _members(task: TaskView, metrics: Mapping[str, float], members: Sequence[str]) -> Section:
    rows = []
    for name in members:
        key = f"member/{name}/{task.control_score}"
        without = number(metrics[f"{key}_without"]) if len(members) > 1 else "–"
        rows.append([name, _KINDS[name], with_interval(metrics, key), without])
    text = (
        f"The score above is that of the models' mean {task.scorer.output}. To report the best "
        "model's own score instead would be to choose on the test patients."
    )
    header = ["", "Method", f"{task.control_title} alone", "Without it"]
    return Section("How much does each model add?", text, header, rows)


def _headers(task: TaskView, metrics: Mapping[str, float]) -> Section:
    rows = []
    for name, title in (FACTS | {ALL_FACTS: "all together"}).items():
        score = metrics.get(f"headers/{name}/{task.control_score}")
        rows.append([title.capitalize(), "alike in all files" if score is None else number(score)])
    text = "What trees achieve on the same folds from the files' headers, without any signal."
    best = max(score for key, score in metrics.items() if key.startswith("headers/"))
    if best >= task.telling_score:
        text += (
            f" They reach {number(best)}, so the set-up goes with the labels, and the models may "
            "have learnt that too."
        )
    return Section("Could it be the set-up?", text, ["", task.control_title], rows)


def _chance(task: TaskView, metrics: Mapping[str, float], tested: Sequence[str]) -> Section:
    rows = []
    for name in tested:
        keys = (f"{task.control_score}_mean", f"{task.control_score}_95", "p")
        rows.append([name, *(number(metrics[f"shuffled/{name}/{key}"]) for key in keys)])
    text = (
        f"These models were fitted again on {metrics['shuffled/n']:g} shuffles of the labels by "
        "patient. p is the share of fits, with the true one, that scored at least as well as that."
    )
    header = ["", f"Mean {task.control_title}, shuffled", "Its 95th percentile", "p"]
    return Section("Could it be chance?", text, header, rows)
