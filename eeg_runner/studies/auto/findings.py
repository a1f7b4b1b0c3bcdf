"""What a portfolio's report says beside its score, from the run's figures."""

from collections.abc import Mapping, Sequence

from eeg_runner.reports.run import Section
from eeg_runner.reports.text import number, with_interval
from eeg_runner.studies.auto.controls import ALL_FACTS, FACTS

_KINDS = {
    "tangent": "covariances of six bands, logistic regression",
    "spectra": "log spectra, extra trees",
    "network": "EEGNet",
    "multi_bk_net": "Multi-BK-Net",
    "bags": "multiple-instance network",
}
# From this AUROC on, the headers deserve a word of warning.
_TELLING = 0.65


def findings(metrics: Mapping[str, float], members: Sequence[str]) -> list[Section]:
    """The sections on the members, on the headers and on chance."""
    sections = [_members(metrics, members), _headers(metrics)]
    if tested := [name for name in members if f"shuffled/{name}/p" in metrics]:
        sections.append(_chance(metrics, tested))
    return sections


def _members(metrics: Mapping[str, float], members: Sequence[str]) -> Section:
    rows = []
    for name in members:
        without = metrics.get(f"member/{name}/auroc_without")
        alone = with_interval(metrics, f"member/{name}/auroc")
        rows.append([name, _KINDS[name], alone, "–" if without is None else number(without)])
    text = (
        "The score above is that of the members' mean probability. To report the best member's "
        "own score instead would be to choose on the test patients."
    )
    return Section("Which member carries it?", text, ["", "Is", "AUROC alone", "Without it"], rows)


def _headers(metrics: Mapping[str, float]) -> Section:
    rows = []
    for name, title in (FACTS | {ALL_FACTS: "all together"}).items():
        score = metrics.get(f"headers/{name}/auroc")
        rows.append([title.capitalize(), "alike in all files" if score is None else number(score)])
    text = "What trees achieve on the same folds from the files' headers, without any signal."
    best = max(score for key, score in metrics.items() if key.startswith("headers/"))
    if best >= _TELLING:
        text += (
            f" They reach {number(best)}, so the classes were recorded differently, and the "
            "models may have learnt that too."
        )
    return Section("Could it be the set-up?", text, ["", "AUROC"], rows)


def _chance(metrics: Mapping[str, float], tested: Sequence[str]) -> Section:
    rows = []
    for name in tested:
        keys = ("auroc_mean", "auroc_95", "p")
        rows.append([name, *(number(metrics[f"shuffled/{name}/{key}"]) for key in keys)])
    text = (
        f"These members were fitted again on {metrics['shuffled/n']:g} shuffles of the labels by "
        "patient. p is the share of fits, with the true one, that scored at least as well as that."
    )
    header = ["", "Mean AUROC, shuffled", "Its 95th percentile", "p"]
    return Section("Could it be chance?", text, header, rows)
