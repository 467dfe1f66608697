"""What a run leaves on disk: the network with its sensors marked, and every file of the folder beside it."""

import re

from epaopt.network.marks import mark_sensors
from epaopt.network.model import Network
from epaopt.report import html, scenario, tables
from epaopt.report.drawing import drawing
from epaopt.report.result_json import to_json
from epaopt.results import Result

_OPTIONAL = {*tables.NAMES, scenario.UI_PIPES, scenario.UI_NODES}
_EXPORTS = re.compile(r"impacts(\.nodemap|-\w+(\.impact|(-scenarios)?\.csv))")


def contents(result: Result, sized: Network, stem: str, pick_command: str) -> tuple[bytes, dict[str, bytes]]:
    """The network's file, and the folder's files by name."""
    sensors = result.sensors
    written = mark_sensors(sized, sensors.nodes, sensors.links) if sensors else sized.text.data
    drawn = drawing(sized, sized.text.edited(written) if sensors else sized.text)
    return written, {
        "result.json": to_json(result).encode(),
        html.NAME: html.report(result, drawn, pick_command),
        f"{stem}.scn": scenario.scenario_file(result, drawn),
        **scenario.epanet_ui_files(result, drawn),
        **tables.tables(result),
    }


def check_contents(result: Result) -> dict[str, bytes]:
    """The files of a fire-flow or closure study of the network as it stands."""
    return {"result.json": to_json(result).encode(), **tables.tables(result)}


def is_optional(name: str) -> bool:
    """Whether only some runs write this file, so that one left by an earlier run would mislead."""
    return name in _OPTIONAL or bool(_EXPORTS.fullmatch(name))
