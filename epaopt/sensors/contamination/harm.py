"""What contaminated water does to those who draw it, by the Battle of the Water Sensor Networks' rules.

The mathematics is in docs/models.md, under Contamination.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import inlined
from epaopt.network.units import FOOT
from epaopt.sensors.flows import DAY, LITRES, Flows, by_node
from epaopt.sensors.graph import Graph
from epaopt.sensors.study import Study

HAZARDOUS = np.float32(0.3)  # mg/L
_DRUNK, _USED = 2.0 / DAY, 300.0 / DAY  # litres a second, by one person
_PROBIT_SLOPE, _MEDIAN_DOSE = 0.34, 70 * 41.0  # mg: 41 for each of 70 kg
_STEP_BITS = 18  # of a float32, which leaves the table 32 steps for each doubling of the dose


class Town(NamedTuple):
    """Who and what is at stake, and how the sensors work."""

    graph: Graph
    pipe_length: Floats
    people: Floats
    intake: Floats  # period, node: the litres that one person drinks in a second
    response: Floats  # the share who fall ill, by the leading bits of the dose
    volume_unit: float  # of the network, in one cubic foot
    detection_limit: float
    response_delay: int


def build_town(study: Study, flows: Flows) -> Town:
    network, settings, mean = study.network, study.settings, flows.mean_demand
    served = network.is_junction * mean.sum() / network.is_junction.sum()
    people = by_node(settings.population, served, flows)
    thirst = np.divide(np.maximum(flows.demand, 0), mean, out=np.ones(flows.demand.shape), where=mean > 0)
    doses: Ints = np.minimum(np.arange(2**31 >> _STEP_BITS) << _STEP_BITS, 0x7F000000).astype(np.int32)
    with np.errstate(divide="ignore"):
        response = ndtr(_PROBIT_SLOPE * np.log10(doses.view(np.float32).astype(float) / _MEDIAN_DOSE))
    return Town(
        study.graph,
        network.length * network.is_pipe,
        people * LITRES / _USED if isinstance(settings.population, str) else people,
        (_DRUNK * thirst).astype(np.float32),
        response,
        FOOT**3 / network.units.cubic_metres_per_volume,
        settings.detection_limit,
        settings.response_delay,
    )


@inlined
def share_ill(response: Floats, dose: np.float32) -> float:
    bits = np.float32(dose).view(np.int32)
    below, beyond = bits >> _STEP_BITS, (bits & (2**_STEP_BITS - 1)) / 2**_STEP_BITS
    return float(response[below] + beyond * (response[below + 1] - response[below]))
