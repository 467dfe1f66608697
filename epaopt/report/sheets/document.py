"""The pages of drawings.pdf: the key plan, each sheet, and a list of the sheets."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epaopt.compute.deadline import Deadline
from epaopt.errors import some
from epaopt.network.model import Network
from epaopt.report.drawing import Drawing
from epaopt.report.sheets import NAME
from epaopt.report.sheets.features import WORKS, Feature, Features, Style
from epaopt.report.sheets.ground import Fidelity, ground_of
from epaopt.report.sheets.layout import KEY_PLAN, LARGE, TAB, MapSheet, SheetSet, outline_on
from epaopt.report.sheets.lettering import LINE_HEIGHT, MapLabel
from epaopt.report.sheets.panel import JobTitle, Panel
from epaopt.report.sheets.paper import FRAME
from epaopt.report.sheets.pen import GREY, INK, PINK, STROKES, WHITE, Pen, Stroke, Typeface
from epaopt.report.works import action
from epaopt.results import Result, SizingResult

_DOUBTS = {
    Fidelity.ROUGH: "The model does not draw its pipes to their lengths, so the scale is only rough.",
    Fidelity.SCHEMATIC: (
        "The model has no coordinates, so this is a schematic. Nothing can be set out from it."
    ),
}
_LISTED = 4, 66  # the columns and rows of a page of the list
_MOST_CANCELLED = 15
_LEAST_LISTED = 4  # sheets; fewer need no list
_CROWDED_KEY_PLAN = 300  # lines of works; more are drawn finer


class Drawings(NamedTuple):
    """The bytes of the PDF, and what else comes of making it."""

    content: bytes
    sheets_by_pipe: dict[str, list[int]]
    notes: list[str]
    """What the user should know of it."""


def drawings(result: Result, network: Network, drawing: Drawing, deadline: Deadline) -> Drawings:
    """It raises `Stopped` if the deadline passes."""
    ground = ground_of(network, drawing)
    features = Features(result, drawing, ground)
    heading = _heading(result, drawing, ground.fidelity)
    texts = [heading.title, heading.source, *heading.notes, *(each.title for each in features.projects())]
    texts += [line for each in (*features.lines, *features.symbols, *features.nodes) for line in each.label]
    typeface = Typeface.for_text("".join(set(" ".join(texts))))
    layout = SheetSet(features, typeface, network.units.metric, deadline)

    pen = Pen(heading.title, typeface)
    panel = Panel(pen, heading, features, KEY_PLAN + len(layout.sheets))
    for sheet in (layout.key_plan, *layout.sheets):
        deadline.check()
        pen.begin_page(f"{sheet.number}: {sheet.subject.title}")
        panel.draw(sheet, _paint(pen, sheet, features))
        pen.canvas.showPage()
    if len(layout.sheets) >= _LEAST_LISTED:
        _list_sheets(pen, layout.sheets, heading)

    notes = []
    if ground.fidelity is Fidelity.SCHEMATIC:
        notes.append(f"The model has no coordinates, so {NAME} is a schematic, and not to scale.")
    if not typeface.has_every_letter:
        notes.append(f"No font was found that has every letter of the IDs, so {NAME} shows some as boxes.")
    return Drawings(pen.finished(), layout.numbers_by_pipe(), notes)


def _heading(result: Result, drawing: Drawing, fidelity: Fidelity) -> JobTitle:
    notes = [_DOUBTS[fidelity]] if fidelity in _DOUBTS else []
    if not drawing.is_schematic and len(drawing.coordinates) < len(drawing.nodes):
        notes.append("Some nodes have no coordinates, and are drawn among their neighbours.")
    if sizing := result.sizing:
        notes.append(
            "Each pipe has its ID, its length in the model, and the product to order. Do not scale lengths."
        )
        notes += _about_the_revision(sizing)
    notes.append(
        "This is drawn from a hydraulic model. It shows no levels, fittings, isolating valves or other "
        "services, "
        "and is not for construction until it is checked."
    )
    inputs = result.inputs
    return JobTitle(
        title=" ".join(drawing.title.split()) or inputs.network,
        source=f"{inputs.network} ({inputs.network_sha256[:8]})",
        notes=notes,
        length_unit=result.units["length"],
        fidelity=fidelity,
    )


def _about_the_revision(sizing: SizingResult) -> Iterator[str]:
    revision = sizing.revision
    if revision is None:
        return
    yield f"What is marked ADDED or REVISED is not as it was in {revision.previous}."
    with_works = {pipe.pipe for pipe in sizing.pipes if action(pipe) in WORKS}
    cancelled = [
        each.id
        for each in revision.changes
        if each.change == "removed" or (each.kind == "pipe" and each.before and each.id not in with_works)
    ]
    if cancelled:
        yield f"No longer to be laid or worked on: {some(cancelled, _MOST_CANCELLED)}."


def _paint(pen: Pen, sheet: MapSheet, features: Features) -> set[Style]:
    """Draw a sheet's map. Returns the styles that it has."""
    window = sheet.window
    own = set(sheet.subject.features)
    is_of_pipes = any(each.is_line for each in own)
    by_style: dict[Style, list[Feature]] = defaultdict(list)
    for line in sheet.lines:
        is_of_others = is_of_pipes and line.style in WORKS.values() and line not in own
        by_style[Style.OTHER_WORKS if is_of_others else line.style].append(line)
    ends = sorted({node for each in sheet.labels for node in each.ends})
    symbols = [*(features.nodes[node] for node in ends), *sheet.symbols]

    pen.canvas.saveState()
    pen.clip_to(FRAME)
    for style, stroke in STROKES.items():
        lines = by_style.get(style, [])
        if len(lines) > _CROWDED_KEY_PLAN:
            stroke = stroke._replace(width=stroke.width / 2)
        pen.lines([line.on_paper(window) for line in lines], stroke)
    pen.lines([label.leader for label in sheet.labels.values() if label.leader is not None])
    for symbol in symbols:
        pen.symbol(symbol.style, *symbol.on_paper(window)[0])
    _outline_closer_sheets(pen, sheet)
    for label in sheet.labels.values():
        _write(pen, label)
    pen.canvas.restoreState()
    pen.box(FRAME, Stroke(INK, 0.5))
    return {*by_style, *(symbol.style for symbol in symbols), *([Style.SHEET] if sheet.closer else [])}


def _outline_closer_sheets(pen: Pen, sheet: MapSheet) -> None:
    for closer in sheet.closer:
        pen.box(outline_on(sheet, closer), STROKES[Style.SHEET])
    for closer, tab in zip(sheet.closer, sheet.tabs, strict=True):
        pen.box(np.array([tab - TAB, tab + TAB]), Stroke(PINK, 0.3), WHITE)
        pen.text(str(closer.number), tab[0], tab[1] - 1, 2.8, PINK, is_bold=True, anchor=0.5)


def _write(pen: Pen, label: MapLabel) -> None:
    is_large = label.size == LARGE
    pen.canvas.saveState()
    pen.canvas.translate(*label.centre.tolist())
    pen.canvas.rotate(math.degrees(label.angle))
    width, height = label.extent.tolist()
    for row, line in enumerate(label.lines):
        baseline = height / 2 - label.size * (LINE_HEIGHT * row + 0.95)
        pen.text(
            line, -width / 2, baseline, label.size, INK if is_large else GREY, is_bold=is_large and not row
        )
    pen.canvas.restoreState()


def _list_sheets(pen: Pen, sheets: list[MapSheet], heading: JobTitle) -> None:
    columns, rows = _LISTED
    (left, _), (_, top) = FRAME.tolist()
    for first in range(0, len(sheets), columns * rows):
        pen.begin_page(f"List of sheets, from {sheets[first].number}")
        pen.text("List of sheets", left, top - 5, 5, is_bold=True)
        for place, sheet in enumerate(sheets[first : first + columns * rows]):
            column, row = divmod(place, rows)
            x = left + 100 * column
            y = top - 14 - 4 * row
            part = "" if sheet.parent == KEY_PLAN else f", part of sheet {sheet.parent}"
            pen.text(str(sheet.number), x + 7, y, 2.6, is_bold=True, anchor=1)
            pen.text(f"{sheet.subject.title[:40]}{part}. {heading.scale_of(sheet)}", x + 10, y, 2.4)
        pen.canvas.showPage()
