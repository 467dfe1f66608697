"""The limits that bind, are broken or are waived, in an engineer's words.

A *reading* is the worst value under one limit at one place. A *row* is a limit and place in a case's table.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.errors import some
from epaopt.limits.levels import LevelLimit
from epaopt.limits.limit import PressureLimit
from epaopt.limits.pressure import MinPressure
from epaopt.limits.pressure_class import PressureClass
from epaopt.limits.pumps import StateLimit
from epaopt.limits.supply import NoVacuum
from epaopt.network.conditions import Incident
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.network.units import FULL_VACUUM, Quantity, clock_time, short
from epaopt.network.zones import NO_WATER
from epaopt.results import CutOff, Reading
from epaopt.sizing.cases.case import KINDS, Case
from epaopt.sizing.evaluation.epanet.case_run import BALANCE_ROW, SimulationResult

BALANCE = "balance"  # the limit that a run misses if EPANET cannot balance it
_BINDING_MARGIN = 0.05  # a limit binds within this: 0.5 m of head, 0.05 m/s, 0.15 m of tank level
_ABSURD_HEAD = -1e5  # a junction that reads less gets no water to speak of
_MOST_PERIODS = 3  # in one sentence
_BALANCE_TEXTS = {
    Balance.UNSTABLE: "EPANET needs extra trials to balance the network, and warns of it",
    Balance.UNBALANCED: "EPANET cannot balance the network",
    Balance.CUT_SHORT: "EPANET takes far too many short steps, as when tanks rock, and is stopped",
    Balance.FAILED: "EPANET cannot solve the network",
}


class Measurement(NamedTuple):
    """A value under a limit, its bound, and the time in seconds at which it was read."""

    value: float
    bound: float
    time: int


def broken_rows(run_results: list[SimulationResult]) -> list[tuple[SimulationResult, int]]:
    """Each row whose limit is broken, with its run, the worst first. A run that did not balance has none."""
    rows = [
        (run_result, int(row))
        for run_result in run_results
        if run_result.is_solved
        for row in np.flatnonzero(run_result.limit_margins < 0)
    ]
    return sorted(rows, key=_margin)


def broken(network: Network, run_results: list[SimulationResult]) -> list[Reading]:
    """The runs that do not balance well enough, and then the broken limits, the worst first."""
    unbalanced = [_balance_reading(network, each) for each in run_results if not each.balances_well_enough]
    readings = (worst_reading(network, run_result, row) for run_result, row in broken_rows(run_results))
    # A junction that is cut off breaks each of its limits, in the same words.
    by_text = {reading.text: reading for reading in readings}
    return unbalanced + list(by_text.values())


def binding(network: Network, run_results: list[SimulationResult], *, at_least_one: bool) -> list[Reading]:
    """The limits that are only just met, the tightest first. `at_least_one` lists the tightest regardless."""
    rows = [(each, int(row)) for each in run_results for row in np.flatnonzero(_could_bind(each))]
    rows.sort(key=_margin)
    count = sum(_margin(each) < _BINDING_MARGIN for each in rows)
    if at_least_one:
        count = max(count, 1)
    # Many a place that follows the file cannot be changed at all, so the sidecar's own limits come first.
    listed = sorted(rows[:count], key=lambda each: _is_only_no_worse(network, *each))
    return [worst_reading(network, run_result, row) for run_result, row in listed]


def cut_off(network: Network, run_results: list[SimulationResult]) -> list[CutOff]:
    """The nodes that are cut off from every source in each load case, and when."""
    return [
        CutOff(
            node=network.node_ids[node],
            load_case=run_result.case.conditions.name,
            periods=[] if steps.all() else periods(run_result.times, steps),
        )
        for run_result in run_results
        for node, steps in run_result.cut_off.items()
        if not network.is_fitting[node]
    ]


def goes_without_water(network: Network, case: Case, row: int, value: float) -> bool:
    """Whether a row's value is a pressure so far below 0 that it can only mean no supply."""
    absurd = _ABSURD_HEAD * network.units.pressure_per_head
    return isinstance(case.limit(row), PressureLimit) and value < absurd


def worst_reading(network: Network, run_result: SimulationResult, row: int) -> Reading:
    """The reading of a row at its worst moment in a run."""
    worst = Measurement(
        run_result.worst_reading[row], run_result.worst_bound[row], run_result.worst_time[row]
    )
    return reading_of(network, run_result.case, row, worst, run_result.incident(row))


def reading_of(network: Network, case: Case, row: int, measured: Measurement, incident: Incident) -> Reading:
    """The reading of a row from a measurement that was made during this fire or closure."""
    limit = case.limit(row)
    element = int(case.rows.element[row])
    name = network.link_ids[element] if limit.on_links else network.node_ids[element]
    is_dry = goes_without_water(network, case, row, measured.value)
    value = float(limit.shown(network, element, measured.value))
    bound = float(limit.shown(network, element, measured.bound))
    bound_name = _bound_name(network, case, row, measured.bound)
    is_past_a_vacuum = isinstance(limit, MinPressure) and value < network.units.of(
        *FULL_VACUUM, Quantity.PRESSURE
    )
    if value == NO_WATER:
        text = f"Node {name} is cut off from every source"
    elif is_dry:
        text = f"Node {name} is cut off, or fed by pipes far too narrow to supply it"
    elif is_past_a_vacuum and not bound_name:
        # EPANET's figure only shows how far the demand is beyond what the pipes can carry.
        text = (
            f"Node {name} has no pressure left, against a minimum of {short(bound)} {network.units.pressure}"
        )
    else:
        text = limit.describe(network, element, value, bound, bound_name)
    if limit.only_at_the_end:
        time = case.conditions.at or network.duration
    else:
        time = measured.time
        text += at_time(network, time)
    has_figures = not (is_dry or isinstance(limit, StateLimit))
    return Reading(
        limit=limit.name,
        load_case=case.conditions.name,
        node=None if limit.on_links else name,
        link=name if limit.on_links else None,
        time=float(time) / 60,
        value=value if has_figures else None,
        bound=bound if has_figures else None,
        text=text + case.with_incident(incident),
        hydrant=incident.hydrant,
        closed=incident.pipe,
    )


def _bound_name(network: Network, case: Case, row: int, bound: float) -> str:
    """What to call a row's bound, if that is not the usual name of its limit's."""
    limit = case.limit(row)
    if isinstance(limit, PressureClass) and case.allows_for_surge:
        return "working pressure that the surge leaves a new pipe there"
    if limit.safeguard or limit.follows_design:
        return ""
    if not case.is_as_stated(network, row, bound):
        return "file's own value"
    return "maximum for its size" if case.rows.bands[row] >= 0 else ""


def at_time(network: Network, time: int) -> str:
    """The time, to end a sentence with. It is empty for the one moment of a steady-state model."""
    return f" at {clock_time(time)}" if network.duration or time else ""


def periods(times: Ints, steps: Bools) -> list[list[float]]:
    """The start and end, in minutes, of each unbroken stretch of these steps."""
    edges = np.flatnonzero(np.diff(np.r_[False, steps, False])).reshape(-1, 2)
    return (times[np.minimum(edges, len(times) - 1)] / 60).tolist()  # type: ignore[no-any-return]


def periods_in_words(spans: list[list[float]]) -> str:
    """The first few of what `periods` returns, as times on the clock."""
    phrases = (f"from {clock_time(60 * start)} to {clock_time(60 * end)}" for start, end in spans)
    return some(phrases, _MOST_PERIODS)


def _margin(run_and_row: tuple[SimulationResult, int]) -> float:
    run_result, row = run_and_row
    return float(run_result.margins[row])


def _could_bind(run_result: SimulationResult) -> Bools:
    """By row, whether its limit is met, and is one that a design could come near to breaking."""
    case = run_result.case
    is_gradual = np.array([limit.is_gradual for limit in KINDS])[case.rows.kind]
    is_met = run_result.limit_margins >= 0
    # No design has a say in the level at which a tank starts.
    is_at_the_start = run_result.worst_time[:BALANCE_ROW] == run_result.times[0]
    is_starting_level = case.of_kind(LevelLimit) & is_at_the_start
    has_figures = np.isfinite(run_result.worst_reading + run_result.worst_bound)
    return np.asarray(is_gradual & is_met & ~is_starting_level & has_figures)


def _is_only_no_worse(network: Network, run_result: SimulationResult, row: int) -> bool:
    """Whether the row's bound is the file's own value, because the file breaks the stated one."""
    if run_result.case.is_as_stated(network, row, run_result.worst_bound[row]):
        return False
    limit = run_result.case.limit(row)
    return isinstance(limit, NoVacuum) or not (limit.safeguard or limit.follows_design)


def _balance_reading(network: Network, run_result: SimulationResult) -> Reading:
    """The reading of a run that EPANET does not balance well enough."""
    time = run_result.worst_time[BALANCE_ROW]
    incident = run_result.incident(BALANCE_ROW)
    return Reading(
        limit=BALANCE,
        load_case=run_result.case.conditions.name,
        time=float(time) / 60,
        value=None,
        bound=None,
        text=_BALANCE_TEXTS[run_result.balance] + at_time(network, time) + run_result.in_case(BALANCE_ROW),
        hydrant=incident.hydrant,
        closed=incident.pipe,
    )
