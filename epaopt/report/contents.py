"""Every file that a run writes."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from epaopt.drawing import drawing
from epaopt.errors import InputError, at
from epaopt.network.marks import mark_sensors
from epaopt.network.model import Network
from epaopt.report import html, scenario, tables
from epaopt.report.result_json import to_json
from epaopt.results import Result
from epaopt.run.request import Request

_EXPORTS = re.compile(r"impacts(\.nodemap|-\w+(\.impact|(-scenarios)?\.csv))")


def publish(
    request: Request,
    result: Result,
    sized: Network,
    extra_files: Mapping[str, bytes],
    inputs: Collection[Path],
) -> None:
    """`inputs` are the files that the run read, none of which may be replaced."""
    outputs, sensors = request.outputs, result.sensors
    written = mark_sensors(sized, sensors.nodes, sensors.links) if sensors else sized.text.data
    drawn = drawing(sized, sized.text.edited(written) if sensors else sized.text)
    pick = f'epaopt pick "{request.network.resolve()}" {{point}}' + (
        f' --out "{request.out.resolve()}"' if request.out else ""
    )
    files = {
        "result.json": to_json(result).encode(),
        html.NAME: html.report(result, drawn, pick),
        f"{outputs.stem}.scn": scenario.scenario_file(result, drawn),
        **scenario.epanet_ui_files(result, drawn),
        **tables.tables(result),
        **extra_files,
    }
    for path in (outputs.network, *(outputs.folder / name for name in files)):
        if path.resolve() in inputs:
            raise InputError(
                at(
                    path,
                    None,
                    "a result would replace this input; move it, or choose another folder with --out",
                )
            )
    ours = {*tables.NAMES, scenario.UI_PIPES, scenario.UI_NODES}

    def is_outdated(path: Path) -> bool:
        return (path.name in ours or bool(_EXPORTS.fullmatch(path.name))) and path.resolve() not in inputs

    outputs.publish(written, files, is_outdated)
