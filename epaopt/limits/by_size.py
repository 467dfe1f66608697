"""A limit whose value depends on the nominal size of the pipe, as design codes give it."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats

SAME_SIZE = 1e-3  # diameters this close, as a share, are one size rounded differently


class SizeBands(NamedTuple):
    """The limit in each band of sizes, from the smallest. The last band takes every larger pipe too."""

    up_to: tuple[float, ...]
    """The largest size in each band but the last."""
    limits: tuple[float, ...]

    def at(self, sizes: Floats) -> Floats:
        return np.array(self.limits)[np.searchsorted(self.up_to, sizes * (1 - SAME_SIZE))]
