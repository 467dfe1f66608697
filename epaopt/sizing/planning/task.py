"""A capital plan from end to end: set up the phases, search, have EPANET confirm a plan, and explain it."""

from dataclasses import dataclass, replace
from itertools import islice

from epaopt.compute.deadline import Deadline
from epaopt.network.model import Network
from epaopt.results import SizingResult
from epaopt.sizing.explanation.explain import explained
from epaopt.sizing.planning import exhaustive, figures
from epaopt.sizing.planning.confirming import ConfirmedPlan
from epaopt.sizing.planning.horizon import Schedule
from epaopt.sizing.planning.horizons import Horizons
from epaopt.sizing.planning.judging import Judged, RunIndex
from epaopt.sizing.planning.phase_files import with_demands
from epaopt.sizing.planning.planner import Planner
from epaopt.sizing.planning.plant_descent import better_schedule
from epaopt.sizing.planning.projects import ranked_projects
from epaopt.sizing.planning.schedules import are_all_timed, every_schedule, likely_schedules
from epaopt.sizing.schemes.reasons import with_reasons
from epaopt.sizing.schemes.search import PlantSearch
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.selection import NoDesign, allowance_for
from epaopt.sizing.study import Study
from epaopt.task.allowance import Allowance
from epaopt.task.job import Job


@dataclass(frozen=True)
class PlantPlanParameters:
    """How the time is shared where plant is on offer. Each share is of what is left."""

    plant_share: float = 0.3
    """For the plant that would mend everything."""
    screening_share: float = 0.2
    racing_share: float = 0.45
    """For a plan of the pipes with each schedule."""
    descent_share: float = 0.4
    """For better plant with the best plan's pipes; and again for the pipes with that."""
    most_descents: int = 3
    most_exhaustive: int = 200
    """With no more schedules than this, a small network has every plan weighed."""


PARAMETERS = PlantPlanParameters()


def plan_works(
    studies: SchemeStudies, study: Study, job: Job, phase_files: dict[str, bytes]
) -> tuple[SizingResult, Network]:
    """The result, and the network with all the works. `phase_files` gets each phase's, by its name."""
    settings = studies.settings
    phases = len(settings.phases) or 1
    with job.interruptible():
        horizons = Horizons(studies, study, job)
        first = Planner(horizons.of((study.space.scheme.plant,) * phases), job)
    job.progress.phase("Planning the works", job.time_limit)
    deadline = job.deadline()
    if settings.has_plant:
        planners, has_every_schedule = _plan_with_plant(horizons, first, deadline, job)
    else:
        first.search(deadline)
        planners = [first]
        has_every_schedule = True
    seconds = deadline.elapsed()
    allowance = allowance_for(study, job)
    planners[0].finish(allowance)

    job.progress.phase("Confirming in EPANET")
    planner, judged, confirmed = _best_confirmed(planners, allowance)
    last = confirmed.phases[-1]
    result = explained(
        last, allowance, ranked_projects(planner.horizon, confirmed, allowance), horizons.file_run
    )
    result = planner.with_figures(with_reasons(result, studies, last, allowance), judged, confirmed, planners)
    is_best_of_all = not planners[0].may_beat(judged.score)
    is_proven = result.optimal and (not settings.has_plant or (has_every_schedule and is_best_of_all))
    result = replace(result, seconds=seconds, optimal=is_proven)
    job.warnings.extend(figures.about_the_plan(result, settings.currency))
    for phase, confirmation in zip(settings.phases, confirmed.phases, strict=False):
        phase_files[phase.name] = with_demands(confirmation.network, phase.growth(studies.network))
    return result, last.network


def _plan_with_plant(
    horizons: Horizons, first: Planner, deadline: Deadline, job: Job
) -> tuple[list[Planner], bool]:
    """A planner for each schedule that is worth one, the best first; and whether all plans were weighed."""
    with_all_works = None
    with job.interruptible():
        schedules = _every_schedule_if_few(horizons, first, deadline)
    has_every_schedule = bool(schedules)
    if not schedules:
        search = PlantSearch(horizons.studies, first.horizon.study, job)
        search.run(deadline.share(PARAMETERS.plant_share))
        with_all_works = search.best.design
        schedules = likely_schedules(horizons, search, deadline.share(PARAMETERS.screening_share))

    racing = deadline if has_every_schedule else deadline.share(PARAMETERS.racing_share)
    planners: list[Planner] = []
    for place, schedule in enumerate(schedules):
        if planners and deadline.passed():
            has_every_schedule = False
            break
        with job.interruptible():
            planners.append(Planner(horizons.of(schedule), job, with_all_works))
        planners[-1].search(racing if has_every_schedule else racing.share(1 / (len(schedules) - place)))
    planners.sort(key=lambda each: each.standing)
    for _ in range(0 if has_every_schedule else PARAMETERS.most_descents):
        best = planners[0].records.best
        better = better_schedule(
            horizons, planners[0].horizon, best, deadline.share(PARAMETERS.descent_share)
        )
        if better is None:
            break
        with job.interruptible():
            planners.append(Planner(horizons.of(better), job, with_all_works))
        planners[-1].search(deadline.share(PARAMETERS.descent_share), best.plan)
        planners.sort(key=lambda each: each.standing)
    if deadline.seconds:
        planners[0].search_more(deadline)
    return planners, has_every_schedule and all(each.is_exact for each in planners)


def _every_schedule_if_few(horizons: Horizons, first: Planner, deadline: Deadline) -> list[Schedule]:
    offers = horizons.studies.offers
    most = PARAMETERS.most_exhaustive
    most_steps = offers.most_steps
    if most_steps is None or offers.count(most_steps) > most:
        return []
    plants = list(offers.every_plant(most_steps))
    schedules = list(islice(every_schedule(offers, horizons, plants), most + 1))
    horizon = first.horizon
    is_quick = exhaustive.has_few_plans(horizon, RunIndex(horizon), deadline, len(schedules))
    return (
        schedules
        if len(schedules) <= most and is_quick and are_all_timed(offers, plants, len(horizon))
        else []
    )


def _best_confirmed(planners: list[Planner], allowance: Allowance) -> tuple[Planner, Judged, ConfirmedPlan]:
    """EPANET may turn a planner's best down, and then the next planner's may be better than its second."""
    found: list[tuple[Planner, Judged, ConfirmedPlan]] = []
    failures = []
    for planner in planners:
        if any(not planner.may_beat(judged.score) for _, judged, _ in found):
            break
        try:
            found.append((planner, *planner.confirmed_plan(allowance)))
        except NoDesign as failure:
            failures.append(failure)
    if not found:
        raise failures[0]
    return min(found, key=lambda each: each[1].score)
