"""What can be done with each pipe, and with each group of pipes that share a size."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from epaopt.errors import some
from epaopt.network.model import Network
from epaopt.network.patch import number
from epaopt.sidecar.catalog import Size
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.cases.stated import stated, with_twins
from epaopt.sizing.works.static_pressure import highest_pressures

SAME_SIZE = 1e-3  # diameters this close, as a share, are one size rounded differently
UNRATED = 1e7  # a pressure class that no pressure reaches


class Action(StrEnum):
    LEAVE_OUT = "left out"
    KEEP = "kept"
    CLEAN = "cleaned"
    REPLACE = "replaced"
    LAY = "new"


@dataclass(frozen=True)
class Option:
    """One thing that can be done with one pipe."""

    action: Action
    diameter: float
    roughness: float
    cost: float
    size: Size | None = None

    @property
    def is_work(self) -> bool:
        return self.action not in (Action.LEAVE_OUT, Action.KEEP)

    @property
    def is_new(self) -> bool:
        return self.action in (Action.LAY, Action.REPLACE)

    @property
    def nominal(self) -> float:
        return (self.size and self.size.nominal) or self.diameter

    @property
    def rating(self) -> float:
        """The most pressure that it may bear."""
        return (self.size and self.size.rating) or UNRATED


def is_same_size(one: float, other: float) -> bool:
    return abs(one - other) <= SAME_SIZE * max(one, other)


def existing_pipes(settings: Sizing) -> set[int]:
    """Those that cost nothing to keep."""
    return set(settings.replace + settings.parallel).union(*(entry.pipes for entry in settings.clean))


def options_by_link(
    network: Network, twin_of: dict[int, int], sidecar: Sidecar, settings: Sizing
) -> dict[int, list[Option]]:
    cleanings = [(set(entry.pipes), entry) for entry in settings.clean]
    existing = existing_pipes(settings)
    optional = set(settings.optional) | set(twin_of.values())
    if both := existing & optional:
        names = some(network.link_ids[link] for link in sorted(both))
        raise sidecar.mistake(f"pipe {names} is also named as an existing pipe", "sizing", "optional")
    named = np.flatnonzero(network.is_pipe).tolist() if settings.pipes is None else settings.pipes
    buyable = (set(named) - existing) | optional | set(settings.replace)
    least = np.nan_to_num(with_twins(stated("min_diameter", network, settings), twin_of)) * (1 - 1e-9)
    if not settings.allow_narrower:
        own = network.diameter[settings.replace] * (1 - SAME_SIZE)
        least[settings.replace] = np.maximum(least[settings.replace], own)

    catalogs, pressure = settings.catalog_by_pipe(), highest_pressures(network, settings)[0]
    catalogs |= {twin: catalogs[pipe] for pipe, twin in twin_of.items() if pipe in catalogs}

    by_link = {}
    for link in sorted(buyable.union(*(pipes for pipes, _ in cleanings))):
        if network.link_on_island[link]:
            continue
        length, diameter, roughness = (
            float(of[link]) for of in (network.length, network.diameter, network.roughness)
        )
        options = [Option(Action.LEAVE_OUT, 0.0, roughness, 0.0)] if link in optional else []
        if link in existing:
            options.append(Option(Action.KEEP, diameter, roughness, 0.0))
        options += [
            Option(Action.CLEAN, diameter, entry.roughness, entry.cost * length)
            for pipes, entry in cleanings
            if link in pipes
        ]
        action = Action.REPLACE if link in existing else Action.LAY
        options += [
            Option(
                action, float(number(size.diameter)), size.roughness or roughness, size.cost * length, size
            )
            for size in catalogs.get(link, settings.catalog)
            if link in buyable and size.diameter >= least[link]
        ]
        if not options:
            cause = f"no size is as large as the min_diameter of pipe {network.link_ids[link]}"
            raise sidecar.mistake(cause, "sizing", "catalog")
        # If no product is strong enough, the strongest stay, and the search says by how much they fall short.
        needed = min(pressure[link] * (1 - 1e-9), max(option.rating for option in options))
        options = [option for option in options if option.rating >= needed]
        by_link[link] = sorted(options, key=lambda option: (option.diameter, option.cost))
    if not by_link:
        raise sidecar.mistake("there is no pipe to size", "sizing", "pipes")
    return by_link


def shared_options(members: list[list[Option]]) -> list[tuple[Option, ...]]:
    """What a group can do as one: nothing, the same cleaning, or one size, which some may have already."""
    idle = [[option for option in options if not option.is_work] for options in members]
    shared = list(zip(*idle, strict=False)) if len({each[0].action for each in idle if each}) == 1 else []
    shared += _shared_cleanings(members)
    sizes = {id(option.size): option for options in members for option in options if option.size}
    for like in sizes.values():
        bought = [_same_product(like, options) for options in members]
        kept = [
            next((option for option in own if is_same_size(option.diameter, like.diameter)), new)
            for own, new in zip(idle, bought, strict=True)
        ]
        shared += [tuple(filter(None, row)) for row in (bought, kept) if all(row)]
    distinct = {tuple(map(id, row)): row for row in shared}.values()
    return sorted(
        distinct, key=lambda row: (sum(each.diameter for each in row), sum(each.cost for each in row))
    )


def _same_product(like: Option, options: list[Option]) -> Option | None:
    """Or else the cheapest of its size: a pipe may have another price list, or need a higher class."""
    alike = [option for option in options if option.size and is_same_size(option.diameter, like.diameter)]
    return min(alike, key=lambda option: (option.size is not like.size, option.cost), default=None)


def _shared_cleanings(members: list[list[Option]]) -> list[tuple[Option, ...]]:
    """Those to the same roughness. If there are none, the cheapest of each pipe go together, and so on."""
    cleanings = [[option for option in options if option.action is Action.CLEAN] for options in members]
    cheapest = [{option.roughness: option for option in reversed(options)} for options in cleanings]
    alike = [roughness for roughness in cheapest[0] if all(roughness in each for each in cheapest)]
    return [tuple(each[roughness] for each in cheapest) for roughness in alike] or list(
        zip(*cleanings, strict=False)
    )
