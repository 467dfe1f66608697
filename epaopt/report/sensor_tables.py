"""The tables of a sensor study."""

from collections.abc import Iterator
from typing import Any

from epaopt.report.figures import SHARES, words
from epaopt.report.table import Column, Table, table_of
from epaopt.results import Layout, SensorResult

_WORK = {
    "contamination": "Events that it detects first",
    "coverage": "Its part of the demand",
    "exposure": "Exposure that it prevents",
    "leaks": "Its part of the leaks",
}


def sensor_tables(sensors: SensorResult, units: dict[str, str]) -> Iterator[Table]:
    def share(key: str, label: str) -> Column:
        return Column(key, label, None, 1, is_share=True)

    def scores(lead: str = "") -> list[Column]:
        return [
            Column(name, (lead + words(name)).capitalize(), units.get(name), 1, is_share=name in SHARES)
            for name in sensors.scores
        ]

    def layouts(name: str, title: str, points: list[Layout]) -> Table:
        columns = [Column("point", "Point", None, 0), Column("count", "Count", None, 0), *scores()]
        rows = [
            [number, point.count, *map(point.scores.get, sensors.scores), " ".join(point.nodes + point.links)]
            for number, point in enumerate(points, 1)
        ]
        return Table(name, title, [*columns, Column("sensors", "Sensors")], rows)

    named = {"No sensors": sensors.without_sensors, "This layout": sensors.scores}
    rows: list[list[Any]] = [
        [name, *map(own.get, sensors.scores)] for name, own in (*named.items(), *sensors.compared.items())
    ]
    yield Table("layouts", "Scores", [Column("layout", "Layout"), *scores()], rows)

    kind = "link" if sensors.links else "node"
    columns = [Column(kind, kind.capitalize()), share("share", _WORK[sensors.model])]
    columns += [Column("nodes_seen", "Nodes that it looks after", None, 0), *scores("it improves ")]
    rows = [
        [each.id, each.share, len(each.sees)]
        + [_gain(each.scores_without.get(name), value, name) for name, value in sensors.scores.items()]
        for each in sensors.sensors
    ]
    yield Table("sensors", "What each sensor adds", columns, rows, kind)

    if spots := sensors.blind_spots:
        kind = spots[0].kind
        what = {"coverage": "demand", "leaks": "leaks"}.get(sensors.model, "events")
        columns = [
            Column(kind, kind.capitalize()),
            share("share", f"Missed here, of all {what}")._replace(decimals=2, adds_up=True),
            share("missed", f"Missed here, of its own {what}"),
        ]
        yield table_of("blind-spots", "Blind spots", spots, columns, place="" if kind == "event" else kind)
    yield layouts("sensor-front", "Front of layouts", sensors.front)
    yield layouts("sensor-curve", "Benefit curve", sensors.curve)


def _gain(without: float | None, value: float | None, name: str) -> float | None:
    if without is None or value is None:
        return None
    return value - without if name in ("likelihood", "coverage") else without - value
