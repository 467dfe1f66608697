"""A plan's projects: what each buys, and their order of merit."""

from dataclasses import replace

from epaopt.results import Need, ProjectResult
from epaopt.sizing.explanation.confirming.verdict import NeedKey
from epaopt.sizing.explanation.projects.gathering import REASONS_SHARE, project_of
from epaopt.sizing.explanation.projects.reasons import reason
from epaopt.sizing.explanation.projects.without_it import Outcome, WithoutEach
from epaopt.sizing.planning.confirming import ConfirmedPlan
from epaopt.sizing.planning.horizon import Horizon
from epaopt.task.allowance import Allowance


def ranked_projects(horizon: Horizon, confirmed: ConfirmedPlan, allowance: Allowance) -> list[ProjectResult]:
    """By phase, and then with the most needs for the money first, as far as there is time to count those."""
    phases = horizon.study.settings.phases
    sites = [
        (phase, links) for phase in range(len(horizon)) for links in horizon.sites(confirmed.plan, phase)
    ]
    projects = [
        replace(project_of(confirmed.phases[-1], links), phase=phases[phase].name if phases else None)
        for phase, links in sites
    ]
    with allowance.extra("What would fail without each project", REASONS_SHARE):
        # A project is tried in its own phase. One that is built early, to use a budget, is tried later too.
        for phase, studies in enumerate(horizon.phases):
            places = [
                k for k, (built, _) in enumerate(sites) if built <= phase and not projects[k].without_it
            ]
            if not places:
                continue
            confirmation = confirmed.phases[phase]
            as_then = [
                links for built in range(phase + 1) for links in horizon.sites(confirmed.plan, built, phase)
            ]
            without_each = WithoutEach(confirmation, [as_then[place] for place in places], studies.stated)
            for place, outcome in zip(places, without_each.outcomes(allowance.job), strict=True):
                projects[place] = _with_reason(horizon, projects[place], phase, outcome)

    order = sorted(range(len(sites)), key=lambda k: (sites[k][0], -_value(projects[k]), -projects[k].cost))
    return [replace(projects[place], name=f"Site {number}") for number, place in enumerate(order, 1)]


def as_in_plan(horizon: Horizon, need: Need, phase: int) -> Need:
    """The need with its phase and its priority, if the plan has those."""
    settings = horizon.study.settings
    priority = horizon.priority(NeedKey(need.kind, need.id, need.load_case))
    return replace(
        need,
        phase=settings.phases[phase].name if settings.phases else None,
        priority=priority if settings.priorities else None,
    )


def _with_reason(horizon: Horizon, project: ProjectResult, phase: int, outcome: Outcome) -> ProjectResult:
    needs = [as_in_plan(horizon, failure.need, phase) for failure in outcome.failures]
    text = reason(horizon.study, outcome)
    if needs and needs[0].phase != project.phase:
        text = f"It is first needed in phase '{needs[0].phase}', and is built early. {text}"
    return replace(project, without_it=needs, reason=text)


def _value(project: ProjectResult) -> float:
    """The needs that it buys for each unit of money, by their priorities."""
    return project.needs_bought / project.cost if project.cost else 0.0
