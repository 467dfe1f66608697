"""Simulating a design, and linearising its limits, with only the runs and the rows that are likely to bind.

A town has thousands of limits at each step of each run, and each costs a linear solve to model. So there are
two active sets, and both forget what has not bound lately:

- The active *runs* are made for every design. The rest are made only by `check_all_runs`.
- The active *rows* are modelled, beside those that are tightest at the design in hand. A row is one limit at
  one place and step. It stays active while it has a Lagrange multiplier, or is violated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.equations import headloss
from epaopt.network.hydraulics import Pipes
from epaopt.network.simulation import Simulation
from epaopt.sizing.cases.case import RunList
from epaopt.sizing.evaluation.active_runs import ActiveRuns
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.evaluation.evaluator import NO_LIMIT
from epaopt.sizing.evaluation.linear_model import LinearModel
from epaopt.sizing.evaluation.sensitivity.adjoint import effects
from epaopt.sizing.evaluation.sensitivity.linear_run import Lineariser
from epaopt.sizing.evaluation.sensitivity.run_groups import GroupSolution, IncidentGroup, RunGroup
from epaopt.sizing.evaluation.sensitivity.stall_guard import StallGuard
from epaopt.sizing.evaluation.sensitivity.thevenin import Changes
from epaopt.sizing.evaluation.sensitivity.tight_rows import DRY


@dataclass(frozen=True)
class ActiveSetParameters:
    """How many runs and rows are active, and for how long."""

    usual_rows: int = 400
    """How many of the tightest rows a model has, beside the active ones."""
    nodes_per_row: int = 16
    """A large network gets more: one for each so many nodes."""
    most_cells: int = 30_000_000
    """A cap on those rows times the moves, for memory's sake."""
    least_rows_per_group: int = 3
    """The fewest tight rows that a group of runs gets, however many groups share them."""
    added_at_once: int = 16
    """How many violated rows or runs are activated at a time; or as many runs as are made, if more."""
    memory: int = 12
    """The number of models for which a run or a row stays active after it last bound."""


PARAMETERS = ActiveSetParameters()


class RowKey(NamedTuple):
    """Names a row of a linear model, so that it is known again at another design."""

    group: int
    """A group of runs, by its first run."""
    row: int
    """Among the rows of that group's limits."""
    time: int
    """The time of the step, in seconds; or the number of the incident, in a group of those."""


class _ActiveRow(NamedTuple):
    last_bound: int
    """How many models had been made when the row last bound."""
    multiplier: float


@dataclass
class OperatingPoint:
    """A design's pipes, and EPANET's solution of the runs that have been made for it."""

    pipes: Pipes
    rating: Floats | None
    """By node, the lowest pressure class there."""
    coefficients: Floats
    """Of head loss, by coefficient and link."""
    is_made: Bools
    """By run, whether its solution is in `groups`."""
    groups: dict[int, GroupSolution] = field(default_factory=dict)
    """By the group's first run. The base case is run 0."""
    other_violation: float | None = None
    """The violation in the runs that are not in `groups`; None until `check_all_runs` finds it."""

    def apply(self, simulation: Simulation) -> None:
        simulation.refit(self.pipes)
        simulation.rating = self.rating

    @property
    def is_checked(self) -> bool:
        """Whether `violation` counts every run."""
        return self.other_violation is not None or bool(self.is_made.all())

    @property
    def violation(self) -> float:
        return sum(group.violation for group in self.groups.values()) + (self.other_violation or 0.0)

    @property
    def least_margin(self) -> float:
        return min(group.least_margin for group in self.groups.values())

    @property
    def is_smooth(self) -> bool:
        """Whether derivatives mean anything here: every step balanced, and no junction went without water."""
        return all(group.is_smooth for group in self.groups.values())

    @property
    def running_cost(self) -> float:
        """The cost of the years of pumping, where the objective counts them."""
        return self.groups[0].run.running_cost

    @property
    def peak_power(self) -> Floats:
        """By link, the most flow times head loss in the runs that are made."""
        steps = [group.run.steps for group in self.groups.values()]
        return np.asarray(
            np.fmax.reduce(np.vstack([np.abs(each.flow * each.loss) for each in steps]), initial=0.0)
        )

    @property
    def peak_flow(self) -> Floats:
        """By link, in the runs that are made."""
        flows = np.vstack([group.run.steps.flow for group in self.groups.values()])
        return np.asarray(np.fmax.reduce(np.abs(flows), initial=0.0))

    @property
    def highest_pressure(self) -> Floats:
        """By node, over the runs that are made."""
        return np.asarray(np.fmax.reduce(np.vstack([group.run.pressure for group in self.groups.values()])))


@dataclass(frozen=True)
class AdjointModel(LinearModel):
    """A linear model whose effects come from the adjoint method."""

    keys: list[RowKey]
    """By row."""
    multipliers: Floats
    """By row, the last estimate of what a unit of its margin costs; 0 if it has not bound lately."""


class Sensitivities:
    """Simulates designs in EPANET, and linearises their limits. It keeps open projects, for one thread.

    `simulate` raises `Stopped` after the deadline, or after `most_designs`. `may_close` marks the links that
    a design may leave out.
    """

    def __init__(
        self,
        lineariser: Lineariser,
        runs: RunList,
        may_close: Bools,
        deadline: Deadline,
        most_designs: float = np.inf,
    ) -> None:
        self.evaluations = 0
        self.active_runs = ActiveRuns(runs, PARAMETERS.memory)
        self.stall_guard = StallGuard(len(lineariser.network.pumps))
        self._lineariser = lineariser
        self.network = lineariser.network
        self._runs = runs
        self._deadline = deadline
        self._most_designs = most_designs
        self._simulations = CaseRuns(self.network, runs, may_close)

        # The incidents of a snapshot make one group. Every other run is a group of its own.
        is_snapshot = np.array([case.conditions.is_snapshot(self.network) for case in runs.load_cases])
        self._in_incident_group = runs.is_incident & is_snapshot[runs.load_case_of]
        self._group_of = np.where(self._in_incident_group, runs.first_of_load_case, np.arange(len(runs)))
        self._groups: dict[int, RunGroup] = {}

        self._models_made = 0
        self._active_rows: dict[RowKey, _ActiveRow] = {}

    def simulate(self, pipes: Pipes, rating: Floats | None = None) -> OperatingPoint:
        """Make the active runs for a design."""
        if self.evaluations >= self._most_designs:
            raise Stopped
        self.evaluations += 1
        table = headloss.coefficients(self.network, pipes.diameter[:, None], pipes.roughness[:, None])
        coefficients = np.ascontiguousarray(table[:, 0].T)
        point = OperatingPoint(pipes, rating, coefficients, is_made=np.zeros(len(self._runs), bool))
        self._make_active_runs(point)
        return point

    def check_all_runs(self, point: OperatingPoint) -> None:
        """Find the point's violation in the runs that it lacks, and activate the worst of them."""
        if point.is_checked:
            return
        others = np.flatnonzero(~point.is_made)
        violations = np.zeros(len(self._runs))
        for first, group, members in self._groups_at(point, others):
            violations[first + members] = group.violations(members)
        most = max(PARAMETERS.added_at_once, int(point.is_made.sum()))
        activated = self.active_runs.activate_most_violated(violations, most)
        self._make_active_runs(point)
        point.other_violation = float(violations[np.setdiff1d(others, activated)].sum())

    def linearise(self, point: OperatingPoint, changes: Changes, sizes: Floats | None = None) -> AdjointModel:
        """The effect of each of these moves on the tightest rows and the active ones.

        `sizes` are the nominal sizes that the changes give, for the limits that go by those.
        """
        self._make_active_runs(point)  # a later design that was rejected may have activated more
        self._grow_older()
        chosen = self._rows_to_model(point, changes.moves)

        effect = np.zeros((sum(len(rows) for rows, _ in chosen.values()), changes.moves), dtype=np.float32)
        running_cost = np.zeros(changes.moves)
        keys: list[RowKey] = []
        margins = []
        for first, (rows, steps) in chosen.items():
            group = point.groups[first]
            run = group.run
            readings = group.rows.readings(run, point.coefficients, rows, steps)
            own_effect = effect[len(keys) :]
            running_cost += effects(
                self._lineariser.topology, run.steps, run.states, readings, changes, own_effect
            )
            if sizes is not None and point.pipes.nominal is not None:
                group.rows.add_changes_of_band(own_effect, rows, changes, point.pipes.nominal, sizes)
            times = run.times[steps].tolist()
            keys += [RowKey(first, row, time) for row, time in zip(rows.tolist(), times, strict=True)]
            margins.append(group.margins[steps, rows])

        inactive = _ActiveRow(0, 0.0)
        multipliers = np.array([self._active_rows.get(key, inactive).multiplier for key in keys])
        return AdjointModel(np.concatenate(margins), effect, running_cost, keys, multipliers)

    def remember_multipliers(self, model: AdjointModel, multipliers: Floats) -> None:
        """Keep the multipliers for the next model. The rows that bind stay active, and so do their runs."""
        binds = (multipliers > 0) | (model.margins < 0)
        for row in np.flatnonzero(binds | (model.multipliers > 0)).tolist():
            key = model.keys[row]
            last_bound = self._models_made if binds[row] else self._active_rows[key].last_bound
            self._active_rows[key] = _ActiveRow(last_bound, float(multipliers[row]))
        binding_runs = [self._run_of(model.keys[row]) for row in np.flatnonzero(binds)]
        self.active_runs.activate(np.array(binding_runs, dtype=np.int64))

    def activate_violated_rows(self, point: OperatingPoint) -> None:
        """Model from now on the worst rows of a rejected design, so that the search allows for them."""
        for first, group in point.groups.items():
            rows, steps = group.rows.choose(group.run, group.margins, PARAMETERS.added_at_once)
            for row, step in zip(rows, steps, strict=True):
                if group.margins[step, row] < 0:
                    key = RowKey(first, int(row), int(group.run.times[step]))
                    self._active_rows.setdefault(key, _ActiveRow(self._models_made, 0.0))

    def _run_of(self, key: RowKey) -> int:
        """The run that a row belongs to. In a group of incidents, its "time" is its place in the group."""
        if self._in_incident_group[key.group]:
            return key.group + key.time
        return key.group

    def _grow_older(self) -> None:
        """Count one more model, and forget the runs and rows that have not bound within `memory`."""
        self._models_made += 1
        self.active_runs.grow_older()
        oldest = self._models_made - PARAMETERS.memory
        self._active_rows = {key: row for key, row in self._active_rows.items() if row.last_bound >= oldest}

    def _rows_to_model(self, point: OperatingPoint, moves: int) -> dict[int, tuple[Ints, Ints]]:
        """By group, its rows and their steps. The groups share the allowance of tight rows evenly."""
        usual = max(PARAMETERS.usual_rows, len(self.network.node_ids) // PARAMETERS.nodes_per_row)
        in_all = min(usual, PARAMETERS.most_cells // max(moves, 1))
        most = max(in_all // len(point.groups), PARAMETERS.least_rows_per_group)
        active: dict[int, list[RowKey]] = {first: [] for first in point.groups}
        for key in self._active_rows:
            if key.group in active:
                active[key.group].append(key)
        return {
            first: _rows_of_group(group, most, active[first], self._in_incident_group[first])
            for first, group in point.groups.items()
        }

    def _make_active_runs(self, point: OperatingPoint) -> None:
        """Make the active runs that the point lacks. A group that gains one is made again as a whole."""
        active = self.active_runs.indices
        incomplete = self._group_of[active[~point.is_made[active]]]
        point.is_made[active] = True
        wanted = np.flatnonzero(point.is_made & np.isin(self._group_of, incomplete))
        for first, group, members in self._groups_at(point, wanted):
            is_laid = point.pipes.diameter > 0
            point.groups[first] = group.solve(
                members, point.coefficients, is_laid, first == 0, self.stall_guard
            )

    def _groups_at(self, point: OperatingPoint, runs: Ints) -> Iterator[tuple[int, RunGroup, Ints]]:
        """Each group of these runs, with the point's pipes set in its simulation.

        It yields the group's first run, the group, and the places in it of those among `runs`.
        """
        self._simulations.change(point.apply)
        firsts, starts = np.unique(self._group_of[runs], return_index=True)
        for first, members in zip(firsts.tolist(), np.split(runs, starts[1:]), strict=False):
            yield first, self._staged_group(first), members - first

    def _staged_group(self, first: int) -> RunGroup:
        """The group that begins with this run, with EPANET set up to make it."""
        run = self._simulations[first]  # looking it up sets up the shared project for it
        if first in self._groups:
            return self._groups[first]
        if self._in_incident_group[first]:
            load_case = self._runs.load_cases[self._runs.load_case_of[first]]
            self._groups[first] = IncidentGroup(self._lineariser, run, load_case, self._deadline)
            return self._groups[first]
        group = RunGroup(self._lineariser, run, self._deadline)
        if not self._runs.is_incident[first]:  # closures over time are too many to keep
            self._groups[first] = group
        return group


def _rows_of_group(
    group: GroupSolution, most: int, active: list[RowKey], are_incidents: bool
) -> tuple[Ints, Ints]:
    """Up to `most` of a group's tightest rows, and its active ones, with their steps; in order of step."""
    margins = group.margins
    times = group.run.times
    rows, steps = group.rows.choose(group.run, margins, most)
    if are_incidents and margins.size:
        # Each incident's own tightest row is added, even if another incident is worse for that row.
        steps = np.append(steps, np.arange(len(margins)))
        rows = np.append(rows, group.rows.tightest_by_step(margins))
    if active:
        # Tanks and controls shift the steps of a run, so the nearest stands in. An incident must match.
        _, active_rows, active_times = np.array(active).T
        nearest = np.asarray(np.searchsorted((times[1:] + times[:-1]) / 2, active_times))
        if are_incidents:
            is_made = times[nearest] == active_times
            active_rows = active_rows[is_made]
            nearest = nearest[is_made]
        rows = np.append(rows, active_rows)
        steps = np.append(steps, nearest)

    applies = (margins[steps, rows] < NO_LIMIT) & (margins[steps, rows] > DRY)
    # One number for each pair of step and row lets `unique` drop repeats and sort by step.
    cells = np.unique((steps * margins.shape[1] + rows)[applies])
    steps, rows = np.divmod(cells, max(margins.shape[1], 1))
    return rows, steps
