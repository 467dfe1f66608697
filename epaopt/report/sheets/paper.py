"""The page, and the window of ground that a sheet shows. Paper is measured in millimetres."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats

PAGE = 420.0, 297.0  # A3, landscape
FRAME = np.array([[10.0, 10.0], [334.0, 287.0]])  # the lower left and upper right corners of the map
ROOM_FOR_LABELS = 18.0  # inside the frame, on every side
_METRIC_SCALES = 100, 125, 150, 200, 250, 300, 400, 500, 600, 750
_US_SCALES = 120, 180, 240, 360, 480, 600, 720, 960  # an inch to 10, 15, 20, 30, 40, 50, 60 and 80 feet


def scales(is_metric: bool) -> Iterator[int]:
    """The usual ones, from the closest, without end."""
    for power in count():
        yield from (scale * 10**power for scale in (_METRIC_SCALES if is_metric else _US_SCALES))


def usable_ground(scale: int) -> Floats:
    """The metres across and up that a sheet can show, with room for their labels."""
    return np.asarray((FRAME[1] - FRAME[0] - 2 * ROOM_FOR_LABELS) * scale / 1000)


class Window(NamedTuple):
    """The ground about a point, at a scale of 1 to `scale`."""

    centre: Floats
    scale: int

    @classmethod
    def around(cls, points: Floats, is_metric: bool, closest: int = 0) -> "Window":
        """The closest view that holds these points."""
        low = points.min(axis=0)
        high = points.max(axis=0)
        fitting = (
            each
            for each in scales(is_metric)
            if each >= closest and (high - low <= usable_ground(each)).all()
        )
        return cls((low + high) / 2, next(fitting))

    @property
    def corners(self) -> Floats:
        return np.asarray(self.centre + (FRAME - FRAME.mean(axis=0)) * self.scale / 1000)

    def on_paper(self, points: Floats) -> Floats:
        return np.asarray(FRAME.mean(axis=0) + (points - self.centre) * 1000 / self.scale)

    def meets(self, boxes: Floats) -> Bools:
        """Which of these boxes, each of a lower and an upper corner, can be seen."""
        low, high = self.corners
        return np.asarray(((boxes[:, 1] >= low) & (boxes[:, 0] <= high)).all(axis=1))


def points_along(starts: Floats, ends: Floats, spacing: float) -> Floats:
    """Points on the parts of these segments that are inside the frame, in their order."""
    step = ends - starts
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = (FRAME[:, None] - starts) / step
    enters = np.nan_to_num(crossings.min(axis=0), nan=-np.inf).max(axis=1).clip(0, None)
    leaves = np.nan_to_num(crossings.max(axis=0), nan=np.inf).min(axis=1).clip(None, 1)
    seen = np.flatnonzero(enters <= leaves)
    shares = (leaves - enters)[seen]
    counts = (shares * np.hypot(*step[seen].T) / spacing).astype(np.int64) + 1
    place = np.repeat(np.arange(len(seen)), counts)
    within = (np.arange(len(place)) - (np.cumsum(counts) - counts)[place] + 0.5) / counts[place]
    segment = seen[place]
    share_of_segment = enters[segment] + within * shares[place]
    return np.asarray(starts[segment] + step[segment] * share_of_segment[:, None])
