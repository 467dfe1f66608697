"""The lengths of split pipes in any network, by sequential linear programming with move limits.

A pipe of two sizes acts as one pipe of a resistance between theirs, and its cost is convex in that
resistance. So each step is a linear program: the limits are linearised by the adjoint method, and the costs
are exact. A pipe's move limit shrinks whenever it turns back. In loops
the flows shift from step to step, so there are many local optima.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.highs import Program
from epaopt.equations import headloss
from epaopt.limits.by_size import SAME_SIZE
from epaopt.limits.headloss import MaxHeadloss
from epaopt.limits.velocity import MaxVelocity, MinVelocity
from epaopt.network.hydraulics import Pipes
from epaopt.sizing.decisions.pipe_sizes import lowest_at_nodes
from epaopt.sizing.decisions.pipes.capacity import DIAMETER_EXPONENT
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.evaluation.epanet.envelope import Envelopes
from epaopt.sizing.evaluation.sensitivity.sensitivities import OperatingPoint
from epaopt.sizing.evaluation.sensitivity.thevenin import Changes
from epaopt.sizing.lower_bounds.losses import OptionLosses
from epaopt.sizing.splitting.hulls import Hull
from epaopt.sizing.splitting.pieces import Pieces, may_split
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class LengthParameters:
    """A move limit is the logarithm of the factor by which one step may change a resistance."""

    first_move_limit: float = 0.3
    polishing_move_limit: float = 0.05
    most_move_limit: float = 0.7
    after_turning: float = 0.5
    after_going_on: float = 1.3
    most_steps: int = 120
    least_gain: float = 1e-8
    """A feasible point from which a step would save a smaller share of the cost is the last."""
    penalty: float = 20.0
    """For a margin of -1, times the cost."""
    narrowing: float = 2e-3
    """The share of its diameter by which a pipe is narrowed for a derivative."""
    least_velocity: float = 0.3
    """In ft/s. Resistances are compared at no smaller flow."""


PARAMETERS = LengthParameters()
_SPARE_MARGIN = 2e-7  # what a step aims for, so that it ends inside the limits and not on them
_SPARE_LENGTH = 2e-3  # of the shortest piece, since the other's length is rounded up
_NO_MOVE = 1e-9
_SCALE = 1e4  # the cost, in the linear program's own unit


class LengthSearch:
    """It goes on from a design of one size to a pipe, whose other decisions stay as they are."""

    def __init__(self, study: Study, design: Ints, shortest: float, deadline: Deadline) -> None:
        self._study = study
        self._design = design
        self._deadline = deadline
        pipe_sizes = self._pipe_sizes = study.pipe_sizes
        first_links = np.array([links[0] for links in pipe_sizes.links], dtype=np.int64)
        self._decisions = np.flatnonzero(may_split(study, shortest) & pipe_sizes.is_new[first_links, design])
        self._links = first_links[self._decisions]
        self._least_share = shortest / study.network.length[self._links]
        self._sensitivities = study.sensitivities(deadline)
        self._runs = CaseRuns(study.network, study.runs, pipe_sizes.may_close)
        self._by_rules = self._options_within_rules()
        self._resistances = self._resistances_at(study.epanet().peak_flows(design))
        self._allowed: Bools = self._by_rules.copy()
        self._hulls: list[Hull] = []
        self._resistance = self._resistances[np.arange(len(self)), design[self._decisions]]
        self._best = np.inf, self._resistance
        self._range: Floats = np.zeros((2, 0))

    def __len__(self) -> int:
        """How many pipes may be split."""
        return len(self._links)

    @property
    def evaluations(self) -> int:
        return self._sensitivities.evaluations

    def descend(self, factors: Floats) -> float:
        """Go on from the best so far, with each resistance times its factor. Infinite if that fails."""
        self._allowed = self._by_rules.copy()
        own = self._design[self._decisions]
        self._hulls = [
            self._hull(pipe, np.arange(self._allowed.shape[1]) == own[pipe]) for pipe in range(len(self))
        ]
        self._resistance = self._resistances[np.arange(len(self)), own]
        self._keep_to_own_limits()
        self._resistance = np.clip(self._best[1] * factors, *self._range)
        cost = self._settle(PARAMETERS.first_move_limit, 0.0)
        if cost < self._best[0]:
            self._best = cost, self._resistance
        return cost

    def polished(self, spare_margin: float) -> Pieces | None:
        """Go on until no piece is too short or breaks a limit, and each limit has this to spare."""
        self._keep_to_own_limits()
        self._settle(PARAMETERS.polishing_move_limit, spare_margin)
        self._keep_to_long_pieces()
        if self._settle(PARAMETERS.polishing_move_limit, spare_margin) == np.inf:
            return None
        return self._pieces()

    def _settle(self, move_limit: float, spare_margin: float) -> float:
        """Step until nothing is gained. It ends at the cheapest feasible point, and returns its cost."""
        limits = np.full(len(self), move_limit)
        last_move = np.zeros(len(self))
        best = np.inf, self._resistance
        for _ in range(PARAMETERS.most_steps):
            self._deadline.check()
            point = self._simulate()
            cost = self._pieces().cost(self._study) + point.running_cost
            if not point.violation and cost < best[0]:
                self._sensitivities.check_all_runs(point)
            stepped, saving, least_margin = self._step(point, limits, spare_margin + _SPARE_MARGIN, cost)
            if not point.violation and least_margin >= spare_margin:
                best = min(best, (cost, self._resistance), key=lambda each: each[0])
                if saving < PARAMETERS.least_gain * cost:
                    break
            move = np.log(stepped / self._resistance)
            limits[move * last_move < 0] *= PARAMETERS.after_turning
            limits[(move * last_move > 0) & (np.abs(move) > 0.99 * limits)] *= PARAMETERS.after_going_on
            limits = np.minimum(limits, PARAMETERS.most_move_limit)
            last_move = np.where(np.abs(move) > _NO_MOVE, move, last_move)
            self._resistance = stepped
            if (np.abs(move) <= _NO_MOVE).all():
                break
        if best[0] < np.inf:
            self._resistance = best[1]
        return best[0]

    def _step(
        self, point: OperatingPoint, limits: Floats, spare_margin: float, cost: float
    ) -> tuple[Floats, float, float]:
        """The next resistances, what they would save, and the least margin at this point."""
        now = self._resistance
        narrower = point.pipes.diameter * (1 - PARAMETERS.narrowing)
        table = headloss.coefficients(self._study.network, narrower[:, None], point.pipes.roughness[:, None])
        changes = Changes(
            self._links, np.arange(len(self)), np.ascontiguousarray(table[self._links, 0].T), len(self)
        )
        model = self._sensitivities.linearise(point, changes)
        rise = (1 - PARAMETERS.narrowing) ** -DIAMETER_EXPONENT - 1
        effect = np.nan_to_num(model.effect.astype(float)) / rise  # of doubling each resistance

        # A column for each side of a hull that is within reach, which adds to the least resistance there.
        least = np.maximum(now * np.exp(-limits), self._range[0])
        most = np.minimum(now * np.exp(limits), self._range[1])
        pipes, widths, slopes = [], [], []
        for pipe, hull in enumerate(self._hulls):
            width = np.diff(np.clip(hull.resistance, least[pipe], most[pipe])) / now[pipe]
            pipes += [pipe] * len(width)
            widths += width.tolist()
            slopes += (np.diff(hull.cost) / np.diff(hull.resistance) * now[pipe]).tolist()
        prices = np.array(slopes) + np.nan_to_num(model.running_cost)[pipes] / rise
        rows = len(model.margins)
        program = Program(
            np.r_[prices / cost, np.full(rows, PARAMETERS.penalty)] * _SCALE,
            np.r_[widths, np.full(rows, np.inf)],
            primal_feasibility_tolerance=1e-9,
        )
        at_least = spare_margin - model.margins - effect @ (least / now - 1)
        program.add_rows(hstack([csr_array(effect[:, pipes]), eye_array(rows)]), lower=at_least)
        values = program.solve(self._deadline.seconds_left()).values
        if values is None:
            return now, 0.0, point.least_margin
        self._sensitivities.remember_multipliers(model, np.abs(program.duals()[1]))
        stepped = np.minimum(least + now * np.bincount(pipes, values[: len(pipes)], len(self)), most)
        saving = self._cost_at(now) - self._cost_at(stepped) - model.running_cost @ (stepped / now - 1) / rise
        can_change = np.abs(effect).sum(axis=1) > _NO_MOVE
        return stepped, float(saving), float(model.margins[can_change].min(initial=np.inf))

    def _cost_at(self, resistance: Floats) -> float:
        return float(
            sum(
                np.interp(own, hull.resistance, hull.cost)
                for own, hull in zip(resistance, self._hulls, strict=True)
            )
        )

    def _pieces(self) -> Pieces:
        pieces = Pieces(self._design.copy(), self._design.copy(), np.ones(len(self._design)))
        for decision, hull, resistance in zip(self._decisions, self._hulls, self._resistance, strict=True):
            first, second, pieces.share[decision] = hull.mix(resistance)
            pieces.first[decision] = hull.option[first]
            pieces.second[decision] = hull.option[second]
        return pieces

    def _simulate(self) -> OperatingPoint:
        """Each split pipe is given the one diameter and roughness that lose as much."""
        pipe_sizes = self._pipe_sizes
        pieces = self._pieces()
        first = pipe_sizes.pipes(pieces.first)
        second = pipe_sizes.pipes(pieces.second)
        pipes = np.arange(len(self))
        low, high = (
            self._resistances[pipes, options[self._decisions]] for options in (pieces.first, pieces.second)
        )
        towards_second = np.divide(
            np.log(self._resistance / low), np.log(high / low), out=np.zeros(len(self)), where=high > low
        )
        between = Pipes(first.diameter.copy(), first.roughness.copy(), first.nominal)
        for own, other in ((between.diameter, second.diameter), (between.roughness, second.roughness)):
            own[self._links] *= (other[self._links] / own[self._links]) ** towards_second
        rating = None
        if pipe_sizes.has_classes:
            ratings = [
                pipe_sizes.ratings[pipe_sizes.cells_of(options)] for options in (pieces.first, pieces.second)
            ]
            rating = lowest_at_nodes(self._study.network, np.minimum(*ratings))
        return self._sensitivities.simulate(between, rating)

    def _resistances_at(self, flows: Floats) -> Floats:
        """By pipe and option, the head that it would lose at the pipe's flow."""
        losses = OptionLosses(self._pipe_sizes, twins={})
        least = PARAMETERS.least_velocity * losses.area[self._links, self._design[self._decisions]]
        flow = np.maximum(flows[self._links] / self._study.network.units.flow_per_cfs, least)
        return np.asarray(losses.at(self._links, flow[None], self._pipe_sizes.is_new[self._links])[0])

    def _hull(self, pipe: int, allowed: Bools) -> Hull:
        return Hull.of(self._resistances[pipe], self._pipe_sizes.costs[self._decisions[pipe]], allowed)

    def _options_within_rules(self) -> Bools:
        """By pipe and option. Under taper, a pipe and its feeder keep to either side of the pipe's size."""
        pipe_sizes = self._pipe_sizes
        rules = self._study.rules
        allowed = pipe_sizes.is_option[self._decisions] & pipe_sizes.is_new[self._links]
        if rules.max_sizes:
            allowed &= rules.options_within(rules.uses(self._design[None])[0] > 0)[self._decisions]
        sizes = rules.sizes_in(self._design)
        least = np.zeros(len(sizes))
        most = np.full(len(sizes), np.inf)
        for feeder, pipe in rules.taper_pairs(sizes).tolist():
            if pipe_sizes.is_new[[feeder, pipe], self._design[pipe_sizes.decision_of[[feeder, pipe]]]].all():
                least[feeder] = max(least[feeder], sizes[pipe])
                most[pipe] = sizes[pipe]
        nominal = pipe_sizes.nominals[self._links]
        is_large_enough = nominal >= least[self._links, None] * (1 - SAME_SIZE)
        is_small_enough = nominal <= most[self._links, None] * (1 + SAME_SIZE)
        return np.asarray(allowed & is_large_enough & is_small_enough)

    def _keep_to_own_limits(self) -> None:
        """Rule out the products whose class, velocity or head loss would fail at the present flows."""
        point = self._simulate()
        self._runs.change(point.apply)
        results = Envelopes(run.simulate() for run in self._runs).results
        fits = self._study.rules.options_bearing(np.fmax.reduce([each.peak_pressure for each in results]))[
            self._decisions
        ]
        for result in results:
            fits &= self._within_limits(result, point.pipes)
        in_use = np.arange(fits.shape[1]) == self._pieces().first[self._decisions, None]
        self._allowed = np.where(
            (self._allowed & fits).any(axis=1, keepdims=True), self._allowed & fits, in_use
        )
        self._hulls = [self._hull(pipe, allowed) for pipe, allowed in enumerate(self._allowed)]
        self._range = np.array([hull.resistance[[0, -1]] for hull in self._hulls]).T
        self._resistance = np.clip(self._resistance, *self._range)

    def _within_limits(self, result: SimulationResult, pipes: Pipes) -> Bools:
        """By pipe and option, whether a piece of it would keep to one load case's limits on pipes."""
        case = result.case
        fits = np.ones(self._allowed.shape, dtype=bool)
        pipe_of = dict(zip(self._links.tolist(), range(len(self)), strict=True))
        for row in np.flatnonzero(case.of_kind(MinVelocity, MaxVelocity, MaxHeadloss)).tolist():
            link = int(case.rows.element[row])
            if link not in pipe_of or np.isnan(result.worst_reading[row]):
                continue
            pipe = pipe_of[link]
            if isinstance(case.limit(row), MaxHeadloss):
                factor = self._resistances[pipe] / self._resistance[pipe]
            else:
                factor = (pipes.diameter[link] / np.maximum(self._pipe_sizes.diameters[link], _NO_MOVE)) ** 2
            bound: Floats = np.full(len(factor), result.worst_bound[row])
            if case.rows.bands[row] >= 0:
                bound = case.stated_by_size(
                    self._study.network, np.full(len(factor), row), self._pipe_sizes.nominals[link]
                )
            fits[pipe] &= (result.worst_reading[row] * factor - bound) * case.rows.gain[row] >= -_NO_MOVE
        return fits

    def _keep_to_long_pieces(self) -> None:
        """Hold each pipe to its present pair of sizes. A piece that is too short is dropped, or drawn out."""
        for pipe, hull in enumerate(self._hulls):
            first, second, share = hull.mix(self._resistance[pipe])
            least = self._least_share[pipe]
            low, high = hull.resistance[[first, second]]
            if share > 1 - least:
                self._range[:, pipe] = low
            else:
                self._range[:, pipe] = low + (high - low) * np.array([least * (1 + _SPARE_LENGTH), 1 - least])
        self._resistance = np.clip(self._resistance, *self._range)
