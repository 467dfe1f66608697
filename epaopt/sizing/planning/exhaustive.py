"""The best plan of a small network, by dynamic programming over the phases.

Every design is run in every phase. The best way to reach a design by the end of a phase is then the best,
over each set of its works that the phase can pay for, of having reached the rest a phase earlier.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline, check_enforced
from epaopt.compute.workers import PerThread
from epaopt.sizing.planning.horizon import Horizon, Plan
from epaopt.sizing.planning.judging import Judge, RunIndex
from epaopt.sizing.solvers.enumeration import every_design
from epaopt.task.job import Job
from epaopt.task.pieces import in_pieces


@dataclass(frozen=True)
class ExhaustiveParameters:
    """When every plan is weighed. Times are estimated from the network's size."""

    most_seconds: float = 20.0
    time_share: float = 0.5
    """Nor may it take more than this share of a time limit."""
    seconds_per_design: float = 2e-4
    """In each phase, beside its runs."""
    seconds_per_schedule: float = 0.1
    """To set up each schedule of plant."""
    most_cells: float = 5e7
    """The designs, times the sets of works that a phase may take."""


PARAMETERS = ExhaustiveParameters()
_ROUNDING = 1e-12  # present values that differ by a smaller share are a tie


class _DesignsOfAPhase(NamedTuple):
    judges: PerThread[Judge]
    phase: int
    designs: Ints
    runs: int


def has_few_plans(horizon: Horizon, index: RunIndex, deadline: Deadline, schedules: int = 1) -> bool:
    """Whether there is time to weigh them all, for each of so many schedules of plant."""
    designs = math.prod(horizon.space.counts.tolist())
    sets_of_works = 2 ** len(_can_wait(horizon)) if len(horizon) > 1 else 1
    if designs * sets_of_works > PARAMETERS.most_cells:
        return False
    allowed = min(PARAMETERS.most_seconds, PARAMETERS.time_share * deadline.seconds_left())
    most_designs = horizon.study.settings.max_evaluations or math.inf
    if schedules > 1:
        allowed = allowed / schedules - PARAMETERS.seconds_per_schedule
    return designs * len(horizon) <= min(allowed / _seconds_per_design(horizon, index), most_designs)


def best_plans(horizon: Horizon, judges: PerThread[Judge], index: RunIndex, job: Job) -> list[Plan]:
    """The best plan, if any is allowed; or for one phase, the best for every budget."""
    designs = every_design(horizon.space.counts)
    tables = []
    for phase in range(len(horizon)):
        work = _DesignsOfAPhase(judges, phase, designs, index.count)
        pieces = in_pieces(
            Job(job.workers), "", _scores, work, len(designs), _seconds_per_design(horizon, index)
        )
        tables.append(np.vstack(list(pieces)).T)
    costs = horizon.space.cost(designs) + horizon.plant_costs[0]
    failing, pumping = tables[0]
    value = horizon.discounts[0] * costs + pumping
    if len(horizon) == 1:
        return [horizon.all_in(0, designs[place]) for place in _best_for_each_budget(costs, failing, value)]

    failing = np.where(costs <= horizon.budgets[0], failing, np.inf)
    came_from = []
    for phase in range(1, len(horizon)):
        failing, value, earlier = _after_a_phase(horizon, phase, designs, failing, value)
        failing = np.round(failing + tables[phase][0], 9)
        value += tables[phase][1]
        came_from.append(earlier)
    place = np.lexsort((value, failing))[0]
    if np.isinf(failing[place]):
        return []
    plan = horizon.all_in(len(horizon) - 1, designs[place])
    for phase, earlier in reversed(list(enumerate(came_from))):
        place = earlier[place]
        plan.phase[designs[place] != horizon.space.do_nothing] = phase
    return [plan]


def _can_wait(horizon: Horizon) -> Ints:
    return np.flatnonzero(~horizon.must_build & (horizon.space.counts > 1))


def _seconds_per_design(horizon: Horizon, index: RunIndex) -> float:
    passes = 2 if horizon.phases[0].waived else 1
    return PARAMETERS.seconds_per_design + passes * float(index.seconds.sum())


def _scores(work: _DesignsOfAPhase, piece: range) -> Floats:
    """By design: the weight of what it fails, which is infinite if it is not allowed, and its pumping."""
    judge = work.judges.get()
    rows = []
    for design in work.designs[piece.start : piece.stop]:
        weight = sum(map(judge.horizon.weight, sorted(judge.failing(work.phase, design, range(work.runs)))))
        rows.append((round(weight, 9), judge.pumping_cost(work.phase, design)))
    return np.array(rows, dtype=float)


def _best_for_each_budget(costs: Floats, failing: Floats, value: Floats) -> list[int]:
    best: list[int] = []
    to_beat = np.inf, -np.inf
    for place in np.lexsort((value, failing, costs)).tolist():
        if (failing[place], value[place]) < to_beat:
            to_beat = failing[place], value[place]
            best.append(place)
    return best


def _after_a_phase(
    horizon: Horizon, phase: int, designs: Ints, failing: Floats, value: Floats
) -> tuple[Floats, Floats, Ints]:
    """By design, the best way to have it after this phase: what failed before, its value, and what it had."""
    space = horizon.space
    can_wait = _can_wait(horizon)
    is_work = designs[:, can_wait] != space.do_nothing[can_wait]
    # The designs are in the order of a number whose digits are their options.
    place_values = np.cumprod([1, *space.counts[:0:-1]])[::-1]
    best_failing = failing.copy()
    best_value = value.copy()
    came_from = np.arange(len(designs))
    for number in range(1, 2 ** len(can_wait)):
        check_enforced()
        is_taken = (number >> np.arange(len(can_wait)) & 1).astype(bool)
        taken = can_wait[is_taken]
        places = np.flatnonzero(is_work[:, is_taken].all(axis=1))
        options = designs[places][:, taken]
        cost = space.costs[taken, options].sum(axis=1)
        if space.sites:
            only_these = Plan(designs[places[0]], np.where(np.isin(np.arange(len(space)), taken), phase, 0))
            cost += space.sites.each * len(horizon.sites(only_these, phase))
        before = places - (options - space.do_nothing[taken]) @ place_values[taken]
        own_failing = np.where(
            cost + horizon.plant_costs[phase] <= horizon.budgets[phase], failing[before], np.inf
        )
        own_value = value[before] + horizon.discounts[phase] * cost
        # Of plans that tie, the later is better, so that no work is built before it is needed.
        is_no_dearer = own_value <= best_value[places] * (1 + _ROUNDING)
        is_better = (own_failing < best_failing[places]) | (
            own_failing == best_failing[places]
        ) & is_no_dearer
        better = places[is_better]
        best_failing[better] = own_failing[is_better]
        best_value[better] = own_value[is_better]
        came_from[better] = before[is_better]
    return best_failing, best_value, came_from
