"""Stored water is not a free source: what a design draws from a tank, it must also put back."""

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.limit import AT_LEAST, Limit, Setting
from epaopt.network.codes import Node, NodeKind
from epaopt.network.model import Network
from epaopt.network.units import Quantity

_KEPT_INFLOW = 0.9
_LEEWAY = 0.01  # of a tank's flow


class _Storage(Limit):
    side = AT_LEAST
    guards_energy = True

    def noun(self, network: Network, element: int) -> str:
        return NodeKind(network.node_kind[element]).name.capitalize()


class TankLevel(_Storage):
    name = "tank_level"
    safeguard = "no tank ends lower than it started or than in the file, whichever is lower"
    reads = Node.HEAD
    quantity = Quantity.LENGTH
    serious = 3, "m"
    noise = 1, "cm"
    words = "a final level of"
    bound_name = "safeguard for storage"
    only_at_the_end = True

    def bounds(self, setting: Setting) -> Floats:
        network = setting.network
        heads = np.full(len(network.node_ids), np.nan)
        if setting.is_base and not setting.is_snapshot:
            initial = network.elevation[network.tanks] + network.initial_level
            heads[network.tanks] = initial - self.in_units(network, self.noise)
        return heads

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        return np.asarray(np.minimum(bounds, in_file[-1] - self.in_units(network, self.noise)))

    def shown(self, network: Network, element: int, reading: float) -> float:
        return float(reading - network.elevation[element])


class StorageInflow(_Storage):
    name = "storage_inflow"
    safeguard = f"a tank or reservoir that fills in the file keeps {_KEPT_INFLOW:.0%} of its inflow"
    reads = Node.DEMAND
    quantity = Quantity.FLOW
    serious = 5, "L/s"  # or the whole inflow, if that is more
    noise = 1e-3, "L/s"
    words = "an inflow of"
    bound_name = "safeguard for storage"

    def bounds(self, setting: Setting) -> Floats:
        applies = setting.is_base and setting.is_snapshot and setting.has_file
        return np.where(~setting.network.is_junction & applies, self.lifted, np.nan)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        fills = in_file > self.in_units(network, self.noise)
        return np.where(fills, _KEPT_INFLOW * in_file, bounds)

    def gain(self, network: Network, elements: Ints, bounds: Floats) -> Floats:
        return 1 / np.maximum(bounds, self.in_units(network, self.serious))


class TankDraw(StorageInflow):
    """At one moment, water that a tank gives or goes without is pumping that is only put off."""

    name = "tank_draw"
    safeguard = "where pumping is priced, no tank fills slower or drains faster than in the file"

    def bounds(self, setting: Setting) -> Floats:
        is_tank = setting.network.node_kind == NodeKind.TANK
        return np.where(is_tank & setting.prices_energy, super().bounds(setting), np.nan)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        least = in_file - _LEEWAY * np.abs(in_file) - self.in_units(network, self.noise)
        return np.where(np.isnan(in_file), bounds, least)
