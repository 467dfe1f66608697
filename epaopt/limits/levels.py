"""The level of the water in a tank: what the sidecar asks of it, and the safeguards on it."""

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.limit import AT_LEAST, CaseContext, Limit
from epaopt.network.codes import Node
from epaopt.network.model import Network
from epaopt.network.patterns import DAY
from epaopt.network.units import Quantity

EMPTY = 1, "mm"  # above a tank's minimum level
NEEDS_STORAGE = "give it more pumping or more storage, which can be offered under `pumps` and `tanks`"


def are_empty(network: Network, levels: Floats) -> Bools:
    """Whether each tank is empty, from its level at one step or at many."""
    return np.asarray(levels < network.min_level + network.units.of(*EMPTY, Quantity.LENGTH))


def has_filled(is_empty: Bools) -> Bools:
    """By step and tank, whether it has held water by then. One that starts empty has not yet run empty."""
    return np.asarray(np.logical_or.accumulate(~is_empty, axis=0))


def runs_empty(is_empty: Bools) -> Bools:
    """By step and tank, whether it is empty. One that starts so and then fills has not run empty."""
    return np.asarray(is_empty & (has_filled(is_empty) | is_empty.all(axis=0)))


class LevelLimit(Limit):
    """A limit on the level in tanks. EPANET reads a tank's head, and the user knows its level."""

    reads = Node.HEAD
    side = AT_LEAST
    quantity = Quantity.LENGTH
    serious = 3, "m"
    noise = 0.5, "mm"

    def noun(self, network: Network, element: int) -> str:
        return "Tank"

    def shown(self, network: Network, element: int, reading: float) -> float:
        return float(reading - network.elevation[element])

    def _heads(self, setting: CaseContext, levels: Floats, applies: Bools | bool) -> Floats:
        """The head by node, from a level for each tank. NaN at other nodes, and where it does not apply."""
        network = setting.network
        return np.where(applies & ~setting.is_left_out, network.elevation + network.at_tanks(levels), np.nan)


class MinLevel(LevelLimit):
    """The least level in a tank, at every step: a level, or a share of its range such as 25 %."""

    name = "min_level"
    is_key = True
    words = "a level of"
    can_be_negative = False

    def bounds(self, setting: CaseContext) -> Floats:
        return self._heads(setting, setting.stated[self.name][setting.network.tanks], applies=True)

    def remedy(self, network: Network, value: float) -> str:
        return f"{NEEDS_STORAGE}; or {super().remedy(network, value)}"


class _FinalLevel(LevelLimit):
    """A limit on the level at the end of a run."""

    words = "a final level of"
    only_at_the_end = spans_the_run = True

    def over_the_run(self, network: Network, elements: Ints, readings: Floats, shares: Floats) -> Floats:
        """The final heads. EPANET may take a tank a little below its bottom, which is no emptier."""
        bottom = (network.elevation + network.at_tanks(network.min_level))[elements]
        return np.broadcast_to(np.maximum(readings[-1], bottom), readings.shape)


class Refill(_FinalLevel):
    """A load case's `refill`: every tank ends no lower than it started."""

    name = "refill"
    bound_name = "level at the start"

    def bounds(self, setting: CaseContext) -> Floats:
        levels = setting.initial_level - self.in_units(setting.network, self.noise)
        return self._heads(setting, levels, setting.must_refill)

    def remedy(self, network: Network, value: float) -> str:
        return "give it more pumping, under `pumps`, or controls that fill it that far; or leave out `refill`"


class TankLevel(_FinalLevel):
    """The safeguard on the level at which a tank ends the base case.

    Stored water is not a free source: what a design draws from a tank, it must also put back.
    """

    name = "tank_level"
    safeguard = (
        "no tank ends lower than it started, or under half full after a day, unless it does so in the file"
    )
    noise = 1, "cm"
    bound_name = "safeguard for storage"
    guards_energy = True

    def bounds(self, setting: CaseContext) -> Floats:
        network = setting.network
        levels = setting.initial_level
        if setting.duration >= DAY:
            levels = np.maximum(levels, (network.min_level + network.max_level) / 2)
        applies = setting.is_base and not setting.is_snapshot
        return self._heads(setting, levels - self.in_units(network, self.noise), applies)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        return np.asarray(np.minimum(bounds, in_file - self.in_units(network, self.noise)))


class NoEmptyTank(LevelLimit):
    """The safeguard that no tank runs empty, unless it does so in the file."""

    name = "no_empty_tank"
    safeguard = "no tank runs empty, unless it does so in the file"
    words = "a level of"
    bound_name = "safeguard against running empty"
    spans_the_run = looks_at_widest = True

    def bounds(self, setting: CaseContext) -> Floats:
        network = setting.network
        applies = self._is_watched(setting) & (not (setting.is_snapshot or setting.is_closure))
        return self._heads(setting, network.min_level + self.in_units(network, EMPTY), applies)

    def over_the_run(self, network: Network, elements: Ints, readings: Floats, shares: Floats) -> Floats:
        """The heads, lowered where a tank is empty.

        An empty tank reads the lower the longer it is empty, so that a search can rank designs.
        """
        bottom = (network.elevation + network.at_tanks(network.min_level))[elements]
        top = (network.elevation + network.at_tanks(network.max_level))[elements]
        is_empty = readings < bottom + self.in_units(network, EMPTY)
        return np.where(is_empty, bottom - (shares @ is_empty) * (top - bottom), readings)

    def beside_widest(self, network: Network, bounds: Floats, with_widest: Floats) -> Floats:
        return np.where(has_filled(with_widest < bounds), bounds, self.lifted)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        is_empty = in_file < bounds
        empties = (is_empty & has_filled(is_empty)).any(axis=0)
        return np.where(empties, self.lifted, self.beside_widest(network, bounds, in_file))

    def shown(self, network: Network, element: int, reading: float) -> float:
        return max(super().shown(network, element, reading), network.at_tanks(network.min_level)[element])

    def describe(
        self, network: Network, element: int, value: float, bound: float, bound_name: str = ""
    ) -> str:
        if value < bound:
            return f"{self.place(network, element)} runs empty"
        return super().describe(network, element, value, bound)

    def remedy(self, network: Network, value: float) -> str:
        return NEEDS_STORAGE

    def _is_watched(self, setting: CaseContext) -> Bools:
        return ~setting.is_new_tank


class NewTankNotEmpty(NoEmptyTank):
    """The same safeguard for a tank that is being bought, whatever the one in the file does."""

    name = "new_tank_not_empty"
    safeguard = "no new tank runs empty"

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        return self.beside_widest(network, bounds, in_file)

    def _is_watched(self, setting: CaseContext) -> Bools:
        return setting.is_new_tank
