"""Sharing the works among sheets.

A subject's first sheet shows all of it. Where its labels would crowd, that part is outlined and gets a closer
sheet, and so on until every label has room.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

import numpy as np
from scipy.spatial import KDTree

from epaopt.compute.arrays import Bools, Floats
from epaopt.compute.deadline import Deadline
from epaopt.report.sheets.features import WORKS, Feature, Features, Style, Subject
from epaopt.report.sheets.lettering import LINE_HEIGHT, Lettering, MapLabel
from epaopt.report.sheets.paper import FRAME, Window, scales, usable_ground
from epaopt.report.sheets.pen import SYMBOL_RADIUS, Typeface

KEY_PLAN = 1  # its number
TAB = np.array([3.2, 1.9])  # half the width and height of the tab with the number of a closer sheet
LARGE = 2.3  # the letters of works, in millimetres
SMALL = 1.9
_MOST_CLOSER_KEY_PLAN = 8  # times the scale of the whole network


@dataclass(frozen=True)
class LayoutParameters:
    """When a sheet is too crowded to read. Distances are millimetres of paper."""

    closest_first_scale: int = 1000
    """A subject's first sheet shows some of the streets around it."""
    crowd_radius: float = 30.0
    crowd: int = 9
    """More labels than this within that radius are a crowd."""
    most_tried: int = 150
    """With no more labels than this, a sheet is first tried with them all."""
    most_leaders: float = 0.45
    """Of those labels, for that trial to stand."""
    left_crowded: float = 0.25
    """Of a crowd, what its closer sheets may leave to yet closer ones."""
    least_passed_on: int = 4
    """So few of a crowd get no sheet of their own, unless they find no room."""
    most_context: int = 60
    """On a sheet with no more lines than this, every existing pipe is named."""
    most_hydrants: int = 200
    most_landmarks: int = 60


PARAMETERS = LayoutParameters()


@dataclass
class MapSheet:
    """One page of the drawings, ready to paint."""

    subject: Subject
    window: Window
    outline: Floats
    """The corners of what it is for, as the sheet that refers to it marks them."""
    number: int = KEY_PLAN
    parent: int = KEY_PLAN
    lines: list[Feature] = field(default_factory=list)
    symbols: list[Feature] = field(default_factory=list)
    labels: dict[Feature, MapLabel] = field(default_factory=dict)
    closer: list["MapSheet"] = field(default_factory=list)
    tabs: list[Floats] = field(default_factory=list)
    """For each closer sheet, the middle of the tab that has its number."""


class SheetSet:
    """All the sheets. Making one lays them out, and raises `Stopped` if the deadline passes."""

    def __init__(self, features: Features, typeface: Typeface, is_metric: bool, deadline: Deadline) -> None:
        self._features = features
        self._typeface = typeface
        self._is_metric = is_metric
        self._deadline = deadline
        self.key_plan = MapSheet(
            Subject("Key plan", [], {}), Window.around(features.extent, is_metric), features.extent
        )
        self.sheets: list[MapSheet] = []
        for subject in features.projects():
            self._add(subject)
        plant = features.plant()
        labelled = {feature for sheet in self.sheets for feature in sheet.labels}
        if not labelled.issuperset(plant.features):
            self._add(plant)
        for subject in features.studies():
            self._add(subject)
        if self.sheets:  # a source that is miles away would make a speck of the works
            outlines = np.vstack([sheet.outline for sheet in self.key_plan.closer])
            around_them = Window.around(
                outlines, is_metric, closest=self.key_plan.window.scale // _MOST_CLOSER_KEY_PLAN
            )
            if 2 * around_them.scale <= self.key_plan.window.scale:
                self.key_plan.window = around_them
        self._letter(self.key_plan, [], [])

    def numbers_by_pipe(self) -> dict[str, list[int]]:
        """The sheets on which each pipe with works is labelled."""
        numbers = defaultdict(list)
        for sheet in self.sheets:
            for feature in sheet.labels:
                if feature.style in WORKS.values():
                    numbers[feature.id].append(sheet.number)
        return numbers

    def _add(self, subject: Subject) -> None:
        if subject.features:
            points = np.vstack([feature.path for feature in subject.features])
            window = Window.around(points, self._is_metric, PARAMETERS.closest_first_scale)
            sheet = MapSheet(subject, window, _corners(points))
            self.key_plan.closer.append(sheet)
            self._fill(sheet, subject.features)

    def _fill(self, sheet: MapSheet, own: list[Feature]) -> None:
        """Number a sheet, and see that each of its `own` features is labelled on it or on a closer one."""
        self._deadline.check()
        self.sheets.append(sheet)
        sheet.number = KEY_PLAN + len(self.sheets)
        if len(own) <= PARAMETERS.most_tried and not self._letter(sheet, own, []):
            leaders = sum(sheet.labels[each].leader is not None for each in own)
            if leaders <= max(PARAMETERS.most_leaders * len(own), PARAMETERS.crowd):
                return
        middles = np.array([feature.middle for feature in own])
        is_crowded = _is_crowded(middles, sheet.window.scale)
        has_no_room = np.zeros_like(is_crowded)
        while True:
            parts = self._parts(sheet, own, is_crowded | has_no_room, has_no_room)
            sheet.closer = [closer for closer, _ in parts]
            passed_on = {feature for _, features in parts for feature in features}
            unplaced = self._letter(sheet, [each for each in own if each not in passed_on], list(passed_on))
            if not unplaced:
                break
            has_no_room |= np.array([each in unplaced for each in own])
        for closer, features in parts:
            self._fill(closer, features)

    def _parts(
        self, sheet: MapSheet, own: list[Feature], is_passed_on: Bools, has_no_room: Bools
    ) -> list[tuple[MapSheet, list[Feature]]]:
        """Closer sheets for some features, from the top left. Each takes any other that lies among them."""
        if not is_passed_on.any():
            return []
        closer = list(takewhile(lambda scale: 2 * scale <= sheet.window.scale, scales(self._is_metric)))
        if not closer:
            return self._in_turn(sheet, [own[place] for place in np.flatnonzero(is_passed_on)], len(own))
        middles = np.array([feature.middle for feature in own])
        points = middles[is_passed_on]
        scale = closer.pop()
        while closer and _is_crowded(points, scale).mean() > PARAMETERS.left_crowded:
            scale = closer.pop()

        low, high = _corners(points)
        counts = np.ceil((high - low) / usable_ground(scale)).clip(1, None)
        tiles = np.minimum((points - low) / np.maximum(high - low, 1e-9) * counts, counts - 1).astype(int)
        parts = []
        is_free = np.ones(len(own), dtype=bool)
        for tile in sorted(np.unique(tiles, axis=0).tolist(), key=lambda tile: (-tile[1], tile[0])):
            outline = _corners(points[(tiles == tile).all(axis=1)])
            is_inside = is_free & ((middles >= outline[0]) & (middles <= outline[1])).all(axis=1)
            if is_inside.sum() < PARAMETERS.least_passed_on and not has_no_room[is_inside].any():
                continue
            is_free &= ~is_inside
            features = [own[place] for place in np.flatnonzero(is_inside)]
            closest = scale if counts.prod() > 1 else 0  # tiles that adjoin have one scale
            whole = Window.around(np.vstack([each.path for each in features]), self._is_metric, closest)
            window = whole if whole.scale <= scale else Window(outline.mean(axis=0), scale)
            parts.append((MapSheet(sheet.subject, window, outline, parent=sheet.number), features))
        return parts

    def _in_turn(
        self, sheet: MapSheet, features: list[Feature], of_all: int
    ) -> list[tuple[MapSheet, list[Feature]]]:
        """Features that are drawn all at one point share further sheets of the same view."""
        if of_all == 1:
            raise ValueError(f"the label of {features[0].id} fits on no sheet")
        most = min(PARAMETERS.crowd, of_all - 1)
        batches = [features[first : first + most] for first in range(0, len(features), most)]
        outline = _corners(np.array([each.middle for each in features]))
        return [
            (MapSheet(sheet.subject, sheet.window, outline, parent=sheet.number), batch) for batch in batches
        ]

    def _letter(self, sheet: MapSheet, required: list[Feature], elsewhere: list[Feature]) -> set[Feature]:
        """Give a sheet its contents and its labels. Returns the `required` features that found no room."""
        self._deadline.check()
        window = sheet.window
        sheet.lines = self._features.lines_in(window)
        sheet.symbols = self._features.symbols_in(window)
        hydrants = sum(each.style is Style.HYDRANT for each in sheet.symbols)
        if hydrants > PARAMETERS.most_hydrants or sheet is self.key_plan:
            sheet.symbols = [each for each in sheet.symbols if each.style is not Style.HYDRANT]
        sheet.tabs = _tabs(sheet)
        lettering = _room_on(sheet)

        sheet.labels = {}
        self._place(sheet, lettering, required, LARGE)
        unplaced = set(required) - sheet.labels.keys()
        if unplaced:
            return unplaced
        landmarks = [each for each in sheet.symbols if each.label]
        if len(landmarks) <= PARAMETERS.most_landmarks:
            self._place(sheet, lettering, landmarks, LARGE)
        self._add_context(
            sheet, lettering, passing=set(sheet.subject.features).difference(required, elsewhere)
        )
        return set()

    def _add_context(self, sheet: MapSheet, lettering: Lettering, passing: set[Feature]) -> None:
        """Where there is room, name the works that are `passing` through, nodes, and existing pipes."""
        place = partial(self._place, sheet, lettering, with_leaders=False)
        place([each for each in sheet.lines if each in passing], LARGE)
        named = sheet.lines if len(sheet.lines) <= PARAMETERS.most_context else sheet.labels
        ends = {node for each in named for node in each.ends}
        place([self._features.nodes[node] for node in sorted(ends)], SMALL)
        existing = [each for each in sheet.lines if each.style not in WORKS.values()]
        place([each for each in existing if ends.intersection(each.ends)], SMALL)

    def _place(
        self,
        sheet: MapSheet,
        lettering: Lettering,
        features: list[Feature],
        size: float,
        with_leaders: bool = True,
    ) -> None:
        """Those that can lie by their feature choose first, since a leader can go anywhere."""
        waiting = []
        for feature in features:
            if feature in sheet.labels or not feature.label:
                continue
            width = max(
                self._typeface.width(line, size, is_bold=not row) for row, line in enumerate(feature.label)
            )
            path = feature.on_paper(sheet.window)
            label = MapLabel(
                feature.label, size, np.array([width, len(feature.label) * size * LINE_HEIGHT]), path[0]
            )
            if feature.is_line:
                placed = lettering.along(label, path)
            else:
                placed = lettering.beside(label, path[0], has_symbol=feature.style is not Style.JUNCTION)
            if placed:
                sheet.labels[feature] = placed
            elif with_leaders:
                waiting.append((feature, label, path))
        for feature, label, path in waiting:
            if placed := lettering.with_leader(label, path):
                sheet.labels[feature] = placed


def outline_on(sheet: MapSheet, closer: MapSheet) -> Floats:
    """The corners of the box that marks a closer sheet, on paper."""
    margin = np.array([[-2.5], [2.5]])
    return np.asarray(np.clip(sheet.window.on_paper(closer.outline) + margin, FRAME[0] + 7, FRAME[1] - 7))


def _room_on(sheet: MapSheet) -> Lettering:
    lettering = Lettering()
    for is_heavy in (True, False):
        lines = [each for each in sheet.lines if (each.style in WORKS.values()) == is_heavy]
        lettering.avoid([each.on_paper(sheet.window) for each in lines], is_heavy=is_heavy)
    places = np.array([each.on_paper(sheet.window)[0] for each in sheet.symbols]).reshape(-1, 2)
    lettering.reserve(places, SYMBOL_RADIUS, SYMBOL_RADIUS)
    for closer in sheet.closer:
        corners = outline_on(sheet, closer)
        lettering.avoid([np.c_[corners[[0, 1, 1, 0, 0], 0], corners[[0, 0, 1, 1, 0], 1]]], is_heavy=False)
    for tab in sheet.tabs:
        lettering.reserve(tab[None], *TAB)
    return lettering


def _tabs(sheet: MapSheet) -> list[Floats]:
    """For each closer sheet, a place on its outline that no other tab has, if there is one."""
    tabs: list[Floats] = []
    for closer in sheet.closer:
        (left, bottom), (right, top) = outline_on(sheet, closer)
        corners = np.array(
            [(left, top), (right, top), (left, bottom), (right, bottom), (right, top), (left, top)]
        )
        places = corners + TAB * [(1, 1), (-1, 1), (1, -1), (-1, -1), (1, -1), (-1, -1)]
        if min(right - left, top - bottom) > 4 * TAB.max():  # inside, it cannot be taken for a neighbour's
            places[0, 1] -= 2 * TAB[1]
        others = np.array(tabs).reshape(-1, 2)
        free = (place for place in places if (abs(others - place) >= 2 * TAB).any(axis=1).all())
        tabs.append(next(free, places[0]))
    return tabs


def _corners(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _is_crowded(points: Floats, scale: int) -> Bools:
    radius = PARAMETERS.crowd_radius * scale / 1000
    distances, _ = KDTree(points).query(points, k=[PARAMETERS.crowd + 1], distance_upper_bound=radius)
    return np.asarray(np.isfinite(distances).ravel())
