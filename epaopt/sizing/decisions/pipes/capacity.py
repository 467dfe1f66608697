"""The capacity of each option: one number for how well a pipe carries water, by which options are ranked."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.equations.headloss import FLOW_EXPONENT
from epaopt.network.codes import Formula
from epaopt.network.model import Network
from epaopt.sizing.decisions.pipe_sizes import PipeSizes

DIAMETER_EXPONENT = 4.871
"""A pipe's resistance falls as this power of its diameter, in the formula of Hazen and Williams."""
LEFT_OUT_GAP = 1.0
"""A pipe that is left out counts as having this much less capacity than its narrowest size."""
_ABOVE_ANY_CAPACITY = 20.0


def capacities(pipe_sizes: PipeSizes) -> Floats:
    """By decision and option, the logarithm of the diameter of a standard pipe that loses as much head.

    A group counts as its pipes in series. Only differences between the options of one decision matter.
    """
    if not len(pipe_sizes):
        return pipe_sizes.costs
    links = np.concatenate(pipe_sizes.links)
    firsts = np.cumsum([0, *map(len, pipe_sizes.links)])[:-1]
    diameter = np.maximum(pipe_sizes.diameters[links], 1e-9)
    smoothness = _smoothness(pipe_sizes.network, diameter, pipe_sizes.roughnesses[links])
    by_pipe = np.log(diameter) + smoothness / DIAMETER_EXPONENT
    capacity = by_pipe
    if len(links) > len(firsts):
        length = pipe_sizes.network.length[links, None]
        resistance = np.add.reduceat(length * np.exp(-DIAMETER_EXPONENT * by_pipe), firsts)
        capacity = -np.log(resistance / np.add.reduceat(length, firsts)) / DIAMETER_EXPONENT
    is_laid = pipe_sizes.diameters[links[firsts]] > 0
    narrowest = capacity.min(axis=1, keepdims=True, where=is_laid, initial=_ABOVE_ANY_CAPACITY)
    return np.asarray(np.where(is_laid, capacity, narrowest - LEFT_OUT_GAP))


def _smoothness(network: Network, diameter: Floats, roughness: Floats) -> Floats:
    """The logarithm of the factor by which a pipe's wall divides its resistance."""
    if network.formula is Formula.HAZEN_WILLIAMS:  # resistance goes as C^-1.852
        return np.log(roughness) * FLOW_EXPONENT
    if network.formula is Formula.CHEZY_MANNING:  # resistance goes as n^2
        return np.log(roughness) * -2
    units = network.units
    metres = roughness * units.metres_per_length / 1000  # EPANET takes it in mm, or thousandths of a foot
    relative = metres / (diameter * units.metres_per_diameter)
    # Swamee and Jain's friction factor is 0.25 / log10(relative / 3.7 + a term for viscosity)^2.
    # That term is fixed here at its value for a usual velocity.
    return np.asarray(2 * np.log(-np.log10(np.minimum(relative / 3.7 + 2e-4, 0.5))))


class RankedOptions(NamedTuple):
    """Each decision's options in rising order of capacity, without those that a cheaper one dominates.

    An option's *rank* is its place in that order. The first three tables go by decision and rank, and repeat
    the highest rank to the end of the row.
    """

    option: Ints
    capacity: Floats
    cost: Floats
    counts: Ints
    """By decision, the number of ranks."""
    allowed: Bools
    """By decision and option: all that were on offer, dominated or not."""

    @classmethod
    def of(cls, pipe_sizes: PipeSizes, capacity: Floats, allowed: Bools) -> "RankedOptions":
        """Rank the `allowed` options. `capacity` is from `capacities`."""
        decisions = np.arange(len(pipe_sizes))[:, None]
        costs = np.where(allowed, pipe_sizes.costs, np.inf)
        by_capacity = np.lexsort((-costs, capacity))
        costs = costs[decisions, by_capacity]

        cheapest_from_here = np.minimum.accumulate(costs[:, ::-1], axis=1)[:, ::-1]
        cheapest_above = np.column_stack([cheapest_from_here[:, 1:], np.full(len(pipe_sizes), np.inf)])
        is_ranked = costs < cheapest_above
        counts = is_ranked.sum(axis=1)

        ranked_first = by_capacity[decisions, np.argsort(~is_ranked, axis=1, kind="stable")]
        padded_ranks = np.minimum(np.arange(costs.shape[1]), counts[:, None] - 1)
        option = ranked_first[decisions, padded_ranks]
        return cls(option, capacity[decisions, option], pipe_sizes.costs[decisions, option], counts, allowed)

    def rank_below(self, capacity: Floats) -> Ints:
        """By decision, the highest rank with no more than this capacity; -1 if there is none."""
        no_more = (self.capacity <= capacity[:, None] + 1e-9).sum(axis=1)
        return np.asarray(np.minimum(no_more, self.counts) - 1)

    def option_at(self, rank: Ints) -> Ints:
        """By decision, the option of this rank, or of the nearest that there is."""
        return self._options_at(rank[:, None])[:, 0]

    def around(self, rank: Ints, steps: list[int]) -> Bools:
        """By decision and option, whether it is one of these steps from a rank, as far as the ranks go."""
        marked = np.zeros(self.allowed.shape, dtype=bool)
        np.put_along_axis(marked, self._options_at(rank[:, None] + steps), True, axis=1)
        return marked

    def _options_at(self, ranks: Ints) -> Ints:
        return np.take_along_axis(self.option, np.clip(ranks, 0, self.counts[:, None] - 1), axis=1)
