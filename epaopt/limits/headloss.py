"""The hydraulic gradient. EPANET reads a pipe's whole loss, so the bound is scaled by the pipe's length."""

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.limit import AT_MOST, CaseContext, Limit
from epaopt.network.codes import Link
from epaopt.network.model import Network
from epaopt.network.units import Quantity

_SERIOUS_EXCESS = 4  # times the limit; one size too small loses about that much more


class MaxHeadloss(Limit):
    """The most head loss in a pipe for each 1,000 units of its length. It may be a list by size."""

    name = "max_headloss"
    is_key = True
    reads = Link.HEADLOSS
    side = AT_MOST
    quantity = Quantity.HEADLOSS
    noise = 0.5e-3, "m"
    words = "a head loss of"
    can_be_negative = can_be_zero = False
    can_go_by_size = True

    def bounds(self, setting: CaseContext) -> Floats:
        return np.asarray(super().bounds(setting) * setting.network.length / 1000)

    def bound_per_unit(self, network: Network, elements: Ints) -> Floats:
        return np.asarray(network.length[elements] / 1000)

    def gain(self, network: Network, elements: Ints, bounds: Floats) -> Floats:
        return -1 / (_SERIOUS_EXCESS * bounds)

    def in_units(self, network: Network, amount: tuple[float, str]) -> float:
        return network.units.of(*amount, Quantity.LENGTH)

    def shown(self, network: Network, element: int, reading: float) -> float:
        return float(reading * 1000 / network.length[element])
