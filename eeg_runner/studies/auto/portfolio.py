"""Running a plan: each member's cross-validation, their combination, and the controls."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from eeg_data.corpora.catalogue import Source
from eeg_data.errors import DataWarning, check_positive, listing
from eeg_data.reading.tables import write_csv
from eeg_runner.errors import UsageError
from eeg_runner.reports.run import Outcome
from eeg_runner.runs.folder import RunFolder, default_run_dir
from eeg_runner.runs.identity import member_tracking, with_group
from eeg_runner.runs.records import MemberInfo, RunInfo
from eeg_runner.runs.tracking import Tracker, check_tracking
from eeg_runner.settings.experiment import Experiment
from eeg_runner.settings.yaml_files import read_yaml
from eeg_runner.studies.auto import controls
from eeg_runner.studies.auto.design_rules import CHEAP, SMALL
from eeg_runner.studies.auto.findings import findings
from eeg_runner.studies.auto.options import as_settings, from_settings, read_request
from eeg_runner.studies.auto.plan import Plan, make_plan
from eeg_runner.studies.covariates import score_covariates
from eeg_runner.studies.crossval import cross_validate, crossval
from eeg_runner.studies.folds import Design, parse_study
from eeg_runner.studies.held_out import HeldOut, first_trainings
from eeg_runner.tasks.views import view_of
from eeg_runner.training.results import conclude, print_section, show

PERMUTATIONS = 99


def auto(
    sources: Sequence[Source],
    args: Sequence[str],
    design: Design,
    members: Sequence[str] | None = None,
    permutations: int | None = None,
) -> RunFolder:
    """Choose the settings, cross-validate what is not finished, and return the run.

    Args:
        sources: Folders or label tables.
        args: Options of `fit`, which override the choices.
        design: Those of `crossval`.
        members: The portfolio, in place of the rule's.
        permutations: How often to shuffle the labels for the test against chance.

    Sources, members and permutations that are not given come from a `--config`, if it has them.
    """
    request = read_request(args)
    request.options.extend(from_settings(design.settings))
    sources = sources or _as_list(request.own.get("source"))
    if not sources:
        raise UsageError("Give a folder or a label table first, as in `eeg auto my_data`.")
    if permutations is None:
        permutations = request.own.get("permutations", PERMUTATIONS)
    if not isinstance(permutations, int):
        raise UsageError(f"permutations is {permutations!r}, but must be a whole number.")
    check_positive("--permutations", permutations, or_zero=True)
    plan = make_plan(sources, request, members or _as_list(request.own.get("members")))
    check_tracking(plan.experiment.tracking)
    if not plan.experiment.quiet:
        print_section(plan.choices.section())
    if not plan.headers:
        (line,) = plan.lines.values()
        run = crossval(line, design)
        write_csv(run.choices, plan.choices.table())
        return run
    experiments = {
        name: parse_study(line, _design_of(name, design)) for name, line in plan.lines.items()
    }
    for experiment in experiments.values():  # So that no mistake waits for its member's turn.
        experiment.build()
    run = RunFolder(plan.experiment.run_dir or default_run_dir("auto"))
    settings = {
        "source": plan.experiment.data_options["source"],
        "members": list(plan.lines),
        "permutations": permutations,
        **as_settings(request.options, plan.choices.given),
    }
    with run.lock(), _each_warning_once():
        _run_portfolio(run, plan, experiments, design, settings)
    return run


def _as_list(value: Any) -> list[str]:
    """A YAML's one text or several."""
    if value is None:
        return []
    return [str(each) for each in value] if isinstance(value, list) else [str(value)]


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every member loads the same data, and would repeat what there is to say of it."""
    seen = set()
    with warnings.catch_warnings():
        show_warning = warnings.showwarning

        def show_if_new(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
            if not issubclass(category, DataWarning) or str(message) not in seen:
                show_warning(message, category, *rest, **more)
            seen.add(str(message))

        warnings.showwarning = show_if_new
        yield


def _design_of(member: str, design: Design) -> Design:
    """The cheap members are fitted here and once: a job's start would take them longer."""
    return replace(design, seeds=None, slurm=None) if member in CHEAP else design


def _run_portfolio(
    run: RunFolder,
    plan: Plan,
    experiments: Mapping[str, Experiment],
    design: Design,
    settings: dict[str, Any],
) -> None:
    tracking = plan.experiment.tracking
    is_finished = run.finished and run.info().kind == "auto"
    if not is_finished:
        run.check_free("auto")
        name = plan.choices.given.get("name", "auto")
        info = RunInfo(kind="auto", name=name, simulated=False)
        run.begin(with_group(info, tracking, run), settings)
    elif (before := read_yaml(run.config)["members"]) != settings["members"]:
        raise UsageError(f"{run.path} has the models {listing(before)}. Choose another --run_dir.")
    begun = run.info()

    members = {name: RunFolder(run.path / name) for name in plan.lines}
    for number, (name, member) in enumerate(members.items(), 1):
        print(f"Model {number} of {len(members)}: {name}", flush=True)
        experiment = experiments[name].variant(
            run_dir=member.path,
            name=f"auto/{name}",
            tracking=member_tracking(begun, tracking, "member", name),
            quiet=True,
        )
        # A finished one is only checked against the settings and the data.
        slurm = _design_of(name, design).slurm
        cross_validate(experiment, slurm=slurm, side_by_side=name in SMALL)
    if is_finished:
        if not plan.experiment.quiet:
            show(run, run.metrics(), findings(run.info(), run.metrics(), list(members)))
        return

    info = _describe(begun, members)
    run.begin(info, settings)
    held_out = HeldOut(list(members.values()))
    equal = [MemberInfo()] * len(members)
    table, metrics = held_out.pooled(run, dict.fromkeys(held_out.folds, equal))
    metrics |= _member_scores(members, held_out)
    first = next(iter(members))
    # A cohort loads the corpus. The cheap members come first, and without any one member serves.
    controlled = [name for name in members if name in CHEAP] or [first]
    cohorts = {
        name: controls.Cohort(first_trainings(members[name]), plan.experiment.allowed)
        for name in controlled
    }
    metrics |= _control_scores(cohorts, plan, settings["permutations"])

    catalogue = _catalogue(next(iter(cohorts.values())), table)
    metrics |= score_covariates(run, catalogue, table, first_trainings(members[first]))
    run.write_splits(catalogue)
    write_csv(run.choices, plan.choices.table())
    outcome = Outcome(
        catalogue,
        table,
        metrics,
        findings=findings(info, metrics, list(members)),
        settings=plan.choices.section(),
    )
    # The members share their data and their folds.
    logged = settings | {"data": read_yaml(members[first].config)["data"]}
    with Tracker(tracking, run.path, info).running(logged) as tracker:
        conclude(run, tracker, outcome, plan.experiment.quiet, plan.experiment.allowed)


def _describe(begun: RunInfo, members: Mapping[str, RunFolder]) -> RunInfo:
    infos = [member.info_with_warnings() for member in members.values()]
    trainings = {}
    for name, info in zip(members, infos, strict=True):
        for folder, training in info.members.items():
            weight = 1 / len(members) / len(info.members)
            trainings[f"{name}/{folder}"] = replace(training, weight=weight)
    remark = (
        f"Each {infos[0].scorer.output} is the mean of {listing(members)}, from the fold that held "
        "its patient out. Nothing was chosen or fitted on those patients."
    )
    if set(members) - set(CHEAP):
        remark += " The scores by window are those of the models with the shortest windows alone."
    return replace(
        infos[0],
        kind=begun.kind,
        name=begun.name,
        id=begun.id,
        created=begun.created,
        group=begun.group,
        model="Portfolio",
        n_parameters=0,
        members=trainings,
        seeds=1,
        world_size=max(info.world_size or 1 for info in infos),
        warnings=list(dict.fromkeys(each for info in infos for each in info.warnings)),
        remarks=[remark, *infos[0].remarks],
    )


def _member_scores(members: Mapping[str, RunFolder], held_out: HeldOut) -> dict[str, float]:
    """Each member's score alone, and the first repeat's score of the others without it."""
    score = view_of(held_out.scorer).control_score
    folds = [fold for fold in held_out.folds if not fold.repeat]
    scores = {}
    for number, (name, member) in enumerate(members.items()):
        own = member.metrics()
        for key in (score, f"{score}_low", f"{score}_high"):
            value = own[f"test/{key}"]
            scores[f"member/{name}/{key}"] = float("nan") if value is None else value
        if others := {other: MemberInfo() for other in range(len(members)) if other != number}:
            table = pd.concat([held_out.combined(fold, others) for fold in folds])
            scores[f"member/{name}/{score}_without"] = held_out.scorer.score(table)[score]
    return scores


def _control_scores(
    cohorts: Mapping[str, controls.Cohort], plan: Plan, permutations: int
) -> dict[str, float]:
    print("Scoring the headers alone, and shuffled labels.", flush=True)
    cohort = next(iter(cohorts.values()))
    of_headers = controls.header_scores(cohort, plan.headers)
    scores = {f"headers/{name}/{cohort.score_name}": score for name, score in of_headers.items()}
    for name, cohort in cohorts.items():
        if name in CHEAP and permutations:
            found = controls.permutation_test(cohort, permutations)
            scores |= {f"shuffled/{name}/{key}": value for key, value in found.items()}
            scores["shuffled/n"] = permutations
    return scores


def _catalogue(cohort: controls.Cohort, table: pd.DataFrame) -> pd.DataFrame:
    """All recordings: the tested ones with their folds, and the skipped ones with the reasons."""
    catalogue = cohort.catalogue
    folds = catalogue["recording"].map(table.set_index("recording")["fold"]).astype("Int64")
    sides = catalogue["split"].replace("predict", "unused").mask(folds.notna(), "test")
    return catalogue.assign(split=sides, fold=folds)
