"""What is to be decided. A design holds an option for each decision: a pipe, or a group of one size."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from epaopt.arrays import Bools, Floats, Ints
from epaopt.errors import some
from epaopt.network.hydraulics import Pipes
from epaopt.network.model import Network
from epaopt.network.patch import number
from epaopt.sidecar.catalog import Size
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.limits import limit_by_element
from epaopt.sizing.twins import with_twins

_SAME_SIZE = 1e-3  # diameters this close, as a share, are one size rounded differently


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


class Choices:
    """Options run from the narrowest to the widest. Tables have a row for each link, decided or not."""

    def __init__(self, original: Network, sidecar: Sidecar, settings: Sizing) -> None:
        self.original = original
        self.network, self.twin_of = with_twins(original, settings.parallel)
        by_link = _options_by_link(self.network, self.twin_of, sidecar, settings)
        self.links = _grouped(by_link, self.network, self.twin_of, sidecar, settings)
        self.options = {link: by_link[link] for links in self.links for link in links}
        self.counts: Ints = np.array([len(self.options[links[0]]) for links in self.links])
        self._tabulate()

    def __len__(self) -> int:
        return len(self.links)

    def cost(self, designs: Ints) -> Floats:
        """The cost of each design in a table of them, or of one."""
        return np.asarray(self.costs[np.arange(len(self)), designs].sum(axis=-1))

    def pipes(self, design: Ints) -> Pipes:
        chosen = self._rows, design[self.decision_of]
        return Pipes(self.diameters[chosen], self.roughnesses[chosen])

    def chosen(self, design: Ints) -> dict[int, Option]:
        return {
            link: options[design[self.decision_of[link]]] for link, options in sorted(self.options.items())
        }

    def largest(self) -> Ints:
        return self.counts - 1

    def at_least(self, diameters: Floats) -> Ints:
        """The narrowest design with these diameters or more, as far as the catalogue goes."""
        too_narrow = (self.diameters < diameters[:, None] * (1 - _SAME_SIZE)).sum(axis=1)
        design = np.zeros(len(self), dtype=np.int64)
        decided = self.decision_of >= 0
        np.maximum.at(design, self.decision_of[decided], too_narrow[decided])
        return np.minimum(design, self.largest())

    def in_file(self) -> Ints | None:
        """The file's own design, each diameter rounded up to the catalogue; None if it has placeholders."""
        network = self.network
        if (network.is_placeholder & ~self.may_close)[self.decision_of >= 0].any():
            return None
        absent = self.may_close & (network.is_placeholder | ~network.is_open)
        design = self.at_least(np.where(absent, 0.0, network.diameter))
        for decision, (link, *_) in enumerate(self.links):
            options = self.options[link]
            for index, option in enumerate(options):
                same_size = option.diameter == options[design[decision]].diameter
                if option.action is Action.KEEP or (
                    same_size and option.roughness == network.roughness[link]
                ):
                    design[decision] = index
                    break
        return design

    def _tabulate(self) -> None:
        network, width = self.network, int(self.counts.max())
        self._rows = np.arange(len(network.link_ids))
        self.decision_of: Ints = np.full(
            len(self._rows), -1
        )  # an undecided link is the same under any option
        self.diameters = np.repeat(network.diameter[:, None], width, axis=1)
        self.roughnesses = np.repeat(network.roughness[:, None], width, axis=1)
        self.link_costs = np.zeros_like(self.diameters)
        self.costs = np.zeros((len(self), width))
        for decision, links in enumerate(self.links):
            for link in links:
                options = self.options[link]
                padded = options + options[-1:] * (width - len(options))
                self.decision_of[link] = decision
                self.diameters[link] = [option.diameter for option in padded]
                self.roughnesses[link] = [option.roughness for option in padded]
                self.link_costs[link] = [option.cost for option in padded]
            self.costs[decision] = self.link_costs[links].sum(axis=0)
        self.may_close: Bools = (self.diameters[:, 0] == 0) & (self.decision_of >= 0)


def _options_by_link(
    network: Network, twin_of: dict[int, int], sidecar: Sidecar, settings: Sizing
) -> dict[int, list[Option]]:
    cleanings = [(set(entry.pipes), entry) for entry in settings.clean]
    existing = set(settings.replace + settings.parallel).union(*(pipes for pipes, _ in cleanings))
    optional = set(settings.optional) | set(twin_of.values())
    if both := existing & optional:
        names = some(network.link_ids[link] for link in sorted(both))
        raise sidecar.mistake(f"pipe {names} is also named as an existing pipe", "sizing", "optional")
    named = np.flatnonzero(network.is_pipe).tolist() if settings.pipes is None else settings.pipes
    buyable = (set(named) - existing) | optional | set(settings.replace)
    least = np.nan_to_num(limit_by_element(settings, "min_diameter", len(network.link_ids), twin_of))

    by_link = {}
    for link in sorted(buyable.union(*(pipes for pipes, _ in cleanings))):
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
            for size in settings.catalog
            if link in buyable and size.diameter >= least[link] * (1 - 1e-9)
        ]
        if not options:
            cause = f"no size is as large as the min_diameter of pipe {network.link_ids[link]}"
            raise sidecar.mistake(cause, "sizing", "catalog")
        by_link[link] = sorted(options, key=lambda option: (option.diameter, option.cost))
    if not by_link:
        raise sidecar.mistake("there is no pipe to size", "sizing", "pipes")
    return by_link


def _grouped(
    by_link: dict[int, list[Option]],
    network: Network,
    twin_of: dict[int, int],
    sidecar: Sidecar,
    settings: Sizing,
) -> list[list[int]]:
    """The links of each decision. In `by_link`, a group's members are cut down to the options they share."""
    groups: list[list[int]] = []
    alone = dict.fromkeys(by_link)
    for members in settings.groups:
        twins = [twin_of[pipe] for pipe in members if pipe in twin_of]
        own = [pipe for pipe in members if pipe in by_link or pipe not in twin_of]
        for links in filter(None, (own, twins)):
            if taken := [network.link_ids[link] for link in links if link not in alone]:
                cause = f"pipe {some(taken)} is in two groups, or is not among the pipes to size"
                raise sidecar.mistake(cause, "sizing", "groups")
            if not _share_options(links, by_link):
                cause = f"pipes {some(network.link_ids[link] for link in links)} have no size in common"
                raise sidecar.mistake(cause, "sizing", "groups")
            groups.append(links)
            for link in links:
                del alone[link]
    return sorted(groups + [[link] for link in alone])


def _share_options(links: list[int], by_link: dict[int, list[Option]]) -> bool:
    keyed = [
        {(id(option.size) if option.size else option.action): option for option in by_link[link]}
        for link in links
    ]
    shared = [key for key in keyed[0] if all(key in options for options in keyed)]
    for link, options in zip(links, keyed, strict=True):
        by_link[link] = [options[key] for key in shared]
    return bool(shared)
