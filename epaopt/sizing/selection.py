"""From what the searches found to the one design that is written, which EPANET must first confirm."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.errors import InfeasibleError
from epaopt.results import SPLIT_TOLERANCE, Design, SizingResult
from epaopt.search.pareto import MAX_FRONT, non_dominated, thinned
from epaopt.sizing.decisions.space import money
from epaopt.sizing.explanation.confirming.confirmation import Confirmation, front_point
from epaopt.sizing.lower_bounds.lower_bound import proves
from epaopt.sizing.solvers.needless import with_ever_fewer_works, without_needless_strength
from epaopt.sizing.solvers.search import SearchOutcome
from epaopt.sizing.solvers.unchanged import NOT_THERE, earlier_options, with_ever_fewer_changes
from epaopt.sizing.study import Study
from epaopt.task.allowance import Allowance
from epaopt.task.job import Job
from epaopt.task.objectives import choose, shortfall_from
from epaopt.task.pieces import say_if_long

_FRONT_SECONDS = 10.0  # of EPANET's runs, to check a front under many fires or closures
_LEAST_FRONT = 30  # points that are checked, however slow that is
_CHEAPEST_ON_FRONT = 3  # of the least-cost search's designs, in case the cheapest is turned down
_FRONT_BATCHES = 20  # in which a front is checked, to show progress
_DECIMALS_WITH_PLANT = 3  # of resilience, by which the points of a front must differ
_TRIMMING_SHARE = 0.5  # of the time that is left once a design is confirmed
# What writing the results takes, roughly, on a slow computer.
_WRITING_SECONDS = 1.0
_WRITING_SECONDS_PER_ROW = 2.5e-4  # the tables have one for each link, incident, and node in each case
_DRAWING_SECONDS_PER_LINK = 1e-3
_MOST_DRAWING_SECONDS = 2.0


class NoDesign(InfeasibleError):
    """No design was found that meets the limits. `nearest` gives the one that came nearest."""

    def __init__(
        self, error: InfeasibleError, nearest: Callable[[], Confirmation], allowance: Allowance
    ) -> None:
        super().__init__(*error.args)
        self.nearest = nearest
        self.allowance = allowance  # the time that is left for describing that one

    def __reduce__(self) -> tuple[type[InfeasibleError], tuple[object, ...]]:
        """Only the message passes to another process."""
        return InfeasibleError, self.args


class SelectedDesign(NamedTuple):
    """The design to write, and the front that it was picked from, if there is one."""

    confirmation: Confirmation | None
    """None if EPANET found none of the candidates feasible."""
    front: list[Design]
    picked: int | None
    """Its number on the front, from 1."""


def select_design(outcomes: list[SearchOutcome], allowance: Allowance) -> SelectedDesign:
    """The cheapest design that EPANET confirms; or with several objectives, the one that `pick` names.

    Only for a front may the outcomes be of several schemes.
    """
    job = allowance.job
    study = outcomes[0].study
    if len(study.objectives) > 1:
        by_study: dict[Study, list[SearchOutcome]] = {}
        for outcome in outcomes:
            by_study.setdefault(outcome.study, []).append(outcome)
        return _from_front(
            {each: _front_candidates(each, own, job) for each, own in by_study.items()}, allowance
        )
    for design in _cheapest_first(study, outcomes, job):
        if confirmation := Confirmation.if_feasible(study, design, job):
            return SelectedDesign(_trimmed(confirmation, design, allowance), [], None)
    return SelectedDesign(None, [], None)


def allowance_for(study: Study, job: Job) -> Allowance:
    """The time for all that follows the search."""
    network = study.network
    rows = len(network.link_ids) + len(study.runs) + len(study.cases) * len(network.node_ids)
    drawing = min(_DRAWING_SECONDS_PER_LINK * len(network.link_ids), _MOST_DRAWING_SECONDS)
    return Allowance.after_search(job, reserved=_WRITING_SECONDS + _WRITING_SECONDS_PER_ROW * rows + drawing)


def with_bound(result: SizingResult, bound: float, why_none: str, is_split: bool = False) -> SizingResult:
    """The result with its lower bound and gap, or with the reason why it has none."""
    cost = result.whole_life_cost or result.cost or 0.0
    if is_split and cost * (1 - SPLIT_TOLERANCE) <= bound < cost:
        return replace(result, bound=bound, gap=1 - bound / cost, optimal=True)
    if proves(bound, cost):
        return replace(result, bound=cost, gap=0.0, optimal=True)
    if bound > cost:  # the design shows the bound to be wrong
        return replace(result, why_no_bound="EPANET's solution of this network is too inexact for one")
    if bound == -np.inf:
        return replace(result, why_no_bound=why_none)
    bound = max(bound, 0.0)
    return replace(result, bound=bound, gap=1 - bound / cost if cost else 0.0)


def _cheapest_first(study: Study, outcomes: list[SearchOutcome], job: Job) -> list[Ints]:
    """The candidates. Whatever the method found, doing nothing and any earlier design are among them."""
    space = study.space
    designs = []
    if study.settings.previous:
        earlier = earlier_options(space, study.settings.previous)
        if (earlier != NOT_THERE).all():
            designs.append(earlier)
    if (space.do_nothing >= 0).all():
        designs.append(space.do_nothing)
    if study.start is not None:
        designs.append(study.start)
    if study.rules.cost_cap is not None:  # these may break nothing else, and show what the cap has to be
        for outcome in outcomes:
            designs += [
                each for each in (outcome.cheapest_works, outcome.findings.nearest) if each is not None
            ]
    designs += [design for outcome in outcomes for design in outcome.unchecked]
    costs = study.costs(np.array(designs), study.epanet(workers=job.workers)).tolist() if designs else []
    for outcome in outcomes:
        designs += outcome.findings.improvements
        costs += outcome.findings.values
    has_tried_nothing = all(outcome.findings.best is None for outcome in outcomes)
    if not study.pipe_sizes.reinforces or has_tried_nothing:  # the last resort
        designs.append(space.safest())
        costs.append(np.inf)
    if not designs:
        return []

    over_the_cap = np.maximum(-study.rules.cost_margin(space.cost(np.array(designs))), 0)
    order = np.lexsort((np.array([money(cost) for cost in costs]), over_the_cap))
    distinct = {designs[index].tobytes(): designs[index] for index in order}
    return list(distinct.values())


def _trimmed(confirmation: Confirmation, design: Ints, allowance: Allowance) -> Confirmation:
    """The confirmed design less any needless works and changes, as far as there is time to find them."""
    study = confirmation.study
    job = allowance.job
    fewer = design
    with allowance.extra("The search for needless works", _TRIMMING_SHARE):
        peak_pressure = np.fmax.reduce([run_result.peak_pressure for run_result in confirmation.run_results])
        fewer = without_needless_strength(study.space, study.rules.options_bearing(peak_pressure), design)
        if not study.is_too_slow_for_trials:
            are_feasible = study.epanet(workers=job.workers).are_feasible
            for each in with_ever_fewer_works(study.space, are_feasible, fewer):
                fewer = each
            if study.settings.previous:
                earlier = earlier_options(study.space, study.settings.previous)
                for each in with_ever_fewer_changes(study.space, are_feasible, fewer, earlier):
                    fewer = each
    if fewer is design or job.interrupt.is_set():
        return confirmation
    # These runs confirm the design, so only Ctrl-C stops them.
    with Allowance.unlimited(job).extra("The search for needless works"):
        cost, trimmed_cost = study.costs(np.array([design, fewer]), study.epanet())
        if money(trimmed_cost) <= money(cost):  # works can pay for themselves in pumping
            return Confirmation.if_feasible(study, fewer, job) or confirmation
    return confirmation


def _front_candidates(study: Study, outcomes: list[SearchOutcome], job: Job) -> Ints:
    """The searches' fronts, as far as there is time to check them, the cheapest designs and the file's."""
    fronts = [outcome.front for outcome in outcomes]
    if study.has_many_incidents:
        most = max(int(_FRONT_SECONDS / study.epanet_seconds), _LEAST_FRONT) // len(outcomes) + 1
        fronts = [_evenly_spaced(front[np.argsort(study.space.cost(front))], most) for front in fronts]
    designs = [*fronts, *_cheapest_first(study, outcomes, job)[:_CHEAPEST_ON_FRONT]]
    if study.start is not None:
        designs.append(study.start)
    return np.vstack(designs)


def _evenly_spaced(designs: Ints, most: int) -> Ints:
    return designs[np.linspace(0, len(designs) - 1, min(most, len(designs))).round().astype(np.int64)]


def _assessed(study: Study, designs: Ints, job: Job) -> tuple[Floats, ...]:
    """What `Study.assess` gives, from EPANET. The user is told how that is going."""
    epanet = study.epanet(workers=job.workers)
    say_if_long(job, "Confirming the front", len(designs) * study.epanet_seconds / job.workers.count)
    size = max(len(designs) // _FRONT_BATCHES, job.workers.count)
    batches = []
    for first in range(0, len(designs), size):
        job.progress.advance(first / len(designs))
        batches.append(study.assess(designs[first : first + size], epanet))
    violations, objectives, measures = (np.concatenate(column) for column in zip(*batches, strict=True))
    if study.space.scheme.turns_on_timing:  # so that every point of the front can be picked
        finer = study.in_finer_steps(only_over_time=True).epanet(workers=job.workers)
        kept = np.flatnonzero(violations == 0)
        kept = kept[non_dominated(objectives[kept])]
        violations[np.setdiff1d(np.arange(len(designs)), kept)] = np.inf
        violations[kept] = finer.violations(designs[kept])
    return violations, objectives, measures


def _from_front(candidates: dict[Study, Ints], allowance: Allowance) -> SelectedDesign:
    """Make the front from EPANET's own figures, and pick from it until a point is confirmed."""
    studies = [study for study, own in candidates.items() for _ in own]
    designs = [design for own in candidates.values() for design in own]
    if not designs:
        return SelectedDesign(None, [], None)
    job = allowance.job
    assessed = [_assessed(study, own, job) for study, own in candidates.items() if len(own)]
    violations, objectives, measures = (np.concatenate(column) for column in zip(*assessed, strict=True))
    with_plant = np.round(objectives, 9)
    with_plant[:, 0] += [study.space.scheme.cost for study in studies]
    if studies[0].space.scheme.is_chosen:
        # One plant may differ from another by no more than EPANET's noise.
        with_plant[:, 0] = with_plant[:, 0].round()
        with_plant[:, 1:] = with_plant[:, 1:].round(_DECIMALS_WITH_PLANT)
    kept = np.flatnonzero(violations == 0)
    kept = kept[non_dominated(with_plant[kept])]
    kept = kept[thinned(with_plant[kept], MAX_FRONT)]
    rows = kept[np.argsort(with_plant[kept, 0], kind="stable")].tolist()
    front = [front_point(studies[row], designs[row], objectives[row, 0], measures[row]) for row in rows]

    study = studies[0]
    settings = study.settings
    require = {str(name): bound for name, bound in settings.require.items()}
    pick = settings.pick
    if len(settings.objectives) == 1 or pick == "cost":  # with one, the others are only required
        pick = study.objectives[0]
    while front:
        points: list[dict[str, Any]] = [vars(point) for point in front]
        try:
            index = choose(points, study.objectives, require, pick)
        except InfeasibleError as error:
            nearest = rows[int(np.argmin([shortfall_from(point, require) for point in points]))]
            raise NoDesign(
                error, partial(Confirmation.of, studies[nearest], designs[nearest], job), allowance
            ) from None
        if confirmation := Confirmation.if_feasible(studies[rows[index]], designs[rows[index]], job):
            return SelectedDesign(confirmation, front, index + 1)
        del front[index]
        del rows[index]
    return SelectedDesign(None, [], None)
