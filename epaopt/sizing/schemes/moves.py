"""The plants that are near one, in the order in which they are worth a look."""

from collections.abc import Iterable, Iterator
from itertools import combinations, zip_longest

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.sizing.decisions.plant.item import Item, Plant, cost_of, in_order, with_items
from epaopt.sizing.decisions.plant.tanks import TankItem
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.schemes.valve_moves import ValveMoves

_MOST_PAIRS = 24
_FEW_PLACES = 2  # with no more pumps and tanks, steps alone are quick enough
_MOST_TRIMS = 4  # cheaper items that are tried in the place of each


class PlantMoves:
    """A *step* gives one pump, or one tank's volume or floor, the next choice up or down."""

    def __init__(self, studies: SchemeStudies) -> None:
        self._studies = studies
        self._offers = studies.offers
        self.valves = ValveMoves(studies)

    def near(self, plant: Plant, design: Ints, is_feasible: bool) -> Iterator[Plant]:
        """A plant that fails is likelier mended by dearer items, and one that passes bettered by cheaper."""
        own = {item.site: item for item in plant}
        if is_feasible and len(self._offers.choices) > _FEW_PLACES:
            yield self._trimmed(plant, design)

        def promise(other: Plant) -> tuple[bool, float]:
            added = cost_of(other) - cost_of(plant)
            return (added < 0) != is_feasible, -abs(added) if is_feasible and added < 0 else abs(added)

        others = [each for item in in_order(plant) for each in self._offers.alternatives(item)]
        steps = [each for each in others if self._is_a_step(own[each.site], each)]
        by_step = sorted((with_items(plant, each) for each in steps), key=promise)
        yield from _in_turns(
            by_step, self.valves.other_districts(plant, design), self.valves.other_settings(plant, design)
        )

        # A smaller pump may do with a larger tank, though neither would by itself.
        pairs = [with_items(plant, *pair) for pair in combinations(steps, 2) if pair[0].site != pair[1].site]
        further = [with_items(plant, each) for each in others if each not in steps]
        by_nearness = sorted(pairs, key=lambda other: abs(cost_of(other) - cost_of(plant)))[:_MOST_PAIRS]
        yield from _in_turns(sorted(by_nearness, key=promise), sorted(further, key=promise))
        if not is_feasible:
            yield self.valves.mended(plant, design)
            yield from self.valves.single_valves(plant, design)

    def _trimmed(self, plant: Plant, design: Ints) -> Plant:
        """Each item in turn, the dearest first, gives way to a cheaper one that does with the same pipes."""
        cost = self._cost_if_feasible(plant, design)
        for item in sorted(in_order(plant), key=lambda item: -item.cost):
            cheaper = sorted(
                (each for each in self._offers.alternatives(item) if each.cost < item.cost),
                key=lambda each: each.cost,
            )
            spread = np.unique(np.linspace(0, len(cheaper) - 1, min(len(cheaper), _MOST_TRIMS)).astype(int))
            for other in (with_items(plant, cheaper[place]) for place in spread):
                if (own := self._cost_if_feasible(other, design)) < cost:
                    plant = other
                    cost = own
                    break
        return plant

    def _cost_if_feasible(self, plant: Plant, design: Ints) -> float:
        if self._studies.cuts_anyone_off(plant):
            return np.inf
        study = self._studies.roughly(plant)
        epanet = study.epanet()
        if not epanet.are_feasible(design[None])[0]:
            return np.inf
        return float(study.costs(design[None], epanet)[0]) + cost_of(plant)

    def _is_a_step(self, item: Item, other: Item) -> bool:
        """Going to no work is a step too, and so is coming from none to the least."""
        if not other.is_work:
            return True
        works = [each for items in self._offers.choices if item in items for each in items if each.is_work]
        if not item.is_work:
            return bool(_position(other, works)[0] == 0)
        return int(np.abs(_position(item, works) - _position(other, works)).sum()) == 1


def _position(item: Item, among: list[Item]) -> Ints:
    """Its place in the list of pumps; or in that of volumes and in that of floors."""
    if not isinstance(item, TankItem):
        return np.array([among.index(item)])
    tanks = [each for each in among if isinstance(each, TankItem)]
    volumes = list(dict.fromkeys(each.volume for each in tanks))
    floors = list(dict.fromkeys(each.floor for each in tanks))
    return np.array([volumes.index(item.volume), floors.index(item.floor)])


def _in_turns(*lists: Iterable[Plant]) -> Iterator[Plant]:
    for turn in zip_longest(*lists):
        yield from (plant for plant in turn if plant is not None)
