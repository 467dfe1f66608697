"""The pipe schedule and the bill of quantities."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from epaopt.errors import many
from epaopt.report.drawing import Drawing
from epaopt.report.plant import what_is_bought
from epaopt.report.table import Column, Table, cost_unit
from epaopt.report.works import action, product
from epaopt.results import SizingResult

_PLACEHOLDER = 0.03  # a diameter, in millimetres or inches
_PRODUCT = Column("product", "Product")
_ACTION = Column("action", "Action")


class PipePlace(NamedTuple):
    """Where a pipe is: on the ground, and in the drawings."""

    start: str | None = None
    end: str | None = None
    tag: str | None = None
    sheets: str | None = None


Places = Mapping[str, PipePlace]


def pipe_places(sizing: SizingResult, drawing: Drawing, sheets: Mapping[str, list[int]]) -> Places:
    """By ID. A twin has its pipe's tag."""
    links = {link.id: link for link in drawing.links}
    places = {}
    for pipe in sizing.pipes:
        link = links[pipe.beside or pipe.pipe]
        ends = drawing.nodes[link.start].id, drawing.nodes[link.end].id
        places[pipe.pipe] = PipePlace(*ends, link.tag, ", ".join(map(str, sheets.get(pipe.pipe, ()))))
    return places


def schedule(sizing: SizingResult, units: dict[str, str], places: Places) -> Table:
    """The works come first. A twin that is not laid has no row."""
    diameter = _diameter(units)
    columns = [
        Column("pipe", "Pipe"),
        _ACTION,
        _PRODUCT,
        diameter,
        diameter._replace(key="diameter_before", label="Before"),
        Column("beside", "Beside"),
        Column("from", "From"),
        Column("to", "To"),
        Column("tag", "Tag"),
        Column("sheet", "Sheet"),
        *_length_and_cost(units),
        Column("peak_velocity", "Peak velocity", units["velocity"], 2, is_minor=True),
        Column("project", "Project"),
        Column("phase", "Phase"),
        Column("ordered", "Ordered"),
    ]
    ordered = _ordered(sizing)
    rows = []
    for pipe in sizing.pipes:
        if pipe.beside and not pipe.diameter:
            continue
        before = pipe.diameter_before if pipe.diameter_before > _PLACEHOLDER else None
        what = pipe.pipe, action(pipe), product(pipe, units), pipe.diameter, before, pipe.beside
        project = pipe.project if len(sizing.projects) > 1 else None
        rows.append(
            [
                *what,
                *places[pipe.pipe],
                pipe.length,
                pipe.cost,
                pipe.peak_velocity,
                project,
                pipe.phase,
                "yes" if pipe.pipe in ordered else None,
            ]
        )
    rows.sort(key=lambda row: row[1] == "kept")
    return Table("schedule", "Pipe schedule", columns, rows, "link")


def bill(sizing: SizingResult, units: dict[str, str]) -> Table:
    ordered = _ordered(sizing)
    lots = defaultdict(list)
    for pipe in sizing.pipes:
        if pipe.diameter and pipe.action != "kept":
            done = f"{action(pipe)}, ordered" if pipe.pipe in ordered else action(pipe)
            lots[pipe.diameter, product(pipe, units), done].append(pipe)
    rows: list[list[Any]] = []
    for (size, name, done), pipes in sorted(lots.items()):
        laid = sum(pipe.length for pipe in pipes)
        spent = sum(pipe.cost for pipe in pipes)
        rows.append([name, done, size, len(pipes), laid, spent / laid, spent])
    rows += [[what_is_bought(row), row.action, *[None] * 4, row.cost] for row in sizing.plant if row.is_work]
    if sizing.site_cost and sizing.projects:
        sites = len(sizing.projects)
        rows.append([f"Charge for {many(sites, 'site')}", "set up", *[None] * 4, sites * sizing.site_cost])
    length, cost = _length_and_cost(units)
    counted = Column("pipes", "Pipes", None, 0, adds_up=True, is_minor=True)
    rate = Column("rate", f"Rate per {units['length']}", cost.unit, 2, is_minor=True)
    return Table(
        "bill", "Bill of quantities", [_PRODUCT, _ACTION, _diameter(units), counted, length, rate, cost], rows
    )


def _ordered(sizing: SizingResult) -> set[str]:
    return set(sizing.revision.ordered if sizing.revision else ())


def _diameter(units: dict[str, str]) -> Column:
    return Column("diameter", "Inner diameter", units["diameter"], 1, is_minor=True)


def _length_and_cost(units: dict[str, str]) -> tuple[Column, Column]:
    length = Column("length", "Length", units["length"], 1, adds_up=True)
    return length, Column("cost", "Cost", cost_unit(units), 0, adds_up=True)
