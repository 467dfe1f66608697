"""The continuous relaxation: sizing as if any diameter could be bought (Dardani and Jones 2018).

It is solved by sequential separable quadratic approximation (the NLopt manual, 'MMA and CCSA'). Each step
minimises the cost, with a quadratic term that keeps the step short, subject to a linear model of the limits.
Each decision has its own step scale, which grows while it keeps going one way and shrinks when it turns back.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.sizing.decisions.pipes.capacity import DIAMETER_EXPONENT
from epaopt.sizing.evaluation.sensitivity.sensitivities import AdjointModel, OperatingPoint, Sensitivities
from epaopt.sizing.solvers.slp.continuous_sizes import INCREMENT, ContinuousSizes
from epaopt.sizing.solvers.slp.quadratic import SeparableProgram, best_step
from epaopt.sizing.solvers.slp.rule_rows import RelaxedTaper
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class RelaxationParameters:
    """Tuning values for the steps of the relaxation."""

    move_limit: float = 0.25
    """The most that a capacity changes in one step, at a step scale of 1. It is 28% more diameter."""
    widest_move_limit: float = 1.5
    """The most that a step scale can multiply `move_limit` by."""
    scale_growth: float = 1.25
    """What a decision's step scale is multiplied by when it goes the same way again."""
    scale_shrinkage: float = 0.5
    """The same when it turns back."""
    scale_range: tuple[float, float] = (0.05, 8)
    """The least and the most that a step scale can be."""
    rejected_margin: float = -2
    """If the least margin falls, and ends below this times the damping, the step is halved and retried."""
    tries: int = 4
    """The most times that one step is tried."""
    scale_after_rejection: float = 0.8
    """What every step scale is multiplied by at each rejection."""
    least_curvature: float = 1e-3
    """As a share of the mean, so that a pipe which costs next to nothing still takes a finite step."""
    repair_share: float = 0.6
    """A violated limit is asked for no more than this share of what one step could do for it."""
    most_multiplier: float = 1000
    """A limit is left violated if a unit of its margin would cost this many times the whole design."""
    most_work: float = 3e8
    """The cells of the linear model that one quadratic program may visit, which sets its sweeps."""
    sweep_range: tuple[int, int] = (20, 100)
    """The least and the most sweeps."""
    check_all_runs_every: int = 4
    """Runs that are not active, such as most fires, are made once in so many accepted steps."""
    cost_of_repair: float = 0.1
    """In `merit`, what mending a margin of -1 is taken to cost, as a share of the design's cost."""


PARAMETERS = RelaxationParameters()


class RelaxedDesign(NamedTuple):
    """A design with a capacity for each decision, and what EPANET makes of it."""

    capacity: Floats
    point: OperatingPoint
    cost: float
    """Of the works, and of pumping where that counts."""
    cost_margin: float
    """How far the works are within their cap."""

    @property
    def merit(self) -> float:
        """The cost, with a rough allowance for mending its worst violation. Less is better."""
        if not (self.point.is_smooth and self.point.is_checked):
            return np.inf
        worst = min(self.point.least_margin, self.cost_margin, 0)
        return self.cost * (1 - PARAMETERS.cost_of_repair * worst)


class ContinuousRelaxation:
    """The relaxation, which its caller takes forward one `step` at a time from these capacities."""

    def __init__(
        self, sizes: ContinuousSizes, sensitivities: Sensitivities, capacity: Floats, study: Study
    ) -> None:
        self._sizes = sizes
        self._sensitivities = sensitivities
        self._study = study
        self._rules = study.rules
        self._taper_multipliers = np.zeros(len(study.network.link_ids))  # by pipe
        self._steps_taken = 0
        self._step_scale: Floats = np.ones(len(sizes.free))
        self._last_step: Floats = np.zeros(len(sizes.free))
        self.current = self._simulated(capacity)
        self._best = self.current
        sensitivities.check_all_runs(self.current.point)

    def best(self) -> RelaxedDesign:
        """The best design so far, by its `merit`."""
        self._sensitivities.check_all_runs(self.current.point)
        return min(self.current, self._best, key=lambda design: design.merit)

    def step(self, price_factors: Floats, damping: float) -> None:
        """Take one step, or none if every try at it goes too far.

        Each decision's prices are multiplied by its `price_factors`. A `damping` below 1 shortens the step.
        """
        if not len(self._sizes.free):
            return
        point = self.current.point
        step = self._best_step(price_factors, damping)
        margin_floor = min(point.least_margin, PARAMETERS.rejected_margin * damping)
        for _ in range(PARAMETERS.tries):
            capacity = self.current.capacity.copy()
            capacity[self._sizes.free] += step
            trial = self._simulated(capacity)
            # From a point where the derivatives mean little, any step is as good as staying.
            if not point.is_smooth or (trial.point.is_smooth and trial.point.least_margin > margin_floor):
                self._accept(trial, step)
                return
            self._sensitivities.activate_violated_rows(trial.point)
            step = step / 2
            self._step_scale = self._step_scale * PARAMETERS.scale_after_rejection

    def _accept(self, design: RelaxedDesign, step: Floats) -> None:
        self._steps_taken += 1
        self._sizes.sharpen_fixed_charges()
        if self._steps_taken % PARAMETERS.check_all_runs_every == 0:
            self._sensitivities.check_all_runs(design.point)

        agreement = step * self._last_step
        self._step_scale[agreement > 0] *= PARAMETERS.scale_growth
        self._step_scale[agreement < 0] *= PARAMETERS.scale_shrinkage
        self._step_scale = np.clip(self._step_scale, *PARAMETERS.scale_range)

        self._last_step = step
        self.current = design
        self._best = min(design, self._best, key=lambda each: each.merit)

    def _best_step(self, price_factors: Floats, damping: float) -> Floats:
        """The change in each free capacity that the quadratic program gives.

        To keep its numbers near 1, the program counts steps in increments, and money in their mean price.
        """
        sizes = self._sizes
        capacity = self.current.capacity
        limits = self._sensitivities.linearise(self.current.point, sizes.increments(capacity))
        model = self._with_cost_cap(limits)
        taper = None
        if self._rules.forest:
            taper = RelaxedTaper.of(self._study, sizes, capacity, self.current.point.peak_flow)
            model = _with_rows(model, taper.margins, taper.effect, self._taper_multipliers[taper.pipe])
        price = price_factors[sizes.free] * sizes.price_of_increment(capacity)
        mean_price = float(price.mean()) or 1.0

        program = self._program(price, model.running_cost, mean_price, self._step_scale * damping)
        multipliers = model.multipliers / mean_price
        # A design may cost nothing, so it counts as costing at least a rise of 1 in every capacity.
        most_multiplier = PARAMETERS.most_multiplier * max(
            self.current.cost / mean_price, len(price) / INCREMENT
        )
        sweeps = int(np.clip(PARAMETERS.most_work / max(model.effect.size, 1), *PARAMETERS.sweep_range))
        margins = _attainable_margins(model, program)
        increments = best_step(program, margins, model.effect, multipliers, most_multiplier, sweeps)

        self._sensitivities.remember_multipliers(limits, multipliers[: len(limits.margins)] * mean_price)
        if taper:
            self._taper_multipliers[:] = 0
            self._taper_multipliers[taper.pipe] = (
                multipliers[len(multipliers) - len(taper.pipe) :] * mean_price
            )
        # A run that failed has no derivatives.
        return np.asarray(np.nan_to_num(INCREMENT * increments), dtype=float)

    def _program(
        self, price: Floats, running_cost: Floats, mean_price: float, step_scale: Floats
    ) -> SeparableProgram:
        """The objective and the move limits. `price` and `running_cost` are those of an increment."""
        sizes = self._sizes
        capacity = self.current.capacity
        # At the best size, the head that an increment gains is worth its price. The one falls as a power of
        # the diameter and the other rises about in proportion, which gives the curvature of their sum.
        relative_price = np.maximum(price, np.abs(running_cost)) / mean_price
        curvature = (
            (DIAMETER_EXPONENT + 1) * INCREMENT * np.maximum(relative_price, PARAMETERS.least_curvature)
        )
        move_limit = PARAMETERS.move_limit * np.minimum(step_scale, PARAMETERS.widest_move_limit)
        least = np.maximum((sizes.lowest - capacity)[sizes.free], -move_limit) / INCREMENT
        most = np.minimum((sizes.highest - capacity)[sizes.free], move_limit) / INCREMENT
        return SeparableProgram(
            gradient=((price + running_cost) / mean_price).astype(np.float32),
            inverse_curvature=(step_scale / curvature).astype(np.float32),
            least=least.astype(np.float32),
            most=most.astype(np.float32),
        )

    def _with_cost_cap(self, model: AdjointModel) -> AdjointModel:
        """The model with one more row for a cap on the works, if there is one."""
        if self._rules.cost_cap is None:
            return model
        effect = -self._sizes.price_of_increment(self.current.capacity) * self._rules.margin_per_cost
        return _with_rows(model, np.array([self.current.cost_margin]), effect, np.zeros(1))

    def _simulated(self, capacity: Floats) -> RelaxedDesign:
        capacity = self._sizes.clipped(capacity)
        point = self._sensitivities.simulate(self._sizes.pipes(capacity))
        price = float(self._sizes.price(capacity).sum())
        cost_margin = float(self._rules.cost_margin(price))
        return RelaxedDesign(capacity, point, price + point.running_cost, cost_margin)


def _with_rows(model: AdjointModel, margins: Floats, effect: Floats, multipliers: Floats) -> AdjointModel:
    return replace(
        model,
        margins=np.append(model.margins, margins),
        effect=np.vstack([model.effect, effect.astype(np.float32)]),
        multipliers=np.append(model.multipliers, multipliers),
    )


def _attainable_margins(model: AdjointModel, program: SeparableProgram) -> Floats:
    """The margins, with those that are badly violated raised to what one step can mend.

    Asked for more than that, every pipe that helps at all would widen as far as it may.
    """
    margins = model.margins.copy()
    is_violated = margins < 0
    effect = model.effect[is_violated]
    most_gain = np.maximum(effect * program.most, effect * program.least).sum(axis=1)
    margins[is_violated] = np.maximum(margins[is_violated], -PARAMETERS.repair_share * most_gain)
    return margins
