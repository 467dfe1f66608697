"""Taper and a cap on cost, as further rows of a linear model.

Both are linear in the moves, once each pipe has been given a feeder: see `decisions/taper.py`.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.by_size import SAME_SIZE
from epaopt.sizing.decisions.rules import Rules
from epaopt.sizing.decisions.taper import NOT_NEW
from epaopt.sizing.evaluation.linear_model import Moves
from epaopt.sizing.solvers.slp.continuous_sizes import INCREMENT, ContinuousSizes
from epaopt.sizing.study import Study

_MOST_CELLS = 10_000_000  # rows times variables, in the relaxation
_WITHIN_REACH = 0.75  # the most that one step of the relaxation can take from a margin


def rule_rows(study: Study, design: Ints, moves: Moves, preference: Floats) -> tuple[Floats, Floats]:
    """The margins by row, and the effects by row and move.

    Each decision among the `moves` is to take exactly one of them. The others keep their option in `design`.
    `preference` is by link, for the choice of feeders.
    """
    rules = study.rules
    margins, effect = _taper_rows(study, design, moves, preference)
    if rules.cost_cap is None:
        return margins, effect
    cap_margin = rules.cost_margin(study.space.cost(design))
    costs = study.space.costs_near(design, moves.decision)
    cap_effect = -moves.added_costs(costs, design) * rules.margin_per_cost
    return np.append(margins, cap_margin), np.vstack([effect, cap_effect.astype(np.float32)])


def _taper_rows(study: Study, design: Ints, moves: Moves, preference: Floats) -> tuple[Floats, Floats]:
    """A row for each pipe that the moves could make too large. The margin is ln(feeder's size / pipe's)."""
    rules = study.rules
    if not study.settings.taper:
        return np.zeros(0), np.zeros((0, len(moves.decision)), np.float32)
    decision_of = study.pipe_sizes.decision_of
    pairs = rules.taper_pairs(rules.sizes_in(design), preference)
    pairs = pairs[decision_of[pairs[:, 0]] >= 0]
    terms = _terms(rules, pairs)

    may_take = np.zeros_like(study.pipe_sizes.is_option)
    may_take[moves] = True
    stays = np.flatnonzero(~may_take.any(axis=1))
    may_take[stays, design[stays]] = True
    decisions = decision_of[pairs.T]
    worst = terms.min(axis=2, where=may_take[decisions], initial=np.inf)
    at_risk = worst.sum(axis=0) + SAME_SIZE < 0
    at_risk &= decisions[0] != decisions[1]
    terms = terms[:, at_risk]
    decisions = decisions[:, at_risk]

    # The margin holds the best terms, and each move takes from it, so that a row at risk is easy to spot.
    best = terms.max(axis=2, where=may_take[decisions], initial=-np.inf)
    effect = np.zeros((at_risk.sum(), len(moves.decision)), np.float32)
    for side in range(2):
        row, move = np.nonzero(decisions[side, :, None] == moves.decision)
        effect[row, move] = terms[side, row, moves.option[move]] - best[side, row]
    return best.sum(axis=0) + SAME_SIZE, effect


def _terms(rules: Rules, pairs: Ints) -> Floats:
    """What each option adds to a pair's margin, by side (the feeder, then the pipe), pair and option."""
    smallest = np.nanmin(rules.nominal, initial=NOT_NEW) / 2
    largest = np.nanmax(rules.nominal, initial=smallest)
    feeders, pipes = rules.taper_sizes[pairs.T]
    pipes = np.where(pipes < NOT_NEW, pipes, 0.0)  # one that is not new needs no feeder
    return np.array([np.log(feeders.clip(smallest, largest)), -np.log(pipes.clip(smallest, largest))])


class RelaxedTaper(NamedTuple):
    """The rows for taper in the relaxation, where a move is an `INCREMENT` of one of the free decisions."""

    pipe: Ints
    """By row, the pipe that must be no larger than its feeder."""
    margins: Floats
    effect: Floats

    @classmethod
    def of(cls, study: Study, sizes: ContinuousSizes, capacity: Floats, preference: Floats) -> "RelaxedTaper":
        """The tightest rows. A pipe that has its smallest size gets none."""
        rules = study.rules
        decision_of = study.pipe_sizes.decision_of
        is_new = ~np.isin(rules.sizes_in(sizes.rounded_down(capacity)), (0, NOT_NEW))
        by_link = np.where(is_new, sizes.pipes(capacity).diameter, NOT_NEW)
        pairs = rules.taper_pairs(by_link, preference)
        feeders, pipes = pairs[is_new[pairs].all(axis=1)].T
        margins = np.log(by_link[feeders] / by_link[pipes])
        is_wanted = (capacity > sizes.lowest)[decision_of[pipes]] & (margins < _WITHIN_REACH)
        rows = np.flatnonzero(is_wanted & (decision_of[feeders] != decision_of[pipes]))
        rows = rows[np.argsort(margins[rows], kind="stable")[: _MOST_CELLS // len(sizes.free)]]
        widens = decision_of[feeders[rows], None] == sizes.free
        tightens = decision_of[pipes[rows], None] == sizes.free
        effect = np.float32(INCREMENT) * (widens.astype(np.float32) - tightens)
        return cls(pipes[rows], margins[rows], effect)
