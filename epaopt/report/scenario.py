"""Files that carry a result back into a project that is open in EPANET 2.2 or in EPANET-UI."""

import textwrap

from epaopt.errors import some
from epaopt.network.files import is_like_a_formula, to_csv
from epaopt.network.marks import study_of_label
from epaopt.network.text import quoted
from epaopt.report.drawing import Drawing
from epaopt.report.plant import beyond_an_import
from epaopt.results import PipeResult, Result

UI_PIPES = "epanet-ui-pipes.csv"
UI_NODES = "epanet-ui-nodes.csv"


def scenario_file(result: Result, drawing: Drawing) -> bytes:
    """The .scn file for File > Import > Scenario in EPANET 2.2, which cannot add, open, close or tag."""
    pipes = result.sizing.pipes if result.sizing else []
    laid = [pipe for pipe in _but_second_pieces(result) if pipe.diameter and not pipe.beside]
    lines = [";Written by epaopt. In EPANET: File > Import > Scenario"]
    lines += [
        f";{part}" for note in beyond_a_scenario(result, len(pipes) + 1) for part in textwrap.wrap(note, 200)
    ]
    if laid:
        lines += ["", "[DIAMETERS]", *(f"{quoted(pipe.pipe)}\t{pipe.diameter:.10g}" for pipe in laid)]
    new_roughness = result.sizing.roughness if result.sizing else {}
    if rough := [pipe for pipe in laid if pipe.pipe in new_roughness]:
        lines += ["", "[ROUGHNESS]", *(f"{quoted(pipe.pipe)}\t{pipe.roughness:.10g}" for pipe in rough)]
    studies = [study.name for study in result.studies]
    if labels := [row for row in drawing.labels if study_of_label(row) in studies]:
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
    twins = [pipe for pipe in pipes if pipe.diameter and pipe.beside]
    changed = [pipe.pipe for pipe in pipes if pipe.diameter and pipe.action != "kept"]
    changed += [site for study in result.studies for site in study.nodes + study.links]
    by_hand = {
        "An import cannot close pipes. Close these yourself": [
            pipe.pipe for pipe in own if not pipe.diameter and pipe.was_open
        ],
        "An import cannot open pipes, and the design needs these. Open them yourself": [
            pipe.pipe for pipe in own if pipe.is_open and not pipe.was_open
        ],
        "An import cannot add pipes. Draw one beside each of these, with the same status and controls": [
            _twin_to_draw(pipe, result.units["diameter"]) for pipe in twins
        ],
        f"{UI_PIPES} adds those pipes, but cannot give them a check valve. Set the status of these to CV": [
            pipe.pipe for pipe in twins if pipe.has_check_valve
        ],
        f"{UI_PIPES} adds those pipes open, and with no controls. Close these yourself": [
            pipe.pipe for pipe in twins if not pipe.is_open and not pipe.has_check_valve
        ],
        "EPANET-UI will not find these IDs, which get an apostrophe in CSV files. Change them yourself": [
            name for name in changed if is_like_a_formula(name)
        ],
    }
    notes = list(beyond_an_import(result.sizing, most)) if result.sizing else []
    notes += [f"{what}: {some(names, most)}." for what, names in by_hand.items() if names]
    if result.sensors:
        notes.append("If the map has labels of earlier sensors, they stay. Delete them yourself.")
    return notes


def _but_second_pieces(result: Result) -> list[PipeResult]:
    """The pipes, less those that only the joints of the .opt.inp file make."""
    if not result.sizing:
        return []
    seconds = {split.second for split in result.sizing.splits}
    return [pipe for pipe in result.sizing.pipes if pipe.pipe not in seconds]


def _twin_to_draw(twin: PipeResult, unit: str) -> str:
    details = [f"{twin.diameter:g} {unit}", f"roughness {twin.roughness:g}"]
    if twin.has_check_valve:
        details.append("with a check valve")
    return f"{twin.beside} ({', '.join(details)})"


def epanet_ui_files(result: Result, drawing: Drawing) -> dict[str, bytes]:
    """The CSV files to import into EPANET-UI, by name.

    EPANET-UI leaves a number alone if its cell is empty, and adds a pipe if it is given two ends.

    It takes a space in a heading for the end of the heading. It compares IDs byte for byte, so the files are
    in the network's encoding.
    """
    files = {}
    if rows := _ui_pipe_rows(result, drawing):
        headings = ["ID", "Diameter", "Roughness", "Tag", "StartNode", "EndNode", "Length", "LossCoeff"]
        files[UI_PIPES] = to_csv(headings, rows, drawing.encoding)
    if sensors := {node for study in result.studies for node in study.nodes}:
        rows = [[node.id, node.tag] for node in drawing.nodes if node.id in sensors]
        files[UI_NODES] = to_csv(["ID", "Tag"], rows, drawing.encoding)
    return files


def _ui_pipe_rows(result: Result, drawing: Drawing) -> list[list[object]]:
    laid = {pipe.pipe: pipe for pipe in _but_second_pieces(result) if pipe.diameter}
    tagged = {link for study in result.studies for link in study.links}
    as_it_was = ["", "", "", ""]
    rows: list[list[object]] = []
    for link in drawing.links:
        pipe = laid.get(link.id)
        if pipe and pipe.beside:
            ends = [drawing.nodes[link.start].id, drawing.nodes[link.end].id]
            rows.append(
                [link.id, pipe.diameter, pipe.roughness, link.tag, *ends, pipe.length, link.minor_loss]
            )
        elif pipe:
            rows.append([link.id, pipe.diameter, pipe.roughness, link.tag, *as_it_was])
        elif link.id in tagged and link.kind == "pipe":
            rows.append([link.id, "", "", link.tag, *as_it_was])
    return rows
