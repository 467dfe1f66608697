"""The results as CSV tables for a spreadsheet."""

from collections.abc import Iterable, Mapping

from epaopt.network.files import to_csv
from epaopt.results import Layout, Result, SensorResult, SizingResult

NAMES = (
    "pipes.csv", "pressures.csv", "hydrants.csv", "closures.csv", "pumps.csv", "front.csv",
    "sensors.csv", "sensor-front.csv", "sensor-curve.csv", "blind-spots.csv",
)  # fmt: skip
_LONGEST_CELL = 32_000  # that Excel takes


def tables(result: Result) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if result.sizing:
        files |= _sizing_tables(result.sizing, result.units)
    if result.sensors:
        files |= _sensor_tables(result.sensors, result.units)
    return files


def _heading(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(value)[:_LONGEST_CELL] if isinstance(value, list) else value


def _records(records: Iterable[object], columns: Mapping[str, str | None]) -> bytes:
    rows = ([_cell(getattr(record, name)) for name in columns] for record in records)
    return to_csv([_heading(name, unit) for name, unit in columns.items()], rows)


def _sizing_tables(sizing: SizingResult, units: dict[str, str]) -> dict[str, bytes]:
    diameter, pressure, flow, currency = (
        units["diameter"],
        units["pressure"],
        units["flow"],
        units.get("cost"),
    )
    pipes = {
        "pipe": None, "action": None, "length": units["length"],
        "diameter_before": diameter, "diameter": diameter,
        "size": None, "roughness": None, "cost": currency, "peak_velocity": units["velocity"], "beside": None,
        "nominal": diameter, "pressure_class": pressure,
    }  # fmt: skip
    nodes = {"node": None, "load_case": None} | dict.fromkeys(
        ("min_pressure", "max_pressure", "required", "margin"), pressure
    )
    files = {"pipes.csv": _records(sizing.pipes, pipes), "pressures.csv": _records(sizing.pressures, nodes)}
    hydrants = {
        "node": None, "load_case": None, "fire_flow": flow, "residual_pressure": pressure,
        "lowest_pressure": pressure, "lowest_node": None, "available_flow": flow, "limited_by": None,
        "passes": None, "closed": None,
    }  # fmt: skip
    closures = {
        "pipe": None, "load_case": None, "lowest_pressure": pressure, "lowest_node": None,
        "cut_off": None, "passes": None, "hydrant": None,
    }  # fmt: skip
    pumps = {
        "pump": None, "kwh_per_day_before": None, "kwh_per_day": None,
        "cost_per_day_before": currency, "cost_per_day": currency,
    }  # fmt: skip
    for name, records, columns in (
        ("hydrants.csv", sizing.hydrants, hydrants),
        ("closures.csv", sizing.closures, closures),
        ("pumps.csv", sizing.pumping.pumps if sizing.pumping else [], pumps),
    ):
        if records:
            files[name] = _records(records, columns)
    if sizing.front:
        measures = ["cost", "todini", "network_resilience", "min_surplus"]
        measures += ["whole_life_cost"] * (sizing.whole_life_cost is not None)
        header = ["point", *(_heading(name, units.get(name)) for name in measures)]
        files["front.csv"] = to_csv(
            header + [_heading(f"pipe {pipe}", diameter) for pipe in sizing.diameters],
            (
                [number, *(getattr(point, name) for name in measures), *point.diameters.values()]
                for number, point in enumerate(sizing.front, 1)
            ),
        )
    return files


def _sensor_tables(sensors: SensorResult, units: dict[str, str]) -> dict[str, bytes]:
    def layouts(points: list[Layout]) -> bytes:
        header = ["point", "count", *(_heading(name, units.get(name)) for name in sensors.scores), "sensors"]
        rows = (
            [number, point.count, *map(point.scores.get, sensors.scores), " ".join(point.nodes + point.links)]
            for number, point in enumerate(points, 1)
        )
        return to_csv(header, rows)

    rows = ([sensor.id, sensor.share, len(sensor.sees), _cell(sensor.sees)] for sensor in sensors.sensors)
    files = {
        "sensors.csv": to_csv(["link" if sensors.links else "node", "share", "nodes_seen", "sees"], rows)
    }
    if spots := sensors.blind_spots:
        kind = "node" if spots[0].node else "link" if spots[0].link else "event"
        files["blind-spots.csv"] = to_csv(
            [kind, "share", "missed"], ([getattr(spot, kind), spot.share, spot.missed] for spot in spots)
        )
    if sensors.front:
        files["sensor-front.csv"] = layouts(sensors.front)
    if sensors.curve:
        files["sensor-curve.csv"] = layouts(sensors.curve)
    return files
