"""A plan in hand, with the counts that say what it costs and what it leaves failing."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import inlined, lean
from epaopt.sizing.decisions.sites import count_sites
from epaopt.sizing.planning.covering.problem import CoverProblem

_FORBIDDEN = 1e6  # the energy of a broken guard, or of a budget that is passed
BROKEN, FAILING, EFFORT, RUNNING, SCALE = range(5)  # the places in `CoverState.totals`


class CoverState(NamedTuple):
    """A plan, with the counts that make a change of it quick to judge."""

    option: Ints
    phase: Ints
    """The number of phases, where no work is done."""
    budgets: Floats
    missing: Ints
    """By set, the elements that the plan lacks."""
    tally: Ints
    spent: Floats
    """By phase, on works, like the next on sites; and then a place for what is not built."""
    sites: Ints
    """-1 until they are counted again."""
    totals: Floats
    is_fixed: Bools
    """By decision, whether the move in hand has made it what it is."""
    is_passed_over: Bools
    """By requirement, whether the move in hand has failed to mend it."""
    links: Ints
    """Room for counting sites, like the next."""
    roots: Ints


@lean
def set_work(problem: CoverProblem, state: CoverState, decision: int, option: int, phase: int) -> None:
    """Change one decision, and every count that depends on it."""
    if problem.must_build[decision]:
        phase = 0
    elif option == problem.base[decision]:
        phase = len(state.budgets)
    option_before = state.option[decision]
    phase_before = state.phase[decision]
    if option == option_before and phase == phase_before:
        return
    state.option[decision] = option
    state.phase[decision] = phase
    state.spent[phase_before] -= problem.costs[decision, option_before]
    state.spent[phase] += problem.costs[decision, option]
    state.totals[RUNNING] += problem.running_costs[phase, decision, option]
    state.totals[RUNNING] -= problem.running_costs[phase_before, decision, option_before]
    if phase != phase_before:
        state.sites[phase] = -1
        state.sites[phase_before] = -1

    elements = problem.elements_of
    state.totals[EFFORT] += elements.first[decision + 1] - elements.first[decision]
    for item in range(elements.first[decision], elements.first[decision + 1]):
        element = elements.items[item]
        change = int(is_had(problem, element, option, phase))
        change -= int(is_had(problem, element, option_before, phase_before))
        if change:
            own_set = problem.set_of[element]
            was_had = state.missing[own_set] == 0
            state.missing[own_set] -= change
            if was_had or state.missing[own_set] == 0:
                _count_set(problem, state, own_set, change)


@inlined
def is_had(problem: CoverProblem, element: int, option: int, phase: int) -> bool:
    own_set = problem.set_of[element]
    if phase > problem.phase_of_set[own_set]:
        return False
    decision = problem.decision_of[element]
    return bool(problem.stand_ins[decision, problem.is_conflict[own_set], problem.option_of[element], option])


@inlined
def fails(state: CoverState, requirement: int) -> bool:
    return bool(state.tally[requirement] <= 0)


@lean
def _count_set(problem: CoverProblem, state: CoverState, own_set: int, change: int) -> None:
    """Take in that the plan has gained a set, with a `change` of 1, or has lost it, with -1."""
    needs = problem.requirements_of
    state.totals[EFFORT] += needs.first[own_set + 1] - needs.first[own_set]
    for place in range(needs.first[own_set], needs.first[own_set + 1]):
        requirement = needs.items[place]
        more_failing = -int(fails(state, requirement))
        state.tally[requirement] += change * problem.added_to_tally[place]
        _count_failing(problem, state, requirement, more_failing + int(fails(state, requirement)))


@inlined
def _count_failing(problem: CoverProblem, state: CoverState, requirement: int, change: int) -> None:
    if np.isfinite(problem.weight[requirement]):
        state.totals[FAILING] += change * problem.weight[requirement]
    else:
        state.totals[BROKEN] += change


@lean
def count_from_scratch(problem: CoverProblem, state: CoverState) -> None:
    """Work out every count for the plan in hand, which also clears the rounding errors of many changes."""
    for place in (BROKEN, FAILING, RUNNING):
        state.totals[place] = 0.0
    for requirement in range(len(problem.weight)):
        state.tally[requirement] = problem.first_tally[requirement]
        _count_failing(problem, state, requirement, int(fails(state, requirement)))
    for phase in range(len(state.spent)):
        state.spent[phase] = 0.0
    for decision in range(len(state.option)):
        state.spent[state.phase[decision]] += problem.costs[decision, state.option[decision]]
        state.totals[RUNNING] += problem.running_costs[
            state.phase[decision], decision, state.option[decision]
        ]
    for own_set in range(len(state.missing)):
        state.missing[own_set] = 0
        for element in range(problem.first_element[own_set], problem.first_element[own_set + 1]):
            decision = problem.decision_of[element]
            state.missing[own_set] += not is_had(
                problem, element, state.option[decision], state.phase[decision]
            )
        if state.missing[own_set] == 0:
            _count_set(problem, state, own_set, 1)


@lean
def cost_in(problem: CoverProblem, state: CoverState, phase: int) -> float:
    """What a phase spends, with the charges for its sites."""
    if problem.site_cost and state.sites[phase] < 0:
        links = problem.links_of
        count = 0
        for decision in range(len(state.option)):
            if state.phase[decision] == phase:
                for item in range(links.first[decision], links.first[decision + 1]):
                    state.links[count] = links.items[item]
                    count += 1
        state.sites[phase] = count_sites(problem.ends, state.links[:count], state.roots)
        state.totals[EFFORT] += len(state.option) + 4 * count
    return float(state.spent[phase] + problem.site_cost * state.sites[phase])


@lean
def rank_of(problem: CoverProblem, state: CoverState) -> tuple[float, float, float]:
    """How far the plan is from being allowed, its failing needs, and its present value. Less is better."""
    forbidden = state.totals[BROKEN]
    value = state.totals[RUNNING]
    for phase in range(len(state.budgets)):
        cost = cost_in(problem, state, phase)
        value += problem.discounts[phase] * cost
        if cost > state.budgets[phase] + 1e-6:
            forbidden += 1 + (cost - state.budgets[phase]) * state.totals[SCALE]
    return forbidden, np.floor(state.totals[FAILING] * 1e6 + 0.5) / 1e6, value


@lean
def energy_of(problem: CoverProblem, state: CoverState) -> float:
    forbidden, failing, value = rank_of(problem, state)
    return float(_FORBIDDEN * forbidden + failing + state.totals[SCALE] * value)


@lean
def copy_plan(state: CoverState, plan: Ints) -> None:
    for decision in range(len(state.option)):
        plan[0, decision] = state.option[decision]
        plan[1, decision] = state.phase[decision]


@lean
def go_to(problem: CoverProblem, state: CoverState, plan: Ints) -> None:
    for decision in range(len(state.option)):
        if plan[0, decision] != state.option[decision] or plan[1, decision] != state.phase[decision]:
            set_work(problem, state, decision, plan[0, decision], plan[1, decision])
