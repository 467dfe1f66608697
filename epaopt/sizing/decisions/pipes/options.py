"""What can be done with each pipe, and at what price."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.errors import some
from epaopt.limits.by_size import SAME_SIZE
from epaopt.network.connections import by_part, parts
from epaopt.network.model import Network
from epaopt.network.patch import number
from epaopt.network.units import Quantity, Units, short
from epaopt.sidecar.by_size import NO_SURGE, Surge
from epaopt.sidecar.catalog import Size
from epaopt.sidecar.groups import Grouping
from epaopt.sidecar.sizing import Sizing
from epaopt.sidecar.stated_limits import stated, with_twins
from epaopt.sizing.decisions.kind import DecisionContext

UNRATED = 1e7  # a pressure class that no pressure reaches


class Action(StrEnum):
    """What is done with a pipe, in the words of result.json."""

    LEAVE_OUT = "left out"
    KEEP = "kept"
    CLEAN = "cleaned"
    REPLACE = "replaced"
    LAY = "new"


_NO_WORK = Action.LEAVE_OUT, Action.KEEP
_NEW = Action.LAY, Action.REPLACE


@dataclass(frozen=True)
class PipeOption:
    """One thing that can be done with one pipe."""

    action: Action
    diameter: float
    roughness: float
    cost: float
    size: Size | None = None
    """The product that is bought, if one is."""
    surge: Surge = NO_SURGE
    is_ordered: bool = False

    @property
    def is_work(self) -> bool:
        return self.action not in _NO_WORK

    @property
    def is_new(self) -> bool:
        """Whether the rules on new pipes hold for it. It is too late for them once it is ordered."""
        return self.action in _NEW and not self.is_ordered

    @property
    def nominal(self) -> float:
        """The size that it is ordered by, or else its bore."""
        if self.size and self.size.nominal:
            return self.size.nominal
        return self.diameter

    @property
    def pressure_class(self) -> float:
        if self.size and self.size.rating:
            return self.size.rating
        return UNRATED

    @property
    def rating(self) -> float:
        """The most pressure that it may bear, with room left for any surge."""
        if self.size and self.size.rating:
            return self.surge.working_pressure(self.size.rating)
        return UNRATED


def is_same_size(one: float, other: float) -> bool:
    return abs(one - other) <= SAME_SIZE * max(one, other)


def existing_pipes(settings: Sizing) -> set[int]:
    """The pipes that are in the ground. One that is ordered is not, even if it may get a twin."""
    may_be_twinned = set(settings.parallel) - set(settings.ordered)
    cleaned = (entry.pipes for entry in settings.clean)
    return may_be_twinned.union(settings.replace, settings.ordered_as_they_are, *cleaned)


def new_pipes(network: Network, settings: Sizing) -> set[int]:
    """The pipes under `pipes` that are neither existing nor optional, and so have to be laid."""
    named = np.flatnonzero(network.is_pipe).tolist() if settings.pipes is None else settings.pipes
    return {*named, *settings.ordered} - existing_pipes(settings) - set(settings.optional)


def pipe_groups(network: Network, settings: Sizing) -> list[list[int]]:
    """The groups that the sidecar lists, and those that its words stand for.

    A street or a tag takes only the pipes that may be changed, and is one group with any that it overlaps.
    """
    listed = [entry for entry in settings.groups if not isinstance(entry, Grouping)]
    groupings = [entry for entry in settings.groups if isinstance(entry, Grouping)]
    if not groupings:
        return listed
    may_change = new_pipes(network, settings) | existing_pipes(settings) | set(settings.optional)
    found = [group for grouping in groupings for group in grouping.groups(network)]
    groups = listed + [[pipe for pipe in group if pipe in may_change] for group in found]
    pairs = np.array([pair for group in groups for pair in pairwise(group)], dtype=np.int64)
    part = parts(len(network.link_ids), pairs)
    pipes = np.unique(pairs)
    return by_part(pipes, part[pipes])


def price_between_sizes(catalog: list[Size], diameter: float) -> float:
    """An interpolated price. Beyond either end it errs low, so that no saving is overstated."""
    cheapest = {0.0: 0.0} | {size.diameter: size.cost for size in reversed(catalog)}
    diameters = sorted(cheapest)
    return float(np.interp(diameter, diameters, [cheapest[each] for each in diameters]))


def product_name(size: Size, units: Units) -> str:
    """What to order. A product with no name goes by its nominal size and class, if it has them."""
    if size.name:
        return size.name
    words = []
    if size.nominal:
        words.append(f"{short(size.nominal)} {units.name(Quantity.DIAMETER)}")
    if size.rating:
        words.append(f"PN{short(size.rating / units.factor('bar', Quantity.PRESSURE), 3)}")
    return " ".join(words)


def options_by_link(
    context: DecisionContext,
    twin_of: dict[int, int],
    least_peak_pressure: Floats,
    settled: dict[int, PipeOption],
) -> dict[int, list[PipeOption]]:
    """The options of each pipe that is decided on, from the narrowest, before any group has its say."""
    offer = _Offer(context, twin_of)
    by_link = {link: [option] for link, option in settled.items()}
    for link in offer.pipes:
        if link in settled:
            continue
        options = offer.options(link)
        if not options:
            cause = f"no size is as large as the min_diameter of pipe {context.network.link_ids[link]}"
            raise context.sidecar.mistake(cause, "sizing", "catalog")
        # If no product is strong enough, the strongest stay, and the search says by how much they fall short.
        needed = min(least_peak_pressure[link] * (1 - 1e-9), max(option.rating for option in options))
        strong_enough = [option for option in options if option.rating >= needed]
        by_link[link] = sorted(strong_enough, key=lambda option: (option.diameter, option.cost))
    return dict(sorted(by_link.items()))


class _Offer:
    """What the sidecar allows for each pipe."""

    def __init__(self, context: DecisionContext, twin_of: dict[int, int]) -> None:
        network = self._network = context.network
        settings = self._settings = context.settings
        self._standby = set(context.standby)
        self._grouped = set().union(*pipe_groups(context.original, settings))
        self._existing = existing_pipes(settings)
        self._optional = set(settings.optional) | set(twin_of.values())
        if both := self._existing & self._optional:
            names = some(network.link_ids[link] for link in sorted(both))
            cause = f"pipe {names} is also named as an existing pipe"
            raise context.sidecar.mistake(cause, "sizing", "optional")
        self._buyable = new_pipes(network, settings) | self._optional | set(settings.replace)
        self._cleanings = [(set(entry.pipes), entry) for entry in settings.clean]
        decided = self._buyable.union(*(pipes for pipes, _ in self._cleanings))
        self.pipes = [link for link in sorted(decided) if not network.link_on_island[link]]

        min_diameter = with_twins(stated("min_diameter", network, settings), twin_of)
        self._narrowest = np.nan_to_num(min_diameter) * (1 - 1e-9)
        if not settings.allow_narrower:
            own = network.diameter[settings.replace] * (1 - SAME_SIZE)
            self._narrowest[settings.replace] = np.maximum(self._narrowest[settings.replace], own)

        self._catalogs = settings.catalog_by_pipe()
        for pipe, twin in twin_of.items():
            if pipe in self._catalogs:
                self._catalogs[twin] = self._catalogs[pipe]

    def options(self, link: int) -> list[PipeOption]:
        length = float(self._network.length[link])
        diameter = float(self._network.diameter[link])
        roughness = float(self._network.roughness[link])
        catalog = self._catalogs.get(link, self._settings.catalog)

        options = []
        if link in self._optional:
            options.append(PipeOption(Action.LEAVE_OUT, 0.0, roughness, 0.0))
        if link in self._existing:
            options.append(PipeOption(Action.KEEP, diameter, roughness, 0.0))
        for pipes, cleaning in self._cleanings:
            if link in pipes:
                options.append(PipeOption(Action.CLEAN, diameter, cleaning.roughness, cleaning.cost * length))
        if link in self._buyable:
            surge = self._settings.surge
            action = Action.REPLACE if link in self._existing else Action.LAY
            for size in catalog:
                if size.diameter >= self._narrowest[link]:
                    as_written = float(number(size.diameter))
                    cost = size.cost * length
                    own_roughness = size.roughness or roughness
                    options.append(PipeOption(action, as_written, own_roughness, cost, size, surge))
        if link in self._standby:
            own = PipeOption(Action.LAY, diameter, roughness, price_between_sizes(catalog, diameter) * length)
            return self._for_a_standby(link, options, own)
        return options

    def _for_a_standby(self, link: int, options: list[PipeOption], own: PipeOption) -> list[PipeOption]:
        """A standby pipe keeps its `own` size, unless a stated rule may need it to be wider."""
        is_grouped = link in self._grouped
        options = _no_narrower(
            options, own, may_stay=own.diameter >= self._narrowest[link] and not is_grouped
        )
        has_classes = any(option.rating < UNRATED for option in options)
        if is_grouped or self._settings.taper or self._settings.max_sizes or has_classes:
            return options
        return [option for option in options if is_same_size(option.diameter, own.diameter)] or options


def _no_narrower(options: list[PipeOption], own: PipeOption, may_stay: bool) -> list[PipeOption]:
    """A standby pipe's options. If the catalogue lacks its `own` size, it may stay as the file has it."""
    wide_enough = [option for option in options if option.diameter >= own.diameter * (1 - SAME_SIZE)]
    if any(is_same_size(option.diameter, own.diameter) for option in wide_enough):
        return wide_enough
    if may_stay:
        return [own, *wide_enough]
    widest = max((option.diameter for option in options), default=0.0)
    return wide_enough or [option for option in options if option.diameter == widest]
