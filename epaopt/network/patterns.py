"""What a network's time patterns say: when demand peaks, and which steps of a run only repeat others."""

import math
from ctypes import c_double, c_int
from typing import NamedTuple

import numpy as np

from epaopt.network.codes import Count, Link, Node, NodeKind, Time
from epaopt.network.model import Network
from epaopt.network.toolkit import Project

DAY = 86400
# The toolkit's numbers for two kinds of control.
AT_TIME = 2
AT_CLOCK_TIME = 3
_LONGEST_CYCLE = 366 * DAY
_MOST_PERIODS = 600_000
_MISSED_PEAK_RATIO = 1.05  # a peak is missed if it is this many times the highest demand of the run
_EXTREME_TOLERANCE = 0.05  # of a pattern's range; an extreme is reached if a run comes this near to it


class Peak(NamedTuple):
    """The time of the highest total demand. The factors are total demand over total base demand."""

    time: int
    factor: float
    modelled_factor: float  # the highest that the model's own run reaches

    @property
    def is_missed(self) -> bool:
        return self.factor > _MISSED_PEAK_RATIO * self.modelled_factor


def peak_demand(network: Network, at: int | None = None) -> Peak:
    """The peak of the total demand.

    A run of a day or more is taken to hold its own peak. For a shorter one, the patterns are searched.

    With `at`, only that moment is.
    """
    with network.open() as project:
        patterns = project.patterns()
        start = project.time(Time.PATTERN_START)
        totals = _base_demand_by_pattern(network, project, len(patterns))
    step = network.pattern_step
    used = np.flatnonzero(totals)
    cycle = min(math.lcm(*(len(patterns[index]) for index in used)) * step, _LONGEST_CYCLE)
    end = network.duration if network.duration >= DAY else max(cycle, network.duration)
    first = 0 if at is None else at
    last = end if at is None else at
    periods = np.arange((start + first) // step, (start + last) // step + 1)[:_MOST_PERIODS]
    factors = np.zeros(len(periods))
    for index in used:
        factors += totals[index] / totals.sum() * patterns[index][periods % len(patterns[index])]
    times = np.maximum(periods * step - start, 0)
    highest = int(factors.round(9).argmax())
    return Peak(int(times[highest]), factors[highest], factors[times <= network.duration].max(initial=0))


class MissedExtreme(NamedTuple):
    """The lowest or highest factor of a pattern, which no run reaches."""

    subject: str
    factor: float
    time: int


def missed_extremes(network: Network, moments: list[int]) -> list[MissedExtreme]:
    """The extremes of reservoirs' heads, pumps' speeds and wells' inflows that no run reaches.

    `moments` are the times of snapshots that are run besides the model.
    """
    reservoirs = np.flatnonzero(network.node_kind == NodeKind.RESERVOIR)
    with network.open() as project:
        patterns = project.patterns()
        start = project.time(Time.PATTERN_START)
        used: list[tuple[str, float]] = []
        for node, index in zip(reservoirs, project.values(Node.PATTERN, reservoirs), strict=True):
            used.append((f"head of reservoir {network.node_ids[node]}", index))
        for pump, index in zip(network.pumps, project.values(Link.SPEED_PATTERN, network.pumps), strict=True):
            used.append((f"speed of pump {network.link_ids[pump]}", index))
        for well in np.flatnonzero(network.has_inflow & ~network.has_demand).tolist():
            used += [
                (f"inflow at junction {network.node_ids[well]}", k) for k in project.demand_patterns(well)
            ]
    step = network.pattern_step
    missed = []
    own = np.arange(start // step, (start + network.duration) // step + 1)[:_MOST_PERIODS]
    periods = np.r_[own, [(start + moment) // step for moment in moments]].astype(np.int64)
    for subject, index in used:
        factors = patterns[int(index)]
        reached = factors[periods % len(factors)]
        tolerance = _EXTREME_TOLERANCE * np.ptp(factors)
        for period in (int(factors.argmin()), int(factors.argmax())):
            if np.abs(reached - factors[period]).min() > tolerance:
                time = (period * step - start) % (len(factors) * step)
                missed.append(MissedExtreme(subject, float(factors[period]), time))
    return missed


def base_demand(network: Network, project: Project) -> float:
    """The total base demand of the junctions, without their inflows."""
    return float(_base_demand_by_pattern(network, project, project.count(Count.PATTERNS) + 1).sum())


def _base_demand_by_pattern(network: Network, project: Project, patterns: int) -> np.ndarray:
    totals = np.zeros(patterns)
    for node in np.flatnonzero(network.has_demand).tolist():
        np.add.at(totals, project.demand_patterns(node), np.maximum(project.base_demands(node), 0))
    return totals


class Control(NamedTuple):
    """A simple control, as the toolkit gives it. Its link and node count from 1; a timer has no node."""

    kind: int
    link: int
    setting: float
    node: int
    threshold: float
    """The time, level or pressure at which it acts."""


def controls(project: Project) -> list[Control]:
    columns = [c_int, c_int, c_double, c_int, c_double]
    count = project.count(Count.CONTROLS)
    return [Control(*project.get("EN_getcontrol", k + 1, returns=columns)) for k in range(count)]


class Timing(NamedTuple):
    """The step and duration, in seconds, of a run in fewer steps than the file's."""

    step: int
    duration: int


def timing_without_repeats(network: Network) -> Timing:
    """Steps that end only where a pattern changes, for one whole cycle if the network stores nothing."""
    with network.open() as project:
        varying = [pattern for pattern in project.patterns() if np.ptp(pattern)]
        start = project.time(Time.PATTERN_START)
        acts = controls(project)
        has_rules = project.count(Count.RULES) > 0
    changes = [int(period) + 1 for pattern in varying for period in np.flatnonzero(np.diff(pattern))]
    step = network.pattern_step * math.gcd(*changes, *map(len, varying)) or DAY
    if start % step:
        step = network.pattern_step
    if len(network.tanks) or has_rules:
        return Timing(step, network.duration)
    cycle = math.lcm(step, *(len(pattern) * network.pattern_step for pattern in varying))
    settled = max((int(each.threshold) for each in acts if each.kind == AT_TIME), default=0)
    if any(each.kind == AT_CLOCK_TIME for each in acts):  # such controls repeat daily
        cycle = math.lcm(cycle, DAY)
        settled += DAY
    return Timing(step, min(network.duration, settled + cycle))


def set_timing(project: Project, timing: Timing) -> None:
    """Give a project this step and duration.

    EPANET takes a step at every period of the patterns, so periods that repeat are merged first.
    """
    merged, left_over = divmod(timing.step, project.time(Time.PATTERN_STEP))
    if merged > 1 and not left_over:
        for index, pattern in enumerate(project.patterns()[1:], 1):
            factors = pattern[::merged]
            project.call("EN_setpattern", index, (c_double * len(factors))(*factors), len(factors))
        project.set_time(Time.PATTERN_STEP, timing.step)
    for parameter in (Time.REPORT_STEP, Time.HYDRAULIC_STEP):
        project.set_time(parameter, timing.step)
    project.set_time(Time.DURATION, timing.duration)
