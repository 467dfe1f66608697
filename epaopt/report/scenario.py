"""Files that carry a result back into a project that is open in EPANET 2.2 or in EPANET-UI."""

import textwrap

from epaopt.errors import some
from epaopt.network.files import to_csv
from epaopt.network.marks import is_sensor_label
from epaopt.network.text import quoted
from epaopt.report.drawing import Drawing
from epaopt.results import Result

UI_PIPES, UI_NODES = "epanet-ui-pipes.csv", "epanet-ui-nodes.csv"


def scenario_file(result: Result, drawing: Drawing) -> bytes:
    """For File > Import > Scenario in EPANET 2.2, which can neither add, open, close nor tag anything."""
    pipes = result.sizing.pipes if result.sizing else []
    laid = [pipe for pipe in pipes if pipe.diameter and not pipe.beside]
    lines = [";Written by epaopt. In EPANET: File > Import > Scenario"]
    lines += [
        f";{part}" for note in beyond_a_scenario(result, len(pipes)) for part in textwrap.wrap(note, 200)
    ]
    if laid:
        lines += ["", "[DIAMETERS]", *(f"{quoted(pipe.pipe)}\t{pipe.diameter:.10g}" for pipe in laid)]
    if result.sizing and (rough := [pipe for pipe in laid if pipe.pipe in result.sizing.roughness]):
        lines += ["", "[ROUGHNESS]", *(f"{quoted(pipe.pipe)}\t{pipe.roughness:.10g}" for pipe in rough)]
    if labels := [row for row in drawing.labels if is_sensor_label(row)] * bool(result.sensors):
        lines += [
            "",
            "[LABELS]",
            *("\t".join([*row[:2], f'"{row[2]}"', *map(quoted, row[3:])]) for row in labels),
        ]
    return "\r\n".join([*lines, ""]).encode(drawing.encoding)


def beyond_a_scenario(result: Result, most: int = 8) -> list[str]:
    """The changes that have to be made by hand after an import."""
    pipes = result.sizing.pipes if result.sizing else []
    own = [pipe for pipe in pipes if not pipe.beside]
    by_hand = {
        "An import cannot close pipes. Close these yourself": [
            pipe.pipe for pipe in own if not pipe.diameter and pipe.was_open
        ],
        "An import cannot open pipes, and the design needs these. Open them yourself": [
            pipe.pipe for pipe in own if pipe.is_open and not pipe.was_open
        ],
        "An import cannot add pipes. Draw one beside each of these, with the same status and controls": [
            f"{pipe.beside} ({pipe.diameter:g} {result.units['diameter']}, roughness {pipe.roughness:g})"
            for pipe in pipes
            if pipe.diameter and pipe.beside
        ],
    }
    notes = [f"{what}: {some(names, most)}." for what, names in by_hand.items() if names]
    return notes + ["The labels of earlier sensors stay on the map. Delete them yourself."] * bool(
        result.sensors
    )


def epanet_ui_files(result: Result, drawing: Drawing) -> dict[str, bytes]:
    """EPANET-UI leaves a property alone if its cell is empty, and adds a pipe if it is given two ends.

    It takes a space in a heading for the end of the heading.
    """
    files, nodes = {}, drawing.nodes
    laid = {pipe.pipe: pipe for pipe in result.sizing.pipes if pipe.diameter} if result.sizing else {}
    tagged = set(result.sensors.links if result.sensors else [])
    rows: list[list[object]] = []
    for link in drawing.links:
        if pipe := laid.get(link.id):
            new = [nodes[link.start].id, nodes[link.end].id, pipe.length] if pipe.beside else ["", "", ""]
            rows.append([link.id, pipe.diameter, pipe.roughness, link.tag, *new])
        elif link.id in tagged and link.kind == "pipe":
            rows.append([link.id, "", "", link.tag, "", "", ""])
    if rows:
        files[UI_PIPES] = to_csv(
            ["ID", "Diameter", "Roughness", "Tag", "StartNode", "EndNode", "Length"], rows
        )
    if result.sensors and (sensors := set(result.sensors.nodes)):
        files[UI_NODES] = to_csv(["ID", "Tag"], ([node.id, node.tag] for node in nodes if node.id in sensors))
    return files
