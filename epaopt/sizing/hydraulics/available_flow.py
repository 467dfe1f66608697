"""The most that a hydrant can draw while every junction keeps its minimum pressure."""

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.limits.pressure import MinPressure
from epaopt.network.codes import Node
from epaopt.network.hydraulics import Balance
from epaopt.network.zones import NO_WATER
from epaopt.sizing.hydraulics.survey import CaseRun

_PRECISION = 1e-4  # of the flow
_MOST_RUNS = 40
_BOUNDLESS = 1000  # times the fire flow


def available_flow(run: CaseRun) -> tuple[float | None, int | None]:
    """The flow, and the junction that sets it. None if nothing does, or if EPANET cannot balance the runs.

    A hydrant with no minimum of its own may fall to 0. A junction whose minimum is waived, and which misses
    it with no fire at all, does not count.
    """
    simulation, rows, incident = run.simulation, run.case.rows, run.case.conditions.incident
    assert incident.hydrant
    hydrant, limited = simulation.network.node_index[incident.hydrant], run.case.of_kind(MinPressure)
    nodes, least = rows.element[limited], rows.stated[limited]
    is_waived = ~np.isnan(rows.waived_value[limited])
    if hydrant not in nodes:
        nodes, least, is_waived = (
            np.append(nodes, hydrant),
            np.append(least, 0.0),
            np.append(is_waived, False),
        )
    recorder = simulation.recorder([(Node.PRESSURE, nodes)])

    def spare(flow: float) -> Floats | None:
        simulation.stage(incident._replace(flow=flow))
        series = recorder.run()
        if series.worst >= Balance.UNBALANCED:
            return None
        pressure = series.readings[0]
        return np.where(pressure > NO_WATER, pressure - least, np.where(nodes == hydrant, -np.inf, np.inf))

    if (at_low := spare(0.0)) is None:
        return None, None
    least = np.where(is_waived & (at_low < 0) & (nodes != hydrant), -np.inf, least)
    at_low[least == -np.inf] = np.inf
    if at_low.min() < 0:
        return 0.0, int(nodes[at_low.argmin()])
    low, high, flow, at_high = 0.0, np.inf, incident.flow, None
    for attempt in range(_MOST_RUNS):
        found = spare(flow)
        if found is not None and found.min() >= 0:
            low, at_low = flow, found
        else:
            high, at_high = flow, found
        if low >= high * (1 - _PRECISION) or low > _BOUNDLESS * incident.flow:
            break
        if at_high is None or attempt % 4 == 3:  # valves that switch can mislead the interpolation
            flow = min(2 * flow, (low + high) / 2)
        else:
            # Losses go about as the square of the flow. Aiming just past the answer closes the bracket.
            broken = at_high < 0
            share = (at_low[broken] / (at_low[broken] - at_high[broken])).min()
            flow = np.sqrt(low**2 + share * (high**2 - low**2)) * (
                1 + _PRECISION * (0.4 - 0.8 * (flow == high))
            )
            flow = flow if low < flow < high else (low + high) / 2
    if high == np.inf:
        return None, None
    return float(low), None if at_high is None else int(nodes[at_high.argmin()])
