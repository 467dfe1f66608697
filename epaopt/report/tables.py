"""The results as tables, which the page, the workbook and the CSV files all show."""

from collections.abc import Iterator
from typing import Any

from epaopt.errors import some
from epaopt.network.units import clock_time
from epaopt.report.comparison import comparison_tables
from epaopt.report.figures import study_key
from epaopt.report.health import health_tables
from epaopt.report.plan import plan_tables
from epaopt.report.plant import plant_in_brief, plant_tables
from epaopt.report.schedule import Places, bill, schedule
from epaopt.report.sensor_tables import sensor_tables
from epaopt.report.table import CASE_COLUMN, Column, Table, cost_unit, table_of
from epaopt.results import BASE_CASE, Result, SizingResult

_MOST_PIPES = 30  # that a project's row names; the schedule has them all
_WHY_NOT = Column("why_not", "Why it fails")


def tables(result: Result, units: dict[str, str], places: Places) -> dict[str, Table]:
    """The tables that have rows, by key."""
    found: list[Table] = []
    if result.health:
        found += health_tables(result.health, units)
    if result.sizing:
        found += plan_tables(result.sizing, units)
        found += plant_tables(result.sizing, units)
        found += comparison_tables(result.sizing, units)
        found += _sizing_tables(result.sizing, units, places)
    for study in result.studies:
        for table in sensor_tables(study, units):
            title = f"{study.name}, {table.title.lower()}" if len(result.studies) > 1 else table.title
            found.append(table._replace(title=title, study=study_key(result, study)))
    return {table.key: table for table in found if table.rows}


def _sizing_tables(sizing: SizingResult, units: dict[str, str], places: Places) -> Iterator[Table]:
    yield _projects(sizing, units)
    yield schedule(sizing, units, places)
    yield bill(sizing, units)
    yield _unmet(sizing)
    yield _pressures(sizing, units)
    yield _hydrants(sizing, units)
    yield _closures(sizing, units)
    yield from _pumping(sizing, units)
    yield _tanks(sizing, units)
    yield _limit_costs(sizing, units)
    yield _prices(sizing, units)
    yield _front(sizing, units)


def _projects(sizing: SizingResult, units: dict[str, str]) -> Table:
    columns = [
        Column("name", "Project"),
        Column("pipes", "Pipes"),
        Column("length", "Length", units["length"], 1, True),
        Column("cost", "Cost", cost_unit(units), 0, True),
        Column("failing_without_it", "Needs that fail without it", None, 0),
        Column("reason", "Why it is needed"),
    ]
    if sizing.is_a_plan:
        merit = "Cost for each unit of priority" if sizing.has_priorities else "Cost for each need"
        columns += [Column("phase", "Phase"), Column("cost_per_need", merit, cost_unit(units), 0)]
    rows: list[list[Any]] = []
    for each in sizing.projects if sizing.method or sizing.site_cost or sizing.picked else ():
        failing = None if each.without_it is None else len(each.without_it)
        rows.append([each.name, some(each.pipes, _MOST_PIPES), each.length, each.cost, failing, each.reason])
        if sizing.is_a_plan:
            rows[-1] += [each.phase, each.cost / each.needs_bought if each.needs_bought else None]
    return Table("projects", "Projects", columns, rows)


def _pressure_column(key: str, label: str, units: dict[str, str]) -> Column:
    return Column(key, label, units["pressure"], 2)


def _pressures(sizing: SizingResult, units: dict[str, str]) -> Table:

    columns = [
        Column("node", "Junction"),
        CASE_COLUMN,
        _pressure_column("min_pressure", "Lowest pressure", units),
        _pressure_column("max_pressure", "Highest pressure", units),
        _pressure_column("required", "Required", units),
        _pressure_column("margin", "Margin", units),
        _pressure_column("min_pressure_before", "Lowest before", units),
    ]
    return table_of("pressures", "Junctions", sizing.pressures, columns, "node")


def _hydrants(sizing: SizingResult, units: dict[str, str]) -> Table:
    flow = units["flow"]
    columns = [
        Column("node", "Hydrant"),
        CASE_COLUMN,
        Column("fire_flow", "Fire flow", flow, 1),
        _pressure_column("residual_pressure", "Residual pressure", units),
        _pressure_column("lowest_pressure", "Lowest elsewhere", units),
        Column("lowest_node", "At"),
        Column("available_flow", "Available flow", flow, 1),
        Column("limited_by", "Limited by"),
        Column("passes", "Passes"),
        Column("closed", "Worst pipe closed"),
    ]
    table = table_of("hydrants", "Hydrants", sizing.hydrants, columns, "node")
    table.columns.append(Column("margin", "Margin", flow, 1))
    table.columns.append(Column("limited_with_closed", "Least flow with pipe closed"))
    table.columns.append(_WHY_NOT)
    for row, hydrant in zip(table.rows, sizing.hydrants, strict=True):
        row.append(None if hydrant.available_flow is None else hydrant.available_flow - hydrant.fire_flow)
        row += [hydrant.limited_with_closed, hydrant.why_not]
    return table


def _closures(sizing: SizingResult, units: dict[str, str]) -> Table:
    required = {(row.node, row.load_case): row.required for row in sizing.pressures}

    columns = [
        Column(
            "pipe", "Pipe closed" if all(row.kind == "pipe" for row in sizing.closures) else "Link closed"
        ),
        CASE_COLUMN,
        _pressure_column("lowest_pressure", "Lowest pressure", units),
        Column("lowest_node", "At"),
        Column("cut_off", "Cuts off"),
        Column("passes", "Passes"),
        Column("hydrant", "Worst hydrant"),
    ]
    table = table_of("closures", "Closures", sizing.closures, columns, "link")
    table.columns.extend([_pressure_column("margin", "Margin there", units), _WHY_NOT])
    for row, closure in zip(table.rows, sizing.closures, strict=True):
        least = required.get((closure.lowest_node or "", closure.load_case))
        row.append(
            None if least is None or closure.lowest_pressure is None else closure.lowest_pressure - least
        )
        row.append(closure.why_not)
    return table


def _pumping(sizing: SizingResult, units: dict[str, str]) -> Iterator[Table]:
    """A table by pump for the base case, and one by load case if there are several."""
    currency = units.get("cost")

    columns = [
        Column("pump", "Pump"),
        Column("kwh_per_day_before", "kWh a day before", None, 0, True),
        Column("kwh_per_day", "kWh a day", None, 0, True),
        Column("cost_per_day_before", "Cost a day before", currency, 2, True),
        Column("cost_per_day", "Cost a day", currency, 2, True),
    ]
    table = table_of("pumps", "Pumps", sizing.pumping.pumps if sizing.pumping else [], columns, "link")
    yield table._replace(columns=[*columns, CASE_COLUMN], rows=[[*row, BASE_CASE] for row in table.rows])
    if len(sizing.pumping_by_case) > 1:
        columns = [
            CASE_COLUMN,
            *(each._replace(adds_up=False) for each in columns[1:]),
            Column("closed", "Pipe closed"),
        ]
        yield table_of("pumping", "Pumping by load case", sizing.pumping_by_case, columns)


def _limit_costs(sizing: SizingResult, units: dict[str, str]) -> Table:
    cost = cost_unit(units)
    columns = [Column("text", "With"), Column("saving", "The works would cost less by about", cost, 0)]
    return table_of("limit-costs", "What each limit costs", sizing.limit_costs, columns)


def _prices(sizing: SizingResult, units: dict[str, str]) -> Table:
    cost = cost_unit(units)
    is_roughness_whole = all((each.roughness or 0) % 1 == 0 for each in sizing.prices)
    columns = [
        Column("size", "Product"),
        Column("diameter", "Inner diameter", units["diameter"], 1),
        Column("roughness", "Roughness", None, 0 if is_roughness_whole else 3),
        _pressure_column("pressure_class", "Pressure class", units),
        Column("cost", f"Price per {units['length']}", cost, 2),
        Column("used_for", "For pipes"),
    ]
    return table_of("prices", "Price list", sizing.prices, columns)


def _front(sizing: SizingResult, units: dict[str, str]) -> Table:
    cost = cost_unit(units)
    columns = [
        Column("cost", "Cost", cost, 0),
        Column("todini", "Todini's index", None, 4),
        Column("network_resilience", "Network resilience", None, 4),
        Column("min_surplus", "Least surplus head", units["min_surplus"], 2),
    ]
    if sizing.whole_life_cost is not None:
        columns.append(Column("whole_life_cost", "Whole-life cost", cost, 0))
    table = table_of("front", "Front of designs", sizing.front, columns)
    rows = [[number, *row] for number, row in enumerate(table.rows, 1)]
    if sizing.plant or any(point.plant for point in sizing.front):
        columns.append(Column("plant", "Pumps, tanks and valves"))
        rows = [[*row, plant_in_brief(point)] for row, point in zip(rows, sizing.front, strict=True)]
    return table._replace(columns=[Column("point", "Point", None, 0), *columns], rows=rows)


def _unmet(sizing: SizingResult) -> Table:
    columns = [
        Column("text", "What is not met"),
        Column("excuse", "Excuse"),
        Column("limit", "Limit"),
        CASE_COLUMN,
        Column("node", "Node"),
        Column("link", "Pipe"),
    ]
    if sizing.phases:
        columns.append(Column("phase", "Phase"))
    return table_of("unmet", "Limits not met", sizing.unmet, columns)


def _tanks(sizing: SizingResult, units: dict[str, str]) -> Table:
    def level(key: str, label: str) -> Column:
        return Column(key, label, units["length"], 2)

    columns = [
        Column("tank", "Tank"),
        CASE_COLUMN,
        level("start", "Starts at"),
        level("lowest", "Lowest"),
        level("end", "Ends at"),
        level("required", "Required"),
        Column("empty_at", "Empty at"),
        Column("closed", "Worst pipe closed"),
        level("lowest_before", "Lowest before"),
        level("end_before", "Ended before"),
        Column("empty_at_before", "Empty before"),
    ]
    table = table_of("tanks", "Tanks", sizing.tanks, columns, "node")
    for place, column in enumerate(columns):
        for row in table.rows:
            if column.key.startswith("empty_at") and row[place] is not None:
                row[place] = clock_time(60 * row[place])
    return table
