"""The sizing of a branched network in one snapshot, as `lagrangian` and `labelling` take it.

Choose an option for each link, at the least cost, so that:

- the head at its far end is within its range, and no more than that at its near end less its loss;
- under `taper`, its size is no more than its feeder's option allows.

The first lets any link throw head away, as a reducing valve does. That can only lower a bound.
"""

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.limits.by_size import SAME_SIZE
from epaopt.sizing.decisions.rules import Rules
from epaopt.sizing.lower_bounds.tree.network import BranchedNetwork

HEAD_ROUNDING = 1e-9
"""In feet."""


class SnapshotProblem:
    """The tables of that problem, by position and then by option. Each link is a decision of its own."""

    options: Bools
    """Those that may be chosen."""
    size: Floats
    """The nominal size, as far as `taper` is concerned; 0 if it is free of that rule."""
    allows: Floats
    """The largest `size` that the links which it feeds may have."""
    feeds: list[list[int]]
    """By position, the links whose feeder it is."""
    least_head: Floats
    """At the far end, like `most_head`. Both are finite: they are cut to what any design can give."""
    cost_unit: float
    """A typical cost of one option."""
    may_be_feasible: bool
    """False if some link has no option, or no head within its limits."""

    def __init__(self, tree: BranchedNetwork, snapshot: int, rules: Rules) -> None:
        self.feeder = tree.feeder
        self.feeds = [[] for _ in tree.link]
        for position, feeder in enumerate(tree.feeder.tolist()):
            if feeder >= 0:
                self.feeds[feeder].append(position)

        self.options = tree.options.copy()
        self.loss = tree.loss[snapshot].copy()
        self.source_head = tree.source_head[snapshot]
        is_decided = tree.decision >= 0
        self.cost = np.where(is_decided[:, None], tree.pipe_sizes.link_costs[tree.link], 0.0)
        self.cost_unit = float(self.cost.mean()) or 1.0
        self._add_taper(tree, rules)

        least_loss = tree.loss.min(axis=2, where=tree.options, initial=np.inf)
        most_loss = tree.loss.max(axis=2, where=tree.options, initial=-np.inf)
        self.least_head = np.maximum(tree.least_head[snapshot], tree.heads(most_loss)[snapshot])
        most_head = np.minimum(tree.most_head[snapshot], tree.heads(least_loss)[snapshot])
        has_head = self.least_head <= most_head + HEAD_ROUNDING
        self.may_be_feasible = bool(self.options.any(axis=1).all() and has_head.all())
        self.most_head = np.maximum(most_head, self.least_head)

    def _add_taper(self, tree: BranchedNetwork, rules: Rules) -> None:
        """Fill in `size` and `allows` for each pair of pipes that must taper, and for any valves between."""
        is_pipe = tree.pipe_sizes.network.is_pipe[tree.link]
        nominal = rules.nominal[tree.link]
        self.size = np.zeros(nominal.shape)
        self.allows = np.full(nominal.shape, np.inf)
        tapers_from = {pipe: feeder for feeder, pipe in rules.tapers.tolist()}
        for position, link in enumerate(tree.link.tolist()):
            if link not in tapers_from:
                continue
            valves = []
            feeder = tree.feeder[position]
            while feeder >= 0 and not is_pipe[feeder]:
                valves.append(feeder)
                feeder = tree.feeder[feeder]
            if feeder < 0 or tree.link[feeder] != tapers_from[link]:
                continue

            # An option that lays no new pipe may follow any size, and allows any.
            self.size[position] = np.nan_to_num(nominal[position])
            feeder_sizes = np.nan_to_num(nominal[feeder], nan=np.inf)
            self.allows[[*valves, feeder]] = feeder_sizes * (1 + SAME_SIZE)
            for valve in valves:  # it hands on its feeder's size, so it needs as many options
                self.size[valve] = feeder_sizes
                self.options[valve] = True
                self.loss[valve] = self.loss[valve, 0]
