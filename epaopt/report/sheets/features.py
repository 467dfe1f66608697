"""What the drawings show: each link and landmark with its style and label, and the subjects of sheets."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.network.model import along
from epaopt.report.drawing import Drawing, DrawnLink, DrawnNode
from epaopt.report.sheets.ground import Ground
from epaopt.report.sheets.paper import Window
from epaopt.report.works import action, product
from epaopt.results import PipeResult, Result, SensorResult

_BESIDE = 1.3  # millimetres from a pipe to its twin
_SENSOR_SHIFTS = (-2.6, 2.6), (2.6, 2.6), (-2.6, -2.6), (2.6, -2.6)  # by study
_PLANT = "Pumps, tanks and valves"


class Style(StrEnum):
    """How a feature is drawn, in the words of the legend."""

    NEW = "New pipe"
    REPLACED = "Pipe to replace"
    TWINNED = "Parallel main, beside a pipe"
    CLEANED = "Pipe to clean or line"
    OTHER_WORKS = "Works of another project"
    KEPT = "Existing pipe"
    MACHINE = "Through a pump or a valve"
    LEFT_OUT = "Not to be laid"
    SHEET = "See the sheet of this number"
    JUNCTION = "Junction"
    HYDRANT = "Hydrant"
    VALVE = "Valve"
    PUMP = "Pump"
    TANK = "Tank"
    RESERVOIR = "Reservoir or source"
    SENSOR = "Sensor"


WORKS = {"new": Style.NEW, "replaced": Style.REPLACED, "twinned": Style.TWINNED, "cleaned": Style.CLEANED}
_SYMBOLS = {"valve": Style.VALVE, "pump": Style.PUMP, "tank": Style.TANK, "reservoir": Style.RESERVOIR}
_INSTRUCTIONS = {"replaced": "replace with ", "cleaned": "clean and line "}


@dataclass(frozen=True, eq=False)
class Feature:
    """A line, or a symbol at one point."""

    id: str
    style: Style
    path: Floats
    """In metres."""
    label: tuple[str, ...]
    ends: tuple[int, ...] = ()
    """A link's nodes, by their places in `Features.nodes`."""
    shift: tuple[float, float] = (0.0, 0.0)
    """In millimetres of paper, for a symbol that would hide another."""

    @property
    def is_line(self) -> bool:
        return len(self.path) > 1

    @cached_property
    def middle(self) -> Floats:
        return np.array(along(self.path.tolist(), 0.5)[0]) if self.is_line else self.path[0]

    def on_paper(self, window: Window) -> Floats:
        """A twin is moved aside, or it would hide its pipe."""
        path = window.on_paper(self.path)
        if self.style is Style.TWINNED:
            heading = np.gradient(path, axis=0)
            length = np.maximum(np.hypot(*heading.T), 1e-9)
            to_the_left = np.column_stack([-heading[:, 1], heading[:, 0]])
            normal = to_the_left / length[:, None]
            return np.asarray(path + _BESIDE * normal)
        return np.asarray(path + self.shift)


class Subject(NamedTuple):
    """What has sheets of its own: a project, the plant, or a study's sensors."""

    title: str
    features: list[Feature]
    quantities: dict[str, float]
    """By product, a length."""


class Features:
    """All that can be drawn of a result."""

    def __init__(self, result: Result, drawing: Drawing, ground: Ground) -> None:
        self._result = result
        self._drawing = drawing
        self._metres = ground.metres
        sizing = result.sizing
        self._pipes = {pipe.pipe: pipe for pipe in sizing.pipes} if sizing else {}
        self._plant = {(row.kind, row.id): row for row in sizing.plant} if sizing else {}
        self._links = {link.id: link for link in drawing.links}
        self._remarks = _remarks(result)
        self.nodes = [
            Feature(
                node.id,
                Style.JUNCTION,
                np.array([[node.x, node.y]]) * ground.metres,
                (node.id,) if node.kind == "junction" else (),
            )
            for node in drawing.nodes
        ]
        self.lines = [self._line(link) for link in drawing.links]
        self._line_by_id = {line.id: line for line in self.lines}
        self._sensors = {
            study.name: list(self._sensors_of(study, place)) for place, study in enumerate(result.studies)
        }
        self.symbols = [
            *self._hydrants(),
            *self._landmarks(),
            *(each for own in self._sensors.values() for each in own),
        ]
        self._line_boxes = _boxes(self.lines)
        self._symbol_boxes = _boxes(self.symbols)

    @property
    def extent(self) -> Floats:
        """The corners of the whole network."""
        return np.array([self._line_boxes[:, 0].min(axis=0), self._line_boxes[:, 1].max(axis=0)])

    def lines_in(self, window: Window) -> list[Feature]:
        return [self.lines[place] for place in np.flatnonzero(window.meets(self._line_boxes))]

    def symbols_in(self, window: Window) -> list[Feature]:
        return [self.symbols[place] for place in np.flatnonzero(window.meets(self._symbol_boxes))]

    def projects(self) -> Iterator[Subject]:
        """Each project; and then any works that belong to none."""
        sizing = self._result.sizing
        left = {line.id: line for line in self.lines if line.style in WORKS.values()}
        projects = sizing.projects if sizing else []
        for project in projects:
            title = project.name if len(projects) > 1 else "Pipes"
            if project.phase:
                title += f", phase '{project.phase}'"
            if lines := [left.pop(pipe) for pipe in project.pipes if pipe in left]:
                yield self._of_pipes(title, lines)
        if left:
            yield self._of_pipes("Pipes", list(left.values()))

    def plant(self) -> Subject:
        works = {(_SYMBOLS[row.kind], row.id) for row in self._plant.values() if row.is_work}
        return Subject(_PLANT, [each for each in self.symbols if (each.style, each.id) in works], {})

    def studies(self) -> Iterator[Subject]:
        for name, sensors in self._sensors.items():
            yield Subject(f"Sensors: {name}" if len(self._sensors) > 1 else "Sensors", sensors, {})

    def _of_pipes(self, title: str, lines: list[Feature]) -> Subject:
        quantities: dict[str, float] = defaultdict(float)
        for pipe in sorted((self._pipes[line.id] for line in lines), key=lambda pipe: pipe.diameter):
            name = product(pipe, self._result.units)
            quantities[f"Cleaning, {name}" if pipe.action == "cleaned" else name] += pipe.length
        return Subject(title, lines, quantities)

    def _line(self, link: DrawnLink) -> Feature:
        pipe = self._pipes.get(link.id)
        along_link = self._links[pipe.beside] if pipe and pipe.beside else link
        path = np.array(self._drawing.path(along_link)) * self._metres
        if pipe and action(pipe) in WORKS:
            style = WORKS[action(pipe)]
            label = self._order_for(pipe)
        elif pipe and not pipe.diameter:
            style = Style.LEFT_OUT
            label = (f"{link.id}, not laid",)
        elif link.kind == "pipe":
            style = Style.KEPT
            label = (f"{link.id}, {link.diameter:g} {self._result.units['diameter']}",)
        else:
            style = Style.MACHINE
            label = ()
        return Feature(link.id, style, path, label, (link.start, link.end))

    def _order_for(self, pipe: PipeResult) -> tuple[str, ...]:
        units = self._result.units
        decimals = 1 if pipe.length < 10 else 0
        heading = [pipe.pipe, f"{pipe.length:,.{decimals}f} {units['length']}"]
        if pipe.beside:
            heading.append(f"beside {pipe.beside}")
        if remark := self._remarks.get(("pipe", pipe.pipe)):
            heading.append(remark)
        return ", ".join(heading), _INSTRUCTIONS.get(pipe.action, "") + product(pipe, units)

    def _hydrants(self) -> Iterator[Feature]:
        sizing = self._result.sizing
        tested = {row.node for row in sizing.hydrants} if sizing else set()
        for node, feature in zip(self._drawing.nodes, self.nodes, strict=True):
            if node.id in tested or "HYDRANT" in node.tag.upper():
                yield Feature(node.id, Style.HYDRANT, feature.path, ())

    def _landmarks(self) -> Iterator[Feature]:
        """What is left out has no symbol, and nor has the valve that stands in for it."""
        left_out = {key for key, row in self._plant.items() if row.action == "left out"}
        stand_ins = tuple(
            f"{name.replace(' ', '_')}_{end}" for _, name in left_out for end in ("bypass", "shut")
        )
        things: list[DrawnNode | DrawnLink] = [*self._drawing.nodes, *self._drawing.links]
        for thing, feature in zip(things, [*self.nodes, *self.lines], strict=True):
            if (
                thing.kind in ("junction", "pipe")
                or (thing.kind, thing.id) in left_out
                or thing.id.startswith(stand_ins)
            ):
                continue
            label = [f"{thing.kind.capitalize()} {thing.id}"]
            if remark := self._remarks.get((thing.kind, thing.id)):
                label[0] += f", {remark}"
            row = self._plant.get((thing.kind, thing.id))
            if row and row.is_work:
                what = f"set to {row.choice}" if row.kind == "valve" else row.choice
                label.append(f"new, {what}" if row.action == "new" else what)
            yield Feature(thing.id, _SYMBOLS[thing.kind], feature.middle[None], tuple(label))

    def _sensors_of(self, study: SensorResult, place: int) -> Iterator[Feature]:
        shift = _SENSOR_SHIFTS[place % len(_SENSOR_SHIFTS)]
        by_id = {node.id: node for node in self.nodes}
        for name in study.nodes:
            yield Feature(name, Style.SENSOR, by_id[name].path, (study.name, f"at node {name}"), shift=shift)
        for name in study.links:
            middle = self._line_by_id[name].middle[None]
            yield Feature(name, Style.SENSOR, middle, (study.name, f"on link {name}"))


def _remarks(result: Result) -> dict[tuple[str, str], str]:
    """By kind and ID, how it stands to the earlier revision."""
    revision = result.sizing.revision if result.sizing else None
    if revision is None:
        return {}
    changed = {(each.kind, each.id): "REVISED" if each.before else "ADDED" for each in revision.changes}
    return changed | {("pipe", pipe): "ordered" for pipe in revision.ordered}


def _boxes(features: list[Feature]) -> Floats:
    return np.array([[each.path.min(axis=0), each.path.max(axis=0)] for each in features]).reshape(-1, 2, 2)
