"""Steps between designs that can be bought: offer some moves, linearise, and let a knapsack choose.

A whole size is a large change, so the linear model is not to be trusted far. Two things guard against that:
a trust region (the NEOS Guide, 'Trust-Region Methods'), and a safety factor on the effects.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.sizing.decisions.pipes.capacity import RankedOptions
from epaopt.sizing.evaluation.linear_model import Moves, rows_at_risk
from epaopt.sizing.evaluation.sensitivity.sensitivities import AdjointModel, OperatingPoint, Sensitivities
from epaopt.sizing.solvers.slp.knapsack import Knapsack, solve_knapsack
from epaopt.sizing.solvers.slp.problem import SlpProblem
from epaopt.sizing.solvers.slp.relaxation import RelaxedDesign
from epaopt.sizing.solvers.slp.rule_rows import rule_rows


class StepControl(NamedTuple):
    """How bold one step is."""

    temperature: float
    """The first temperature of the knapsack's annealing, as a share of what a move costs on average."""
    safety_factor: float
    """The share by which harm to a margin is taken to be greater than the model says, and help less."""
    trust_region: float
    """Up to 1. With less, fewer pipes may narrow, and each relies less on the others to take its flow."""
    effort: float = 1.0
    """The share of the usual sweeps that the knapsack gets."""
    back_off: float = 0.0
    """The margin to aim for in a row that is violated, or that has bound lately."""


@dataclass(frozen=True)
class DiscreteStepParameters:
    """Tuning values for the discrete steps."""

    rounding: StepControl = StepControl(temperature=0.3, safety_factor=0.0, trust_region=0.3)  # noqa: RUF009
    """For the step from the relaxation to the first design."""
    most_moves: int = 6000
    """About how many moves one step offers on a large network."""
    least_sampled_moves: int = 2000
    """Of moves of pipes that have their smallest size, about so many are offered even beyond that."""
    jump_chance: float = 0.2
    """The chance that a pipe which may need no work is offered any one option, however far from its own."""
    narrowing_per_trust: float = 4
    """The chance that a pipe may narrow is this times the trust region."""
    feeder_noise: float = 0.5
    """With taper in loops, the spread of the logarithm of random factors on the flows that pick feeders."""
    most_effect: float = 100.0
    """Effects on a margin are cut to this, so that one ruinous move does not swamp the sums."""
    safety_margin: float = 0.001
    """A step aims this far inside each limit, times the safety factor."""
    penalty_per_multiplier: float = 1.5
    """A row's first penalty, over its last multiplier. Above 1, violating it does not pay."""
    least_penalty: float = 3.0
    """The least first penalty for a unit of margin, in mean costs of a move."""
    cooling: float = 20
    """The annealing's first temperature over its last."""
    most_work: float = 3e8
    """The cells of the linear model that one annealing may visit, which sets its sweeps."""
    sweep_range: tuple[int, int] = (30, 300)
    """The least and the most sweeps."""
    repair_sweeps: int = 70
    """The most that follow those, while a row is still violated."""
    binding_margin: float = 0.02
    """A row counts as binding if the step is expected to leave it less than this."""


PARAMETERS = DiscreteStepParameters()


class _Constraints(NamedTuple):
    """The rows of a knapsack."""

    margins: Floats
    effect: Floats
    """By move and row."""
    multipliers: Floats


class DiscreteSteps:
    """Proposes the next design for one start. Its caller simulates that, and accepts it or not."""

    def __init__(self, problem: SlpProblem, sensitivities: Sensitivities, rng: np.random.Generator) -> None:
        self._problem = problem
        self._pipe_sizes = problem.pipe_sizes
        self._sensitivities = sensitivities
        self._rng = rng
        self._decisions = np.arange(len(problem.pipe_sizes))

    def rounded(self, relaxed: RelaxedDesign, ranked: RankedOptions) -> Ints:
        """The relaxed design with each pipe at the size just below it or just above."""
        rank = ranked.rank_below(relaxed.capacity)
        is_between = np.abs(ranked.capacity[self._decisions, rank] - relaxed.capacity) > 1e-6
        offered = ranked.around(rank, [0, 1]) & is_between[:, None]
        rounded_up = ranked.option_at(rank + is_between)
        return self._best_moves(rounded_up, relaxed.point, offered, PARAMETERS.rounding, is_at_point=False)

    def stepped(
        self, design: Ints, point: OperatingPoint, ranked: RankedOptions, control: StepControl
    ) -> Ints:
        """The best design near this one, by the linear model. `point` is its simulation."""
        capacity = self._problem.capacity_of(design)
        rank = ranked.rank_below(capacity)
        has_few_decisions = 2 * len(design) < PARAMETERS.most_moves
        offered = ranked.around(rank, [-2, -1, 0, 1, 2] if has_few_decisions else [-1, 0, 1])

        # A small twin (a parallel pipe) or replacement is often useless where a large one is not.
        may_need_no_work = self._pipe_sizes.do_nothing >= 0
        may_jump = self._rng.random(offered.shape) < PARAMETERS.jump_chance
        offered |= ranked.allowed & may_need_no_work[:, None] & may_jump

        # One draw serves here and in the sampling below, which only affects pipes that cannot narrow.
        draw = self._rng.random(len(design))
        may_narrow = draw < PARAMETERS.narrowing_per_trust * control.trust_region
        is_wider = self._problem.capacity > capacity[:, None]
        offered &= is_wider | may_narrow[:, None]

        # Most pipes of a large network have the smallest size, and few of those are worth widening.
        # So they are sampled to fill what is left of `most_moves`.
        is_smallest = rank <= 0
        room = max(PARAMETERS.most_moves - offered[~is_smallest].sum(), PARAMETERS.least_sampled_moves)
        is_sampled = draw * offered[is_smallest].sum() < room
        offered &= (~is_smallest | is_sampled)[:, None]
        return self.among(design, point, offered, control)

    def among(self, design: Ints, point: OperatingPoint, offered: Bools, control: StepControl) -> Ints:
        """The best design by the linear model, with only these options on offer."""
        return self._best_moves(design, point, offered, control, is_at_point=True)

    def backtracked(self, design: Ints, point: OperatingPoint, before: Ints, control: StepControl) -> Ints:
        """A design that went too far from `before`, with those of its changes undone that did the harm."""
        offered = np.zeros_like(self._pipe_sizes.is_option)
        offered[self._decisions, before] = True
        return self.among(design, point, offered, control)

    def _best_moves(
        self,
        start: Ints,
        point: OperatingPoint,
        offered: Bools,
        control: StepControl,
        is_at_point: bool,
    ) -> Ints:
        """`start` after the best of the moves that are `offered`, by decision and option.

        `is_at_point` says that `point` simulates `start` itself, so that staying has no effect.
        """
        # A decision that may move may also stay. One that may not is left out.
        offered = offered.copy()
        offered[self._decisions, start] = False
        offered[self._decisions, start] = offered.any(axis=1)
        moves = Moves.of(offered)
        if not len(moves.decision):
            return start
        if is_at_point:
            changes = self._problem.coefficients.changes(moves, moves.option != start[moves.decision])
        else:
            changes = self._problem.coefficients.changes(moves)
        changes = changes._replace(equivalent_share=control.trust_region)
        sizes = self._pipe_sizes.nominals[changes.link, moves.option[changes.move]]
        model = self._sensitivities.linearise(point, changes, sizes)

        chosen = self._solve_knapsack(model, start, moves, control, self._preference(point))

        expected = model.margins + model.effect[:, chosen].sum(axis=1)
        # The annealing gives no multipliers. So a row that binds keeps its last, or gets a token one.
        multipliers = np.where(expected < PARAMETERS.binding_margin, np.maximum(model.multipliers, 1e-9), 0.0)
        self._sensitivities.remember_multipliers(model, multipliers)
        design = start.copy()
        design[moves.decision[chosen]] = moves.option[chosen]
        return design

    def _preference(self, point: OperatingPoint) -> Floats:
        """By link, how much it is wanted as a feeder: by its flow, with noise so that steps differ."""
        if self._problem.study.rules.forest is None:
            return np.zeros(0)
        flow = point.peak_flow
        return flow * self._rng.lognormal(0, PARAMETERS.feeder_noise, len(flow))

    def _solve_knapsack(
        self, model: AdjointModel, start: Ints, moves: Moves, control: StepControl, preference: Floats
    ) -> Ints:
        """The index of the chosen move of each decision that has any. Money is in mean costs of a move."""
        costs = self._problem.study.space.costs_near(start, moves.decision)
        stays = moves.option == start[moves.decision]
        mean_cost = np.abs(moves.added_costs(costs, start))[~stays].mean() + 1e-9
        cost = costs[moves] + model.running_cost + control.safety_factor * np.abs(model.running_cost)
        is_tight = (model.margins < 0) | (model.multipliers > 0)
        model = replace(model, margins=model.margins - control.back_off * is_tight)
        rows = self._constraints(model, start, moves, control.safety_factor, preference)
        knapsack = Knapsack(np.unique(moves.decision, return_inverse=True)[1], cost / mean_cost, rows.effect)

        penalty = PARAMETERS.penalty_per_multiplier * rows.multipliers / mean_cost
        penalty = np.maximum(penalty, PARAMETERS.least_penalty)
        sweeps = int(np.clip(PARAMETERS.most_work / rows.effect.size, *PARAMETERS.sweep_range))
        sweeps = math.ceil(control.effort * sweeps)
        temperatures = np.geomspace(control.temperature, control.temperature / PARAMETERS.cooling, sweeps)
        repair_sweeps = math.ceil(math.sqrt(control.effort) * PARAMETERS.repair_sweeps)
        chosen = np.flatnonzero(stays)
        solve_knapsack(knapsack, chosen, rows.margins, penalty, temperatures, repair_sweeps, self._rng)
        return chosen

    def _constraints(
        self, model: AdjointModel, start: Ints, moves: Moves, safety_factor: float, preference: Floats
    ) -> _Constraints:
        """The rows of the model and of the rules that the moves could violate, on the safe side."""
        effect = np.clip(model.effect, -PARAMETERS.most_effect, PARAMETERS.most_effect)
        effect -= np.float32(safety_factor) * np.abs(effect)
        margins = model.margins - safety_factor * PARAMETERS.safety_margin
        multipliers = model.multipliers

        rule_margins, rule_effect = rule_rows(self._problem.study, start, moves, preference)
        if len(rule_margins):
            margins = np.append(margins, rule_margins)
            effect = np.vstack([effect, rule_effect])
            multipliers = np.append(multipliers, np.zeros(len(rule_margins)))

        at_risk = rows_at_risk(margins, effect)
        if not len(at_risk):  # the knapsack needs a row, so it gets one that nothing can violate
            return _Constraints(np.ones(1), np.zeros((len(moves.option), 1), np.float32), np.zeros(1))
        return _Constraints(margins[at_risk], np.ascontiguousarray(effect[at_risk].T), multipliers[at_risk])
