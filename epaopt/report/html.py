"""report.html: one file, with its scripts inside, that works offline."""

from collections import defaultdict
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from epaopt.report.drawing import Drawing
from epaopt.report.result_json import plain
from epaopt.report.scenario import beyond_a_scenario
from epaopt.report.summary import figure, summary
from epaopt.results import Result, SensorResult, SizingResult

NAME = "report.html"
_PAGE = Path(__file__).parent / "page"
_MOST_FRONT_CELLS = 2_000_000  # points times pipes; a larger front is shown in part
_MOST_ROWS = 100


def report(result: Result, drawing: Drawing, pick_command: str) -> bytes:
    data = {
        "units": result.units,
        "nodes": [node[:4] for node in drawing.nodes],
        "links": [link[:6] for link in drawing.links],
        "sizing": result.sizing and _sizing_data(result.sizing),
        "sensors": result.sensors and _sensor_data(result.sensors, drawing),
        "pick": pick_command,
    }
    page = _template().render(
        result=result,
        drawing=drawing,
        summary=summary(result),
        bill=_bill(result.sizing) if result.sizing else [],
        import_notes=beyond_a_scenario(result),
        most_rows=_MOST_ROWS,
        data=data,
        figure=lambda name, value: figure(name, value, result.units),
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
    ]
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template(
        NAME, globals={"scripts": [path.read_text(encoding="utf-8") for path in scripts]}
    )


def _bill(sizing: SizingResult) -> list[dict[str, Any]]:
    lots = defaultdict(list)
    for pipe in sizing.pipes:
        if pipe.cost or (pipe.diameter and pipe.action != "kept"):
            lots[pipe.diameter, pipe.size, pipe.action].append(pipe)
    return [
        {"diameter": diameter, "size": size, "action": action, "count": len(pipes)}
        | {name: sum(getattr(pipe, name) for pipe in pipes) for name in ("length", "cost")}
        for (diameter, size, action), pipes in sorted(lots.items())
    ]


def _sizing_data(sizing: SizingResult) -> object:
    tightest = {}
    for row in sorted(
        sizing.pressures, key=lambda row: (row.margin is not None, -(row.margin or 0), -row.min_pressure)
    ):
        tightest[row.node] = [row.min_pressure, row.margin, row.load_case]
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
            "picked": sizing.picked,
            "pipes": {
                pipe.pipe: [pipe.diameter_before, pipe.diameter]
                for pipe in sizing.pipes
                if pipe.pipe in sizing.diameters
            },
            "pressures": tightest,
            "decided": list(sizing.diameters),
            "sizes": list(sizes),
            "front": [
                {
                    "number": number,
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
            "work": {each.id: [each.share, [place[node] for node in each.sees]] for each in sensors.sensors},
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
