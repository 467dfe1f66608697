"""Greedy repair: mend a design and then cheapen it, one move at a time.

It is a first-improvement local search (Lourenço, Martin and Stützle 2003). A linear model only puts the moves
in order: each is simulated before it is kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.evaluation.evaluator import Evaluator, violation
from epaopt.sizing.evaluation.linear_model import FiniteDifferenceModel, Moves
from epaopt.sizing.solvers.local_search import neighbourhood


@dataclass(frozen=True)
class RepairParameters:
    """When the repair gives up."""

    patience: int = 20
    """How many moves may turn out to be no gain."""


PARAMETERS = RepairParameters()
_NO_GAIN = 1e-9  # of money


class _Simulated(NamedTuple):
    design: Ints
    margins: Floats
    violation: float
    running_cost: float


def repair(
    space: DesignSpace,
    evaluator: Evaluator,
    model: FiniteDifferenceModel,
    design: Ints,
    on_feasible: Callable[[Ints], object] = lambda _: None,
) -> tuple[Ints, float]:
    """The repaired design and its violation. `design` differs from the model's by some of the model's moves.

    `on_feasible` is told of each feasible design on the way, since time may run out before the end.
    """
    guide = _Guide(space, model)
    now = _simulate(evaluator, design)
    failures = 0
    while failures < PARAMETERS.patience:
        added_costs = guide.moves.added_costs(space.costs_near(now.design, guide.moves.decision), now.design)
        for move in guide.promising_moves(now, added_costs)[: PARAMETERS.patience - failures]:
            changed = now.design.copy()
            changed[guide.moves.decision[move]] = guide.moves.option[move]
            trial = _simulate(evaluator, changed)
            added_cost = added_costs[move]
            if space.sites:  # for a group, the table is only an estimate
                added_cost = space.cost(changed) - space.cost(now.design)
            added_cost += trial.running_cost - now.running_cost
            is_gain = added_cost + guide.penalty * (trial.violation - now.violation) < -_NO_GAIN
            # A large saving outweighs the penalty on a slight violation, and there may be no way back.
            loses_feasibility = trial.violation and not now.violation
            if is_gain and not loses_feasibility:
                now = trial
                if not now.violation:
                    on_feasible(now.design)
                break
            guide.has_failed[move] = True
            failures += 1
        else:
            break  # no move was a gain
    return now.design, now.violation


def _simulate(evaluator: Evaluator, design: Ints) -> _Simulated:
    margins = evaluator.margins(design)
    return _Simulated(design, margins, violation(margins), float(evaluator.running_costs(design[None])[0]))


class _Guide:
    """The model's moves, and one more for each decision, back to the model's own design."""

    def __init__(self, space: DesignSpace, model: FiniteDifferenceModel) -> None:
        decisions = np.unique(model.moves.decision)
        self.moves = Moves(
            np.r_[model.moves.decision, decisions], np.r_[model.moves.option, model.design[decisions]]
        )
        self.has_failed = np.zeros(len(self.moves.decision), dtype=bool)
        self.penalty = neighbourhood.violation_penalty(space)
        self._rows = model.rows
        self._effect = np.vstack([model.effect.T, np.zeros((len(decisions), len(model.rows)))])  # move, row
        self._running_cost = np.append(model.running_cost, np.zeros(len(decisions)))
        self._move_to = np.full(space.costs.shape, -1)  # by decision and option
        self._move_to[self.moves] = np.arange(len(self.moves.decision))

    def promising_moves(self, now: _Simulated, added_costs: Floats) -> Ints:
        """Those that the model expects to gain, the best first. `added_costs` are those of their works."""
        most_margin = neighbourhood.PARAMETERS.most_margin
        margins = np.clip(now.margins[self._rows], -most_margin, most_margin)
        replaced = self._move_to[self.moves.decision, now.design[self.moves.decision]]
        mended = np.maximum(-margins, 0).sum() - _expected_shortfalls(margins, self._effect, replaced)
        added_costs = added_costs + self._running_cost - self._running_cost[replaced]
        penalised_costs = added_costs - self.penalty * mended

        promising = np.flatnonzero(~self.has_failed & (penalised_costs < -_NO_GAIN))
        # While limits are violated, the best move is that which mends them at the lowest rate.
        merit = added_costs / np.maximum(mended, 1e-12) if now.violation else penalised_costs
        return np.asarray(promising[np.argsort(merit[promising], kind="stable")])


@kernel
def _expected_shortfalls(margins: Floats, effect: Floats, replaced: Ints) -> Floats:
    """By move, the sum of the violated margins if it were made in place of the move that it `replaced`."""
    shortfalls = np.empty(len(effect))
    for move in range(len(effect)):
        new = effect[move]
        old = effect[replaced[move]]
        total = 0.0
        for row in range(len(margins)):
            total += max(old[row] - new[row] - margins[row], 0.0)
        shortfalls[move] = total
    return shortfalls
