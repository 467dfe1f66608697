"""Where sensors may go, and how many. A layout is a sorted array of sites, with the fixed ones in it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Floats, Ints


@dataclass(frozen=True)
class Rules:
    free: Ints
    fixed: Ints
    cost: Floats  # by site
    count: int | None
    budget: float | None

    @property
    def fills_count(self) -> bool:
        """With no budget, a layout has exactly `count` sensors. With one, the count is only a cap."""
        return self.count is not None and self.budget is None

    @property
    def most(self) -> int:
        """The number of sensors in the largest layout."""
        affordable = np.cumsum(np.sort(self.cost[self.free])) <= self.spare_money(self.fixed)
        most = len(self.fixed) + int(affordable.sum())
        return most if self.count is None else min(most, self.count)

    def spare_money(self, layout: Ints) -> float:
        return math.inf if self.budget is None else self.budget * (1 + 1e-12) - float(self.cost[layout].sum())

    def has_room(self, layout: Ints) -> bool:
        return self.count is None or len(layout) < self.count

    def movable(self, layout: Ints) -> Ints:
        return np.setdiff1d(layout, self.fixed, assume_unique=True)

    def vacant(self, layout: Ints) -> Ints:
        taken = np.zeros(len(self.cost), dtype=bool)
        taken[layout] = True
        return self.free[~taken[self.free]]

    def with_count(self, count: int) -> "Rules":
        return replace(self, count=count)
