"""The steady flow patterns that the coverage and exposure models take together."""

import numpy as np

from epaopt.network.conditions import Conditions
from epaopt.network.model import Network
from epaopt.network.units import clock_time
from epaopt.sensors.flows import LONGEST_DEFAULT, Flows, simulate
from epaopt.sensors.study import Study
from epaopt.task.job import Job

_MOST_NODE_PERIODS = 1_500_000  # by default


def flow_patterns(study: Study, job: Job, usual_interval: int | None) -> Flows:
    """With no interval, every hydraulic step counts by its length."""
    settings, network = study.settings, study.network
    horizon = settings.horizon or min(network.duration, LONGEST_DEFAULT)
    if settings.at is not None:
        if network.duration and settings.at > (settings.horizon or network.duration):
            raise study.mistake("the simulation ends before this time", "at")
        horizon = settings.at
    scenarios: list[tuple[Conditions | None, float]] = [
        (scenario.conditions(study.original), scenario.weight) for scenario in settings.scenarios
    ]
    parts = []
    for conditions, weight in scenarios or [(None, 1.0)]:
        flows = simulate(network, horizon, job.warnings, conditions)
        if settings.at is not None:
            flows = flows.at(np.array([settings.at]))
        elif len(flows.times) > 1:
            interval = settings.snapshot_every or _affordable(network, flows, usual_interval)
            flows = flows.at(np.arange(0, horizon + 1, interval)) if interval else flows
            taken = f"every {clock_time(interval)} h" if interval else "at every hydraulic step"
            job.assumptions.append(f"Flows are taken {taken} from 0:00 to {clock_time(horizon)}.")
        counts = flows.weight > 0
        parts.append(
            (flows.times[counts], weight * flows.weight[counts], flows.flow[counts], flows.demand[counts])
        )
    times, weights, flow, demand = map(np.concatenate, zip(*parts, strict=True))
    return Flows(times, weights / weights.sum(), flow, demand)


def _affordable(network: Network, flows: Flows, interval: int | None) -> int | None:
    most = max(_MOST_NODE_PERIODS // len(network.node_ids), 4)
    if interval is None and len(flows.times) <= most:
        return None
    return 3600 * int(np.ceil(flows.times[-1] / 3600 / most))
