"""A sizing study as the arrays that the compiled solver works on."""

from ctypes import c_double
from typing import NamedTuple

import numpy as np

from epaopt.arrays import Bools, Floats, Ints
from epaopt.errors import InputError, at
from epaopt.network.codes import Link, LinkKind, Node
from epaopt.network.hydraulics import Balance, record
from epaopt.network.model import Network
from epaopt.network.units import FOOT
from epaopt.sizing import resilience
from epaopt.sizing.choices import Choices
from epaopt.sizing.gravity import elimination, headloss
from epaopt.sizing.gravity.skeleton import Skeleton, known_flows, reduce
from epaopt.sizing.limits import Case, Check


class Snapshots(NamedTuple):
    """The distinct steps of every load case. With no storage, each is a steady state of its own."""

    case: Ints
    demand: Floats  # by node
    source_head: Floats  # by hub; for a junction, a first guess
    known_flow: Floats  # by position
    hub_demand: Floats
    closed: Bools  # by position


class Rows(NamedTuple):
    """The rows of the limits, in feet. Those of each case are heads, then velocities, then head losses."""

    starts: Ints  # by case: where its heads, velocities and losses start, and where they end
    at: Ints  # a node or a position
    bound: Floats
    gain: Floats


class Options(NamedTuple):
    coefficients: Floats  # position, option, coefficient
    closed_pipe: Floats
    diameter: Floats  # position, option
    first: Ints  # by decision, into `positions`
    positions: Ints


class Model(NamedTuple):
    formula: int
    skeleton: Skeleton
    plan: elimination.Plan
    snapshots: Snapshots
    rows: Rows
    options: Options


def is_gravity_fed(network: Network) -> bool:
    """Whether the compiled solver models all of this network."""
    tank_may_shut = (network.initial_level <= network.min_level + 1e-3) | (
        network.initial_level >= network.max_level - 1e-3
    )
    return bool(
        (network.link_kind == LinkKind.PIPE).all()
        and not (network.has_controls or network.has_leakage or network.has_emitter.any())
        and not (len(network.tanks) and (network.duration or tank_may_shut.any()))
    )


def build_model(choices: Choices, cases: list[Case]) -> Model:
    network = choices.network
    skeleton = reduce(network)
    position_of = np.argsort(skeleton.link)
    diameter = choices.diameters[skeleton.link]
    table = headloss.coefficients(network, choices.diameters, choices.roughnesses)[skeleton.link]
    options = Options(
        table,
        headloss.coefficients(network, 0 * choices.diameters[:, :1], choices.roughnesses[:, :1])[0, 0],
        diameter,
        np.cumsum([0, *map(len, choices.links)]),
        position_of[np.concatenate(choices.links)],
    )
    return Model(
        int(network.formula),
        skeleton,
        elimination.plan(skeleton.chain_ends, skeleton.unknown_heads),
        _snapshots(choices, cases, skeleton),
        _rows(network, cases, position_of),
        options,
    )


def build_layouts(network: Network, cases: list[Case]) -> resilience.Layout:
    """As `resilience.layout`, in feet, with a row for each case."""
    layouts = [resilience.layout(network, case.required_head) for case in cases]
    return layouts[0]._replace(
        required_head=np.array([each.required_head for each in layouts]) * feet_per_length(network),
        has_limit=np.array([each.has_limit for each in layouts]),
    )


def feet_per_length(network: Network) -> float:
    return network.units.metres_per_length / FOOT


def _snapshots(choices: Choices, cases: list[Case], skeleton: Skeleton) -> Snapshots:
    network = choices.network
    rows = []
    for index, case in enumerate(cases):
        closed = ~network.is_open & ~choices.may_close
        closed[case.conditions.closed_links(network)] = True
        for demand, head in _loads(network, case):
            hub_head = np.where(network.is_junction, head[~network.is_junction].max(), head)[skeleton.hubs]
            rows.append((index, demand, hub_head, *known_flows(skeleton, demand), closed[skeleton.link]))
    return Snapshots(*(np.array(column) for column in zip(*rows, strict=True)))


def _loads(network: Network, case: Case) -> list[tuple[Floats, Floats]]:
    """The full demands and the heads of the sources at each distinct step, as EPANET works them out."""
    nodes = np.arange(len(network.node_ids))
    with case.conditions.open(network) as project:
        project.call("EN_setdemandmodel", 0, *map(c_double, (0.0, 0.1, 0.5)))
        for link in range(len(network.link_ids)):  # the file's own may be too narrow to solve
            project.set_value(Link.DIAMETER, link, 1 / network.units.metres_per_diameter)
        series, (demand, head) = record(project, [(Node.DEMAND, nodes), (Node.HEAD, nodes)])
    if series.worst is Balance.FAILED:
        raise InputError(at(network.path, None, "EPANET cannot solve this network, even with wide pipes"))
    loads = np.where(
        network.is_junction, demand / network.units.flow_per_cfs, head * feet_per_length(network)
    )
    return [(load * network.is_junction, load) for load in np.unique(loads, axis=0)]


def _rows(network: Network, cases: list[Case], position_of: Ints) -> Rows:
    feet = feet_per_length(network)
    starts, columns, offset = [], [], 0
    for case in cases:
        on_nodes = ~case.on_links
        per_foot = np.where(on_nodes, network.units.pressure_per_head, 1.0) / feet
        place, bound, gain = case.element.copy(), case.bound / per_foot, case.gain * per_foot
        place[~on_nodes] = position_of[place[~on_nodes]]
        bound[on_nodes] += network.elevation[place[on_nodes]] * feet
        gain[case.check == Check.FULL_DEMAND] = 0  # implied by the pressure for full demand
        starts.append(
            offset + np.searchsorted(case.check, [0, Check.MIN_VELOCITY, Check.MAX_HEADLOSS, len(Check)])
        )
        columns.append([np.append(column, 0) for column in (place, bound, gain)])  # the solver's balance
        offset += len(case) + 1
    return Rows(np.array(starts), *(np.concatenate(column) for column in zip(*columns, strict=True)))
