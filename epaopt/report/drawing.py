"""What the report and the files for EPANET's windows need to know of the written network."""

from typing import NamedTuple


class DrawnNode(NamedTuple):
    id: str
    kind: str
    x: float
    y: float
    tag: str


class DrawnLink(NamedTuple):
    id: str
    kind: str
    start: int
    end: int
    bends: list[tuple[float, float]]
    diameter: float
    tag: str


class Drawing(NamedTuple):
    title: str
    nodes: list[DrawnNode]
    links: list[DrawnLink]
    is_schematic: bool  # the file has no coordinates, so they are made up
    labels: list[tuple[str, ...]]  # x, y, text and anchor
    encoding: str
