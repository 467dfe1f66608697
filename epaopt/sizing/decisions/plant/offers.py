"""All the plant that a sidecar offers, and the plants that can be made of it."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from epaopt.network.model import Network
from epaopt.network.valve_sites import ValveSites
from epaopt.results import PlantResult
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.plant.item import Item, Plant, PlantAction, with_items
from epaopt.sizing.decisions.plant.pumps import PumpItem, pump_items
from epaopt.sizing.decisions.plant.tanks import TankItem, tank_items
from epaopt.sizing.decisions.plant.valves import NewValve, SetValve, setting_step


class Offers:
    """It is only read, so workers can share it."""

    choices: list[list[Item]]
    """For each pump and each tank, from no work to the largest."""
    settable: list[SetValve]
    """The file's valves, as it has them."""
    new_valves: dict[tuple[int, int], NewValve]
    """By pipe and inlet. Their settings are still to be chosen."""

    def __init__(self, network: Network, settings: Sizing) -> None:
        self.network = network
        self.choices = [pump_items(network, offer) for offer in settings.pumps]
        self.choices += [tank_items(network, offer) for offer in settings.tanks]
        prices = {offer.valve: offer.cost or 0.0 for offer in settings.valves if offer.valve is not None}
        self.settable = [SetValve.as_in_file(network, valve, price) for valve, price in prices.items()]
        self.new_valves = {}
        sites = ValveSites(network)
        for offer in settings.valves:
            for pipe in offer.pipes or []:
                for inlet in sites.inlets(pipe):
                    self.new_valves[pipe, inlet] = NewValve(
                        network.link_ids[pipe], PlantAction.NEW, offer.cost or 0.0, 1, network.node_ids[inlet]
                    )

    @property
    def most_steps(self) -> int | None:
        """A setting above any pressure that a valve could meet. None if pumps or wells leave that open."""
        network = self.network
        outlets = [inlet for _, inlet in self.new_valves]
        outlets += [network.ends[network.link_index[valve.place], 1] for valve in self.settable]
        if not outlets:
            return 1
        has_pattern = any(len(row.fields) > 2 for row in network.text.rows("RESERVOIRS"))
        if len(network.pumps) or network.has_inflow.any() or has_pattern:
            return None
        floors = [
            item.floor
            for items in self.choices
            for item in items
            if isinstance(item, TankItem) and item.floor
        ]
        top = max([*network.elevation[~network.is_junction], *floors]) + network.max_level.max(initial=0)
        pressure = (top - network.elevation[outlets].min()) * network.units.pressure_per_head
        return max(math.ceil(pressure / setting_step(network.units)), 0) + 1

    def at_share(self, share: float) -> Plant:
        """Each pump and tank at a like place in its list: 0 is the least work, and 1 the largest."""
        chosen = [items[round(share * (len(items) - 1))] for items in self.choices]
        return frozenset([*chosen, *self.settable])

    def fullest(self) -> Plant:
        """One that leaves nothing out."""
        return self.at_share(1.0)

    def least_work(self) -> Plant:
        """What exists is kept, and nothing is built that need not be. The rest is the cheapest."""
        chosen = [
            min(items, key=lambda item: (item.action is not PlantAction.KEEP, item.is_work, item.cost))
            for items in self.choices
        ]
        return frozenset([*chosen, *self.settable])

    def can_wait(self, item: Item) -> bool:
        """Whether a plant could do without this work."""
        return item.is_work and not any(each.site == item.site and each.is_work for each in self.least_work())

    def without(self, plant: Plant, item: Item) -> Plant:
        """The plant with no work in the place of one that `can_wait`."""
        return with_items(plant - {item}, *(each for each in self.least_work() if each.site == item.site))

    def alternatives(self, item: Item) -> list[Item]:
        """The other choices for a pump or a tank."""
        return [each for items in self.choices for each in items if each.site == item.site and each != item]

    def count(self, most_steps: int) -> int:
        """How many plants there are, with valves set to no more than so many metres or psi."""
        return math.prod(len(options) for options in self._options(most_steps))

    def every_plant(self, most_steps: int) -> Iterator[Plant]:
        for items in product(*self._options(most_steps)):
            yield frozenset(item for item in items if item is not None)

    def restore(self, saved: Sequence[PlantResult]) -> Plant | None:
        """The plant that some saved rows stand for. None if it is no longer on offer."""
        items = [self._restored(row) for row in saved]
        plant = frozenset(item for item in items if item is not None)
        has_every_site = {item.site for item in self.least_work()} <= {item.site for item in plant}
        return plant if len(plant) == len(saved) and has_every_site else None

    def _options(self, most_steps: int) -> list[list[Item | None]]:
        settings = range(1, most_steps + 1)
        options: list[list[Item | None]] = [[*items] for items in self.choices]
        options += [[valve, *map(valve.set_to, settings)] for valve in self.settable]
        by_pipe: dict[int, list[Item | None]] = {}
        for (pipe, _), valve in self.new_valves.items():
            by_pipe.setdefault(pipe, [None]).extend(map(valve.set_to, settings))
        return [*options, *by_pipe.values()]

    def _restored(self, row: PlantResult) -> Item | None:
        if row.kind != "valve":
            return next((item for items in self.choices for item in items if _stands_for(row, item)), None)
        steps = round((row.setting or 0) / setting_step(self.network.units))
        for new in self.new_valves.values():
            if (new.place, new.inlet) == (row.pipe, row.inlet):
                return new.set_to(steps)
        for own in self.settable:
            if own.place == row.id and row.pipe is None:
                return own if row.action == PlantAction.KEEP else own.set_to(steps)
        return None


def _stands_for(row: PlantResult, item: Item) -> bool:
    if (item.place, item.action) != (row.id, row.action):
        return False
    if isinstance(item, PumpItem):
        return row.kind == "pump" and (item.model is None or item.model.name == row.choice)
    assert isinstance(item, TankItem)
    pairs = (item.volume, row.volume), (item.floor, row.floor)
    return row.kind == "tank" and all(own is None or math.isclose(own, saved or 0) for own, saved in pairs)
