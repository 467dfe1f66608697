"""The results as CSV tables for a spreadsheet."""

from collections.abc import Iterable, Mapping

from epaopt.network.files import to_csv
from epaopt.results import Layout, Result, SensorResult, SizingResult

NAMES = ("pipes.csv", "pressures.csv", "front.csv", "sensors.csv", "sensor-front.csv", "sensor-curve.csv")


def tables(result: Result) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if result.sizing:
        files |= _sizing_tables(result.sizing, result.units)
    if result.sensors:
        files |= _sensor_tables(result.sensors, result.units)
    return files


def _heading(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _records(records: Iterable[object], columns: Mapping[str, str | None]) -> bytes:
    rows = ([getattr(record, name) for name in columns] for record in records)
    return to_csv([_heading(name, unit) for name, unit in columns.items()], rows)


def _sizing_tables(sizing: SizingResult, units: dict[str, str]) -> dict[str, bytes]:
    diameter, pressure = units["diameter"], units["pressure"]
    pipes = {
        "pipe": None, "action": None, "length": units["length"],
        "diameter_before": diameter, "diameter": diameter,
        "size": None, "roughness": None, "cost": None, "peak_velocity": units["velocity"], "beside": None,
    }  # fmt: skip
    nodes = {"node": None, "load_case": None} | dict.fromkeys(
        ("min_pressure", "max_pressure", "required", "margin"), pressure
    )
    files = {"pipes.csv": _records(sizing.pipes, pipes), "pressures.csv": _records(sizing.pressures, nodes)}
    if sizing.front:
        measures = ["cost", "todini", "network_resilience", "min_surplus"]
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

    rows = (
        [sensor.id, sensor.share, len(sensor.sees), " ".join(sensor.sees)[:32_000]]
        for sensor in sensors.sensors
    )
    files = {
        "sensors.csv": to_csv(["link" if sensors.links else "node", "share", "nodes_seen", "sees"], rows)
    }
    if sensors.front:
        files["sensor-front.csv"] = layouts(sensors.front)
    if sensors.curve:
        files["sensor-curve.csv"] = layouts(sensors.curve)
    return files
