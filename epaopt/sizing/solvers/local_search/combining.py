"""The cheapest set of moves that a linear model allows: an integer program, solved by HiGHS.

    minimise    Σ cost x + penalty s
    subject to  margins + effect x + s >= 0,  at most one move for each decision,  x in {0, 1},  s >= 0

Few limits bind, so a row enters the program only once an answer has violated it (constraint generation; the
Python-MIP manual, 'Cutting Planes').
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.highs import Program
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.evaluation.linear_model import FiniteDifferenceModel
from epaopt.sizing.solvers.local_search.neighbourhood import violation_penalty


@dataclass(frozen=True)
class CombiningParameters:
    """How hard HiGHS tries. The model is only approximate, so a quick answer is worth more than a proof."""

    rows_per_round: int = 25
    """How many violated rows are added after each solve."""
    relaxed_rounds: int = 20
    """The most solves while moves may be made in part."""
    integer_rounds: int = 3
    """The most solves with whole moves."""
    gap: float = 0.02
    """HiGHS stops within this share of the optimum."""
    most_nodes: int = 20
    """Or after so many nodes of its branch and bound."""


PARAMETERS = CombiningParameters()
_NEGLIGIBLE = 1e-6  # of a margin
_ROW_SCALE = 100  # so that HiGHS's tolerances are small beside a margin


def combine(
    space: DesignSpace,
    model: FiniteDifferenceModel,
    trust_region: int,
    deadline: Deadline,
    exactly: bool,
    interacts: Bools | None = None,
) -> Ints:
    """The model's design after the best moves. Unless `exactly`, the linear relaxation is rounded.

    At most `trust_region` decisions change, of those whose effects do not simply add up. `interacts` marks
    them; by default all.
    """
    moves = model.moves
    count = len(moves.decision)
    if not count:
        return model.design
    added_cost = (
        moves.added_costs(space.costs_near(model.design, moves.decision), model.design) + model.running_cost
    )
    program = Program(
        np.append(added_cost, violation_penalty(space)) / (np.abs(added_cost).mean() or 1.0),
        upper=np.append(np.ones(count), np.inf),
        mip_rel_gap=PARAMETERS.gap,
        mip_max_nodes=PARAMETERS.most_nodes,
        mip_allow_restart=False,
    )
    _, row_of_move = np.unique(moves.decision, return_inverse=True)
    program.add_rows(csr_array((np.ones(count), (row_of_move, np.arange(count)))), upper=1)
    is_counted = np.ones(count, dtype=bool) if interacts is None else interacts[moves.decision]
    program.add_rows(is_counted[None], upper=trust_region)

    generation = _RowGeneration(program, model, deadline)
    generation.solve(PARAMETERS.relaxed_rounds)
    if exactly:
        program.make_integer(np.append(np.ones(count, dtype=bool), False))
        generation.solve(PARAMETERS.integer_rounds)

    is_chosen = generation.values[:-1] > 0.5
    design = model.design.copy()
    design[moves.decision[is_chosen]] = moves.option[is_chosen]
    return design


class _RowGeneration:
    """Solves the program again and again, each time with the rows that its last answer violated."""

    def __init__(self, program: Program, model: FiniteDifferenceModel, deadline: Deadline) -> None:
        self.values: Floats = np.zeros(program.columns)  # x, then s
        self._program = program
        self._model = model
        self._deadline = deadline
        self._is_in_program = np.zeros(len(model.margins), dtype=bool)

    def solve(self, rounds: int) -> None:
        model = self._model
        for _ in range(rounds):
            answer = self._program.solve(self._deadline.seconds_left(), stop=self._deadline.passed)
            if answer.values is None:
                return
            self.values = answer.values
            expected = model.margins + self.values[:-1] @ model.effect.T + self.values[-1]
            expected[self._is_in_program] = 0
            violated = np.argsort(expected)[: PARAMETERS.rows_per_round]
            violated = violated[expected[violated] < -_NEGLIGIBLE]
            if not len(violated):
                return
            self._is_in_program[violated] = True
            rows = np.column_stack([model.effect[violated], np.ones(len(violated))])
            rows[np.abs(rows) <= _NEGLIGIBLE] = 0
            self._program.add_rows(_ROW_SCALE * rows, lower=-_ROW_SCALE * model.margins[violated])
