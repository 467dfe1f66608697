"""Simulated annealing on the covering problem."""

from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.sizing.planning.covering.moves import ruin_and_recreate
from epaopt.sizing.planning.covering.problem import CoverProblem
from epaopt.sizing.planning.covering.state import (
    EFFORT,
    SCALE,
    CoverState,
    copy_plan,
    count_from_scratch,
    energy_of,
    go_to,
    rank_of,
)


@dataclass(frozen=True)
class CoverParameters:
    """Temperatures are in needs. The effort is counted in elements that are looked at."""

    hot_range: tuple[float, float] = (0.7, 0.15)
    """At first, as a share of the mean weight, so that needs are traded for one another."""
    cold_range: tuple[float, float] = (0.01, 0.0005)
    """Then, as a share of the least weight, so that only the cost is lowered."""
    hot_share: float = 0.65
    temperatures: int = 20
    """In each of the two ranges."""


PARAMETERS = CoverParameters()


def cover(
    problem: CoverProblem,
    budgets: Floats,
    options: Ints,
    phases: Ints,
    effort: float,
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """The best options and phases that annealing finds from these. It may run on another computer."""
    phase_count = len(budgets)
    state = CoverState(
        option=problem.base.copy(),
        phase=np.where(problem.must_build, 0, phase_count),
        budgets=budgets,
        missing=np.zeros(len(problem.phase_of_set), np.int64),
        tally=problem.first_tally.copy(),
        spent=np.zeros(phase_count + 1),
        sites=np.full(phase_count + 1, -1),
        totals=np.zeros(5),
        is_fixed=np.zeros(len(options), dtype=bool),
        is_passed_over=np.zeros(len(problem.weight), dtype=bool),
        links=np.zeros(len(problem.ends), np.int64),
        roots=np.full(problem.ends.max(initial=0) + 1, -1),
    )
    weights = problem.weight[np.isfinite(problem.weight)]
    mean, least = (weights.mean(), weights.min()) if len(weights) else (1.0, 1.0)
    # All the money that a plan might spend counts for less than the least need.
    dearest = problem.costs[problem.decision_of, problem.option_of].max(initial=1.0)
    at_stake = problem.costs[np.arange(len(options)), options].sum() + dearest
    state.totals[SCALE] = least / (2 * max(at_stake, budgets[np.isfinite(budgets)].sum()))
    best = np.array([options, phases])
    for unit, ends, share in (
        (mean, PARAMETERS.hot_range, PARAMETERS.hot_share),
        (least, PARAMETERS.cold_range, 1 - PARAMETERS.hot_share),
    ):
        temperatures = unit * np.geomspace(*ends, PARAMETERS.temperatures)
        _anneal(problem, state, best, temperatures, share * effort / len(temperatures), rng)
    return best[0], best[1]


@kernel
def _anneal(
    problem: CoverProblem,
    state: CoverState,
    best: Ints,
    temperatures: Floats,
    effort: float,
    rng: np.random.Generator,
) -> None:
    """Go on from the plan in `best`, and leave the best there. `effort` is for each temperature."""
    count_from_scratch(problem, state)
    go_to(problem, state, best)
    energy = energy_of(problem, state)
    best_rank = rank_of(problem, state)
    before = np.empty_like(best)
    if not len(state.option):
        return
    for temperature in temperatures:
        until = state.totals[EFFORT] + effort
        while state.totals[EFFORT] < until:
            copy_plan(state, before)
            ruin_and_recreate(problem, state, rng)
            rank = rank_of(problem, state)
            if rank < best_rank:
                best_rank = rank
                copy_plan(state, best)
            trial = energy_of(problem, state)
            if trial < energy - temperature * np.log(1 - rng.random()):
                energy = trial
            else:
                go_to(problem, state, before)
