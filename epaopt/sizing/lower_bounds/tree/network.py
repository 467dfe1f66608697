"""A branched network. Its flows are known, so each option of each pipe has a known loss in each snapshot.

A link's *near* end is the one towards its source, and its *feeder* is the link that leads there. Tables list
the links by *position*: each comes after its feeder, so one pass outwards gives every head.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.network.codes import Link, LinkKind
from epaopt.network.model import Network
from epaopt.sizing.decisions.pipe_sizes import PipeSizes
from epaopt.sizing.lower_bounds.losses import OptionLosses
from epaopt.sizing.lower_bounds.snapshots import SnapshotLimits, Tolerance
from epaopt.sizing.lower_bounds.tables import allowed_by_all_links, for_each_link

_ROUNDING_ONLY = Tolerance(head=1e-4, head_per_fall=0.0, relative=1e-6)
"""EPANET's flows in a tree are exact, so only rounding is left."""
_WITH_SEEPAGE = Tolerance(head=0.01, head_per_fall=0.002, relative=0.002)
"""For a tree with closed pipes that would make loops. A little water seeps through them in EPANET."""
_NO_FLOW = 1e-9
"""In ft3/s. A pipe that carries less may be left out."""
_PRESSURE_ROUNDING = 1e-6
_REGULATING = 2
"""A valve's initial status, unless it is fixed open or closed."""


class TreeLayout(NamedTuple):
    """The links of a tree, by position. One that is always closed, or leads to no water, *stands alone*."""

    link: Ints
    feeder: Ints
    """Its position; -1 at a source, and for a link that stands alone."""
    near: Ints
    """The node. A link that stands alone is put at the first source."""
    far: Ints
    """The node; -1 for a link that stands alone."""

    @property
    def tolerance(self) -> Tolerance:
        """How far EPANET's solution of this tree may be from the exact one."""
        return _WITH_SEEPAGE if (self.far < 0).any() else _ROUNDING_ONLY


def tree_layout(network: Network, may_close: Bools, merged: Collection[int] = ()) -> TreeLayout | None:
    """The links in breadth-first order from the sources. None if they make a loop or join two sources.

    The pipes that are `merged` with their twins are left out.
    """
    neighbours: list[list[tuple[int, int]]] = [[] for _ in network.node_ids]
    for link in np.flatnonzero(network.is_open | may_close).tolist():
        if link in merged:
            continue
        start, end = network.ends[link].tolist()
        neighbours[start].append((link, end))
        neighbours[end].append((link, start))

    sources = np.flatnonzero(~network.is_junction).tolist()
    queue = [(source, -1, -1) for source in sources]  # a node, the link that reached it, and its position
    reached = set(sources)
    rows: list[tuple[int, int, int, int]] = []
    for near, feeding_link, feeder in queue:
        for link, far in neighbours[near]:
            if link == feeding_link:
                continue
            if far in reached:
                return None
            reached.add(far)
            queue.append((far, link, len(rows)))
            rows.append((link, feeder, near, far))

    in_tree = {link for link, *_ in rows}.union(merged)
    rows += [(link, -1, sources[0], -1) for link in range(len(network.link_ids)) if link not in in_tree]
    return TreeLayout(*np.array(rows).T)


class BranchedNetwork:
    """The tables of a branched network. The head of a link is that at its far end."""

    decision: Ints
    """By position; -1 if the link is not decided on."""
    source_head: Floats
    """By snapshot and position, the head at the near end of a link with no feeder; otherwise 0."""
    least_head: Floats
    """By snapshot and position, like `most_head`. There is no limit where no water arrives."""
    valve_head: Floats
    """By snapshot and position, the most head that a reducing valve lets through; otherwise infinite."""
    loss: Floats
    """By snapshot, position and option."""
    options: Bools
    """By position and option: it keeps to the limits on its own velocity, head loss and pressure class."""
    allowed: Bools
    """By decision and option: it does so in all of the decision's pipes."""

    def __init__(
        self,
        pipe_sizes: PipeSizes,
        layout: TreeLayout,
        snapshots: list[SnapshotLimits],
        twins: Mapping[int, int] | None = None,
    ) -> None:
        """`twins` is as from `mergeable_twins`."""
        network = pipe_sizes.network
        self.pipe_sizes = pipe_sizes
        self.link = layout.link
        self.feeder = layout.feeder
        self.decision = pipe_sizes.decision_of[self.link]

        held_head = _heads_held_by_valves(network, self.link)
        points_outwards = network.ends[self.link, 1] == layout.far
        is_one_way = (network.link_kind[self.link] == LinkKind.CHECK_VALVE_PIPE) | np.isfinite(held_head)
        flow, is_supplied = _flows(layout, snapshots, is_one_way, points_outwards)

        head = np.array([each.head for each in snapshots])
        self.source_head = np.where(self.feeder < 0, head[:, 0, layout.near], 0.0)
        self.least_head = np.where(is_supplied, head[:, 0, layout.far], -np.inf)
        self.most_head = np.where(is_supplied, head[:, 1, layout.far], np.inf)
        self.valve_head = np.where(points_outwards & (flow > 0), held_head, np.inf)

        losses = OptionLosses(pipe_sizes, twins or {})
        area = losses.area[self.link]
        options = for_each_link(pipe_sizes.is_option, self.decision)
        self.loss = losses.at(self.link, flow, options & (area > 0))

        fits = self._carries_its_flow(snapshots, flow, area) | ~is_supplied[..., None]
        options &= fits.all(axis=0)
        self.options = options & self._bears_its_pressure(layout, options, is_supplied)
        self.allowed = allowed_by_all_links(pipe_sizes.is_option, self.options, self.decision)

    def keep_to_classes_that_bear(self, allowed: Bools) -> None:
        """Leave only these options, which are by decision."""
        self.allowed &= allowed
        self.options &= for_each_link(self.allowed, self.decision)

    def heads(self, loss: Floats) -> Floats:
        """The heads that follow from a loss in each link. Both are by snapshot and position."""
        heads = np.empty(loss.shape)
        for position, feeder in enumerate(self.feeder.tolist()):
            near_head = self.source_head[:, position] if feeder < 0 else heads[:, feeder]
            heads[:, position] = np.minimum(near_head - loss[:, position], self.valve_head[:, position])
        return heads

    def snapshot_of_most_loss(self) -> int:
        total_loss = np.where(self.options, self.loss, 0).sum(axis=(1, 2))
        return int(total_loss.argmax())

    def _carries_its_flow(self, snapshots: list[SnapshotLimits], flow: Floats, area: Floats) -> Bools:
        """By snapshot, position and option, whether velocity and head loss are within their limits."""
        least_speed = np.array([each.speed[0, self.link] for each in snapshots])[..., None]
        most_speed = np.array([each.speed[1, self.link] for each in snapshots])[..., None]
        most_loss = np.array([each.most_loss[self.link] for each in snapshots])[..., None]
        carried = np.abs(flow)[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = carried / area
        is_within_limits = (speed >= least_speed) & (speed <= most_speed)
        is_within_limits &= np.abs(self.loss) <= most_loss
        return np.where(area > 0, is_within_limits, carried < _NO_FLOW)

    def _bears_its_pressure(self, layout: TreeLayout, options: Bools, is_supplied: Bools) -> Bools:
        """By position and option, whether its class bears the least pressure that any design puts on it."""
        network = self.pipe_sizes.network
        units = network.units
        lowest_head = self.heads(np.where(options, self.loss, -np.inf).max(axis=2))
        above_ground = lowest_head / units.feet_per_length - network.elevation[layout.far]
        always_has_water = network.supplied(network.is_open & ~self.pipe_sizes.may_close)[layout.far]
        above_ground = np.where(is_supplied & always_has_water, above_ground, -np.inf)
        at_far_end = above_ground.max(axis=0) * units.pressure_per_head
        at_near_end = np.where(self.feeder >= 0, at_far_end[self.feeder], -np.inf)
        pressure = np.maximum(at_far_end, at_near_end)
        return np.asarray(self.pipe_sizes.ratings[self.link] >= pressure[:, None] - _PRESSURE_ROUNDING)


def _flows(
    layout: TreeLayout, snapshots: list[SnapshotLimits], is_one_way: Bools, points_outwards: Bools
) -> tuple[Floats, Bools]:
    """By snapshot and position: the flow outwards, and whether the far end is joined to a source."""
    is_in_tree = layout.far >= 0
    flow = np.array([np.where(is_in_tree, each.demand[layout.far], 0.0) for each in snapshots])
    is_supplied = np.array([is_in_tree & ~each.is_closed[layout.link] for each in snapshots])
    for position in reversed(range(len(layout.link))):
        if is_one_way[position]:
            # Unless water goes its way, it shuts and cuts off all beyond it.
            direction = 1 if points_outwards[position] else -1
            is_supplied[:, position] &= direction * flow[:, position] > 0
            flow[~is_supplied[:, position], position] = 0.0
        feeder = layout.feeder[position]
        if feeder >= 0:
            flow[:, feeder] += flow[:, position]
    for position in np.flatnonzero(layout.feeder >= 0).tolist():
        is_supplied[:, position] &= is_supplied[:, layout.feeder[position]]
    return flow, is_supplied


def _heads_held_by_valves(network: Network, links: Ints) -> Floats:
    """For each of the links, the head to which it holds its outlet. Infinite but for a reducing valve."""
    heads = np.full(len(links), np.inf)
    is_reducer = network.link_kind[links] == LinkKind.PRESSURE_REDUCER
    valves = links[is_reducer]
    if not len(valves):
        return heads
    with network.open() as project:
        status = project.values(Link.INITIAL_STATUS, valves)
        pressure = project.values(Link.INITIAL_SETTING, valves)
    outlets = network.ends[valves, 1]
    held = network.elevation[outlets] + pressure / network.units.pressure_per_head
    heads[is_reducer] = np.where(status == _REGULATING, held * network.units.feet_per_length, np.inf)
    return heads
