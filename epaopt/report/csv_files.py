"""The CSV tables. Their headings are the keys of result.json, so that scripts can rely on them."""

from collections.abc import Iterable, Mapping, Sequence

from epaopt.network.files import to_csv
from epaopt.report import comparison, health, plan
from epaopt.report.figures import study_key
from epaopt.report.schedule import Places
from epaopt.report.table import Table
from epaopt.results import Result, study_folder

_AS_THEY_ARE = (
    "projects",
    "plant",
    "splits",
    "unmet",
    "pressures",
    "hydrants",
    "closures",
    "tanks",
    "pumps",
    "pumping",
    "blind-spots",
    "sensor-front",
    "sensor-curve",
    *comparison.TABLES,
    *plan.TABLES,
    *health.TABLES,
)
NAMES = tuple(f"{name}.csv" for name in (*_AS_THEY_ARE, "pipes", "front", "sensors"))
_LONGEST_CELL = 32_000  # that Excel takes


def csv_files(result: Result, tables: Mapping[str, Table], places: Places) -> dict[str, bytes]:
    units = result.units
    sizing = result.sizing
    files = {
        _path(table.name, table.study): _csv(
            [(column.key, column.unit) for column in table.columns], table.rows
        )
        for table in tables.values()
        if table.name in _AS_THEY_ARE
    }
    if sizing:
        diameter = units["diameter"]
        columns = {
            "pipe": None, "action": None, "length": units["length"],
            "diameter_before": diameter, "diameter": diameter, "size": None, "roughness": None,
            "cost": units.get("cost"), "peak_velocity": units["velocity"], "beside": None,
            "nominal": diameter, "pressure_class": units["pressure"], "project": None,
        }  # fmt: skip
        if sizing.phases:
            columns["phase"] = None
        files["pipes"] = _csv(
            [*columns.items(), *((key, None) for key in ("from", "to", "tag", "sheet"))],
            ([*(getattr(pipe, key) for key in columns), *places[pipe.pipe]] for pipe in sizing.pipes),
        )
    front = tables.get("front")
    if sizing and front:
        header = [(column.key, units.get(column.key)) for column in front.columns]
        files["front"] = _csv(
            header + [(f"pipe {pipe}", units["diameter"]) for pipe in sizing.diameters],
            ([*row, *point.diameters.values()] for row, point in zip(front.rows, sizing.front, strict=True)),
        )
    for sensors in result.studies:
        site = "link" if sensors.links else "node"
        keys = site, "share", "nodes_seen", "sees"
        rows = ([each.id, each.share, len(each.sees), " ".join(each.sees)] for each in sensors.sensors)
        files[_path("sensors", study_key(result, sensors))] = _csv([(key, None) for key in keys], rows)
    return {f"{name}.csv": content for name, content in files.items()}


def _path(name: str, study: str) -> str:
    return study_folder(study) + name if study else name


def _csv(columns: Iterable[tuple[str, str | None]], rows: Iterable[Sequence[object]]) -> bytes:
    cells = ([each[:_LONGEST_CELL] if isinstance(each, str) else each for each in row] for row in rows)
    return to_csv([f"{key} ({unit})" if unit else key for key, unit in columns], cells)
