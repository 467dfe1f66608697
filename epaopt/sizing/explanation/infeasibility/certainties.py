"""Reasons why no design at all can meet the limits, found without a search.

Each check is a necessary condition. It is given one load case, and yields a reason for each place that fails.
"""

from collections.abc import Iterator
from ctypes import c_double
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.errors import some
from epaopt.limits.levels import MinLevel
from epaopt.limits.limit import AT_LEAST, AT_MOST, PressureLimit
from epaopt.limits.pressure import NEEDS_A_VALVE
from epaopt.limits.pressure_class import PressureClass
from epaopt.network.codes import Link, LinkKind, Node, Time
from epaopt.network.connections import parts
from epaopt.network.hydraulics import Balance, record
from epaopt.network.model import Network
from epaopt.network.units import Quantity, short
from epaopt.network.zones import find_zones
from epaopt.sizing.cases.case import Case
from epaopt.sizing.decisions.kind import EVERY_EFFECT, PIPE_EFFECTS
from epaopt.sizing.evaluation.epanet.case_run import ROUNDING
from epaopt.sizing.explanation.infeasibility.excess_head import excess_heads
from epaopt.sizing.study import Study

_LEVEL_ROUNDING = 1e-6  # in the file's unit of length
_CLASS_ROUNDING = 1e-9  # of a pressure class


class Reason(NamedTuple):
    """Why no design can meet the limits, and what would mend that. Neither has a full stop."""

    text: str
    remedy: str


class _PressureBound(NamedTuple):
    """A limit on a node's pressure: its row in the case's table, and its value."""

    row: int
    pressure: float


def reasons_before_a_search(study: Study) -> list[Reason]:
    """The reasons from the first check that finds any. A check is made only if it models every decision."""
    checks = (
        (_contradictions, EVERY_EFFECT),
        (_starts_too_low, PIPE_EFFECTS),
        (_no_source, PIPE_EFFECTS),
        (_above_every_source, PIPE_EFFECTS),
        (_beyond_every_class, PIPE_EFFECTS),
        (_needs_a_valve, PIPE_EFFECTS),
    )
    for check, modelled in checks:
        if not study.space.is_modelled_by(modelled):
            continue
        reasons = [
            reason._replace(text=reason.text + case.in_case)
            for case in study.cases
            for reason in check(study, case)
        ]
        if reasons:
            return reasons
    return []


def _contradictions(study: Study, case: Case) -> Iterator[Reason]:
    """Nodes whose minimum pressure is above their maximum."""
    network = study.network
    unit = network.units.name(Quantity.PRESSURE)
    maxima = _strictest_bounds(case, AT_MOST)
    for node, least in _strictest_bounds(case, AT_LEAST).items():
        most = maxima.get(node)
        if most and least.pressure > most.pressure and _cannot_be_cut_off(study, case)[node]:
            minimum = case.limit(least.row)
            maximum = case.limit(most.row)
            yield Reason(
                f"Node {network.node_ids[node]} must have at least {least.pressure:g} {unit} "
                f"({minimum.name}) and at most {most.pressure:g} {unit} ({maximum.name}), "
                f"which is {least.pressure - most.pressure:.3g} {unit} less",
                minimum.remedy(network, most.pressure),
            )


def _starts_too_low(study: Study, case: Case) -> Iterator[Reason]:
    """Tanks that start below their min_level."""
    network = study.network
    unit = network.units.name(Quantity.LENGTH)
    start = network.at_tanks(case.conditions.initial_levels(network))
    bounds = _bounds_at_the_start(case)
    for row in np.flatnonzero(case.of_kind(MinLevel)):
        tank = case.rows.element[row]
        least = bounds[row] - network.elevation[tank]
        if start[tank] < least - _LEVEL_ROUNDING:
            yield Reason(
                f"Tank {network.node_ids[tank]} starts at {short(start[tank])} {unit}, "
                f"{short(least - start[tank], 3)} {unit} below its min_level ({short(least)} {unit})",
                f"start the tank higher, or lower min_level to {short(start[tank])} {unit} or less",
            )


def _no_source(study: Study, case: Case) -> Iterator[Reason]:
    """Customers whom no source can supply."""
    network = study.network
    if case is study.cases[0] and case.is_never_supplied:
        nodes = some(network.node_ids[node] for node in np.flatnonzero(network.draws_water))
        yield Reason(
            f"Every junction with demand ({nodes}) is cut off from every source, all the time",
            "open the pipes, valves or pumps that should feed them",
        )
    has_inflow = network.has_inflow.any() or any(flow < 0 for flow in case.conditions.extra_demand.values())
    if not has_inflow:
        yield from _only_empty_tanks(study, case)


def _only_empty_tanks(study: Study, case: Case) -> Iterator[Reason]:
    """Customers whose only sources are tanks that start empty, and that no running pump can fill."""
    network = study.network
    idle = [pump for pump in _idle_pumps(network) if not network.is_controlled[pump]]
    empty = network.tanks[case.conditions.initial_levels(network) <= network.min_level]
    may_carry = network.is_open | network.is_controlled | study.pipe_sizes.may_close | ~network.is_pipe
    may_carry[idle + case.conditions.closed_links(network)] = False
    component = parts(len(network.node_ids), network.ends[may_carry])
    sources = np.setdiff1d(np.flatnonzero(~network.is_junction), empty)
    is_dry = np.isin(component, component[empty]) & ~np.isin(component, component[sources])
    cause = f"tanks that start empty ({some(network.node_ids[tank] for tank in empty)})"
    if idle:
        pumps = some(network.link_ids[pump] for pump in idle)
        cause = f"pumps whose pattern never runs them ({pumps}) and {cause}"
    for node, least in _strictest_bounds(case, AT_LEAST).items():
        if is_dry[node] and network.has_demand[node] and least.pressure > 0:
            yield Reason(
                f"Node {network.node_ids[node]} is cut off from every source, but for {cause}",
                "give the tanks some water to start with, and the pumps a pattern that runs them",
            )


def _idle_pumps(network: Network) -> list[int]:
    """The pumps whose speed pattern is 0 throughout."""
    pumps = network.pumps.tolist()
    with network.open() as project:
        return [
            pump
            for pump, pattern in zip(pumps, project.values(Link.SPEED_PATTERN, pumps), strict=True)
            if pattern and not project.get("EN_getaveragepatternvalue", int(pattern), returns=[c_double])[0]
        ]


def _above_every_source(study: Study, case: Case) -> Iterator[Reason]:
    """Nodes that would miss their minimum pressure even with no loss of head, the worst first."""
    network = study.network
    highest = _highest_possible_heads(network, case)
    if highest is None:
        return
    most = (highest - network.elevation) * network.units.pressure_per_head
    cannot_be_cut_off = _cannot_be_cut_off(study, case)
    minima = _strictest_bounds(case, AT_LEAST)
    unit = network.units.name(Quantity.PRESSURE)
    for node in sorted(minima, key=lambda node: most[node] - minima[node].pressure):
        row, bound = minima[node]
        margin = (most[node] - bound) * case.rows.gain[row]
        if -np.inf < margin < -ROUNDING and cannot_be_cut_off[node]:
            limit = case.limit(row)
            yield Reason(
                f"Node {network.node_ids[node]} needs a head above every source: with no loss at all it "
                f"would have {most[node]:.4g} {unit}, {bound - most[node]:.3g} {unit} below the "
                f"{limit.bound_name or 'minimum'} ({bound:g} {unit})",
                f"add a pump or raise the source; or {limit.remedy(network, most[node])}, "
                "less what the pipes lose",
            )


def _highest_possible_heads(network: Network, case: Case) -> Floats | None:
    """By node, the head of its highest source at the start of the run. None if EPANET cannot solve that.

    It is inf wherever a pump, an inflow, an emitter or a pressure breaker might add head, and -inf where
    there is no source.
    """
    sources = np.flatnonzero(~network.is_junction)
    with case.conditions.open(network) as project:
        project.set_time(Time.DURATION, 0)
        series, (heads,) = record(project, [(Node.HEAD, sources)])
    if series.worst is Balance.FAILED:
        return None
    is_pump = network.link_kind == LinkKind.PUMP
    component = parts(len(network.node_ids), network.ends[~is_pump])
    highest = np.full(component.max() + 1, -np.inf)
    np.maximum.at(highest, component[sources], heads[0])

    may_add_head = network.has_inflow | network.has_emitter
    may_add_head[network.ends[is_pump, 1]] = True
    may_add_head[network.ends[network.link_kind == LinkKind.PRESSURE_BREAKER]] = True
    for name, flow in case.conditions.extra_demand.items():
        if flow < 0:
            may_add_head[network.node_index[name]] = True
    highest[component[may_add_head]] = np.inf
    return highest[component]


def _beyond_every_class(study: Study, case: Case) -> Iterator[Reason]:
    """Pipes that must bear more than the strongest product on offer can, the worst first."""
    if not case.conditions.is_static:
        return
    pipe_sizes = study.pipe_sizes
    network = study.network
    unit = network.units.name(Quantity.PRESSURE)
    less_surge = " once the surge is taken off" if study.settings.surge else ""
    best = pipe_sizes.ratings.max(axis=1)
    excess = pipe_sizes.least_peak_pressure - best * (1 + _CLASS_ROUNDING)
    for link in sorted(np.flatnonzero(excess > 0), key=lambda link: -excess[link]):
        yield Reason(
            f"Pipe {network.link_ids[link]} has no product of a class above {best[link]:.4g} {unit}"
            f"{less_surge}, but must bear {pipe_sizes.least_peak_pressure[link]:.4g} {unit}",
            PressureClass().remedy(network, 0),
        )


def _needs_a_valve(study: Study, case: Case) -> Iterator[Reason]:
    """Nodes whose maximum pressure only a valve could keep."""
    network = study.network
    unit = network.units.pressure
    for excess in excess_heads(study, case):
        yield Reason(
            f"Node {network.node_ids[excess.node]} lies {short(excess.static_pressure)} {unit} or more below "
            f"its source, against a maximum of {short(excess.max_pressure)} {unit}",
            "no size can mend it, since pipes that lose the excess at the least demand would leave too "
            f"little at the peak; {NEEDS_A_VALVE}, or raise max_pressure",
        )


def _cannot_be_cut_off(study: Study, case: Case) -> Bools:
    """By node, whether its limits hold in every design. One with no demand has none while it is cut off."""
    network = study.network
    closable = study.pipe_sizes.may_close.copy()
    closable[case.conditions.closed_links(network)] = True
    return np.asarray(network.has_demand | (find_zones(network, closable).of_node == 0))


def _bounds_at_the_start(case: Case) -> Floats:
    return np.asarray(case.bounds_at(np.zeros(1, dtype=np.int64))[0])


def _strictest_bounds(case: Case, side: int) -> dict[int, _PressureBound]:
    """By node, its strictest limit on pressure at the start of the run. `side` is AT_LEAST or AT_MOST."""
    bounds = _bounds_at_the_start(case)
    rows = np.flatnonzero(case.of_kind(PressureLimit) & (side * case.rows.gain > 0) & np.isfinite(bounds))
    strictest_last = rows[np.argsort(side * bounds[rows])].tolist()
    return {int(case.rows.element[row]): _PressureBound(row, bounds[row]) for row in strictest_last}
