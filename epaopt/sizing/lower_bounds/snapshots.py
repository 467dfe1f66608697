"""The demands and limits of a snapshot, as ranges that every design which EPANET accepts must lie within.

A *snapshot* is one steady state: one step of one run. Leaving out a snapshot or a limit can only lower a
bound, so whatever is hard to model is left out.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.network.codes import Link, Node
from epaopt.network.zones import NO_WATER
from epaopt.sizing.cases.case import KINDS, Case
from epaopt.sizing.cases.loads import Loads
from epaopt.sizing.decisions.pipe_sizes import PipeSizes

_ASKS_ONLY_FOR_WATER = NO_WATER / 100
"""A minimum pressure this low only says that the junction may not be cut off."""


class Tolerance(NamedTuple):
    """How far EPANET's solution may be from the exact one."""

    head: float
    """In feet."""
    head_per_fall: float
    """More again, as a share of how far a limit on head is from the highest source."""
    relative: float
    """As a share of a velocity or an inflow. A head loss may be out by twice as much."""

    def times(self, factor: float) -> "Tolerance":
        return Tolerance(factor * self.head, factor * self.head_per_fall, factor * self.relative)


class SnapshotLimits(NamedTuple):
    """The demands and limits of one snapshot, in feet and seconds."""

    demand: Floats
    """By node; 0 at sources."""
    head: Floats
    """A range by node. That of a source is a single value."""
    least_inflow: Floats
    """By node. It holds for a source that must take in water."""
    speed: Floats
    """A range by link."""
    most_loss: Floats
    """By link."""
    is_closed: Bools
    """By link, whatever the design."""

    def highest_source(self, is_junction: Bools) -> float:
        return float(self.head[0, ~is_junction].max())

    def eased(self, is_junction: Bools, tolerance: Tolerance) -> "SnapshotLimits":
        """The limits widened, so that they also hold for a design that passes only by EPANET's tolerance."""
        outwards = np.array([[-1.0], [1.0]])
        fall = np.nan_to_num(np.abs(self.head - self.highest_source(is_junction)), posinf=0.0)
        head_tolerance = np.where(is_junction, tolerance.head + tolerance.head_per_fall * fall, 0.0)
        return self._replace(
            head=self.head + outwards * head_tolerance,
            least_inflow=self.least_inflow
            - tolerance.relative * np.nan_to_num(np.abs(self.least_inflow), posinf=0.0),
            speed=self.speed * (1 + outwards * tolerance.relative),
            most_loss=self.most_loss * (1 + 2 * tolerance.relative),
        )


def snapshots_of(pipe_sizes: PipeSizes, loads: Loads, run: Case) -> list[SnapshotLimits]:
    """The distinct snapshots of a run, but for those whose demand depends on the design.

    Only limits on pressure, velocity, head loss and inflow are kept.
    """
    network = pipe_sizes.network
    units = network.units
    feet = units.feet_per_length
    node_count = len(network.node_ids)
    link_count = len(network.link_ids)
    is_closed = loads.closed(run.conditions)
    may_be_dry = ~network.supplied(~is_closed & ~pipe_sizes.may_close)
    steps = loads.of(run.conditions)
    limits_by_step = np.broadcast_to(run.bounds_at(steps.times), (len(steps.times), len(run)))

    snapshots = []
    for load, limits in zip(steps.loads, limits_by_step, strict=True):
        demand = np.where(network.is_junction, load, 0.0)
        pressure = _ranges(run, limits, Node.PRESSURE, node_count)
        must_have_water = pressure[0] > NO_WATER
        if demand[may_be_dry & ~must_have_water].any():
            continue  # a design may serve that demand or not, as it likes

        pressure[0, pressure[0] <= _ASKS_ONLY_FOR_WATER] = -np.inf
        head = (network.elevation + pressure / units.pressure_per_head) * feet
        head[:, may_be_dry & (demand == 0)] = [[-np.inf], [np.inf]]  # a junction that is cut off has no limit

        speed = np.maximum(_ranges(run, limits, Link.VELOCITY, link_count) * feet, 0)
        speed[0, may_be_dry[network.ends].any(axis=1)] = 0

        if len(steps.loads) == 1:
            least_inflow = _ranges(run, limits, Node.DEMAND, node_count)[0] / units.flow_per_cfs
        else:  # the limit is on a mean, which no one snapshot need reach
            least_inflow = np.full(node_count, -np.inf)

        snapshots.append(
            SnapshotLimits(
                demand=demand,
                head=np.where(network.is_junction, head, load),
                least_inflow=least_inflow,
                speed=speed,
                most_loss=_ranges(run, limits, Link.HEADLOSS, link_count)[1] * feet,
                is_closed=is_closed,
            )
        )
    return snapshots


def snapshots_with_demand(pipe_sizes: PipeSizes, loads: Loads, run: Case) -> list[SnapshotLimits]:
    """The snapshots of a run, from the most demand to the least. The static case has none."""
    if run.conditions.is_static:
        return []
    return sorted(snapshots_of(pipe_sizes, loads, run), key=lambda each: -np.abs(each.demand).sum())


def _ranges(run: Case, limits: Floats, quantity: Node | Link, count: int) -> Floats:
    """The range of a quantity at each of `count` nodes or links. `limits` is by row of the run."""
    rows = run.rows
    is_on_quantity = np.array([kind.reads is quantity for kind in KINDS])[rows.kind]
    is_minimum = is_on_quantity & (rows.gain > 0)
    is_maximum = is_on_quantity & (rows.gain < 0)
    least = np.full(count, -np.inf)
    most = np.full(count, np.inf)
    np.maximum.at(least, rows.element[is_minimum], limits[is_minimum])
    np.minimum.at(most, rows.element[is_maximum], limits[is_maximum])
    return np.array([least, most])
