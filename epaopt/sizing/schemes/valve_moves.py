"""The valves that are worth trying beside a plant's own: other districts, and other settings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import check_enforced
from epaopt.network.connections import parts
from epaopt.sizing.decisions.plant.item import Plant, in_order, with_items
from epaopt.sizing.decisions.plant.valves import NewValve, ValveItem, setting_step
from epaopt.sizing.schemes.districts import District, DistrictFinder
from epaopt.sizing.schemes.heads import Heads
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.schemes.zoning import Zoner, Zoning, ZoningEstimate


@dataclass(frozen=True)
class ValveParameters:
    """How many moves are offered."""

    most_zonings: int = 12
    """Of those that differ from a plant's by a district, the best by their estimates."""
    most_mended: int = 6
    """Of those that leave a pressure too high, how many are given more districts until none is."""
    most_districts: int = 300
    """The largest are kept."""
    setting_steps: tuple[int, ...] = (-1, 1, -2, 2, -4, 4, -8, 8, -16, 16)


PARAMETERS = ValveParameters()
_WITHIN_A_STEP = 0.01  # a head this far above a setting is rounded back to it


def without_new_valves(plant: Plant) -> Plant:
    return frozenset(item for item in plant if not isinstance(item, NewValve))


class ValveMoves:
    """Each method runs the plant's design in EPANET once, to see its heads."""

    def __init__(self, studies: SchemeStudies) -> None:
        self._studies = studies
        self._network = studies.network
        self._finder = DistrictFinder(studies.offers, studies.settings.optional)
        self._districts: list[District] = []

    def mended(self, plant: Plant, design: Ints) -> Plant:
        """The plant with the new valves that its maximum pressures seem to need, in the place of its own."""
        if not self._studies.offers.new_valves:
            return plant
        bare = without_new_valves(plant)
        zoner = self._zoner(bare, design)
        return bare.union(zoner.valves(self._mend(zoner, {})))

    def other_districts(self, plant: Plant, design: Ints) -> Iterator[Plant]:
        """With a district more, one fewer, or one in the place of another; the likeliest first."""
        if not self._studies.offers.new_valves:
            return
        bare = without_new_valves(plant)
        zoner = self._zoner(bare, design)
        own, strays = self._zoning_of(plant)
        zonings = []
        for gone in (None, *own):
            rest = {district: head for district, head in own.items() if district != gone}
            zonings.append(self._raised(zoner, rest, gone))
            zonings += self._with_one_more(zoner, rest, gone)
        zonings.sort(key=zoner.estimate)
        too_high = [each for each in zonings if zoner.estimate(each).excess]
        too_high.sort(key=len)
        zonings += [self._mend(zoner, each) for each in [{}, *too_high[: PARAMETERS.most_mended]]]

        plants: dict[Plant, ZoningEstimate] = {}
        for zoning in zonings:
            plants.setdefault(with_items(bare | strays, *zoner.valves(zoning)), zoner.estimate(zoning))
        plants.pop(plant, None)
        yield from sorted(plants, key=plants.__getitem__)[: PARAMETERS.most_zonings]
        # Narrow pipes can use up the head that a valve would, where some water is always drawn.
        for gone in own:
            yield plant - {item for item in plant if any(item.site == valve.site for valve in gone.valves)}
        for stray in in_order(strays):
            yield plant - {stray}

    def single_valves(self, plant: Plant, design: Ints) -> Iterator[Plant]:
        """With one more valve, which takes a little head, wherever the pressure beyond it is too high."""
        network = self._network
        heads = Heads.of(self._studies.of(plant), design)
        step = setting_step(network.units) / network.units.pressure_per_head
        for (pipe, inlet), valve in self._studies.offers.new_valves.items():
            beyond = int(network.ends[pipe].sum()) - inlet
            steps = (heads.highest[inlet] + heads.room_above[beyond] - network.elevation[inlet]) / step
            if heads.room_above[beyond] < 0 and steps >= 1:
                yield with_items(plant, valve.set_to(int(steps)))

    def other_settings(self, plant: Plant, design: Ints) -> Iterator[Plant]:
        """The valves of each zone together: up to its maximum, down to its minimum, and then by steps."""
        network = self._network
        valves = [item for item in in_order(plant) if isinstance(item, ValveItem)]
        if not valves:
            return
        heads = Heads.of(self._studies.of(plant), design)
        step = setting_step(network.units) / network.units.pressure_per_head
        links = [network.link_index[valve.place] for valve in valves]
        is_open = network.is_pipe & (network.is_open | ~network.is_plain_pipe)
        is_open[links] = False
        zone = parts(len(network.node_ids), network.ends[is_open])
        outlets = np.array([self._outlet(valve) for valve in valves])
        by_zone = {
            own: [valves[k] for k in np.flatnonzero(zone[outlets] == own)] for own in np.unique(zone[outlets])
        }

        def moved(own: int, steps: int) -> Plant:
            return with_items(plant, *(valve.set_to(max(valve.steps + steps, 1)) for valve in by_zone[own]))

        for own in by_zone:
            up = np.floor(heads.room_above[zone == own].min() / step)
            down = -np.floor(heads.room_below[zone == own].min() / step)
            yield from (moved(own, int(steps)) for steps in (up, down) if np.isfinite(steps))
        for steps in PARAMETERS.setting_steps:
            for own in by_zone:
                has_room = steps * step <= heads.room_above[zone == own].min() + step
                if has_room or steps < 0:
                    yield moved(own, steps)
        yield from (with_items(plant, valve) for valve in self._studies.offers.settable)

    def _outlet(self, valve: ValveItem) -> int:
        """The first of the user's nodes beyond it."""
        network = self._network
        start, end = network.ends[network.link_index[valve.place]].tolist()
        is_backwards = isinstance(valve, NewValve) and network.node_ids[end] == valve.inlet
        return int(start if is_backwards else end)

    def _zoner(self, bare: Plant, design: Ints) -> Zoner:
        study = self._studies.of(bare)
        heads = Heads.of(study, design)
        zoner = Zoner(self._network, heads, study.pipe_sizes, design)
        if not self._districts:
            found = self._finder.on_branches() + self._finder.in_loops(zoner.too_high, heads.needed)
            distinct = [each for each in dict.fromkeys(found) if zoner.could_help(each)]
            self._districts = sorted(distinct, key=lambda each: -each.nodes.sum())[
                : PARAMETERS.most_districts
            ]
        return zoner

    def _zoning_of(self, plant: Plant) -> tuple[Zoning, Plant]:
        """The districts that a plant's new valves make, and those of the valves that make none."""
        network = self._network
        step = setting_step(network.units) / network.units.pressure_per_head
        left = {item.set_to(1): item for item in plant if isinstance(item, NewValve)}
        zoning = {}
        for district in self._districts:
            if district.valves <= left.keys():
                valves = [left.pop(valve) for valve in district.valves]
                zoning[district] = max(
                    network.elevation[network.node_index[valve.inlet]] + (valve.steps + _WITHIN_A_STEP) * step
                    for valve in valves
                )
        return zoning, frozenset(left.values())

    def _with_one_more(self, zoner: Zoner, zoning: Zoning, gone: District | None = None) -> Iterator[Zoning]:
        """With each district that suits, at each of its heads. It must overlap any that is `gone`."""
        for district in self._districts:
            check_enforced()
            if gone is not None and not (district.nodes & gone.nodes).any():
                continue
            if all(map(district.suits, zoning)):
                for head in zoner.heads_for(district, zoning):
                    yield self._raised(zoner, zoning | {district: head}, district)

    def _raised(self, zoner: Zoner, zoning: Zoning, changed: District | None) -> Zoning:
        """The zoning with each district that holds the `changed` one at its highest head."""
        raised = dict(zoning)
        for district in zoning:
            if changed and district != changed and (district.nodes >= changed.nodes).all():
                raised[district] = next(iter(zoner.heads_for(district, zoning)), zoning[district])
        return raised

    def _mend(self, zoner: Zoner, zoning: Zoning) -> Zoning:
        """Add the district that lessens the excess most, until there is none or none does."""
        while excess := zoner.estimate(zoning).excess:
            best = min(self._with_one_more(zoner, zoning), key=zoner.estimate, default=zoning)
            if zoner.estimate(best).excess >= excess:
                break
            zoning = best
        return zoning
