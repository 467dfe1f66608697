"""The sizing task from end to end: set up the study, search, have EPANET confirm a design, and explain it."""

from dataclasses import replace
from functools import partial

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline
from epaopt.errors import InfeasibleError, many
from epaopt.network.model import Network
from epaopt.results import SizingResult, Step
from epaopt.search.method import Method
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sidecar.stated_limits import loosened_exceptions
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.explanation import study_notes
from epaopt.sizing.explanation.confirming import file_design
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.explain import explained, with_notes
from epaopt.sizing.explanation.infeasibility.diagnosis import nothing_found, refuse_if_impossible, too_dear
from epaopt.sizing.lower_bounds.lower_bound import proves
from epaopt.sizing.planning.task import plan_works
from epaopt.sizing.schemes.reasons import with_reasons
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.schemes.task import search_schemes
from epaopt.sizing.selection import NoDesign, allowance_for, select_design, with_bound
from epaopt.sizing.solvers.search import SearchOutcome, search
from epaopt.sizing.splitting.task import search_with_splits
from epaopt.sizing.study import Study
from epaopt.task.allowance import Allowance
from epaopt.task.job import Job
from epaopt.task.objectives import satisfies, summarise_runs

_ADVICE_SHARE = 0.7  # of the time after a search that found nothing; the rest is for the nearest design


def size_pipes(
    network: Network, sidecar: Sidecar, settings: Sizing, job: Job, phase_files: dict[str, bytes]
) -> tuple[SizingResult, Network]:
    """The result, and the network with the design written into it. It raises `NoDesign` if there is none.

    `phase_files` gets the network of each phase, if the sidecar has any.
    """
    with job.interruptible():
        studies = SchemeStudies(network, sidecar, settings)
        scheme = Scheme.of(network, studies.offers.fullest()) if settings.has_plant else None
        study = prepare(network, sidecar, settings, job, scheme=scheme)
    if settings.is_a_plan:
        return plan_works(studies, study, job, phase_files)
    with job.interruptible():
        method = sidecar.method("sizing", len(study.objectives))
        try:
            if not settings.has_plant:
                refuse_if_impossible(study, settings, job)
        except InfeasibleError as error:
            raise NoDesign(
                error, lambda: _nearest_plain_design(study, job), allowance_for(study, job)
            ) from None

    job.progress.phase(
        "Choosing the plant and the pipes" if settings.has_plant else "Sizing pipes", job.time_limit
    )
    deadline = job.deadline()
    search_pipes = partial(_search, method, job)

    def search_one_size(deadline: Deadline) -> list[SearchOutcome]:
        if settings.has_plant:
            return search_schemes(studies, study, search_pipes, deadline, job)
        return search_pipes(study, deadline, None)

    if settings.split:
        outcomes = search_with_splits(studies, study, search_one_size, deadline, job)
    else:
        outcomes = search_one_size(deadline)
    return _from_outcomes(studies, outcomes, allowance_for(study, job))


def _from_outcomes(
    studies: SchemeStudies, outcomes: list[SearchOutcome], allowance: Allowance
) -> tuple[SizingResult, Network]:
    """All that follows the search."""
    job = allowance.job
    best = min(outcomes, key=lambda outcome: (outcome.findings.violation, outcome.value))
    study = best.study
    of_plant = study.space.scheme.cost
    bound = float(max(outcome.bound for outcome in outcomes)) + of_plant

    job.progress.phase("Confirming in EPANET")
    confirmation, front, picked = select_design(outcomes, allowance)
    if confirmation is None or not _is_within_cap(confirmation):
        job.check_interrupt()
        with job.interruptible():
            failure = _no_design(study, confirmation, best, bound, allowance)
        job.check_interrupt()
        raise failure
    if best.is_starved and confirmation.works.cost > study.space.least_cost + of_plant:
        advice = "A longer --time-limit would most likely find a cheaper one."
        job.warnings.append(_if_starved(study, best) + advice)

    history = [
        Step(evaluations=count, seconds=time, value=cost + of_plant)
        for count, time, cost in best.findings.history
    ]
    of_each_run = [outcome.value for outcome in outcomes if outcome.study is study]
    result = with_reasons(explained(confirmation, allowance), studies, confirmation, allowance)
    result = replace(
        with_bound(result, bound, best.why_no_bound, is_split=studies.settings.split),
        method=study.settings.method,
        evaluations=sum(outcome.findings.evaluations for outcome in outcomes),
        seconds=sum(outcome.seconds for outcome in outcomes),
        history=history,
        runs=summarise_runs(of_each_run, study.objectives[0]),
        front=front,
        picked=picked,
    )
    return result, confirmation.network


def nearest_result(failure: NoDesign) -> tuple[SizingResult, Network]:
    """What `size_pipes` gives, for the design that came nearest to meeting the limits."""
    nearest = failure.nearest()
    result = explained(nearest, failure.allowance)
    missed = list(file_design.unmet_requirements(result, nearest.study.settings))
    return replace(file_design.failed_by(result, missed), feasible=False), nearest.network


def check_pipes(network: Network, sidecar: Sidecar, settings: Sizing, job: Job) -> SizingResult:
    """The result for the file's own design, with no search."""
    study = prepare(network, sidecar, settings, job, only_for_a_check=True)
    sidecar.method("sizing", len(study.objectives))  # a mistake there is reported all the same
    if settings.has_plant:
        job.assumptions.append(
            "The pumps, tanks and valves were checked as the file has them, and not priced."
        )
    if settings.phases:
        job.warnings.append(
            "This is at the file's own demands, with no phase's growth. To check a phase, check its file "
            "in the folder phases."
        )
    works = study.space.works_in_file()
    if works is None:
        return file_design.unsized(study)
    of_file = Confirmation(study, network, works, job)
    return with_notes(of_file, file_design.checked(of_file, settings), of_file, Allowance.unlimited(job))


def prepare(
    network: Network,
    sidecar: Sidecar,
    settings: Sizing,
    job: Job,
    only_for_a_check: bool = False,
    scheme: Scheme | None = None,
) -> Study:
    """The study. The job gets the warnings that hold whatever the design turns out to be."""
    study = Study(network, sidecar, settings, job, only_for_a_check, scheme)
    if not (len(study.space) or settings.has_plant):
        raise sidecar.mistake("there is no pipe to size", "sizing", "pipes")
    job.warnings.extend(loosened_exceptions(network, sidecar, settings))
    job.warnings.extend(study_notes.about_the_study(study, study.settings))
    if peak := study_notes.about_the_peak(study, study.settings):
        sentence, is_covered = peak
        if is_covered and sidecar.is_the_users:
            job.assumptions.append(sentence)
        else:
            job.warnings.append(sentence)
    return study


def _search(
    method: Method | None, job: Job, study: Study, deadline: Deadline, start: Ints | None
) -> list[SearchOutcome]:
    """Run the method as often as `runs` asks. The runs share the time limit evenly."""
    runs = study.settings.runs
    outcomes: list[SearchOutcome] = []
    for seed in job.seeds("sizing").spawn(runs):
        share = deadline.share(1 / (runs - len(outcomes)))
        outcomes.append(search(study, method, seed, share, job.workers, job.progress, start))
        if job.interrupt.is_set():
            break
    return outcomes


def _is_within_cap(confirmation: Confirmation) -> bool:
    return satisfies("cost", confirmation.works.cost, confirmation.study.settings.require.get("cost", np.inf))


def _no_design(
    study: Study, over_the_cap: Confirmation | None, best: SearchOutcome, bound: float, allowance: Allowance
) -> NoDesign:
    """The failure, with its cause. `over_the_cap` is a design that meets every limit but the cap on cost."""
    settings = study.settings
    findings = best.findings
    starved = _if_starved(study, best)
    nearest = over_the_cap or Confirmation.of(
        study, study.space.safest() if findings.best is None else findings.best, allowance.job
    )
    if nearest.is_feasible and over_the_cap is None and study.space.scheme.turns_on_timing:
        finer = study.in_finer_steps(only_over_time=False)
        nearest = Confirmation(finer, nearest.network, nearest.works, allowance.job)
    # A search that stopped at a design which EPANET then turned down has not ruled the others out.
    tried_all = best.tried_everything and not findings.improvements
    if not nearest.is_feasible or _is_within_cap(nearest):
        with allowance.deadline.share(_ADVICE_SHARE).enforced(grace=0):
            error = nothing_found(study, settings, nearest, tried_all, bound, starved)
        return NoDesign(error, lambda: nearest, allowance)

    cost = nearest.works.cost
    cap = settings.require["cost"]
    if study.rules.cost_cap is not None:  # the bound is on the whole-life cost of designs within the cap
        bound = np.nextafter(cap, np.inf) if tried_all else -np.inf
    elif bound > cost and not proves(bound, cost):
        bound = -np.inf
    return NoDesign(too_dear(cost, cap, settings.currency, bound, starved), lambda: nearest, allowance)


def _nearest_plain_design(study: Study, job: Job) -> Confirmation:
    """The safest design or the file's, whichever violates the limits less."""
    designs = [study.space.safest()]
    if study.start is not None:
        designs.append(study.start)
    return min((Confirmation.of(study, design, job) for design in designs), key=lambda each: each.violation)


def _if_starved(study: Study, outcome: SearchOutcome) -> str:
    """A sentence that says so, with a space after it; or nothing."""
    if not outcome.is_starved:
        return ""
    designs = many(outcome.findings.evaluations, "design")
    return f"The search ran out of time after only {designs}, for {many(len(study.pipe_sizes), 'pipe')}. "
