"""Roughly what each limit costs: how much less a linear program around the design needs when it is eased.

In that program each pipe may go any part of the way to the next size up or down. The answer is much like a
shadow price (the JuMP manual, 'shadow_price'), but for a whole metre or a tenth, and at every place at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import check_enforced, enforced_seconds_left
from epaopt.compute.highs import Program
from epaopt.compute.workers import Workers
from epaopt.limits.headloss import MaxHeadloss
from epaopt.limits.pressure import MinPressure
from epaopt.limits.velocity import MaxVelocity
from epaopt.network.units import Quantity, short
from epaopt.results import LimitCost
from epaopt.sizing.cases.case import Case
from epaopt.sizing.decisions.kind import PIPE_EFFECTS
from epaopt.sizing.decisions.pipes.capacity import RankedOptions, capacities
from epaopt.sizing.evaluation.linear_model import LinearModel, Moves, finite_differences
from epaopt.sizing.evaluation.sensitivity.coefficients import HeadLossCoefficients
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class LimitCostParameters:
    """How large and how slow the linear program may be."""

    most_runs: int = 60
    """Beside the base case, it has up to this many of the tightest runs."""
    near_margin: float = 0.5
    """A run whose every margin is above this is left out."""
    most_rows: int = 500
    most_cells: float = 6e6
    """With more rows times moves, no cost is estimated."""
    trial_seconds: float = 0.3
    """If EPANET would take longer to try every move, a quicker way is used."""
    solver_seconds: float = 10.0
    ruinous_effect: float = -30.0
    """A move that does this to a margin is far from linear, and is left out."""


PARAMETERS = LimitCostParameters()
_A_TENTH = 0.1


class _Easing(NamedTuple):
    """One way to ease a limit."""

    limit: str
    load_case: str | None
    text: str
    gain: Floats
    """What it adds to each of the evaluator's margins."""


def limit_costs(whole: Study, design: Ints, left_out: list[str], workers: Workers) -> list[LimitCost]:
    """What easing each limit would save. If that is not estimated, `left_out` gets the reason."""
    if not whole.space.is_modelled_by(PIPE_EFFECTS):
        left_out.append("What each limit costs is not estimated, since more than pipes was decided on.")
        return []
    moves = _to_the_next_sizes(whole, design)
    costs = moves.added_costs(whole.space.costs, design)
    if not (costs < 0).any():
        return []
    if len(costs) * PARAMETERS.most_rows > PARAMETERS.most_cells:
        left_out.append(
            "What each limit costs is not estimated, since that takes too long for so many pipes."
        )
        return []

    study = whole.restricted_to(_tightest_runs(whole, design, workers))
    model, rows = _linearised(study, design, moves)
    as_it_is = _least_added_cost(model, costs, np.zeros(len(rows)))
    found = []
    for easing in _easings(study, design):
        saving = as_it_is - _least_added_cost(model, costs, easing.gain[rows])
        if np.isfinite(saving):
            rounded = float(f"{max(saving, 0):.2g}")
            found.append(
                LimitCost(limit=easing.limit, load_case=easing.load_case, text=easing.text, saving=rounded)
            )
    return found


def _to_the_next_sizes(study: Study, design: Ints) -> Moves:
    pipe_sizes = study.pipe_sizes
    decisions = np.arange(len(design))
    capacity = capacities(pipe_sizes)
    ranked = RankedOptions.of(pipe_sizes, capacity, pipe_sizes.is_option)
    offered = ranked.around(ranked.rank_below(capacity[decisions, design]), [-1, 1])
    offered[decisions, design] = False
    return Moves.of(offered)


def _tightest_runs(study: Study, design: Ints, workers: Workers) -> Ints:
    base_case = np.zeros(1, dtype=np.int64)
    if len(study.runs) == 1:
        return base_case
    least = study.every_run(workers).of(design).least
    count = min((least < PARAMETERS.near_margin).sum(), PARAMETERS.most_runs)
    return np.union1d(base_case, np.argsort(least)[:count])


def _linearised(study: Study, design: Ints, moves: Moves) -> tuple[LinearModel, Ints]:
    """A model of the tightest rows, and the place of each among the evaluator's margins."""
    cases = list(study.search_cases)
    first_rows = np.cumsum([0, *(len(case) + 1 for case in cases)])  # each ends with the solver's balance
    study = study.for_the_works_alone()
    is_quick = len(moves.option) * study.epanet_seconds <= PARAMETERS.trial_seconds
    if is_quick or (study.gravity_model is not None and not study.rules):
        evaluator = study.epanet() if is_quick else study.compiled()
        tightest = np.argsort(evaluator.margins(design)[: first_rows[-1]])[: PARAMETERS.most_rows]
        rows = np.setdiff1d(tightest, first_rows - 1)
        return finite_differences(evaluator, design, moves, rows), rows

    pipe_sizes = study.pipe_sizes
    sensitivities = study.sensitivities()
    point = sensitivities.simulate(pipe_sizes.pipes(design), pipe_sizes.rating(design))
    model = sensitivities.linearise(point, HeadLossCoefficients(pipe_sizes).changes(moves))
    # A row that is no limit of its case takes the place of the balance, which nothing eases.
    places = [first_rows[key.group] + min(key.row, len(cases[key.group])) for key in model.keys]
    return model, np.array(places, dtype=np.int64)


def _least_added_cost(model: LinearModel, costs: Floats, gain: Floats) -> float:
    """The optimum of the linear program, with `gain` added to the model's margins."""
    effect = model.effect.astype(float)
    is_usable = effect.min(axis=0, initial=0) > PARAMETERS.ruinous_effect
    scale = float(np.abs(costs).max())
    program = Program(costs / scale, upper=is_usable.astype(float))
    matrix = np.where(is_usable & (np.abs(effect) > 1e-7), effect, 0)
    program.add_rows(matrix, lower=-np.maximum(model.margins, 0) - gain)
    solution = program.solve(min(PARAMETERS.solver_seconds, max(enforced_seconds_left(), 0)))
    check_enforced()
    return solution.bound * scale


def _easings(study: Study, design: Ints) -> Iterator[_Easing]:
    cases = list(study.search_cases)
    units = study.network.units
    load_case_of = np.concatenate([[case.conditions.name] * (len(case) + 1) for case in cases])

    metre = units.of(1, "m", Quantity.PRESSURE)
    lower = f"A minimum pressure that is {short(metre, 2)} {units.pressure} lower"
    gain = _joined([case.of_kind(MinPressure) * case.rows.gain * metre for case in cases])
    if gain.any():
        yield _Easing(MinPressure.name, None, lower, gain)
    with_a_minimum = dict.fromkeys(load_case_of[gain > 0].tolist())
    if len(with_a_minimum) > 1:
        for name in with_a_minimum:
            text = f"{lower}, only in load case '{name}'"
            yield _Easing(MinPressure.name, name, text, np.where(load_case_of == name, gain, 0))

    for kind, words in ((MaxVelocity, "velocity"), (MaxHeadloss, "head loss")):
        gain = _joined(
            [np.where(case.of_kind(kind), -case.rows.gain * case.rows.bound * _A_TENTH, 0) for case in cases]
        )
        if gain.any():
            yield _Easing(kind.name, None, f"A maximum {words} that is 10% higher", gain)

    with_fires = dict.fromkeys(case.conditions.name for case in cases if case.conditions.incident.hydrant)
    if with_fires:
        eased = study.with_cases([_with_smaller_fire(case) for case in cases])
        gain = (eased.epanet().margins(design) - study.epanet().margins(design))[: len(load_case_of)]
        for name in with_fires:
            text = f"A fire flow that is 10% smaller, in load case '{name}'"
            yield _Easing("fire_flow", name, text, np.where(load_case_of == name, gain, 0))


def _joined(by_case: list[Floats]) -> Floats:
    """Values for each case's rows, in the order of the evaluator's margins."""
    return np.concatenate([np.append(values, 0.0) for values in by_case])


def _with_smaller_fire(case: Case) -> Case:
    incident = case.conditions.incident
    smaller = incident._replace(flow=incident.flow * (1 - _A_TENTH))
    return replace(case, conditions=replace(case.conditions, incident=smaller))
