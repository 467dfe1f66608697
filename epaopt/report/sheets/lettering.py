"""Finding room on a sheet for each label, so that none touches another, a symbol, or the line of any works.

What is taken is kept in a raster. A label lies along its pipe if it can, and otherwise at the end of a
leader.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.report.sheets.paper import FRAME, PAGE, points_along

LINE_HEIGHT = 1.2  # times the size of the letters
_CELL = 0.5  # millimetres, like all that follow
_CLEARANCE = 0.6
_OFF_THE_LINE = 1.9
_BESIDE_A_SYMBOL = (3.4,)
_BESIDE_A_DOT = (2.0,)
_LEADERS = 6.0, 10.0, 15.0, 22.0
_ALONG = 0.5, 0.35, 0.65, 0.2, 0.8  # the places on a pipe that are tried, as shares of what is seen of it
_LEAST_COVER = 0.75  # of a label's width: the length of pipe that it needs in order to lie along it
_MOST_ALONG = 0.87  # the cosine of the least angle between a leader and its pipe
_BEARINGS = np.radians([45, 135, -45, -135, 0, 180, 90, -90, 20, 160, -20, -160, 70, 110, -70, -110])


class MapLabel(NamedTuple):
    """Some lines of text, and where they go."""

    lines: tuple[str, ...]
    size: float
    extent: Floats
    """Its width and height."""
    centre: Floats
    angle: float = 0.0
    leader: Floats | None = None
    """From the feature to the label."""


class Lettering:
    """The room that is left on one sheet."""

    def __init__(self) -> None:
        self._is_taken: Bools = np.ones([int(side / _CELL) for side in PAGE], dtype=bool)
        (left, bottom), (right, top) = (FRAME / _CELL).astype(int)
        self._is_taken[left + 2 : right - 2, bottom + 2 : top - 2] = False
        self._is_lettered = np.zeros_like(self._is_taken)
        self._has_thin_line = np.zeros_like(self._is_taken)

    def avoid(self, paths: list[Floats], *, is_heavy: bool) -> None:
        """A label may cross a thin line, if it must."""
        if not paths:
            return
        starts = np.vstack([path[:-1] for path in paths])
        ends = np.vstack([path[1:] for path in paths])
        points = points_along(starts, ends, _CELL)[:, None] + _grid(0.5, 0.5, _CELL)
        raster = self._is_taken if is_heavy else self._has_thin_line
        raster[self._cells(points)] = True

    def reserve(self, centres: Floats, half_width: float, half_height: float) -> None:
        cells = self._cells(centres[:, None] + _grid(half_width, half_height, _CELL / 2))
        self._is_taken[cells] = True

    def along(self, label: MapLabel, path: Floats) -> MapLabel | None:
        """The label placed beside a pipe, and turned with it."""
        points = points_along(path[:-1], path[1:], 1.0)
        width, height = label.extent
        if len(points) < _LEAST_COVER * width:
            return None
        reach = int(_LEAST_COVER * width / 2)
        middles = (np.array(_ALONG) * (len(points) - 1)).astype(int).clip(reach, len(points) - 1 - reach)
        chord = points[middles + reach] - points[middles - reach]
        chord[chord[:, 0] < 0] *= -1  # so that it reads from left to right
        angles = np.repeat(np.arctan2(chord[:, 1], chord[:, 0]), 2)
        sides = np.tile([1, -1], len(middles)) * (height / 2 + _OFF_THE_LINE)
        centres = (
            np.repeat(points[middles], 2, axis=0) + sides[:, None] * np.c_[-np.sin(angles), np.cos(angles)]
        )
        for place in self._free(label, centres, angles)[:1]:
            return self._take(label._replace(centre=centres[place], angle=float(angles[place])))
        return None

    def beside(self, label: MapLabel, point: Floats, *, has_symbol: bool) -> MapLabel | None:
        centres, _ = _around(label, point, _BESIDE_A_SYMBOL if has_symbol else _BESIDE_A_DOT)
        for place in self._free(label, centres, np.zeros(len(centres)))[:1]:
            return self._take(label._replace(centre=centres[place]))
        return None

    def with_leader(self, label: MapLabel, path: Floats) -> MapLabel | None:
        """The label placed further off, with a line from the middle of what is seen of its feature."""
        points = points_along(path[:-1], path[1:], 1.0) if len(path) > 1 else path
        if not len(points):
            return None
        point = points[len(points) // 2]
        centres, tips = _around(label, point, _LEADERS)
        heading = points[min(len(points) // 2 + 1, len(points) - 1)] - points[max(len(points) // 2 - 1, 0)]
        lengths = np.hypot(*(tips - point).T) * np.hypot(*heading)
        runs_along = abs((tips - point) @ heading) > _MOST_ALONG * lengths
        for place in self._free(label, centres, np.zeros(len(centres))):
            if runs_along[place]:
                continue
            leader = np.array([point, tips[place]])
            if not self._is_lettered[self._cells(points_along(leader[:1], leader[1:], _CELL))].any():
                self.avoid([leader], is_heavy=True)
                return self._take(label._replace(centre=centres[place], leader=leader))
        return None

    def _free(self, label: MapLabel, centres: Floats, angles: Floats) -> Ints:
        """The places at which it fits: in their order, but first those that cross no line at all."""
        cells = self._cells(_covered(label, centres, angles, 2 * _CELL))
        free = np.flatnonzero(~self._is_taken[cells].any(axis=1))
        crosses = self._has_thin_line[cells][free].any(axis=1)
        return np.asarray(free[np.argsort(crosses, kind="stable")])

    def _take(self, label: MapLabel) -> MapLabel:
        cells = self._cells(_covered(label, label.centre[None], np.array([label.angle]), 0.7 * _CELL))
        self._is_taken[cells] = True
        self._is_lettered[cells] = True
        return label

    def _cells(self, points: Floats) -> tuple[Ints, Ints]:
        columns, rows = self._is_taken.shape
        cells = (points / _CELL).astype(np.int64)
        return cells[..., 0].clip(0, columns - 1), cells[..., 1].clip(0, rows - 1)


def _around(label: MapLabel, point: Floats, distances: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Centres for a label at these distances from a point, and the nearest place on its edge for each."""
    bearings = np.c_[np.cos(_BEARINGS), np.sin(_BEARINGS)]
    tips = np.vstack([point + distance * bearings for distance in distances])
    outwards = np.tile(np.sign(bearings.round(6)), (len(distances), 1))
    return tips + outwards * (label.extent / 2 + _CLEARANCE), tips


def _covered(label: MapLabel, centres: Floats, angles: Floats, spacing: float) -> Floats:
    """By place, points all over the label and its clearance."""
    half_width, half_height = np.ceil((label.extent / 2 + _CLEARANCE / 2) * 4) / 4
    x, y = _grid(half_width, half_height, spacing).T
    cos = np.cos(angles)[:, None]
    sin = np.sin(angles)[:, None]
    return np.asarray(centres[:, None] + np.stack([x * cos - y * sin, x * sin + y * cos], axis=-1))


@cache
def _grid(half_width: float, half_height: float, spacing: float) -> Floats:
    across, up = (
        np.linspace(-half, half, int(np.ceil(2 * half / spacing)) + 1) for half in (half_width, half_height)
    )
    return np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
