"""A zoning: some districts, each with the head that its valves hold. It is judged with no run of EPANET.

With the taps shut, a node has the lowest head of the districts that it is in, or else what it has with no
valve. That shows which pressures are too high, and which class each pipe needs.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.by_size import SAME_SIZE
from epaopt.network.model import Network
from epaopt.sizing.decisions.pipe_sizes import PipeSizes
from epaopt.sizing.decisions.plant.valves import NewValve, setting_step
from epaopt.sizing.schemes.districts import District
from epaopt.sizing.schemes.heads import Heads

Zoning = dict[District, float]

_LEAST_FOR_FRICTION = 0.5  # in steps of a setting, between a district's head and what its customers need
_NO_HEAD_IS_SO_HIGH = 1e5
_NOISE = 1e-3  # in steps: with the taps shut, EPANET may read this much above a valve's head
_ROUNDING = 1e-6
_CLASS_HEADS = 3  # of those at which a weaker class would do, how many are tried


class ZoningEstimate(NamedTuple):
    """How good a zoning looks. Less is better, field by field."""

    excess: float
    """The heads above what max_pressure and the best classes allow, added up."""
    cost: float
    """Of the valves, and of pipes of the present sizes in the classes that they would need."""
    head_lost: float


class Zoner:
    """`heads` are those of the `design` with no new valve. `network` is the user's."""

    def __init__(self, network: Network, heads: Heads, pipe_sizes: PipeSizes, design: Ints) -> None:
        self._network = network
        self._heads = heads
        self._per_head = network.units.pressure_per_head
        self._step = setting_step(network.units) / self._per_head
        self._top = np.nan_to_num(heads.highest, nan=-np.inf)
        self._in_use = np.where(
            np.isfinite(heads.allowed), heads.allowed - np.nan_to_num(heads.room_above), -np.inf
        )

        # By pipe that is bought and by product of its present size: the head that it bears, and its cost.
        links, options = pipe_sizes.cells_of(design)
        links = np.flatnonzero(pipe_sizes.is_new[links, options][: len(network.link_ids)])
        own_size = pipe_sizes.nominals[links, options[links]][:, None]
        is_alike = pipe_sizes.is_new[links] & (
            np.abs(pipe_sizes.nominals[links] - own_size) <= SAME_SIZE * own_size
        )
        ground = np.where(network.is_junction, network.elevation, np.inf)[network.ends[links]].min(axis=1)
        self._ends = network.ends[links]
        self._bears = np.where(
            is_alike, ground[:, None] + pipe_sizes.ratings[links] / self._per_head, -np.inf
        )
        self._costs = pipe_sizes.link_costs[links]

    @property
    def too_high(self) -> Bools:
        """By node, whether its pressure would pass a maximum with no valve."""
        return np.asarray(self._heads.room_above < 0)

    def could_help(self, district: District) -> bool:
        """Whether it has a maximum pressure, or a pipe that comes in a class which its head could pass."""
        bears = self._bears[district.nodes[self._ends].any(axis=1)]
        has_weak_class = (np.isfinite(bears) & (bears < _NO_HEAD_IS_SO_HIGH)).any()
        return bool(has_weak_class or np.isfinite(self._heads.allowed[district.nodes]).any())

    def estimate(self, zoning: Zoning) -> ZoningEstimate:
        held = self._held(zoning)
        excess = np.maximum(np.minimum(held, self._in_use) - self._heads.allowed, 0).sum()
        in_pipes = np.minimum(held, self._top)[self._ends].min(axis=1, initial=np.inf)
        needed = np.minimum(in_pipes, self._bears.max(axis=1, initial=-np.inf))
        excess += np.nan_to_num(in_pipes - needed, nan=0.0).sum() if len(needed) else 0.0
        pipes = (
            np.where(self._bears >= needed[:, None] - _ROUNDING, self._costs, np.inf)
            .min(axis=1, initial=np.inf)
            .sum()
        )
        valves = sum(valve.cost for district in zoning for valve in district.valves)
        head_lost = np.maximum(self._top - held, 0).sum()
        return ZoningEstimate(round(float(excess), 6), round(float(pipes + valves), 6), float(head_lost))

    def heads_for(self, district: District, zoning: Zoning) -> list[float]:
        """Those worth trying, the highest first: what max_pressure allows, and what weaker classes bear."""
        own = district.nodes.copy()
        above = np.inf
        for other, head in zoning.items():
            if other != district and (other.nodes & district.nodes).any():
                if other.nodes.sum() < district.nodes.sum():
                    own &= ~other.nodes
                else:
                    above = min(above, head)
        inlets = [self._network.node_index[valve.inlet] for valve in district.valves]
        least = max(
            self._heads.needed[district.nodes].max() + _LEAST_FOR_FRICTION * self._step,
            self._network.elevation[inlets].max() + self._step,
        )
        top = min(above, self._top[district.nodes].max()) - _ROUNDING
        most = self._heads.allowed[own].min(initial=np.inf)
        bears = self._bears[
            district.nodes[self._ends].any(axis=1) & (own | ~district.nodes)[self._ends].all(axis=1)
        ]
        most = min(most, bears.max(axis=1, initial=-np.inf).min(initial=np.inf))
        for_classes = np.unique(bears[(bears >= least) & (bears < min(most, top))])
        if len(for_classes) > _CLASS_HEADS:
            for_classes = for_classes[np.linspace(0, len(for_classes) - 1, _CLASS_HEADS).astype(int)]
        return [*([float(most)] if least <= most < top else []), *for_classes[::-1].tolist()]

    def valves(self, zoning: Zoning) -> list[NewValve]:
        """The valves, with the highest settings that keep to these heads."""
        network = self._network
        valves = []
        for district, head in zoning.items():
            for valve in district.valves:
                height = head - network.elevation[network.node_index[valve.inlet]]
                valves.append(valve.set_to(max(int(height / self._step - _NOISE), 1)))
        return valves

    def _held(self, zoning: Zoning) -> Floats:
        held = np.full(len(self._top), np.inf)
        for district, head in zoning.items():
            held[district.nodes] = np.minimum(held[district.nodes], head)
        return held
