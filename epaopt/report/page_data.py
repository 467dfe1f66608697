"""What the page's scripts are given: the network, the result and the tables, as compact JSON."""

from collections import defaultdict
from typing import Any

from epaopt.errors import some
from epaopt.report import health
from epaopt.report.comparison import comparison_themes
from epaopt.report.drawing import Drawing
from epaopt.report.figures import study_suffix
from epaopt.report.plan import plan_themes
from epaopt.report.plant import plant_in_brief
from epaopt.report.result_json import plain
from epaopt.report.table import Column, Table
from epaopt.report.works import action
from epaopt.results import Design, Result, SensorResult, SizingResult

MOST_ROWS = 300  # of a table, until more are asked for
_MOST_FRONT_CELLS = 2_000_000  # points times pipes; a larger front is shown in part
_TIGHTEST_FIRST = {"pressures", "hydrants", "closures"}
_NOT_ON_THE_PAGE = ("front", "sensor-front", "sensor-curve", *health.EVERY_PLACE)


def page_tables(tables: dict[str, Table]) -> dict[str, Table]:
    """The tables as the page shows them: the gravest rows first, and rounded so that they add up."""
    shown = {}
    for key, table in tables.items():
        if table.name in _NOT_ON_THE_PAGE:
            continue
        if table.name in _TIGHTEST_FIRST:
            table = _gravest_first(table)
        if table.name == "closures":
            table = _with_counts_cut_off(table)
        shown[key] = table.adding_up().without_empty_columns()
    return shown


def page_data(
    result: Result, units: dict[str, str], drawing: Drawing, tables: dict[str, Table], pick_command: str
) -> dict[str, Any]:
    """`tables` are from `page_tables`."""
    sizing = result.sizing
    place = {node.id: index for index, node in enumerate(drawing.nodes)}
    themes = [
        *(health.health_themes(result.health, units) if result.health else ()),
        *(plan_themes(sizing, units) if sizing else ()),
    ]
    return {
        "units": units,
        "nodes": [node[:4] for node in drawing.nodes],
        "links": [link[:6] for link in drawing.links],
        "sizing": _sizing_data(sizing) if sizing else None,
        "studies": [_study_data(result, study, place) for study in result.studies],
        "health": plain({"graphs": result.health.graphs}) if result.health else None,
        "themes": [*themes, *(comparison_themes(sizing, units) if sizing else ())],
        "firstTheme": themes[0].name if themes else "",
        "tables": {key: _table_data(result, table, place) for key, table in tables.items()},
        "mostRows": MOST_ROWS,
        "pick": pick_command,
    }


def cell(value: Any, column: Column) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:z,.{column.decimals or 0}{'%' if column.is_share else 'f'}}"


def classes(column: Column) -> str:
    """Those of its cells, for the style sheet."""
    wanted = {"n": column.decimals is not None, "minor": column.is_minor}
    return " ".join(name for name, applies in wanted.items() if applies)


def _gravest_first(table: Table) -> Table:
    """Those that cut the most off, then those that fail, and then by their margins."""

    def gravity(row: list[Any]) -> tuple[int, bool, bool, float]:
        cells = dict(zip(keys, row, strict=True))
        margin = cells["margin"]
        return (
            -len(cells.get("cut_off", "").split()),
            cells.get("passes") != "no",
            margin is None,
            margin or 0.0,
        )

    keys = [column.key for column in table.columns]
    return table._replace(rows=sorted(table.rows, key=gravity))


def _with_counts_cut_off(table: Table) -> Table:
    """A plain yes would hide that some have no water at all."""
    keys = [column.key for column in table.columns]
    rows = []
    for row in table.rows:
        cells = dict(zip(keys, row, strict=True))
        names = cells["cut_off"].split()
        cells["cut_off"] = some(names, 4)
        if names and cells["passes"] == "yes":
            cells["passes"] = "only for those with water"
        link, load_case, *others = cells.values()
        rows.append([link, load_case, len(names) or None, *others])
    counted = Column("junctions_cut_off", "Junctions cut off", None, 0)
    return table._replace(columns=[*table.columns[:2], counted, *table.columns[2:]], rows=rows)


def _table_data(result: Result, table: Table, place: dict[str, int]) -> dict[str, Any]:
    """Each cell is its text, and numbers are sorted by what they read."""
    data: dict[str, Any] = {
        "place": table.place,
        "theme": table.theme,
        "classes": [classes(each) for each in table.columns],
        "addsUp": [each.adds_up for each in table.columns],
        "rows": [[cell(*pair) for pair in zip(row, table.columns, strict=True)] for row in table.rows],
    }
    if table.name == "blind-spots":
        data["study"] = [each.name for each in result.studies].index(table.study) if table.study else 0
    if table.name == "closures" and result.sizing:
        cut_off = {(row.pipe, row.load_case): row.cut_off for row in result.sizing.closures}
        data["cutOff"] = [[place[node] for node in cut_off[row[0], row[1]]] for row in table.rows]
    return data


def _sizing_data(sizing: SizingResult) -> object:
    by_case: dict[str, list[object]] = defaultdict(list)
    for row in sizing.pressures:
        figures = row.min_pressure, row.required, row.min_pressure_before
        rounded = [None if each is None else round(each, 4) for each in figures]
        by_case[row.load_case].append([row.node, *rounded])
    return plain(
        {
            "objectives": sizing.objectives,
            "history": sizing.history,
            "cost": sizing.cost,
            "budget": sizing.budget,
            "curve": sizing.budget_curve,
            "picked": sizing.picked,
            "pipes": [
                [pipe.pipe, pipe.diameter_before, pipe.diameter, action(pipe), pipe.size, pipe.beside]
                for pipe in sizing.pipes
                if pipe.pipe in sizing.diameters
            ],
            "plant": _plant_data(sizing),
            "cases": [[name, rows] for name, rows in by_case.items()],
            "graphs": sizing.graphs,
            **_front_data(sizing),
        }
    )


def _plant_data(design: Design) -> list[dict[str, str | None]]:
    return [
        {"kind": row.kind, "id": row.id, "choice": row.choice, "inlet": row.inlet} for row in design.plant
    ]


def _front_data(sizing: SizingResult) -> dict[str, object]:
    """A point has a size for each pipe that is `decided` on, as its place among `sizes`."""
    every = len(sizing.front) * len(sizing.diameters) // _MOST_FRONT_CELLS + 1
    front = {
        number: point
        for number, point in enumerate(sizing.front, 1)
        if number % every == 0 or number in (1, sizing.picked)
    }
    sizes = {
        size: place
        for place, size in enumerate({size for point in front.values() for size in point.diameters.values()})
    }
    in_the_ground = {
        pipe.pipe: pipe.diameter_before for pipe in sizing.pipes if pipe.action not in ("new", "left out")
    }
    points = []
    for number, point in front.items():
        smoother = [pipe for pipe in point.roughness if in_the_ground.get(pipe) == point.diameters[pipe]]
        points.append(
            {
                "number": number,
                "inBrief": plant_in_brief(point),
                "plant": _plant_data(point),
                "scores": {name: getattr(point, name) for name in sizing.objectives},
                "sizes": [sizes[point.diameters[pipe]] for pipe in sizing.diameters],
                "cleaned": smoother if point.cleaned is None else point.cleaned,
                "relaid": smoother,
            }
        )
    return {"decided": list(sizing.diameters), "sizes": list(sizes), "front": points}


def _study_data(result: Result, study: SensorResult, place: dict[str, int]) -> object:
    task = study.name if len(result.studies) > 1 else "sensors"
    is_only_front = sum(bool(each and each.front) for each in (result.sizing, *result.studies)) == 1
    return plain(
        {
            "name": study.name,
            "suffix": study_suffix(result, study),
            "task": "" if is_only_front else f" --task {task}",
            "model": study.model,
            "objectives": study.objectives,
            "history": study.history,
            "picked": study.picked,
            "sites": study.nodes + study.links,
            "work": [[each.id, [each.share, [place[node] for node in each.sees]]] for each in study.sensors],
            "blind": [[spot.node, spot.link, spot.missed] for spot in study.blind_spots if not spot.event],
            "none": study.without_sensors,
            "compared": study.compared,
            "front": [
                {"number": number, "scores": point.scores, "sites": point.nodes + point.links}
                for number, point in enumerate(study.front, 1)
            ],
            "curve": [
                {"count": point.count, "scores": point.scores, "sites": point.nodes + point.links}
                for point in study.curve
            ],
        }
    )
