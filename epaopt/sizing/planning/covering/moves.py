"""The one move: works are forced in or put off, and what money is left goes to the cheapest needs."""

import numpy as np

from epaopt.compute.compiling import kernel, lean
from epaopt.sizing.planning.covering.problem import CoverProblem
from epaopt.sizing.planning.covering.state import (
    BROKEN,
    EFFORT,
    FAILING,
    CoverState,
    copy_plan,
    cost_in,
    energy_of,
    fails,
    go_to,
    is_had,
    rank_of,
    set_work,
)

# The chances that a move forces in a bundle of a failing need; that, or any set; and of putting off a work.
_FOR_A_NEED = 0.45
_ANY_SET = 0.6
_ONE_MORE_RUIN = 0.35
_FROM_SCRATCH = 0.3  # the chance that a forced bundle replaces larger works on the same pipes
_CANDIDATES = 3  # of a need's bundles, so many are drawn, and the cheapest is forced in
_LEAST_GAIN = 1e-12
_MOVE_OVERHEAD = 200  # in elements


@kernel
def ruin_and_recreate(problem: CoverProblem, state: CoverState, rng: np.random.Generator) -> None:
    state.totals[EFFORT] += _MOVE_OVERHEAD + len(state.option)
    for decision in range(len(state.is_fixed)):
        state.is_fixed[decision] = False
    draw = rng.random()
    forced = _bundle_of_a_failing_need(problem, state, rng) if draw < _FOR_A_NEED else -1
    if forced < 0 and draw < _ANY_SET and len(state.missing):
        forced = _below(len(state.missing), rng)
    if forced >= 0 and not problem.is_conflict[forced]:
        is_from_scratch = rng.random() < _FROM_SCRATCH
        for element in range(problem.first_element[forced], problem.first_element[forced + 1]):
            decision = problem.decision_of[element]
            state.is_fixed[decision] = True
            if is_from_scratch:
                set_work(problem, state, decision, problem.base[decision], 0)
        _build(problem, state, forced)
    else:
        while _put_off_a_work(problem, state, -1, rng) and rng.random() < _ONE_MORE_RUIN:
            pass
    _trim(problem, state, rng)
    for phase in range(len(state.budgets)):
        while cost_in(problem, state, phase) > state.budgets[phase]:
            if not _put_off_a_work(problem, state, phase, rng):
                break
            _trim(problem, state, rng)
    has_added = _fill(problem, state)
    for decision in range(len(state.is_fixed)):
        state.is_fixed[decision] = False
    if has_added or forced >= 0:
        _trim(problem, state, rng)


@kernel
def _below(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


@kernel
def _bundle_of_a_failing_need(problem: CoverProblem, state: CoverState, rng: np.random.Generator) -> int:
    """-1 if none has any."""
    bundles = problem.bundles_of
    chosen = -1
    seen = 0
    for requirement in range(len(problem.weight)):
        if fails(state, requirement) and bundles.first[requirement] < bundles.first[requirement + 1]:
            seen += 1
            if not _below(seen, rng):
                chosen = requirement
    if chosen < 0:
        return -1
    best = -1
    least = np.inf
    first = bundles.first[chosen]
    for _ in range(1 + _below(_CANDIDATES, rng)):
        bundle = bundles.items[first + _below(bundles.first[chosen + 1] - first, rng)]
        price = _price(problem, state, bundle)[0]
        if best < 0 or price < least:
            best = bundle
            least = price
    return best


@kernel
def _put_off_a_work(problem: CoverProblem, state: CoverState, phase: int, rng: np.random.Generator) -> bool:
    """Leave a random work of this phase, or of any if it is -1, to the next. False if there is none."""
    chosen = -1
    seen = 0
    for decision in range(len(state.option)):
        is_free = state.option[decision] != problem.base[decision] and not state.is_fixed[decision]
        if is_free and (phase < 0 or state.phase[decision] == phase):
            seen += 1
            if not _below(seen, rng):
                chosen = decision
    if chosen < 0:
        return False
    later = state.phase[chosen] + 1
    if later == len(state.budgets) or problem.must_build[chosen] or (phase < 0 and rng.random() < 0.5):
        set_work(problem, state, chosen, problem.base[chosen], later)
    else:
        set_work(problem, state, chosen, state.option[chosen], later)
    state.is_fixed[chosen] = phase < 0  # one that is put off for lack of money may have to go again
    return True


@kernel
def _trim(problem: CoverProblem, state: CoverState, rng: np.random.Generator) -> None:
    """Make each work as small and as late as it can be, where that saves money and fails nothing more."""
    count = len(state.option)
    offset = _below(count, rng)
    tried = problem.tried_options
    for place in range(count):
        decision = (place + offset) % count
        if state.option[decision] == problem.base[decision] or state.is_fixed[decision]:
            continue
        for item in range(tried.first[decision], tried.first[decision + 1]):
            option = tried.items[item]
            if problem.costs[decision, option] >= problem.costs[decision, state.option[decision]]:
                break
            if _changed_for_free(problem, state, decision, option, state.phase[decision]):
                break
        while state.phase[decision] + 1 < len(state.budgets) and not problem.must_build[decision]:
            if not _changed_for_free(
                problem, state, decision, state.option[decision], state.phase[decision] + 1
            ):
                break


@lean
def _changed_for_free(
    problem: CoverProblem, state: CoverState, decision: int, option: int, phase: int
) -> bool:
    """Make a change, if it lowers the energy and fails no more needs."""
    if _takes_a_sole_bundle(problem, state, decision, option, phase):
        return False
    option_before = state.option[decision]
    phase_before = state.phase[decision]
    failing = state.totals[FAILING]
    broken = state.totals[BROKEN]
    energy = energy_of(problem, state)
    set_work(problem, state, decision, option, phase)
    is_no_worse = state.totals[FAILING] <= failing + 1e-9 and state.totals[BROKEN] <= broken
    if is_no_worse and energy_of(problem, state) < energy - _LEAST_GAIN:
        return True
    set_work(problem, state, decision, option_before, phase_before)
    return False


@lean
def _takes_a_sole_bundle(
    problem: CoverProblem, state: CoverState, decision: int, option: int, phase: int
) -> bool:
    """A quick test for most of the changes that would fail a need."""
    elements = problem.elements_of
    needs = problem.requirements_of
    for item in range(elements.first[decision], elements.first[decision + 1]):
        element = elements.items[item]
        bundle = problem.set_of[element]
        state.totals[EFFORT] += 1
        if state.missing[bundle] or problem.is_conflict[bundle] or is_had(problem, element, option, phase):
            continue
        for place in range(needs.first[bundle], needs.first[bundle + 1]):
            requirement = needs.items[place]
            is_sole = 0 < state.tally[requirement] <= problem.added_to_tally[place]
            if is_sole and np.isfinite(problem.weight[requirement]):
                return True
    return False


@kernel
def _fill(problem: CoverProblem, state: CoverState) -> bool:
    """Mend needs for as long as the money lasts, the cheapest for its weight first. True if any was."""
    for requirement in range(len(problem.weight)):
        state.is_passed_over[requirement] = False
    before = np.empty((2, len(state.option)), np.int64)
    has_added = False
    while True:
        requirement, bundle = _cheapest_to_mend(problem, state)
        if bundle < 0:
            return has_added
        copy_plan(state, before)
        rank = rank_of(problem, state)
        _build(problem, state, bundle)
        state.is_passed_over[requirement] = True
        if rank_of(problem, state) < rank:
            has_added = True
        else:
            go_to(problem, state, before)


@lean
def _cheapest_to_mend(problem: CoverProblem, state: CoverState) -> tuple[int, int]:
    """A failing requirement and its bundle, or -1 for both. One that no money is left for is passed over."""
    bundles = problem.bundles_of
    best = (-1, -1)
    least = np.inf
    for requirement in range(len(problem.weight)):
        if state.is_passed_over[requirement] or not fails(state, requirement):
            continue
        phase = problem.phase_of_requirement[requirement]
        left = state.budgets[phase] - cost_in(problem, state, phase)
        state.is_passed_over[requirement] = True
        for item in range(bundles.first[requirement], bundles.first[requirement + 1]):
            price, in_its_phase = _price(problem, state, bundles.items[item])
            if np.isfinite(price) and in_its_phase <= left:
                state.is_passed_over[requirement] = False
                if price / problem.weight[requirement] < least:
                    least = price / problem.weight[requirement]
                    best = (requirement, bundles.items[item])
    return best


@lean
def _price(problem: CoverProblem, state: CoverState, bundle: int) -> tuple[float, float]:
    """About what a bundle would add to the plan's cost, and the part of that in its own phase.

    It is infinite if the bundle would undo the move in hand, or pass the budget of an earlier phase.
    """
    phase = problem.phase_of_set[bundle]
    price = 0.0
    in_its_phase = 0.0
    is_a_new_site = True
    state.totals[EFFORT] += problem.first_element[bundle + 1] - problem.first_element[bundle]
    for element in range(problem.first_element[bundle], problem.first_element[bundle + 1]):
        decision = problem.decision_of[element]
        option = state.option[decision]
        built = state.phase[decision]
        is_a_new_site &= built != phase
        if is_had(problem, element, option, built):
            continue
        if state.is_fixed[decision]:
            return np.inf, np.inf
        cost = max(problem.costs[decision, problem.option_of[element]], problem.costs[decision, option])
        if built <= phase:
            cost -= problem.costs[decision, option]
        if built < phase and state.spent[built] + cost > state.budgets[built]:
            return np.inf, np.inf
        price += cost
        in_its_phase += cost * (built >= phase)
    return price + problem.site_cost * is_a_new_site, in_its_phase


@lean
def _build(problem: CoverProblem, state: CoverState, bundle: int) -> None:
    """Give the plan a bundle. A work that it has already is made as large as both need, and no later."""
    for element in range(problem.first_element[bundle], problem.first_element[bundle + 1]):
        decision = problem.decision_of[element]
        stand_ins = problem.stand_ins[decision, 0]
        own = state.option[decision]
        wanted = problem.option_of[element]
        option = own if stand_ins[wanted, own] else wanted
        if own != problem.base[decision] and not stand_ins[own, option]:
            for other in range(len(stand_ins) - 1, -1, -1):
                if stand_ins[own, other] and stand_ins[wanted, other]:
                    option = other
        set_work(problem, state, decision, option, min(state.phase[decision], problem.phase_of_set[bundle]))
