"""Cold EPANET runs over the whole simulated period, with chosen readings taken at every step.

Every run can be stopped, since it goes a few steps at a time and checks the deadlines that are being enforced
in between. Every run also has a cap on its steps.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.compute.deadline import check_enforced
from epaopt.errors import InputError
from epaopt.network.calls import Calls, call, calls
from epaopt.network.codes import Count, Link, Node, Option, State, Time
from epaopt.network.outages import Outages, correct_readings, ignoring_outages, solve_step
from epaopt.network.toolkit import FIRST_ERROR, Project
from epaopt.network.water_balance import Tanks, advance, begin_run, tanks_of
from epaopt.network.zones import is_any_cut_off

MAX_STEPS = 100_000
MAX_READINGS = 500_000_000
STEPS_PER_TIME_STEP = 10  # tanks and controls add no more in a model that behaves
# EN_initH's flag for a run that does not depend on the one before. 1 more saves it for the quality solver.
FRESH_FLOWS = 10

_WORK_BETWEEN_CHECKS = 20_000  # steps times links: a few hundredths of a second

# The toolkit's codes for two statistics of a solve.
_ITERATIONS = 0
_RELATIVE_ERROR = 1
# The rows of a recorder's table by step.
_TIME, _BALANCE, _TRIALS = range(3)
_VELOCITY = int(Link.VELOCITY)
_STATUS = int(Link.STATUS)
_STATE = int(Link.STATE)
_STALLED = int(State.STALLED)
_OPEN = int(State.OPEN)
_DIAMETER = int(Link.DIAMETER)
_ROUGHNESS = int(Link.ROUGHNESS)
_MINOR_LOSS = int(Link.MINOR_LOSS)
_INITIAL_STATUS = int(Link.INITIAL_STATUS)


class Balance(IntEnum):
    """How a step's solve ended. Read from its statistics, since one warning code hides the others."""

    BALANCED = 0
    UNSTABLE = 1  # balanced only in the extra trials
    UNBALANCED = 2  # also if an empty tank gives water
    CUT_SHORT = 3  # the run has reached its cap on steps
    FAILED = 4


_UNSTABLE = int(Balance.UNSTABLE)
_UNBALANCED = int(Balance.UNBALANCED)
_FAILED = int(Balance.FAILED)


class Probes(NamedTuple):
    """What to read at each step: one entry for each reading."""

    of_link: Ints  # 1 for a link, and 0 for a node
    code: Ints  # the toolkit's number for the property
    element: Ints  # the index of the node or link


Wanted = Sequence[tuple[Node | Link, Ints]]


def probes(wanted: Wanted) -> Probes:
    """One probe for each element of each pair of a property and its elements."""
    table = np.empty((len(Probes._fields), sum(len(elements) for _, elements in wanted)), dtype=np.int64)
    start = 0
    for of, elements in wanted:
        if len(elements):
            end = start + len(elements)
            table[0, start:end] = isinstance(of, Link)
            table[1, start:end] = of.value
            table[2, start:end] = elements
            start = end
    return Probes(*table)


class Pipes(NamedTuple):
    """The diameter and roughness of every link. A diameter of 0 closes a pipe."""

    diameter: Floats
    roughness: Floats
    nominal: Floats | None = None
    """The sizes by which they are ordered. By default, their diameters."""


class _Setup(NamedTuple):
    """All that the kernels need to run one project."""

    en: Calls
    wanted: Probes
    outages: Outages
    tanks: Tanks
    start: int  # the flag for EN_initH
    most_trials: float
    accuracy: float


@dataclass(frozen=True)
class Series:
    """A run's readings, one row for each step. A closed link has no velocity: it reads NaN."""

    times: Ints  # in seconds
    readings: Floats
    balance: Ints  # a `Balance` for each step
    trials: Ints  # the iterations that each step took

    @property
    def worst(self) -> Balance:
        """The worst balance of any step."""
        return Balance(int(self.balance.max()))


def time_shares(times: Ints, duration: int) -> Floats:
    """The share of a run that each of its steps stands for. The last step may overshoot the duration."""
    ends = np.minimum(times, duration)
    if not ends[-1]:
        return np.full(len(times), 1 / len(times))
    return np.asarray(np.diff(ends, append=ends[-1]) / ends[-1])


class Recorder:
    """Runs a project again and again, into the same buffers. So a series is valid only until the next run."""

    def __init__(self, project: Project, wanted: Probes, outages: Outages | None = None) -> None:
        self.project = project
        self._setup = _Setup(
            en=calls(project),
            wanted=wanted,
            outages=outages or ignoring_outages(),
            tanks=tanks_of(project),
            start=FRESH_FLOWS + project.keeps_hydraulics,
            most_trials=project.option(Option.TRIALS),
            accuracy=project.option(Option.ACCURACY),
        )
        self._steps_between_checks = _WORK_BETWEEN_CHECKS // max(project.count(Count.LINKS), 1) + 1
        self._usual_steps = project.time(Time.DURATION) // project.time(Time.HYDRAULIC_STEP) + 1
        self._clear()

    def taking(self, wanted: Probes) -> "Recorder":
        """A recorder of other readings from the same project. It is quicker to make than a new one."""
        other = copy(self)
        other._setup = self._setup._replace(wanted=wanted)
        other._clear()
        return other

    @property
    def width(self) -> int:
        """The number of readings at each step."""
        return len(self._setup.wanted.code)

    def run(self, most_steps: int | None = None) -> Series:
        """Run the whole period, or its first `most_steps` steps; the last of those is then `CUT_SHORT`.

        With no such cap, a run that is too long to record is an `InputError`.
        """
        cap = MAX_STEPS + 1 if most_steps is None else min(most_steps, self._most_room)
        steps = 0
        has_ended = False
        while not has_ended and steps < cap:
            check_enforced()
            if steps == len(self._readings):
                self._make_room(steps + 1)
            until = min(steps + self._steps_between_checks, len(self._readings), cap)
            steps, has_ended = _record(self._setup, steps, until, self._by_step, self._readings)
        series = self._series(steps)
        if not has_ended:
            series.balance[-1] = Balance.CUT_SHORT
        return series

    @contextmanager
    def with_fewer_trials(self, most_trials: int) -> Iterator[None]:
        """A block in which EPANET gives up sooner on a step. One that balances in time is solved as ever."""
        setup = self._setup
        self._setup = setup._replace(most_trials=min(float(most_trials), setup.most_trials))
        self.project.set_option(Option.TRIALS, self._setup.most_trials)
        try:
            yield
        finally:
            self._setup = setup
            self.project.set_option(Option.TRIALS, setup.most_trials)

    def read_snapshot(self) -> Series:
        """What `run` would give, with no new solve. The project must have just solved a snapshot."""
        _read_snapshot(self._setup, self._by_step, self._readings)
        return self._series(1)

    def _clear(self) -> None:
        self._by_step = np.zeros((3, 0), np.int64)
        self._readings = np.empty((0, self.width))
        self._make_room(self._usual_steps)

    def _series(self, steps: int) -> Series:
        times, balance, trials = self._by_step[:, :steps]
        return Series(times, self._readings[:steps], balance, trials)

    @property
    def _most_room(self) -> int:
        return min(MAX_STEPS, MAX_READINGS // max(self.width, 1))

    def _make_room(self, steps: int) -> None:
        """Grow the buffers to hold at least this many steps."""
        if steps > self._most_room:
            raise InputError(
                f"The simulation takes more than {self._most_room:,} hydraulic steps, the limit for a "
                "network of this size. Shorten Duration or lengthen the time steps under [TIMES]."
            )
        room = min(2 * steps, self._most_room)  # controls and tanks add steps
        by_step = np.zeros((3, room), np.int64)
        readings = np.empty((room, self.width))
        by_step[:, : len(self._readings)] = self._by_step
        readings[: len(self._readings)] = self._readings
        self._by_step = by_step
        self._readings = readings


def tables_of(series: Series, wanted: Wanted) -> list[Floats]:
    """A series' readings, split into a table of steps by elements for each thing wanted."""
    edges = accumulate((len(elements) for _, elements in wanted), initial=0)
    return [series.readings[:, start:end] for start, end in pairwise(edges)]


def record(project: Project, wanted: Wanted, outages: Outages | None = None) -> tuple[Series, list[Floats]]:
    """One run, and a table of steps by elements for each thing wanted."""
    series = Recorder(project, probes(wanted), outages).run()
    return series, tables_of(series, wanted)


@kernel
def _record(setup: _Setup, first: int, until: int, by_step: Ints, readings: Floats) -> tuple[int, bool]:
    """Go on with a run, from step `first` up to `until`. Returns its steps, and whether it has ended.

    `by_step` has three rows, for the times, the balances and the trials.
    """
    en = setup.en
    seconds = np.zeros(1, np.int64)  # also holds Windows' 32-bit long
    value = np.zeros(1)
    failed = False
    if first == 0:
        failed = call(en.initH, en.handle, (setup.start,)) >= FIRST_ERROR
        begin_run(setup.tanks)
    # The run before may have left demands suppressed.
    any_cut_off = first == 0 or is_any_cut_off(setup.outages.zones)
    for step in range(first, until):
        if not failed:
            failed, any_cut_off = solve_step(en, setup.outages, any_cut_off, seconds, value)
        by_step[_TIME, step] = seconds[0]
        if failed:  # the toolkit would hand out the previous step's values
            readings[step] = np.nan
            by_step[_BALANCE, step] = _FAILED
            return step + 1, True
        _read_step(setup, step, any_cut_off, by_step, readings, value)
        failed, is_overdrawn = advance(en, setup.tanks, seconds, value)
        if is_overdrawn:
            by_step[_BALANCE, step] = _UNBALANCED
        if failed:
            by_step[_BALANCE, step] = _FAILED
        if failed or seconds[0] == 0:
            return step + 1, True
    return until, False


@kernel
def _read_snapshot(setup: _Setup, by_step: Ints, readings: Floats) -> None:
    by_step[_TIME, 0] = 0
    _read_step(setup, 0, is_any_cut_off(setup.outages.zones), by_step, readings, np.zeros(1))


@kernel
def _read_step(
    setup: _Setup, step: int, any_cut_off: bool, by_step: Ints, readings: Floats, value: Floats
) -> None:
    """Take the readings of the step that has just been solved, and note how well it balanced."""
    en = setup.en
    wanted = setup.wanted
    call(en.getstatistic, en.handle, (_ITERATIONS, value))
    by_step[_TRIALS, step] = value[0]
    by_step[_BALANCE, step] = _UNSTABLE if value[0] > setup.most_trials else 0
    call(en.getstatistic, en.handle, (_RELATIVE_ERROR, value))
    if not value[0] <= setup.accuracy:
        by_step[_BALANCE, step] = _UNBALANCED
    for k in range(len(wanted.code)):
        getter = en.getlinkvalue if wanted.of_link[k] else en.getnodevalue
        call(getter, en.handle, (wanted.element[k] + 1, wanted.code[k], value))
        readings[step, k] = value[0]
        if value[0] == 0 and wanted.of_link[k] and wanted.code[k] == _VELOCITY:
            call(getter, en.handle, (wanted.element[k] + 1, _STATUS, value))
            readings[step, k] = 0.0 if value[0] else np.nan
        elif value[0] == _STALLED and wanted.of_link[k] and wanted.code[k] == _STATE:
            # An open pump at a dead end also reads as stalled, if rounding makes its flow negative.
            call(getter, en.handle, (wanted.element[k] + 1, _STATUS, value))
            readings[step, k] = _OPEN if value[0] else _STALLED
    if any_cut_off:
        correct_readings(
            en, setup.outages, wanted.of_link, wanted.code, wanted.element, readings[step], value
        )


@kernel
def refit(en: Calls, now: Pipes, wanted: Pipes, minor_loss: Floats) -> None:
    """Change a project's pipes from `now`, which is updated, to `wanted`."""
    for link in range(len(minor_loss)):
        diameter = wanted.diameter[link]
        roughness = wanted.roughness[link]
        if diameter != now.diameter[link]:
            if diameter == 0 or now.diameter[link] == 0:
                call(en.setlinkvalue, en.handle, (link + 1, _INITIAL_STATUS, 1.0 if diameter else 0.0))
            if diameter:
                call(en.setlinkvalue, en.handle, (link + 1, _DIAMETER, diameter))
            if diameter and minor_loss[link]:  # the toolkit rescales it, which lets rounding build up
                call(en.setlinkvalue, en.handle, (link + 1, _MINOR_LOSS, minor_loss[link]))
            now.diameter[link] = diameter
        if roughness != now.roughness[link]:
            call(en.setlinkvalue, en.handle, (link + 1, _ROUGHNESS, roughness))
            now.roughness[link] = roughness
