"""What a pipe of two sizes can be: any point on the lower convex hull of its products' resistance and cost.

Both go in proportion to the length of each piece. So the cheapest way to a resistance is to mix the two
products on either side of it on that hull.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints

_AT_A_CORNER = 1e-7  # as a share of the way to the next


class Hull(NamedTuple):
    """The corners, in order of rising resistance and falling cost."""

    option: Ints
    resistance: Floats
    cost: Floats

    @classmethod
    def of(cls, resistance: Floats, cost: Floats, allowed: Bools) -> "Hull":
        """The arguments are by option."""
        corners: list[int] = []

        def slope(one: int, other: int) -> float:
            return float((cost[other] - cost[one]) / (resistance[other] - resistance[one]))

        for option in np.lexsort((cost, resistance)).tolist():
            if not allowed[option] or (corners and cost[option] >= cost[corners[-1]]):
                continue
            while len(corners) > 1 and slope(corners[-2], corners[-1]) >= slope(corners[-1], option):
                corners.pop()
            corners.append(option)
        return cls(np.array(corners), resistance[corners], cost[corners])

    def mix(self, resistance: float) -> tuple[int, int, float]:
        """The corners on either side, and the share of the first. At a corner, both are that one."""
        place = float(np.interp(resistance, self.resistance, np.arange(len(self.option))))
        nearest = round(place)
        if abs(place - nearest) < _AT_A_CORNER:
            return nearest, nearest, 1.0
        return int(place), int(place) + 1, 1 - place % 1
