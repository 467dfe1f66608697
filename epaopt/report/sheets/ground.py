"""What the model's coordinates mean on the ground. A file does not say, so the pipes' lengths must."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.network.model import Network
from epaopt.report.drawing import Drawing

_METRES_PER_DEGREE = 111_320.0
_USUAL_UNITS = 1.0, 0.3048, 1000.0, 0.001  # of coordinates, in metres
_AGREES = 0.1  # the share by which a drawn length may differ from the model's
_MOST_AGREE = 0.7  # of the pipes


class Fidelity(Enum):
    """How far distances may be scaled from a drawing."""

    TO_SCALE = "to scale"
    ROUGH = "the pipes are not drawn to their lengths"
    SCHEMATIC = "there are no coordinates"


class Ground(NamedTuple):
    """The metres in one unit of the coordinates, across and up."""

    metres: Floats
    fidelity: Fidelity


def ground_of(network: Network, drawing: Drawing) -> Ground:
    lengths = network.length * network.units.metres_per_length
    paths = [np.array(drawing.path(link)) for link in drawing.links]
    steps = np.vstack([np.diff(path, axis=0) for path in paths])
    link_of = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])

    def ratios(metres: Floats) -> Floats:
        """For each pipe, its length over that with which it is drawn."""
        drawn = np.bincount(link_of, np.hypot(*(steps * metres).T))
        is_drawn = network.is_pipe & (drawn > 0)
        return np.asarray(lengths[is_drawn] / drawn[is_drawn]) if is_drawn.any() else np.ones(1)

    def agrees(metres: Floats) -> bool:
        return bool((abs(ratios(metres) - 1) <= _AGREES).mean() >= _MOST_AGREE)

    typical = np.full(2, np.median(ratios(np.ones(2))))
    if drawing.is_schematic:
        return Ground(typical, Fidelity.SCHEMATIC)
    candidates = [np.full(2, unit) for unit in _USUAL_UNITS]
    longitude, latitude = abs(np.vstack(paths)).max(axis=0)
    if longitude <= 360 and latitude < 90:
        candidates.append(_METRES_PER_DEGREE * np.array([math.cos(math.radians(latitude)), 1.0]))
    fitting = next(filter(agrees, [*candidates, typical]), None)
    return Ground(typical, Fidelity.ROUGH) if fitting is None else Ground(fitting, Fidelity.TO_SCALE)
