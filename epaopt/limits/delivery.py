"""The water that a network delivers into a tank or reservoir. A main that only fills one has a job too."""

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.limit import AT_LEAST, CaseContext, Limit
from epaopt.network.codes import Node, NodeKind
from epaopt.network.model import Network
from epaopt.network.patterns import DAY
from epaopt.network.units import Quantity

_KEPT_INFLOW = 0.9  # the share of the file's inflow that a design must keep
_TOLERANCE = 0.01  # of a tank's flow


class MeanInflowLimit(Limit):
    """A limit on the net flow into a source, as a mean over the run."""

    reads = Node.DEMAND
    side = AT_LEAST
    quantity = Quantity.FLOW
    serious = 5, "L/s"  # or the whole inflow, if that is more
    noise = 1e-3, "L/s"
    words = "a mean inflow of"
    bound_name = "safeguard for storage"
    only_at_the_end = spans_the_run = guards_energy = True

    def over_the_run(self, network: Network, elements: Ints, readings: Floats, shares: Floats) -> Floats:
        return np.broadcast_to(shares @ readings, readings.shape)

    def gain(self, network: Network, elements: Ints, bounds: Floats) -> Floats:
        return 1 / np.maximum(bounds, self.in_units(network, self.serious))

    def noun(self, network: Network, element: int) -> str:
        return NodeKind(network.node_kind[element]).name.capitalize()


class StorageInflow(MeanInflowLimit):
    """The safeguard that a tank or reservoir which takes in water in the file keeps most of that inflow."""

    name = "storage_inflow"
    safeguard = f"a tank or reservoir that takes in water in the file keeps {_KEPT_INFLOW:.0%} of it"

    def bounds(self, setting: CaseContext) -> Floats:
        network = setting.network
        is_watched = ~network.is_junction & ~setting.is_left_out
        if setting.duration >= DAY:  # by then a tank has given back what it took, and its level tells more
            is_watched &= ~network.is_tank
        return np.where(is_watched & setting.is_base & setting.has_file, self.lifted, np.nan)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        fills = in_file > self.in_units(network, self.noise)
        return np.where(fills, _KEPT_INFLOW * in_file, bounds)


class TankDraw(MeanInflowLimit):
    """The safeguard that a design does not save energy in a snapshot by drawing on its tanks.

    At one moment, water that a tank gives or goes without is pumping that is only put off.
    """

    name = "tank_draw"
    safeguard = "where pumping is priced, no tank fills slower or drains faster than in the file"

    def bounds(self, setting: CaseContext) -> Floats:
        applies = setting.is_base and setting.is_snapshot and setting.has_file and setting.prices_energy
        return np.where(setting.network.is_tank & ~setting.is_left_out & applies, self.lifted, np.nan)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        least = in_file - _TOLERANCE * np.abs(in_file) - self.in_units(network, self.noise)
        return np.where(np.isnan(in_file), bounds, least)
