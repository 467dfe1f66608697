"""Pipes of any capacity between the sizes on offer, with diameters and prices found by interpolation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.equations import headloss
from epaopt.network.hydraulics import Pipes
from epaopt.sizing.decisions.pipe_sizes import PipeSizes
from epaopt.sizing.decisions.pipes.capacity import LEFT_OUT_GAP, RankedOptions
from epaopt.sizing.evaluation.sensitivity.thevenin import Changes

INCREMENT = 1e-3
"""The small rise in capacity whose effects stand for derivatives."""


@dataclass(frozen=True)
class PriceParameters:
    """How a price list is made smooth enough to follow."""

    slope_span: float = 0.15
    """A price's slope is taken over this much capacity on either side, which evens out the list's kinks."""
    exponent_decay: float = 0.95
    """What `sharpen_fixed_charges` multiplies the exponent by."""
    least_exponent: float = 0.2
    """Below this, the slope at no work would be so steep that no pipe could ever come in."""


PARAMETERS = PriceParameters()


class _Bracket(NamedTuple):
    """By decision, the options on either side of a capacity."""

    lower: Ints
    upper: Ints
    share: Floats
    """How far the capacity is from the lower to the upper."""


class ContinuousSizes:
    """The pipes and prices that capacities stand for. Each method takes a capacity for each decision."""

    def __init__(self, pipe_sizes: PipeSizes, ranked: RankedOptions) -> None:
        self.lowest = ranked.capacity[:, 0]
        self.highest = ranked.capacity[:, -1]
        self.free = np.flatnonzero(ranked.counts > 1)  # the decisions that have a choice
        self._pipe_sizes = pipe_sizes
        self._ranked = ranked
        self._decisions = np.arange(len(pipe_sizes))
        self._free_links = np.flatnonzero(np.isin(pipe_sizes.decision_of, self.free))
        self._fixed_charge_exponent = 1.0

    def sharpen_fixed_charges(self) -> None:
        """Make the price of starting a work a little more like the jump that it really is.

        Going a share s of the way from no work to the smallest costs s ** exponent of its price. At first the
        exponent is 1, so that any work can come in. As it falls, works that are barely used are driven out.
        """
        decayed = self._fixed_charge_exponent * PARAMETERS.exponent_decay
        self._fixed_charge_exponent = max(decayed, PARAMETERS.least_exponent)

    def clipped(self, capacity: Floats) -> Floats:
        return np.clip(capacity, self.lowest, self.highest)

    def rounded_down(self, capacity: Floats) -> Ints:
        return self._ranked.option_at(self._ranked.rank_below(capacity))

    def price(self, capacity: Floats) -> Floats:
        """By decision, the interpolated cost."""
        lower, upper, share = self._bracket(capacity)
        starts_a_work = lower == self._pipe_sizes.do_nothing
        share = np.where(starts_a_work, np.maximum(share, 0) ** self._fixed_charge_exponent, share)
        costs = self._pipe_sizes.costs
        return np.asarray(costs[self._decisions, lower] * (1 - share) + costs[self._decisions, upper] * share)

    def price_of_increment(self, capacity: Floats) -> Floats:
        """What an `INCREMENT` costs, for each of the `free` decisions."""
        above = self.clipped(capacity + PARAMETERS.slope_span)
        below = self.clipped(capacity - PARAMETERS.slope_span)
        return (self.price(above) - self.price(below))[self.free] / (above - below)[self.free] * INCREMENT

    def pipes(self, capacity: Floats, increment: float = 0.0) -> Pipes:
        """The diameter and roughness of every link at `capacity + increment`, interpolated in logarithms.

        A pipe that may be left out narrows smoothly, and is left out only at its lowest capacity.
        """
        lower, upper, share = self._bracket(capacity + increment)
        links = self._free_links
        decision = self._pipe_sizes.decision_of[links]
        pipes = self._pipe_sizes.pipes(lower)
        wider = self._pipe_sizes.pipes(upper)
        may_be_left_out = pipes.diameter[links] == 0
        # A diameter of 0 has no logarithm, so the diameter that its capacity stands for takes its place.
        optional = links[may_be_left_out]
        pipes.diameter[optional] = wider.diameter[optional] * np.exp(-LEFT_OUT_GAP)
        for values, at_upper in ((pipes.diameter, wider.diameter), (pipes.roughness, wider.roughness)):
            values[links] *= (at_upper[links] / np.maximum(values[links], 1e-12)) ** share[decision]
        is_at_lowest = capacity <= self.lowest + 1e-9
        pipes.diameter[links[may_be_left_out & is_at_lowest[decision]]] = 0
        return pipes

    def increments(self, capacity: Floats) -> Changes:
        """A move for each of the `free` decisions, which raises its capacity by an `INCREMENT`."""
        links = self._free_links
        pipes = self.pipes(capacity, INCREMENT)
        table = headloss.coefficients(
            self._pipe_sizes.network, pipes.diameter[:, None], pipes.roughness[:, None]
        )
        move = np.searchsorted(self.free, self._pipe_sizes.decision_of[links])
        return Changes(links, move, np.ascontiguousarray(table[links, 0].T), len(self.free))

    def _bracket(self, capacity: Floats) -> _Bracket:
        ranked = self._ranked
        rank = np.clip(ranked.rank_below(capacity), 0, np.maximum(ranked.counts - 2, 0))
        lower = self._decisions, rank
        upper = self._decisions, np.minimum(rank + 1, ranked.counts - 1)
        span = np.maximum(ranked.capacity[upper] - ranked.capacity[lower], 1e-9)
        share = (capacity - ranked.capacity[lower]) / span
        return _Bracket(ranked.option[lower], ranked.option[upper], share)
