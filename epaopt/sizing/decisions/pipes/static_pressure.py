"""The highest pressure that each pipe will have to bear, as far as that is known without a design."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.network.codes import LinkKind
from epaopt.sizing.decisions.kind import PIPE_EFFECTS, DecisionContext


class PeakPressures(NamedTuple):
    """By link, a range that holds its highest pressure in any design. It is infinite if nothing is known."""

    least: Floats
    most: Floats


def peak_pressures(context: DecisionContext) -> PeakPressures:
    """Under gravity alone, the static head lies between those of the lowest and the highest source."""
    network = context.network
    if not _is_fed_by_fixed_heads(context):
        unknown = np.full(len(network.link_ids), np.inf)
        return PeakPressures(-unknown, unknown)

    lowest_head = network.elevation.copy()
    lowest_head[network.tanks] += network.initial_level
    highest_head = network.elevation.copy()
    if network.duration:
        highest_head[network.tanks] += network.max_level
    else:
        starts = [case.tank_start for case in context.settings.load_cases if case.tank_start]
        highest_head[network.tanks] += np.max([network.initial_level, *map(np.array, starts)], axis=0)

    is_source = ~network.is_junction
    ground = np.where(is_source, np.inf, network.elevation)[network.ends].min(axis=1)
    least = (lowest_head[is_source].min() - ground) * network.units.pressure_per_head
    most = (highest_head[is_source].max() - ground) * network.units.pressure_per_head
    least[network.is_shut_off[network.ends].any(axis=1)] = -np.inf
    return PeakPressures(least, most)


def _is_fed_by_fixed_heads(context: DecisionContext) -> bool:
    """Whether only pipes join the sources, and no pattern, inflow or design moves their heads."""
    network = context.network
    if context.may_have_other_plant or context.effects not in PIPE_EFFECTS:
        return False
    if (network.link_kind != LinkKind.PIPE).any():
        return False
    extra_demands = [flow for case in context.settings.load_cases for flow in case.extra_demand.values()]
    if network.has_inflow.any() or any(flow < 0 for flow in extra_demands):
        return False
    return not any(len(row.fields) > 2 and row.fields[2] for row in network.text.rows("RESERVOIRS"))
