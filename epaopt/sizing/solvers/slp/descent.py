"""A cautious descent, for towns whose pressures jump as tanks run empty and controls switch.

There a bold step lands where no derivative leads back. So the trust region here is a *batch* of pipes: those
whose narrowing disturbs the network least for what it saves, which keeps the tanks and pumps to their course.
The *disturbance* is the power that the pipe would lose besides. The batch grows after a step that gains, and
shrinks after one that fails. A pipe that is turned down waits longer for its next turn.

A step gains if it lowers the cost with a penalty for the violation. The penalty grows for as long as the
design is not feasible (the PyVRP manual, 'PenaltyManager'), so the descent never strays far from one that is.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.sizing.decisions.pipes.capacity import DIAMETER_EXPONENT, RankedOptions
from epaopt.sizing.evaluation.sensitivity.sensitivities import OperatingPoint, Sensitivities
from epaopt.sizing.solvers.slp.discrete_steps import DiscreteSteps, StepControl
from epaopt.sizing.solvers.slp.problem import SlpProblem

_CONTROL = StepControl(temperature=0.02, safety_factor=0.2, trust_region=0.3, effort=0.15)


@dataclass(frozen=True)
class CautiousParameters:
    """Tuning values for the cautious descent."""

    control: StepControl = _CONTROL
    first_batch: float = 0.3
    """As a share of the pipes that can be narrowed."""
    least_batch: int = 4
    growth: float = 2
    """What the batch is multiplied by after a step that gains."""
    shrinkage: float = 0.7
    """The same after one that fails. Where tanks rock, a step of any size may fail by chance."""
    shrinkage_if_lost: float = 0.45
    wait_if_declined: float = 3
    """What a pipe's disturbance is multiplied by when it is offered, but is not narrowed."""
    wait_if_failed: float = 1.2
    """The same when it was narrowed in a step that failed."""
    noise: float = 0.7
    """The spread of the logarithm of random factors on the disturbances, so that no two batches are alike."""
    widenings: int = 100
    """So many pipes are offered one size more: those that would lose the most power less, for the price."""
    widenings_if_lost: int = 1500
    """The same until some design is feasible. It falls as the cube of the batch.

    Two tanks that rock against each other leave a narrow window, which only ever smaller steps can find.
    """
    repairs: int = 2
    """How many times a step that breaks a limit is mended, before it is judged."""
    least_penalty: float = 0.1
    """The share of the cost that a violation of 1 adds."""
    penalty_if_lost: float = 20
    """The same until some design is feasible, which matters far more than what it costs."""
    penalty_growth: float = 1.4
    """What the penalty is multiplied by after a step that leaves the design infeasible."""
    penalty_decay: float = 0.5
    """The same after one that leaves it feasible."""
    patience: int = 12
    """The descent ends when so many steps in a row have not, between them, improved on its best design."""
    least_saving: float = 2e-3
    """They have if they saved this share of the cost."""
    violation_left: float = 0.8
    """Or if they left this share of the violation."""
    least_full_saving: float = 0.01
    """It also ends once a step with every pipe on offer is feasible, but saves a smaller share."""
    back_off_per_shortfall: float = 2
    """Until some design is feasible, steps aim beyond the limits, by this times the present shortfall.

    Where tanks rock, a step that aims at a limit itself misses it as often as not.
    """
    most_back_off: float = 0.2


PARAMETERS = CautiousParameters()


@dataclass(frozen=True)
class Simulated:
    """A design, and what EPANET makes of it."""

    design: Ints
    point: OperatingPoint
    violation: float
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


class CautiousDescent:
    """One descent from a design. `simulate` keeps the best that it is shown, and may raise `Stopped`."""

    def __init__(
        self,
        problem: SlpProblem,
        sensitivities: Sensitivities,
        steps: DiscreteSteps,
        simulate: Callable[[Ints], Simulated],
        rng: np.random.Generator,
    ) -> None:
        self._problem = problem
        self._sensitivities = sensitivities
        self._steps = steps
        self._simulate = simulate
        self._rng = rng
        self._wait = np.ones(len(problem.pipe_sizes))
        self._batch = 0.0
        self._first_batch = 0.0
        self._penalty = PARAMETERS.least_penalty
        self._control = PARAMETERS.control

    def run(self, design: Ints, ranked: RankedOptions) -> bool:
        """Returns whether the network behaved so smoothly that caution had no more to give."""
        best = current = self._simulate(design)
        can_narrow = ranked.rank_below(self._problem.capacity_of(design)) > 0
        self._batch = max(PARAMETERS.first_batch * can_narrow.sum(), PARAMETERS.least_batch)
        self._first_batch = self._batch
        if best.violation:
            self._penalty = PARAMETERS.penalty_if_lost
        bests = deque([best.rank], maxlen=PARAMETERS.patience + 1)
        while len(bests) <= PARAMETERS.patience or _has_improved(bests[0], bests[-1]):
            before = current
            offers_every_pipe = self._batch >= len(design)
            current = self._step(current, ranked, is_lost=bool(best.violation))
            if offers_every_pipe and current is not before and _is_a_small_gain(before, current):
                return True
            if best.violation and not current.violation:
                self._penalty = PARAMETERS.least_penalty
            best = min(best, current, key=lambda each: each.rank)
            bests.append(best.rank)
            self._penalty *= PARAMETERS.penalty_growth if current.violation else PARAMETERS.penalty_decay
            self._penalty = max(self._penalty, PARAMETERS.least_penalty)
            current = min(current, best, key=self._merit)
        return False

    def _merit(self, simulated: Simulated) -> float:
        return simulated.cost * (1 + self._penalty * simulated.violation)

    def _step(self, current: Simulated, ranked: RankedOptions, is_lost: bool) -> Simulated:
        """A design of more merit, or else the same again. `is_lost` says that none has been feasible yet."""
        shortfall = max(-current.point.least_margin, 0.0) if is_lost else 0.0
        back_off = min(PARAMETERS.back_off_per_shortfall * shortfall, PARAMETERS.most_back_off)
        self._control = PARAMETERS.control._replace(back_off=back_off)
        narrowings, remedies = self._moves(current, ranked, is_lost)
        design = self._steps.among(current.design, current.point, narrowings | remedies, self._control)
        trial = current
        if (design != current.design).any():
            trial = self._repaired(self._simulate(design), current, remedies)

        is_narrowed = self._problem.capacity_of(trial.design) < self._problem.capacity_of(current.design)
        self._wait[narrowings.any(axis=1) & ~is_narrowed] *= PARAMETERS.wait_if_declined
        if trial is current or self._merit(trial) < self._merit(current):
            self._batch = min(PARAMETERS.growth * self._batch, len(design))
            return trial
        self._wait[is_narrowed] *= PARAMETERS.wait_if_failed
        shrinkage = PARAMETERS.shrinkage_if_lost if is_lost else PARAMETERS.shrinkage
        self._batch = max(shrinkage * self._batch, PARAMETERS.least_batch)
        return current

    def _repaired(self, trial: Simulated, before: Simulated, remedies: Bools) -> Simulated:
        """The trial with those of its changes undone that the linear model blames, while that helps."""
        undoing = np.zeros_like(remedies)
        undoing[np.arange(len(undoing)), before.design] = True
        for _ in range(PARAMETERS.repairs):
            self._sensitivities.activate_violated_rows(trial.point)
            if not trial.point.is_smooth or trial.point.least_margin >= 0:
                break
            design = self._steps.among(trial.design, trial.point, undoing | remedies, self._control)
            if (design == trial.design).all() or (design == before.design).all():
                break
            repaired = self._simulate(design)
            if repaired.violation >= trial.violation:
                break
            trial = repaired
        return trial

    def _moves(self, current: Simulated, ranked: RankedOptions, is_lost: bool) -> tuple[Bools, Bools]:
        """By decision and option, the next batch of narrowings, and widenings to make room for them."""
        pipe_sizes = self._problem.pipe_sizes
        decisions = np.arange(len(pipe_sizes))
        is_decided = pipe_sizes.decision_of >= 0
        power = np.zeros(len(decisions))
        np.add.at(power, pipe_sizes.decision_of[is_decided], current.point.peak_power[is_decided])
        capacity = self._problem.capacity_of(current.design)
        saving = pipe_sizes.costs[decisions, current.design][:, None] - pipe_sizes.costs
        added_power = power[:, None] * np.expm1(
            DIAMETER_EXPONENT * (capacity[:, None] - self._problem.capacity)
        )

        factor = self._wait * self._rng.lognormal(0, PARAMETERS.noise, len(decisions))
        # Idle pipes disturb nothing, but must not all tie for the first batch.
        disturbance = factor[:, None] * np.maximum(added_power, np.finfo(np.float32).tiny)
        narrowings = _least(_per_unit(disturbance, saving, ranked.allowed & (saving > 0)), int(self._batch))

        is_next_size = ranked.around(ranked.rank_below(capacity), [1]) & (saving < 0)
        count = PARAMETERS.widenings
        if is_lost:
            count = int(PARAMETERS.widenings_if_lost * min(self._batch / self._first_batch, 1) ** 3)
        widenings = _least(_per_unit(added_power, -saving, is_next_size), count)
        return narrowings, widenings


def _per_unit(power: Floats, money: Floats, applies: Bools) -> Floats:
    return np.asarray(np.divide(power, money, out=np.full(power.shape, np.inf), where=applies))


def _least(scores: Floats, decisions: int) -> Bools:
    """The options with the least scores, down to that at which so many decisions have one."""
    if not decisions:
        return np.zeros(scores.shape, dtype=bool)
    best = np.sort(scores.min(axis=1))
    return np.asarray(np.isfinite(scores) & (scores <= best[min(decisions, len(best)) - 1]))


def _is_a_small_gain(before: Simulated, after: Simulated) -> bool:
    is_feasible = not (before.violation or after.violation)
    return is_feasible and after.cost > (1 - PARAMETERS.least_full_saving) * before.cost


def _has_improved(earlier: tuple[float, float], now: tuple[float, float]) -> bool:
    violation, cost = earlier
    if violation:
        return now[0] < PARAMETERS.violation_left * violation
    return now[1] < (1 - PARAMETERS.least_saving) * cost
