"""Files that carry a result back into a project that is open in EPANET 2.2 or in EPANET-UI."""

from epaopt.errors import some
from epaopt.network.files import to_csv
from epaopt.network.text import quoted
from epaopt.report.drawing import Drawing
from epaopt.results import Result

UI_PIPES, UI_NODES = "epanet-ui-pipes.csv", "epanet-ui-nodes.csv"


def scenario_file(result: Result, drawing: Drawing) -> bytes:
    """For File > Import > Scenario in EPANET 2.2, which can neither add, close nor tag anything."""
    pipes = result.sizing.pipes if result.sizing else []
    laid = [pipe for pipe in pipes if pipe.diameter and not pipe.beside]
    lines = [";Written by epaopt. In EPANET: File > Import > Scenario"]
    lines += [f";{note}" for note in beyond_a_scenario(result)]
    if laid:
        lines += ["", "[DIAMETERS]", *(f"{quoted(pipe.pipe)}\t{pipe.diameter:.10g}" for pipe in laid)]
    if result.sizing and (rough := [pipe for pipe in laid if pipe.pipe in result.sizing.roughness]):
        lines += ["", "[ROUGHNESS]", *(f"{quoted(pipe.pipe)}\t{pipe.roughness:.10g}" for pipe in rough)]
    if result.sensors and drawing.labels:
        lines += ["", "[LABELS]"]
        lines += [
            "\t".join([*row[:2], f'"{row[2]}"', *map(quoted, row[3:])])
            for row in drawing.labels
            if len(row) > 2
        ]
    return "\r\n".join([*lines, ""]).encode(drawing.encoding)


def beyond_a_scenario(result: Result) -> list[str]:
    """The changes that have to be made by hand after an import."""
    pipes = result.sizing.pipes if result.sizing else []
    closed = [pipe.pipe for pipe in pipes if not pipe.diameter and not pipe.beside]
    twins = [pipe.beside for pipe in pipes if pipe.diameter and pipe.beside]
    notes = [f"An import cannot close pipes. Close these yourself: {some(closed, 5)}."] * bool(closed)
    return notes + [f"A scenario cannot add pipes. Draw one beside each of these: {some(twins, 5)}."] * bool(
        twins
    )


def epanet_ui_files(result: Result, drawing: Drawing) -> dict[str, bytes]:
    """EPANET-UI leaves a property alone if its cell is empty, and adds a pipe if it is given two ends."""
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
            ["ID", "Diameter", "Roughness", "Tag", "Start Node", "End Node", "Length"], rows
        )
    if result.sensors and (sensors := set(result.sensors.nodes)):
        files[UI_NODES] = to_csv(["ID", "Tag"], ([node.id, node.tag] for node in nodes if node.id in sensors))
    return files
