"""Every limit of a study as a table: one row for each check of one node or link in one load case.

A row's margin is (reading - bound) * gain. It is negative where the limit is broken, and the gains put
unlike limits on one scale, on which 1 is a serious shortfall.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from epaopt.arrays import Bools, Floats, Ints
from epaopt.network.codes import Link, Node
from epaopt.network.conditions import Conditions
from epaopt.network.hydraulics import Balance, record
from epaopt.network.model import Network
from epaopt.sidecar.limits import Limits, LoadCase
from epaopt.sidecar.sizing import BASE_CASE, Sizing

# What EPANET warns of, as bits: a pump short of head or past its curve, a valve that cannot deliver.
WARNED_STATES = 1 << 0 | 1 << 5 | 1 << 6 | 1 << 7
_SERIOUS_HEAD, _SERIOUS_LEVEL, _SERIOUS_VELOCITY = 10.0, 3.0, 1.0  # metres, and metres a second
_ROUNDING = 1e-9  # a tank that is full in two runs has the same level in both only this nearly
_NO_DEFICIT = 1e-8  # m3/s; the solver's noise


class Check(IntEnum):
    MIN_PRESSURE = 0
    MAX_PRESSURE = 1
    FULL_DEMAND_PRESSURE = 2
    FULL_DEMAND = 3
    TANK_LEVEL = 4
    MIN_VELOCITY = 5
    MAX_VELOCITY = 6
    MAX_HEADLOSS = 7
    PUMP_OR_VALVE_WARNING = 8  # the bound holds the bits of the states that would be new warnings

    @property
    def reads(self) -> Node | Link:
        nodes = (Node.PRESSURE, Node.PRESSURE, Node.PRESSURE, Node.DEMAND_DEFICIT, Node.HEAD)
        links = (Link.VELOCITY, Link.VELOCITY, Link.HEADLOSS, Link.STATE)
        every: tuple[Node | Link, ...] = (*nodes, *links)
        return every[self]


@dataclass(frozen=True)
class Case:
    """One load case and its rows, which are sorted by check."""

    conditions: Conditions
    check: Ints
    element: Ints
    bound: Floats
    gain: Floats
    worst_balance: Balance  # the worst that is no new warning
    required_head: Floats  # by node; NaN where no least pressure is set
    trials: int  # of EPANET's solver over a whole run, as a guide to the time that one takes

    def __len__(self) -> int:
        return len(self.check)

    @property
    def on_links(self) -> Bools:
        return self.check >= Check.MIN_VELOCITY

    def moved(self, source: Network, target: Network) -> "Case":
        """These rows for a network with the same nodes and only some of the links, in another order."""
        link_in_target = np.array([target.link_index.get(name, -1) for name in source.link_ids])
        element = self.element.copy()
        element[self.on_links] = link_in_target[element[self.on_links]]
        kept = element >= 0
        return replace(
            self, check=self.check[kept], element=element[kept], bound=self.bound[kept], gain=self.gain[kept]
        )


@dataclass(frozen=True)
class _AsItStands:
    """How the file's own design behaves, which sets what a new design may not make worse."""

    balance: Balance
    negative_pressure: Bools
    final_tank_head: Floats
    states: Ints  # for each pump and valve, the bits of the states that it was in
    trials: int


def limit_by_element(limits: Limits, key: str, size: int, twin_of: dict[int, int]) -> Floats:
    """One limit for each node or link; NaN where there is none. A twin has its neighbour's."""
    values = np.full(size, np.nan if getattr(limits, key) is None else getattr(limits, key))
    return _with_exceptions(values, limits, key, twin_of)


def build_cases(network: Network, settings: Sizing, twin_of: dict[int, int], may_close: Bools) -> list[Case]:
    def limit(key: str, case: LoadCase | None) -> Floats:
        size, twins = (len(network.node_ids), {}) if "pressure" in key else (len(network.link_ids), twin_of)
        if case is not None and key in case.model_fields_set:
            return limit_by_element(case, key, size, twins)
        base = limit_by_element(settings, key, size, twins)
        return base if case is None else _with_exceptions(base, case, key, twins)

    keys = ("min_pressure", "max_pressure", "min_velocity", "max_velocity", "max_headloss")
    cases = []
    for case in (None, *settings.load_cases):
        conditions = Conditions(BASE_CASE) if case is None else case.conditions(network)
        limits = {key: limit(key, case) for key in keys}
        cases.append(_build_case(network, conditions, limits, _as_it_stands(network, conditions, may_close)))
    return cases


def _with_exceptions(values: Floats, limits: Limits, key: str, twin_of: dict[int, int]) -> Floats:
    for elements, value in limits.exceptions(key):
        values[elements] = np.nan if value is None else value
    values[list(twin_of.values())] = values[list(twin_of)]
    return values


def _as_it_stands(network: Network, conditions: Conditions, may_close: Bools) -> _AsItStands:
    nodes, machines = np.arange(len(network.node_ids)), np.flatnonzero(~network.is_pipe)
    initial_heads = network.elevation[network.tanks] + network.initial_level
    if not (network.is_placeholder & network.is_open & ~may_close).any():
        with conditions.open(network) as project:
            wanted = [(Node.PRESSURE, nodes), (Node.HEAD, network.tanks), (Link.STATE, machines)]
            series, (pressure, tank_head, state) = record(project, wanted)  # type: ignore[arg-type]
        if series.worst is not Balance.FAILED:
            return _AsItStands(
                min(series.worst, Balance.UNSTABLE),  # an unbalanced run confirms nothing
                pressure.min(axis=0) < 0,
                np.minimum(tank_head[-1], initial_heads),
                np.bitwise_or.reduce(1 << state.astype(np.int64), axis=0),
                int(series.trials.sum()),
            )
    trials = 4 * (network.duration // network.hydraulic_step + 1)
    return _AsItStands(
        Balance.BALANCED, np.zeros(len(nodes), bool), initial_heads, np.zeros_like(machines), trials
    )


def _build_case(
    network: Network, conditions: Conditions, limits: dict[str, Floats], before: _AsItStands
) -> Case:
    units = network.units
    metres = units.metres_per_length
    per_pressure = metres / (units.pressure_per_head * _SERIOUS_HEAD)
    draws_water = network.has_demand.copy()
    draws_water[[network.node_index[name] for name in conditions.extra_demand]] = True
    # EPANET warns of negative pressure where there is demand, so 0 is a limit there even if none is set.
    least = np.where(
        draws_water & ~before.negative_pressure, np.fmax(limits["min_pressure"], 0), limits["min_pressure"]
    )
    full_demand = draws_water & network.pressure_driven
    tank_head = np.full(len(network.node_ids), np.nan)
    if conditions.name == BASE_CASE and network.duration:
        tank_head[network.tanks] = before.final_tank_head - _ROUNDING
    new_warnings = np.zeros(len(network.link_ids))
    new_warnings[~network.is_pipe] = WARNED_STATES & ~before.states
    most_loss = limits["max_headloss"] * network.length / 1000
    flow_unit = units.cubic_metres_per_flow

    tables: dict[Check, tuple[Bools, Floats | float, Floats | float]] = {  # where, bound, gain
        Check.MIN_PRESSURE: (network.is_junction, least, per_pressure),
        Check.MAX_PRESSURE: (network.is_junction, limits["max_pressure"], -per_pressure),
        Check.FULL_DEMAND_PRESSURE: (full_demand, network.full_demand_pressure, per_pressure),
        Check.FULL_DEMAND: (full_demand, _NO_DEFICIT / flow_unit, -flow_unit),
        Check.TANK_LEVEL: (~network.is_junction, tank_head, metres / _SERIOUS_LEVEL),
        Check.MIN_VELOCITY: (network.is_pipe, limits["min_velocity"], metres / _SERIOUS_VELOCITY),
        Check.MAX_VELOCITY: (network.is_pipe, limits["max_velocity"], -metres / _SERIOUS_VELOCITY),
        Check.MAX_HEADLOSS: (network.is_pipe, most_loss, -1 / (4 * np.where(network.is_pipe, most_loss, 1))),
        Check.PUMP_OR_VALVE_WARNING: (~network.is_pipe, new_warnings, 1.0),
    }
    columns = []
    for check, (where, bound, gain) in tables.items():
        rows = np.flatnonzero(where & ~np.isnan(bound))
        bounds, gains = (np.broadcast_to(column, where.shape)[rows] for column in (bound, gain))
        columns.append((np.full(len(rows), int(check)), rows, bounds, gains))
    checks, elements, bounds, gains = map(np.concatenate, zip(*columns, strict=True))
    required = np.where(network.is_junction, limits["min_pressure"], np.nan) / units.pressure_per_head
    return Case(
        conditions,
        checks,
        elements,
        bounds,
        gains,
        before.balance,
        network.elevation + required,
        before.trials,
    )
