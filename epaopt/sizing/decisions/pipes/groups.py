"""Groups of pipes that share a bore, and what each group can do as one."""

import math
from itertools import product

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.errors import some
from epaopt.sizing.decisions.kind import DecisionContext
from epaopt.sizing.decisions.pipes.options import Action, PipeOption, is_same_size, pipe_groups

_MOST_MIXES = 32  # of pressure classes, for one product in one group

GroupOption = tuple[PipeOption, ...]
"""One thing that a group can do: an option for each of its pipes."""


class Groups:
    """The pipes joined into decisions. The pipes of a group get lists of options that run in step.

    `by_link` are the options that each pipe would have alone, and `most_pressure` the most that it can meet.
    """

    def __init__(
        self,
        by_link: dict[int, list[PipeOption]],
        context: DecisionContext,
        twin_of: dict[int, int],
        most_pressure: Floats,
    ) -> None:
        network = context.network
        self.options = dict(by_link)
        self.has_every_mix = True  # of pressure classes; if not, nothing can be proven
        self._context = context
        self._most_pressure = most_pressure
        self._ground = np.where(network.is_junction, network.elevation, np.inf)[network.ends].min(axis=1)
        self._alone = set(by_link)

        groups = []
        ordered = {link for link, options in by_link.items() if options[0].is_ordered}
        passed_over = {*context.settings.parallel, *np.flatnonzero(network.link_on_island).tolist()}
        for members in pipe_groups(context.original, context.settings):
            own = [pipe for pipe in members if pipe in by_link or pipe not in passed_over]
            twins = [twin_of[pipe] for pipe in members if pipe in twin_of]
            for pipes in (own, twins):
                if links := [link for link in pipes if link not in ordered]:
                    self._join(links)
                    groups.append(links)
        self.links = sorted(groups + [[link] for link in self._alone])

    def _join(self, links: list[int]) -> None:
        """Leave these pipes only the options that they share."""
        names = self._context.network.link_ids
        if taken := some(names[link] for link in links if link not in self._alone):
            cause = f"pipe {taken} is in two groups, or is not among the pipes to size"
            raise self._context.sidecar.mistake(cause, "sizing", "groups")
        shared = self._shared_options(links)
        if not shared:
            cause = f"pipes {some(names[link] for link in links)} have no size in common"
            if standby := some(names[link] for link in links if link in self._context.standby):
                cause += f", since the standby pipe {standby} may not be narrowed"
            raise self._context.sidecar.mistake(cause, "sizing", "groups")
        for place, link in enumerate(links):
            self.options[link] = [option[place] for option in shared]
            self._alone.remove(link)

    def _shared_options(self, links: list[int]) -> list[GroupOption]:
        """Doing nothing, the same cleaning, or one size, which some of the pipes may have already."""
        members = [self.options[link] for link in links]
        no_work = [[option for option in options if not option.is_work] for options in members]
        shared: list[GroupOption] = []
        if len({options[0].action for options in no_work if options}) == 1:
            shared += zip(*no_work, strict=False)
        shared += _shared_cleanings(members)

        products = {id(option.size): option for options in members for option in options if option.size}
        for like in products.values():
            bought = [_same_product(like, options) for options in members]
            kept_or_bought = [
                next((option for option in own if is_same_size(option.diameter, like.diameter)), new)
                for own, new in zip(no_work, bought, strict=True)
            ]
            for options in (bought, kept_or_bought):
                together = tuple(option for option in options if option is not None)
                if len(together) == len(links):
                    shared += [together, *self._mixes_of_classes(links, together)]

        distinct = {tuple(map(id, together)): together for together in shared}
        return sorted(distinct.values(), key=_width_and_cost)

    def _mixes_of_classes(self, links: list[int], together: GroupOption) -> list[GroupOption]:
        """The option with other pressure classes of the same bore. Of too many, only the likely ones."""
        classes = [
            _useful_classes(option, self.options[link], self._most_pressure[link])
            for link, option in zip(links, together, strict=True)
        ]
        if math.prod(map(len, classes)) <= _MOST_MIXES:
            return list(product(*classes))
        self.has_every_mix = False
        return _stronger_lower_down(classes, self._ground[links])


def _width_and_cost(together: GroupOption) -> tuple[float, float]:
    return sum(option.diameter for option in together), sum(option.cost for option in together)


def _same_product(like: PipeOption, options: list[PipeOption]) -> PipeOption | None:
    """The option with that product, or else the cheapest of its size, as from another price list."""
    alike = [option for option in options if option.size and is_same_size(option.diameter, like.diameter)]
    return min(alike, key=lambda option: (option.size is not like.size, option.cost), default=None)


def _useful_classes(chosen: PipeOption, options: list[PipeOption], most_pressure: float) -> list[PipeOption]:
    """The option and its other classes, the weakest first, less any that a cheaper one would serve for."""
    if chosen.size is None:
        return [chosen]
    others = [
        option
        for option in options
        if option.size and option.rating != chosen.rating and is_same_size(option.diameter, chosen.diameter)
    ]
    useful: list[PipeOption] = []
    for option in sorted([chosen, *others], key=lambda option: (option.cost, -option.rating)):
        needed = min(option.rating, most_pressure)
        alike = [
            each for each in useful if (each.diameter, each.roughness) == (option.diameter, option.roughness)
        ]
        if not any(each.rating >= needed for each in alike):
            useful.append(option)
    return sorted(useful, key=lambda option: option.rating)


def _stronger_lower_down(classes: list[list[PipeOption]], ground: Floats) -> list[GroupOption]:
    """Mixes in which the pipes below some level have the class after that of the pipes above it."""
    steps = max(map(len, classes)) - 1
    levels = np.unique(np.quantile(ground, np.linspace(0, 1, max(_MOST_MIXES // steps, 2)), method="lower"))
    return [
        tuple(
            own[min(step + int(height <= level), len(own) - 1)]
            for own, height in zip(classes, ground, strict=True)
        )
        for step in range(steps)
        for level in levels
    ]


def _shared_cleanings(members: list[list[PipeOption]]) -> list[GroupOption]:
    """Cleanings to one roughness. If there are none, the cheapest of each pipe go together, and so on."""
    cleanings = [[option for option in options if option.action is Action.CLEAN] for options in members]
    cheapest = [{option.roughness: option for option in reversed(options)} for options in cleanings]
    alike = [roughness for roughness in cheapest[0] if all(roughness in each for each in cheapest)]
    if not alike:
        return list(zip(*cleanings, strict=False))
    return [tuple(each[roughness] for each in cheapest) for roughness in alike]
