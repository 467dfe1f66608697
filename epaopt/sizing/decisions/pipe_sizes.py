"""The first kind of decision: what is done with each pipe, or with each group of pipes that share a size.

A pipe may be laid, left out, kept, cleaned, replaced or twinned. `pipes/` holds the parts.
"""

from typing import Any, ClassVar

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.by_size import SAME_SIZE
from epaopt.network.hydraulics import Pipes
from epaopt.network.model import Network
from epaopt.network.patch import Patch
from epaopt.network.simulation import Simulation
from epaopt.results import Design
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.kind import PIPE_EFFECTS, DecisionContext, DecisionKind, Effect
from epaopt.sizing.decisions.pipes.groups import Groups
from epaopt.sizing.decisions.pipes.inp import write_pipes
from epaopt.sizing.decisions.pipes.options import (
    UNRATED,
    Action,
    PipeOption,
    existing_pipes,
    options_by_link,
)
from epaopt.sizing.decisions.pipes.ordered import ordered_options
from epaopt.sizing.decisions.pipes.prices import priced_as_in_file
from epaopt.sizing.decisions.pipes.static_pressure import peak_pressures
from epaopt.sizing.decisions.pipes.twins import twins_of, with_twins

PipeWorks = dict[int, PipeOption]
"""What is done with each pipe that is decided on, by link."""


class PipeSizes(DecisionKind[PipeOption]):
    """The options of every pipe, from the narrowest to the widest, and the same as tables for the solvers."""

    effects: ClassVar[Effect] = PIPE_EFFECTS

    links: list[list[int]]
    """By decision, its pipes."""
    options: dict[int, list[PipeOption]]
    """By pipe that is decided on."""
    ordered: PipeWorks
    """The one option of each pipe that is ordered."""
    decision_of: Ints
    """By link; -1 if it is not decided on."""
    is_option: Bools
    """By decision and column of the tables: false for the columns that only pad a short row."""
    diameters: Floats
    """By link and option, like the next six. A link that is not decided on is the same in every column."""
    roughnesses: Floats
    link_costs: Floats
    ratings: Floats
    """The pressure class, less any allowance for surge."""
    nominals: Floats
    """The size by which a product is ordered, or else the bore."""
    is_work: Bools
    is_new: Bools
    may_close: Bools
    """By link: the design says whether it is open, even if its group leaves no choice but to lay it."""

    @classmethod
    def is_asked_for(cls, settings: Sizing) -> bool:
        return True

    @classmethod
    def add_candidates(cls, network: Network, settings: Sizing) -> Network:
        return with_twins(network, settings.parallel)

    def __init__(self, context: DecisionContext) -> None:
        settings = self._settings = context.settings
        self.original = context.original
        self.network = context.network
        self.standby = context.standby
        self.existing = existing_pipes(settings)
        self.twin_of = twins_of(self.original, settings.parallel)

        peak = peak_pressures(context)
        self.least_peak_pressure = peak.least
        self.ordered = ordered_options(context, self.twin_of)
        by_link = options_by_link(context, self.twin_of, peak.least, settled=self.ordered)
        groups = Groups(by_link, context, self.twin_of, peak.most)
        self.links = groups.links
        self.has_every_mix = groups.has_every_mix
        self.options = {link: groups.options[link] for links in self.links for link in links}
        self.counts = np.array([len(self.options[links[0]]) for links in self.links], dtype=np.int64)
        self.do_nothing = np.array([self._option_with_no_work(links) for links in self.links], dtype=np.int64)
        self._tabulate()

        is_optional = np.isin(self._every_link, [*settings.optional, *self.twin_of.values()])
        self.may_close = is_optional & (self.decision_of >= 0)
        is_rated = self.ratings < UNRATED
        self.has_classes = bool(is_rated.any())
        self.class_may_bind = bool((is_rated & (self.ratings < peak.most[:, None] * (1 - 1e-9))).any())

    @property
    def reinforces(self) -> bool:
        """Whether some pipes exist already, and cost nothing to keep."""
        return bool(self.existing)

    @property
    def twins_for_capacity(self) -> dict[int, int]:
        """Those beside ordered pipes. They stand in for a wider pipe, so no closure calls for them."""
        beside_new = (pipe for pipe, option in self.ordered.items() if option.action is Action.LAY)
        pairs = {pipe: self.twin_of[pipe] for pipe in beside_new if pipe in self.twin_of}
        return {pipe: twin for pipe, twin in pairs.items() if twin not in self.ordered}

    @property
    def is_absent(self) -> Bools:
        """The links that a design may lay, and that the file does not have."""
        network = self.network
        is_twin = self._every_link >= len(self.original.link_ids)
        return self.may_close & (is_twin | network.is_placeholder | ~network.is_open)

    def pipes(self, design: Ints) -> Pipes:
        """The diameter and roughness of every link."""
        chosen = self.cells_of(design)
        return Pipes(self.diameters[chosen], self.roughnesses[chosen], self.nominals[chosen])

    def rating(self, design: Ints) -> Floats | None:
        """By node, the lowest pressure class of the pipes there. None if no product has a class."""
        if not self.has_classes:
            return None
        return lowest_at_nodes(self.network, self.ratings[self.cells_of(design)])

    def largest(self) -> Ints:
        """The widest option of every decision."""
        return self.counts - 1

    def at_least(self, diameters: Floats) -> Ints:
        """The narrowest options with these diameters or more, by link, as far as the catalogue goes."""
        too_narrow = (self.diameters < diameters[:, None] * (1 - SAME_SIZE)).sum(axis=1)
        options = np.zeros(len(self), dtype=np.int64)
        decided = self.decision_of >= 0
        np.maximum.at(options, self.decision_of[decided], too_narrow[decided])
        return np.minimum(options, self.largest())

    def safest(self) -> Ints:
        return self.largest()

    def nearest_to_file(self) -> Ints:
        """Each existing pipe is kept, and each new one has its diameter rounded up to the catalogue."""
        nearest = self.at_least(np.where(self.is_absent, 0.0, self.network.diameter))
        for decision, (link, *_) in enumerate(self.links):
            options = self.options[link]
            no_work = self.do_nothing[decision]
            if no_work >= 0 and options[no_work].action is Action.KEEP:
                nearest[decision] = no_work
                continue
            on_offer = [(option.diameter, option.roughness) for option in options]
            with_own_roughness = options[nearest[decision]].diameter, self.network.roughness[link]
            if with_own_roughness in on_offer:
                nearest[decision] = on_offer.index(with_own_roughness)
        return nearest

    def apply(self, options: Ints, simulation: Simulation) -> None:
        simulation.refit(self.pipes(options))
        simulation.rating = self.rating(options)

    def patch(self, options: Ints, patch: Patch) -> None:
        write_pipes(patch, self.works(options), self.original, self.network, self.twin_of, self.may_close)

    def works(self, options: Ints) -> PipeWorks:
        return {link: own[options[self.decision_of[link]]] for link, own in sorted(self.options.items())}

    def works_in_file(self) -> PipeWorks | None:
        """The file's own pipes, with new ones priced from the catalogue. None if it has placeholders."""
        network = self.network
        is_absent = self.is_absent
        decided = sorted(self.options)
        if not has_sizes(network, self.may_close) or (network.is_placeholder & ~is_absent)[decided].any():
            return None
        catalogs = self._settings.catalog_by_pipe()
        works = {}
        for link in decided:
            roughness = float(network.roughness[link])
            if is_absent[link]:
                works[link] = PipeOption(Action.LEAVE_OUT, 0.0, roughness, 0.0)
            elif link in self.existing:
                works[link] = PipeOption(Action.KEEP, float(network.diameter[link]), roughness, 0.0)
            else:
                catalog = catalogs.get(link, self._settings.catalog)
                works[link] = priced_as_in_file(
                    network, link, catalog, self.options[link], self._settings.surge
                )
        return works

    def describe(self, works: PipeWorks) -> dict[str, Any]:
        diameters = {}
        roughness = {}
        classes = {}
        for link, option in works.items():
            name = self.network.link_ids[link]
            diameters[name] = option.diameter
            if option.roughness != self.network.roughness[link]:
                roughness[name] = option.roughness
            if option.rating < UNRATED:
                classes[name] = option.pressure_class
        cleaned = [
            self.network.link_ids[link] for link, option in works.items() if option.action is Action.CLEAN
        ]
        return {"diameters": diameters, "roughness": roughness, "classes": classes, "cleaned": cleaned}

    def restore(self, saved: Design) -> Ints | None:
        names = self.network.link_ids
        decided = {names[link] for link in self.options}
        laid = {name for name, diameter in saved.diameters.items() if diameter}
        # A twin that was not laid need not still be on offer.
        if not laid <= decided <= saved.diameters.keys():
            return None
        options = np.zeros(len(self), dtype=np.int64)
        for decision, links in enumerate(self.links):
            matches = np.all([self._matches(link, saved) for link in links], axis=0)
            if not matches.any():
                return None
            options[decision] = np.where(matches, self.costs[decision], np.inf).argmin()
        return options

    def _matches(self, link: int, saved: Design) -> Bools:
        """By option, whether it gives this pipe what the saved design does."""
        name = self.network.link_ids[link]
        matches: Bools = self.diameters[link] == saved.diameters[name]
        matches &= self.roughnesses[link] == saved.roughness.get(name, self.network.roughness[link])
        if saved.classes:
            classes = [option.pressure_class for option in _to_width(self.options[link], len(matches))]
            matches &= np.isclose(classes, saved.classes.get(name, UNRATED))
        return matches

    def cells_of(self, design: Ints) -> tuple[Ints, Ints]:
        """The row and column of every link in the tables."""
        if not len(self):
            return self._every_link, np.zeros_like(self._every_link)
        # A link that is not decided on takes the last pipe's column, which is as good as any.
        return self._every_link, design[: len(self)][self.decision_of]

    def _option_with_no_work(self, links: list[int]) -> int:
        for option in range(len(self.options[links[0]])):
            if not any(self.options[link][option].is_work for link in links):
                return option
        return -1

    def _tabulate(self) -> None:
        network = self.network
        width = int(self.counts.max(initial=1))
        self._every_link = np.arange(len(network.link_ids))
        self.decision_of = np.full(len(network.link_ids), -1)
        self.diameters = np.repeat(network.diameter[:, None], width, axis=1)
        self.roughnesses = np.repeat(network.roughness[:, None], width, axis=1)
        self.link_costs = np.zeros_like(self.diameters)
        self.ratings = np.full_like(self.diameters, UNRATED)
        self.nominals = self.diameters.copy()
        self.is_work = np.zeros(self.diameters.shape, dtype=bool)
        self.is_new = self.is_work.copy()
        self.costs = np.zeros((len(self), width))
        for decision, links in enumerate(self.links):
            for link in links:
                padded = _to_width(self.options[link], width)
                self.decision_of[link] = decision
                self.diameters[link] = [option.diameter for option in padded]
                self.roughnesses[link] = [option.roughness for option in padded]
                self.link_costs[link] = [option.cost for option in padded]
                self.ratings[link] = [option.rating for option in padded]
                self.nominals[link] = [option.nominal for option in padded]
                self.is_work[link] = [option.is_work for option in padded]
                self.is_new[link] = [option.is_new for option in padded]
            self.costs[decision] = self.link_costs[links].sum(axis=0)
        self.is_option = np.arange(width) < self.counts[:, None]


def pipes_after(network: Network, works: PipeWorks) -> Pipes:
    """The diameter and roughness of every link, with these works done."""
    pipes = Pipes(network.diameter.copy(), network.roughness.copy())
    pipes.diameter[list(works)] = [option.diameter for option in works.values()]
    pipes.roughness[list(works)] = [option.roughness for option in works.values()]
    return pipes


def _to_width(options: list[PipeOption], width: int) -> list[PipeOption]:
    """The options as a row of the tables, which the last of them fills out."""
    lacking = width - len(options)
    return options + [options[-1]] * lacking


def nominal_sizes(network: Network, works: PipeWorks | None) -> Floats:
    """By link, the size that its limits go by, with these works done."""
    sizes = network.diameter.copy()
    for link, option in (works or {}).items():
        sizes[link] = option.nominal or sizes[link]
    return sizes


def has_sizes(network: Network, optional: Bools) -> bool:
    """Whether no pipe is a placeholder, but for those that are optional or closed."""
    return not (network.is_placeholder & network.is_open & ~optional).any()


def lowest_at_nodes(network: Network, ratings: Floats) -> Floats:
    """By node, the lowest of the pressure classes of the links there."""
    lowest = np.full(len(network.node_ids), UNRATED)
    np.minimum.at(lowest, network.ends.ravel(), np.repeat(ratings, 2))
    return lowest
