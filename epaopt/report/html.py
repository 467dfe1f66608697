"""report.html: one file, with its scripts inside, that works offline."""

from collections import defaultdict
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from epaopt.report import answer, health, summary
from epaopt.report.drawing import Drawing
from epaopt.report.figures import shown_units
from epaopt.report.headline import FAILS
from epaopt.report.layer import coordinates_note
from epaopt.report.plan import plan_themes
from epaopt.report.plant import plant_in_brief
from epaopt.report.result_json import plain
from epaopt.report.scenario import beyond_a_scenario
from epaopt.report.table import Column, Table
from epaopt.report.tables import action
from epaopt.results import Result, SensorResult, SizingResult

NAME = "report.html"
_PAGE = Path(__file__).parent / "page"
_MOST_FRONT_CELLS = 2_000_000  # points times pipes; a larger front is shown in part
_MOST_LINES = 100  # of a list
_MOST_ROWS = 300  # of a table, until more are asked for
_TIGHTEST_FIRST = {"pressures", "hydrants", "closures"}
_NOT_ON_THE_PAGE = ("front", "sensor-front", "sensor-curve", *health.EVERY_PLACE)


def report(result: Result, drawing: Drawing, tables: dict[str, Table], pick_command: str) -> bytes:
    """The bytes of the page. `pick_command` is what the reader can run for another point of a front."""
    units = shown_units(result)
    tables = {
        name: each.without_empty_columns() for name, each in tables.items() if name not in _NOT_ON_THE_PAGE
    }
    for name in _TIGHTEST_FIRST & tables.keys():
        keys = [column.key for column in tables[name].columns]
        if "margin" in keys:
            tables[name].rows.sort(key=partial(_blanks_last, keys.index("margin")))
    data = {
        "units": units,
        "nodes": [node[:4] for node in drawing.nodes],
        "links": [link[:6] for link in drawing.links],
        "sizing": _sizing_data(result.sizing) if result.sizing else None,
        "sensors": _sensor_data(result.sensors, drawing) if result.sensors else None,
        "health": plain({"graphs": result.health.graphs}) if result.health else None,
        "themes": [
            *(health.health_themes(result.health, units) if result.health else ()),
            *(plan_themes(result.sizing, units) if result.sizing else ()),
        ],
        "tables": {name: _table_data(table) for name, table in tables.items()},
        "mostRows": _MOST_ROWS,
        "pick": pick_command,
    }
    page = _template().render(
        result=result,
        units=units,
        drawing=drawing,
        tables=tables,
        answer=answer,
        health_words=health,
        fails=FAILS,
        summary=summary,
        import_notes=beyond_a_scenario(result),
        coordinates_note=coordinates_note(result, drawing),
        most_lines=_MOST_LINES,
        most_rows=_MOST_ROWS,
        data=data,
        cell=_cell,
    )
    return page.encode("utf-8", "replace")


@cache
def _template() -> jinja2.Template:
    plotly = find_spec("plotly")  # importing it would take longer than the rest of the report
    assert plotly and plotly.origin
    scripts = [
        Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        _PAGE / "map.js",
        _PAGE / "charts.js",
        _PAGE / "tables.js",
    ]
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.globals |= {"scripts": [path.read_text(encoding="utf-8") for path in scripts], "zip": zip}
    return pages.get_template(NAME)


def _blanks_last(column: int, row: list[Any]) -> tuple[bool, float]:
    return row[column] is None, row[column] or 0.0


def _cell(value: Any, column: Column) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:z,.{column.decimals or 0}{'%' if column.is_share else 'f'}}"


def _table_data(table: Table) -> object:
    """A table for the page's script. Each cell is its text, and numbers are sorted by what they read."""
    rows = [[_cell(*pair) for pair in zip(row, table.columns, strict=True)] for row in table.rows]
    return {
        "place": table.place,
        "theme": table.theme,
        "isNumber": [each.decimals is not None for each in table.columns],
        "rows": rows,
    }


def _sizing_data(sizing: SizingResult) -> object:
    by_case: dict[str, list[object]] = defaultdict(list)
    for row in sizing.pressures:
        figures = row.min_pressure, row.required, row.min_pressure_before
        rounded = [None if each is None else round(each, 4) for each in figures]
        by_case[row.load_case].append([row.node, *rounded])
    every = len(sizing.front) * len(sizing.diameters) // _MOST_FRONT_CELLS + 1
    shown = [
        number
        for number in range(1, len(sizing.front) + 1)
        if number % every == 0 or number in (1, sizing.picked)
    ]
    front = [sizing.front[number - 1] for number in shown]
    sizes = {
        size: place
        for place, size in enumerate({size for point in front for size in point.diameters.values()})
    }
    return plain(
        {
            "objectives": sizing.objectives,
            "history": sizing.history,
            "cost": sizing.cost,
            "budget": sizing.budget,
            "curve": sizing.budget_curve,
            "picked": sizing.picked,
            "pipes": [
                [pipe.pipe, pipe.diameter_before, pipe.diameter, action(pipe), pipe.size, bool(pipe.beside)]
                for pipe in sizing.pipes
                if pipe.pipe in sizing.diameters
            ],
            "plant": [[row.kind, row.id, row.choice] for row in sizing.plant],
            "cases": [[name, rows] for name, rows in by_case.items()],
            "graphs": sizing.graphs,
            "decided": list(sizing.diameters),
            "sizes": list(sizes),
            "front": [
                {
                    "number": number,
                    "plant": plant_in_brief(point),
                    "scores": {name: getattr(point, name) for name in sizing.objectives},
                    "sizes": [sizes[point.diameters[pipe]] for pipe in sizing.diameters],
                }
                for number, point in zip(shown, front, strict=True)
            ],
        }
    )


def _sensor_data(sensors: SensorResult, drawing: Drawing) -> object:
    place = {node.id: index for index, node in enumerate(drawing.nodes)}
    return plain(
        {
            "model": sensors.model,
            "objectives": sensors.objectives,
            "history": sensors.history,
            "picked": sensors.picked,
            "sites": sensors.nodes + sensors.links,
            "work": [
                [each.id, [each.share, [place[node] for node in each.sees]]] for each in sensors.sensors
            ],
            "blind": [[spot.node, spot.link, spot.missed] for spot in sensors.blind_spots if not spot.event],
            "none": sensors.without_sensors,
            "compared": sensors.compared,
            "front": [
                {"number": number, "scores": point.scores, "sites": point.nodes + point.links}
                for number, point in enumerate(sensors.front, 1)
            ],
            "curve": [
                {"count": point.count, "scores": point.scores, "sites": point.nodes + point.links}
                for point in sensors.curve
            ],
        }
    )
