"""The rows of a run that are worth linearising, and their weights for the adjoint method.

Each row costs an adjoint solve, so only the tightest are taken, each at its worst step. Its margin is then
written as a weighted sum of heads, with g for the row's gain in feet:

    a pressure or a level   g at the node
    a head loss             g at the upstream end of the link, and -g at the other
    a velocity              the same, times the pipe's conductance over its area
    a pump's flow           the same, times the pump's conductance
    an inflow               g on the flow into the source; for a mean, at every step by its share of the run

The state of a pump or valve has no derivative, so its *headroom* stands in for it: how far it is from
stalling or from running out of head, which does depend on the head across it.
"""

from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.equations.headloss import VELOCITY_PER_FLOW
from epaopt.limits.pumps import PumpStall, StateLimit
from epaopt.network.codes import Link, Node
from epaopt.network.hydraulics import time_shares
from epaopt.network.units import Units
from epaopt.sizing.cases.case import KINDS, Case
from epaopt.sizing.evaluation.evaluator import NO_LIMIT
from epaopt.sizing.evaluation.sensitivity.adjoint import WeightedReadings
from epaopt.sizing.evaluation.sensitivity.linear_run import Lineariser, LinearRun
from epaopt.sizing.evaluation.sensitivity.stall_guard import StallGuard
from epaopt.sizing.evaluation.sensitivity.thevenin import Changes

DRY = -1e5
"""A margin below this is that of a junction with no water, or of a run that failed. It has no derivative."""


@dataclass(frozen=True)
class TightRowParameters:
    """How the rows for pumps, valves and breakpoints are scaled and chosen."""

    breakpoint_gain: float = 0.03
    """The margin that a foot of head makes in a breakpoint's row. It is about that of a pressure."""
    least_headroom: float = 0.015
    """The headroom to keep, as a share of a pump's shutoff head or of a valve's flow.

    EPANET may not balance where a pump all but stalls.
    """
    most_machine_rows: int = 24
    """How many pairs of a pump's or valve's row and a step are taken, beyond each row's worst step."""


PARAMETERS = TightRowParameters()


def _reads(*readings: Node | Link) -> Bools:
    """By kind of limit, whether it reads one of these."""
    return np.array([any(limit.reads is each for each in readings) for limit in KINDS])


_IS_PRESSURE = _reads(Node.PRESSURE)
_IS_HEAD = _reads(Node.HEAD)
_IS_INFLOW = _reads(Node.DEMAND)
_IS_VELOCITY = _reads(Link.VELOCITY)
_IS_LOSS = _reads(Link.HEADLOSS)
_IS_FLOW = _reads(Link.FLOW)


class TightRows:
    """What chooses and weighs the rows of one case. A limit with no useful derivative is never chosen.

    After the case's own rows comes one for each *breakpoint*, where the derivatives change: a valve opens
    wide, a tank runs dry, or a pump stalls. Last comes the head at each pump's inlet, for the `StallGuard`.
    No design need meet these. They only keep one step of a search from going far past such a point.
    """

    def __init__(self, lineariser: Lineariser, case: Case) -> None:
        network = lineariser.network
        topology = lineariser.topology
        machines = lineariser.machines
        kind = case.rows.kind
        element = case.rows.element
        self._network = network
        self._case = case
        self._duration = case.conditions.duration(network)
        self._ends = topology.ends

        # The rows on the state of a pump or valve.
        self._state_rows = np.flatnonzero(case.of_kind(StateLimit))
        self._is_stall = case.of_kind(PumpStall)[self._state_rows]
        self._machine = np.searchsorted(machines.links, element[self._state_rows])
        weight = case.rows.gain * _reading_per_foot(network.units)[kind]
        # A pump nears the end of its curve as it lifts less. All other headroom grows with the head loss.
        runs_out = np.isin(element[self._state_rows], topology.pumps) & ~self._is_stall
        weight[self._state_rows] = np.where(runs_out, -1, 1)

        # The tables below are by row, with those of the breakpoints after the case's own.
        valves = machines.links[machines.sets_flow]
        self._pumps = np.searchsorted(machines.links, topology.pumps)
        self._inlets = topology.ends[topology.pumps, 0]
        places = valves, topology.tanks, topology.pumps, self._inlets
        breakpoints = sum(map(len, places))
        no_breakpoint = np.zeros(breakpoints, bool)
        self._weight = np.append(weight, np.full(breakpoints, PARAMETERS.breakpoint_gain))
        self._element = np.concatenate([element, *places])
        are_links = np.repeat([True, False, True, False], [len(each) for each in places])
        self._on_links = np.concatenate([case.on_links, are_links])
        self._is_inflow = np.append(_IS_INFLOW[kind], no_breakpoint)
        self._is_velocity = np.append(_IS_VELOCITY[kind], no_breakpoint)
        self._is_loss = np.append(_IS_LOSS[kind], no_breakpoint)
        self._is_flow = np.append(_IS_FLOW[kind], no_breakpoint)
        self._machine_of = np.full(len(self._weight), -1)
        self._machine_of[self._state_rows] = self._machine
        self._nodes = np.repeat(self._element[:, None], 2, axis=1)
        self._nodes[self._on_links] = self._ends[self._element[self._on_links]]

        # By node, the row of its highest minimum on pressure, which is written last; or -1.
        self._pressure_row_at = np.full(len(network.node_ids), -1)
        minima = np.flatnonzero(_IS_PRESSURE[kind] & (case.rows.gain > 0))
        minima = minima[np.argsort(case.rows.bound[minima], kind="stable")]
        self._pressure_row_at[element[minima]] = minima

    def suction(self, run: LinearRun) -> Floats:
        """By step and pump, the feet of pressure head at its inlet."""
        units = self._network.units
        return np.asarray(run.pressure[:, self._inlets] * units.feet_per_length / units.pressure_per_head)

    def smoothed(self, run: LinearRun, margins: Floats, guard: StallGuard, is_passed_over: Bools) -> Floats:
        """The margins that the linear model uses, by step and row, from those of `CaseRun.margins_by_step`.

        The balance is left out, and the breakpoints are added. A pump or valve is given its headroom in place
        of its state, though the state still decides whether the row is broken. At a step that
        `is_passed_over`, only the pumps' inlets count.
        """
        # Where no safeguard forbids a stall, headroom would fence off cheaper designs beyond one.
        wanted = guard.wanted if self._is_stall.any() else np.nan
        beyond_wanted = run.headroom.to_stall[:, self._pumps] - wanted
        with np.errstate(divide="ignore", invalid="ignore"):
            feet = np.hstack([run.to_breakpoints, beyond_wanted / run.headroom.per_foot[:, self._pumps]])
        of_breakpoints = np.fmin(feet * PARAMETERS.breakpoint_gain, NO_LIMIT)
        margins = np.hstack([margins[:, :-1], of_breakpoints])
        if len(self._state_rows):
            to_stall = run.headroom.to_stall[:, self._machine]
            to_run_out = run.headroom.to_run_out[:, self._machine]
            headroom = np.where(self._is_stall, to_stall, to_run_out)
            of_state = margins[:, self._state_rows]
            least = PARAMETERS.least_headroom
            spare = np.fmin(headroom - least, NO_LIMIT)
            spare = np.where(of_state < 0, np.minimum(spare, -least), np.maximum(spare, 0))
            does_not_apply = (of_state >= NO_LIMIT) | ~np.isfinite(headroom)
            margins[:, self._state_rows] = np.where(does_not_apply, NO_LIMIT, spare)
        margins[is_passed_over] = NO_LIMIT
        at_inlets = self.suction(run) - guard.wanted_suction(self._case.conditions.name, run.times)
        return np.hstack([margins, np.fmin(at_inlets * PARAMETERS.breakpoint_gain, NO_LIMIT)])

    def choose(self, run: LinearRun, margins: Floats, most: int) -> tuple[Ints, Ints]:
        """The `most` tightest rows of `smoothed` margins, the tightest first, and the worst step of each.

        Over time, the rows of pumps and valves follow again, at their tightest steps.
        """
        steps, least = _worst_steps(margins, self._pressure_row_at, self._ends, run.steps.flow)
        rows = np.flatnonzero((self._weight != 0) & (least < NO_LIMIT) & (least > DRY))
        rows = rows[np.argsort(least[rows], kind="stable")[:most]]
        if len(margins) == 1 or not len(self._state_rows):
            return rows, steps[rows]
        # A machine is in trouble at a step of its own, which its margins at other steps do not foretell.
        headroom = margins[:, self._state_rows].ravel()
        count = min(PARAMETERS.most_machine_rows, (headroom < 1).sum())
        tightest = np.argsort(headroom, kind="stable")[:count]
        step, state_row = np.divmod(tightest, len(self._state_rows))
        return np.append(rows, self._state_rows[state_row]), np.append(steps[rows], step)

    def tightest_by_step(self, margins: Floats) -> Ints:
        """By step, the tightest row that has a derivative."""
        return np.asarray(np.where((self._weight != 0) & (margins > DRY), margins, np.inf).argmin(axis=1))

    def readings(self, run: LinearRun, coefficients: Floats, rows: Ints, steps: Ints) -> WeightedReadings:
        """These rows at these steps as weighted sums of heads. They must be in order of step.

        `coefficients` are the design's head-loss coefficients.
        """
        target, steps, share = self._with_means_spread(run, rows, steps)
        rows = rows[target]
        element = self._element[rows]
        weight = self._weight[rows] * share
        if len(self._state_rows):
            at = np.flatnonzero(self._machine_of[rows] >= 0)
            weight[at] *= run.headroom.per_foot[steps[at], self._machine_of[rows[at]]]

        at = np.flatnonzero(self._is_flow[rows])
        weight[at] *= run.steps.conductance[steps[at], element[at]]

        is_velocity = self._is_velocity[rows]
        velocity = np.zeros(len(rows))
        at = np.flatnonzero(is_velocity | self._is_loss[rows])
        if len(at):
            flow = run.steps.flow[steps[at], element[at]]
            per_flow = coefficients[VELOCITY_PER_FLOW, element[at]]
            per_head = run.steps.conductance[steps[at], element[at]] * per_flow
            weight[at] *= np.sign(flow) * np.where(is_velocity[at], per_head, 1)
            velocity[at] = np.abs(flow) * per_flow
        return WeightedReadings(
            row=target,
            step=steps,
            nodes=self._nodes[rows],
            weights=np.column_stack([weight, -weight * self._on_links[rows]]),
            is_inflow=self._is_inflow[rows],
            pipe=np.where(is_velocity, element, -1),
            per_velocity=self._weight[rows],
            velocity=velocity,
        )

    def add_changes_of_band(
        self, effect: Floats, rows: Ints, changes: Changes, before: Floats, after: Floats
    ) -> None:
        """Add to the `effect` on these rows what a pipe gains or loses by having another size's limit.

        `before` are the nominal sizes by link, and `after` by change.
        """
        case = self._case
        if not case.size_bands:
            return
        for place in np.flatnonzero(np.isin(rows, np.flatnonzero(case.rows.bands >= 0))).tolist():
            row = rows[place]
            pipe = case.rows.element[row]
            own = np.flatnonzero(changes.link == pipe)
            sizes = np.append(before[pipe], after[own])
            bounds = case.stated_by_size(self._network, np.full(len(sizes), row), sizes)
            effect[place, changes.move[own]] += (bounds[0] - bounds[1:]) * case.rows.gain[row]

    def _with_means_spread(self, run: LinearRun, rows: Ints, steps: Ints) -> tuple[Ints, Ints, Floats]:
        """The readings that the rows need: one for most rows, but one at every step for a mean over the run.

        Returns each reading's place among `rows`, its step, and its share of the row.
        """
        is_mean = self._is_inflow[rows] & bool(self._duration)
        single = np.flatnonzero(~is_mean)
        means = np.flatnonzero(is_mean)
        count = len(run.times)
        if not len(means):
            return single, steps, np.ones(len(rows))
        target = np.r_[single, np.repeat(means, count)]
        steps = np.r_[steps[single], np.tile(np.arange(count), len(means))]
        share = np.r_[np.ones(len(single)), np.tile(time_shares(run.times, self._duration), len(means))]
        order = np.argsort(steps, kind="stable")
        return target[order], steps[order], share[order]


def _reading_per_foot(units: Units) -> Floats:
    """By kind of limit, its reading in the network's units for each foot, ft/s or ft3/s; or 0 if unused."""
    feet = units.feet_per_length
    per_foot = np.zeros(len(KINDS))
    per_foot[_IS_PRESSURE] = units.pressure_per_head / feet
    per_foot[_IS_HEAD | _IS_VELOCITY | _IS_LOSS] = 1 / feet
    per_foot[_IS_INFLOW | _IS_FLOW] = units.flow_per_cfs
    return per_foot


@kernel
def _worst_steps(margins: Floats, row_at: Ints, ends: Ints, flow: Floats) -> tuple[Ints, Floats]:
    """By row, its worst step and its margin there.

    A junction that feeds one with less to spare gets NO_LIMIT, since the other's row all but implies its own.
    `row_at` gives the row of each node's minimum on pressure, or -1.
    """
    steps = np.zeros(margins.shape[1], np.int64)
    least = margins[0].copy()
    for step in range(1, len(margins)):
        for row in range(len(least)):
            if margins[step, row] < least[row]:
                steps[row] = step
                least[row] = margins[step, row]
    for link in range(len(ends)):
        for side in range(2):
            row = row_at[ends[link, side]]
            fed = row_at[ends[link, 1 - side]]
            if row >= 0 and fed >= 0:
                step = steps[row]
                # The factor turns the link's flow into the flow away from this side.
                if flow[step, link] * (1 - 2 * side) > 0 and DRY < margins[step, fed] <= margins[step, row]:
                    least[row] = NO_LIMIT
    return steps, least
