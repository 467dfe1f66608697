"""One start of the search: relax the sizes, round them, and then step from design to design."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.sizing.evaluation.sensitivity.sensitivities import OperatingPoint
from epaopt.sizing.solvers.slp.bore_selection import select_bores
from epaopt.sizing.solvers.slp.continuous_sizes import ContinuousSizes
from epaopt.sizing.solvers.slp.descent import CautiousDescent, Simulated
from epaopt.sizing.solvers.slp.discrete_steps import DiscreteSteps, StepControl
from epaopt.sizing.solvers.slp.problem import SlpProblem
from epaopt.sizing.solvers.slp.relaxation import ContinuousRelaxation, RelaxedDesign


@dataclass(frozen=True)
class RelaxationSchedule:
    """How one start spends its time on the relaxation. Its *progress* goes from 0 to 1."""

    steps: int = 40
    """How many steps the relaxation takes, if there is time."""
    designs_per_step: int = 3
    """The relaxation takes at most one step for each so many designs that the start may simulate."""
    time_share: float = 0.6
    """The greatest share of the time left that the relaxation may take."""
    second_pass_share: float = 0.25
    """The share of the steps that is taken again, once classes or bores have been ruled out."""
    perturbation_fade: float = 1.5
    """The perturbation of the prices is gone when the progress is 1 over this."""
    damping_onset: float = 4
    """Steps shorten over the last part of the progress: 1 over this."""
    pumping_discount: float = 3
    """If pumping counts, perturbed prices begin up to exp(this) times too high, so that it weighs less."""
    first_design_after: int = 10
    """After so many steps, a start with no feasible design yet makes one, in case time runs out."""
    fallback_shares: tuple[float, ...] = (0.0, 0.2, 0.5)
    """For that it rounds up, after going each of these shares of the way to a design known to be feasible."""


@dataclass(frozen=True)
class CycleParameters:
    """The discrete steps come in cycles, each from bold to careful.

    A cycle's *progress* goes from 0 to 1, and beyond while it repairs. `StepControl` defines the temperature,
    the safety factor and the trust region.
    """

    steps: int = 8
    """How many steps bring the progress to 1, if there is time."""
    most_steps: int = 19
    """A cycle goes on beyond that, to repair, until the design is feasible or it has taken this many."""
    steps_to_finish: int = 4
    """The progress is hurried so that it is 1 when there is time for this many more."""
    first_temperature: float = 0.1
    temperature_fall: float = 0.2
    """The temperature is multiplied by this as the progress goes from 0 to 1."""
    first_safety_factor: float = 0.05
    safety_factor_rise: float = 6
    """The same for the safety factor."""
    most_safety_factor: float = 0.6
    rejected_margins: tuple[float, float] = (-1.0, -0.1)
    """At a progress of 0 and of 1: a step goes too far if the least margin falls, and ends below this."""
    first_trust_region: float = 0.5
    least_trust_region: float = 0.03
    trust_after_success: float = 1.3
    """What the trust region is multiplied by when a step is accepted."""
    trust_after_backtrack: float = 0.7
    """The same when a step has gone too far."""
    trust_after_rejection: float = 0.6
    """The same again, if backtracking has not saved it."""
    least_saving: float = 5e-4
    """A cycle that saves a smaller share of the cost has not gained."""
    violation_left: float = 0.9
    """Nor has one that leaves more than this share of the violation."""
    patience: int = 2
    """The start ends after so many cycles in a row with no gain."""


SCHEDULE = RelaxationSchedule()
CYCLE = CycleParameters()


class SlpStart(NamedTuple):
    """Where one start begins."""

    design: Ints
    relaxes: bool
    """Whether it begins with the relaxation. If not, it takes discrete steps from `design` itself."""
    perturbation: float
    """The spread of the random factors on the prices in the relaxation."""
    active_runs: Ints
    """Runs that are likely to bind."""
    most_designs: float
    """How many designs the start may simulate."""
    fallback: Ints | None
    """A dear design that is feasible, if no better one is known yet."""
    is_cautious: bool = False
    """Whether it begins with the cautious descent. It then relaxes only if that meets with no jumps."""


@dataclass(frozen=True)
class SlpOutcome:
    """The best design of one start, and what it took."""

    design: Ints | None
    """None if time ran out before any was simulated."""
    violation: float
    cost: float
    evaluations: int
    active_runs: Ints
    seconds: float
    has_levelled_off: bool
    """Whether it went on for long enough to stop gaining."""


def search_from(
    problem: SlpProblem, start: SlpStart, rng: np.random.Generator, deadline: Deadline
) -> SlpOutcome:
    """Run one start. It may do so on another computer."""
    began = deadline.elapsed()
    search = _OneStart(problem, start, rng, deadline)
    with suppress(Stopped), deadline.enforced():
        deadline.check()
        search.run()
    return SlpOutcome(
        design=search.best,
        violation=search.best_violation,
        cost=search.best_cost,
        evaluations=search.sensitivities.evaluations,
        active_runs=search.sensitivities.active_runs.indices,
        seconds=deadline.elapsed() - began,
        has_levelled_off=search.has_levelled_off,
    )


class _OneStart:
    """The state of one start. Any simulation may raise `Stopped`, so the best design is kept as it goes."""

    def __init__(
        self, problem: SlpProblem, start: SlpStart, rng: np.random.Generator, deadline: Deadline
    ) -> None:
        self.best: Ints | None = None
        self.best_violation = np.inf
        self.best_cost = np.inf
        self.has_levelled_off = False
        self.sensitivities = problem.sensitivities(deadline, start.most_designs)
        self.sensitivities.active_runs.activate(start.active_runs)
        self._problem = problem
        self._pipe_sizes = problem.pipe_sizes
        self._rules = problem.study.rules
        self._start = start
        self._rng = rng
        self._deadline = deadline
        self._steps = DiscreteSteps(problem, self.sensitivities, rng)
        self._within_bores = problem.on_offer  # the options that this start's bores allow
        self._ranked = problem.ranked(self._within_bores)  # those of them whose class is high enough
        self._trust_region = CYCLE.first_trust_region

    def run(self) -> None:
        design = self._first_design()
        self.sensitivities.stall_guard.may_ask_more = True
        cycles_without_gain = 0
        while cycles_without_gain < CYCLE.patience:
            violation = self.best_violation
            cost = self.best_cost
            began = self._deadline.elapsed()
            self._cycle(self._rules.repaired(design, self._ranked.allowed))
            if self.best_violation and self.best is not None:
                self._descend(self.best)
            if violation:
                has_gained = self.best_violation < CYCLE.violation_left * violation
            else:
                has_gained = self.best_cost < cost * (1 - CYCLE.least_saving)
            cycles_without_gain = 0 if has_gained else cycles_without_gain + 1
            was_hurried = self._deadline.seconds_left() < self._deadline.elapsed() - began
            self.has_levelled_off |= not (has_gained or was_hurried)
            if self.best is not None:
                design = self.best
            if has_gained and not self.best_violation:
                self.sensitivities.stall_guard.forget()

    def _descend(self, design: Ints) -> bool:
        """The cautious descent from this design. Returns whether it found no need for caution."""
        self.sensitivities.stall_guard.may_ask_more = True
        descent = CautiousDescent(self._problem, self.sensitivities, self._steps, self._simulated, self._rng)
        return descent.run(self._rules.repaired(design, self._ranked.allowed), self._ranked)

    def _first_design(self) -> Ints:
        """The design from which the discrete steps begin."""
        design = self._start.design
        if not self._start.relaxes:
            if self._rules.max_sizes:
                design = self._rules.repaired(design)
                self._keep_to_bores(self._rules.uses(design[None])[0] > 0)
            if not self._start.is_cautious:
                return design
            if not self._descend(design):
                assert self.best is not None
                return self.best
        # A relaxation finds better routes for the mains from the start's design than from a narrowed one.
        relaxed = self._relaxed(self._problem.capacity_of(design), self._start.perturbation)
        self._rule_out_weak_classes(relaxed.point)
        return self._steps.rounded(relaxed, self._ranked)

    def _relaxed(self, capacity: Floats, perturbation: float) -> RelaxedDesign:
        """Relax with every option; and again with fewer, if pressure classes or max_sizes rule some out."""
        self.sensitivities.stall_guard.may_ask_more = False
        steps = min(SCHEDULE.steps, self._start.most_designs / SCHEDULE.designs_per_step)
        relaxed = self._relax(capacity, perturbation, steps)
        if self._pipe_sizes.class_may_bind or self._rules.max_sizes:
            self._rule_out_weak_classes(relaxed.point)
            if self._rules.max_sizes:
                self._keep_to_bores(select_bores(self._problem, self._ranked, relaxed.capacity, self._rng))
            relaxed = self._relax(relaxed.capacity, 0.0, steps * SCHEDULE.second_pass_share)
        if self.best_violation:
            self._secure_a_design(relaxed.capacity)
        return relaxed

    def _relax(self, capacity: Floats, perturbation: float, steps: float) -> RelaxedDesign:
        """Prices are perturbed at first, so that the mains of different starts take different routes."""
        sizes = ContinuousSizes(self._pipe_sizes, self._ranked)
        relaxation = ContinuousRelaxation(sizes, self.sensitivities, capacity, self._problem.study)
        price_factors = self._rng.lognormal(0, perturbation, len(capacity))
        if perturbation and self._problem.study.tariff.days:
            price_factors *= np.exp(self._rng.uniform(0, SCHEDULE.pumping_discount))

        allowed_time = self._deadline.share(SCHEDULE.time_share)
        steps_taken = 0
        progress = 0.0
        while progress < 1:
            strength = max(0, 1 - SCHEDULE.perturbation_fade * progress)
            relaxation.step(price_factors**strength, damping=min(1, SCHEDULE.damping_onset * (1 - progress)))
            steps_taken += 1
            if steps_taken == SCHEDULE.first_design_after:
                self.sensitivities.stall_guard.forget()
                if self.best_violation:
                    self._secure_a_design(relaxation.current.capacity)
            progress = max(steps_taken / steps, allowed_time.elapsed() / (allowed_time.seconds or np.inf))
        return relaxation.best()

    def _secure_a_design(self, capacity: Floats) -> None:
        """Have a feasible design in case time runs out: round up, and go toward the fallback if need be."""
        if self._start.fallback is None:
            return
        way_to_fallback = np.maximum(self._problem.capacity_of(self._start.fallback) - capacity, 0)
        for share in SCHEDULE.fallback_shares:
            # The 1e-6 keeps a pipe that is exactly at a size from going up to the next.
            rank_above = self._ranked.rank_below(capacity + share * way_to_fallback - 1e-6) + 1
            self._try_design(self._rules.repaired(self._ranked.option_at(rank_above), self._ranked.allowed))
            if not self.best_violation:
                return

    def _keep_to_bores(self, bores: Bools) -> None:
        """From now on, offer only the options that need no other bores than these."""
        self._within_bores = self._rules.options_within(bores)
        self._ranked = self._problem.ranked(self._within_bores & self._ranked.allowed)

    def _rule_out_weak_classes(self, point: OperatingPoint) -> None:
        """Offer only the products that bear the pressures at this point. A later point may allow more."""
        if self._pipe_sizes.class_may_bind:
            strong_enough = self._rules.options_bearing(point.highest_pressure)
            self._ranked = self._problem.ranked(self._within_bores & strong_enough)

    def _cycle(self, design: Ints) -> None:
        """Take bold steps that may break limits, then ever more careful ones, until it is feasible."""
        design, point = self._try_design(design)
        began = self._deadline.elapsed()
        progress = 0.0
        for steps_taken in range(1, CYCLE.most_steps + 1):
            design, point = self._step(design, point, progress)
            if progress >= 1 and not (point.violation or self._breaks_taper(design)):
                return
            seconds_a_step = (self._deadline.elapsed() - began + 1e-9) / steps_taken
            steps_in_time = self._deadline.seconds_left() / seconds_a_step
            # The second term hurries the cycle: it is 1 when there is time for just `steps_to_finish` more.
            progress = max(progress + 1 / CYCLE.steps, 2 - steps_in_time / CYCLE.steps_to_finish)

    def _step(self, design: Ints, point: OperatingPoint, progress: float) -> tuple[Ints, OperatingPoint]:
        """The next design and its simulation; or the same again, if the step is rejected."""
        safety_factor = CYCLE.first_safety_factor * CYCLE.safety_factor_rise**progress
        control = StepControl(
            temperature=CYCLE.first_temperature * CYCLE.temperature_fall**progress,
            safety_factor=min(safety_factor, CYCLE.most_safety_factor),
            trust_region=self._trust_region,
        )
        trial = self._steps.stepped(design, point, self._ranked, control)
        if (trial == design).all():
            return design, point
        trial, trial_point = self._try_design(trial)

        margin_floor = min(point.least_margin, float(np.interp(progress, (0, 1), CYCLE.rejected_margins)))
        if trial_point.least_margin < margin_floor and trial_point.is_smooth:
            self._scale_trust_region(CYCLE.trust_after_backtrack)
            trial, trial_point = self._try_design(
                self._steps.backtracked(trial, trial_point, design, control)
            )

        # From a point where the derivatives mean little, any step is as good as staying.
        if not point.is_smooth or (trial_point.is_smooth and trial_point.least_margin >= margin_floor):
            self._scale_trust_region(CYCLE.trust_after_success)
            return trial, trial_point
        self._scale_trust_region(CYCLE.trust_after_rejection)
        self.sensitivities.activate_violated_rows(trial_point)
        return design, point

    def _scale_trust_region(self, factor: float) -> None:
        self._trust_region = min(max(factor * self._trust_region, CYCLE.least_trust_region), 1.0)

    def _try_design(self, design: Ints) -> tuple[Ints, OperatingPoint]:
        """Simulate a design, and keep it if it is the best. It comes back with the classes that it needs."""
        point = self._simulate(design)
        self._rule_out_weak_classes(point)
        allowed = self._ranked.allowed
        if self._pipe_sizes.class_may_bind and not allowed[np.arange(len(design)), design].all():
            design = self._rules.repaired(design, allowed)
            point = self._simulate(design)
        self._keep_if_best(design, point)
        return design, point

    def _simulated(self, design: Ints) -> Simulated:
        design, point = self._try_design(design)
        return Simulated(
            design, point, point.violation + self._rule_violation(design), self._cost(design, point)
        )

    def _cost(self, design: Ints, point: OperatingPoint) -> float:
        return float(self._problem.study.space.cost(design)) + point.running_cost

    def _breaks_taper(self, design: Ints) -> bool:
        return bool(self._rules.forest and len(self._rules.breaks_taper(design)))

    def _rule_violation(self, design: Ints) -> float:
        return float(self._rules.violations(design[None])[0])

    def _keep_if_best(self, design: Ints, point: OperatingPoint) -> None:
        cost = self._cost(design, point)
        rule_violation = self._rule_violation(design)
        best = self.best_violation, self.best_cost
        # The runs that are not active can only add to the violation, so most designs never need them.
        if (point.violation + rule_violation, cost) < best:
            self.sensitivities.check_all_runs(point)
        if (point.violation + rule_violation, cost) < best:
            self.best = design
            self.best_violation = point.violation + rule_violation
            self.best_cost = cost

    def _simulate(self, design: Ints) -> OperatingPoint:
        return self.sensitivities.simulate(self._pipe_sizes.pipes(design), self._pipe_sizes.rating(design))
