"""A design's projects, one for each site, and how buildable its new pipes are."""

from dataclasses import replace

from epaopt.network.streets import streets
from epaopt.results import Buildability, ProjectResult, SizingResult
from epaopt.sizing.decisions.pipes.options import is_same_size
from epaopt.sizing.decisions.space import money
from epaopt.sizing.decisions.taper import FeederForest, taper_sizes
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.projects.reasons import reason
from epaopt.sizing.explanation.projects.without_it import WithoutEach
from epaopt.task.allowance import Allowance

REASONS_SHARE = 0.6  # of the time that is left


def with_projects(
    result: SizingResult, confirmed: Confirmation, projects: list[ProjectResult] | None = None
) -> SizingResult:
    """The result with these projects. By default there is one for each site, as yet without its reason."""
    study = confirmed.study
    if projects is None:
        unnamed = [
            project_of(confirmed, links) for links in study.space.sites.sites_of(confirmed.works.pipes)
        ]
        unnamed.sort(key=lambda project: -project.cost)
        projects = [replace(each, name=f"Site {number}") for number, each in enumerate(unnamed, 1)]
    by_pipe = {pipe: project for project in projects for pipe in project.pipes}
    pipes = [
        replace(row, project=own.name, phase=own.phase) if (own := by_pipe.get(row.pipe)) else row
        for row in result.pipes
    ]
    return replace(
        result,
        projects=projects,
        pipes=pipes,
        site_cost=study.settings.site_cost,
        buildability=_buildability(confirmed),
    )


def project_of(confirmed: Confirmation, links: list[int]) -> ProjectResult:
    """The project of the works on these pipes, as yet with no name."""
    network = confirmed.study.network
    cost = sum(confirmed.works.pipes[link].cost for link in links)
    return ProjectResult(
        name="",
        pipes=[network.link_ids[link] for link in links],
        length=float(network.length[links].sum()),
        cost=money(cost + confirmed.study.settings.site_cost),
    )


def add_reasons(result: SizingResult, confirmed: Confirmation, allowance: Allowance) -> None:
    """Give each project its reason, the dearest first, for as long as there is time."""
    if not (result.feasible and result.projects):
        return
    study = confirmed.study
    with allowance.extra("What would fail without each project", REASONS_SHARE):
        sites = [[study.network.link_index[name] for name in each.pipes] for each in result.projects]
        for place, outcome in enumerate(WithoutEach(confirmed, sites, study).outcomes(allowance.job)):
            needs = [failure.need for failure in outcome.failures]
            result.projects[place] = replace(
                result.projects[place], without_it=needs, reason=reason(study, outcome)
            )


def _buildability(confirmed: Confirmation) -> Buildability | None:
    """None if no pipe is new. Twins make streets of their own."""
    study = confirmed.study
    works = confirmed.works.pipes
    twin_of = study.pipe_sizes.twin_of
    new = {link: option.diameter for link, option in works.items() if option.is_new}
    if not new:
        return None
    runs = streets(study.space.original)
    runs += [[twin_of[pipe] for pipe in street if pipe in twin_of] for street in runs]
    bores = [[new[link] for link in street if link in new] for street in runs]
    mixed = sum(not is_same_size(min(each), max(each)) for each in bores if each)
    bulges = FeederForest(study.network).bulges(taper_sizes(study.network, works))
    return Buildability(streets=sum(map(bool, bores)), mixed_streets=mixed, bulges=len(bulges))
