"""The panel beside each sheet: its locator, legend, quantities, notes, scale bar and title block."""

import math
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.report.sheets.features import Features, Style
from epaopt.report.sheets.ground import Fidelity
from epaopt.report.sheets.layout import KEY_PLAN, MapSheet
from epaopt.report.sheets.paper import FRAME, PAGE
from epaopt.report.sheets.pen import GREY, INK, PINK, STROKES, WHITE, Pen, Stroke

_LEFT = FRAME[1, 0] + 3
_RIGHT = PAGE[0] - FRAME[0, 0]
_INSET = 2.5
_WIDTH = _RIGHT - _LEFT - 2 * _INSET
_LOCATOR = np.array([[_LEFT, FRAME[1, 1] - 50], [_RIGHT, FRAME[1, 1]]])
_BLOCK_TOP = 76.0
_BAR_TOP = _BLOCK_TOP + 14
_LONGEST_BAR = 56.0
_TEXT = 2.5
_STEP = 3.4  # from one line of that text to the next
_MOST_PRODUCTS = 14
_FOOT = 0.3048  # metres


class JobTitle(NamedTuple):
    """What every sheet says of the job."""

    title: str
    source: str
    notes: list[str]
    length_unit: str
    fidelity: Fidelity

    def scale_of(self, sheet: MapSheet) -> str:
        scale = sheet.window.scale
        if self.fidelity is Fidelity.SCHEMATIC:
            return "Not to scale"
        text = f"1:{scale:,}" if self.length_unit == "m" else f"1:{scale:,} (1 in = {scale // 12:,} ft)"
        return text if self.fidelity is Fidelity.TO_SCALE else f"About {text}"


class Panel:
    """Draws the panel of any sheet of one document."""

    def __init__(self, pen: Pen, heading: JobTitle, features: Features, sheets: int) -> None:
        self._pen = pen
        self._heading = heading
        self._sheets = sheets
        self._y = 0.0  # where the next line goes
        low, high = features.extent
        self._centre = (low + high) / 2
        self._shrinking = ((_LOCATOR[1] - _LOCATOR[0] - 2 * _INSET) / np.maximum(high - low, 1e-9)).min()
        pen.canvas.beginForm("locator")
        pen.lines([self._in_locator(line.path) for line in features.lines], Stroke(GREY, 0.1))
        pen.canvas.endForm()

    def draw(self, sheet: MapSheet, styles: Collection[Style]) -> None:
        """`styles` are those that the sheet uses."""
        self._pen.box(np.array([[_LEFT, FRAME[0, 1]], [_RIGHT, FRAME[1, 1]]]), Stroke(INK, 0.5))
        self._y = FRAME[1, 1] - _STEP
        self._locator(sheet)
        self._legend(styles)
        self._quantities(sheet)
        self._section("Notes")
        for note in self._heading.notes:
            self._paragraph(note, 2.2)
        if self._heading.fidelity is not Fidelity.SCHEMATIC:
            self._scale_bar(sheet)
        self._title_block(sheet)

    def _in_locator(self, points: Floats) -> Floats:
        return np.asarray(_LOCATOR.mean(axis=0) + (points - self._centre) * self._shrinking)

    def _locator(self, sheet: MapSheet) -> None:
        """The whole network, with this sheet's part of it boxed."""
        self._pen.canvas.doForm("locator")
        self._pen.box(_LOCATOR)
        seen = self._in_locator(sheet.window.corners) + np.array([[-0.5], [0.5]])
        self._pen.box(np.clip(seen, _LOCATOR[0] + 1, _LOCATOR[1] - 1), Stroke(PINK, 0.5))
        self._y = _LOCATOR[0, 1] - _STEP

    def _legend(self, styles: Collection[Style]) -> None:
        self._section("Legend")
        for style in (each for each in Style if each in styles):
            middle = self._y + _TEXT / 3
            if style in STROKES:
                self._pen.lines([np.array([[_LEFT + _INSET, middle], [_LEFT + 14, middle]])], STROKES[style])
            else:
                self._pen.symbol(style, _LEFT + 8, middle)
            self._pen.text(style, _LEFT + 17, self._y, _TEXT)
            self._y -= _STEP if style in STROKES else 4.8

    def _quantities(self, sheet: MapSheet) -> None:
        quantities = list(sheet.subject.quantities.items())
        if not quantities:
            return
        self._section("Quantities for the whole project")
        if len(quantities) > _MOST_PRODUCTS:
            quantities[_MOST_PRODUCTS:] = [
                ("Others", sum(length for _, length in quantities[_MOST_PRODUCTS:]))
            ]
        for name, length in quantities:
            self._pen.text(
                f"{length:,.0f} {self._heading.length_unit}", _RIGHT - _INSET, self._y, _TEXT, anchor=1
            )
            size = min(_TEXT, _TEXT * (_WIDTH - 17) / self._pen.typeface.width(name, _TEXT))
            self._pen.text(name, _LEFT + _INSET, self._y, size)
            self._y -= _STEP

    def _scale_bar(self, sheet: MapSheet) -> None:
        unit = self._heading.length_unit
        per_millimetre = sheet.window.scale / 1000 / (1.0 if unit == "m" else _FOOT)
        longest = _LONGEST_BAR * per_millimetre
        power = 10 ** math.floor(math.log10(longest))
        whole = max(step * power for step in (1, 2, 4, 5) if step * power <= longest)
        edges = _LEFT + 6 + np.linspace(0, whole / per_millimetre, 5)
        bottom = _BAR_TOP - 6
        for quarter in range(4):
            corners = np.array([[edges[quarter], bottom], [edges[quarter + 1], bottom + 1.6]])
            self._pen.box(corners, filling=WHITE if quarter % 2 else INK)
        for x, text in zip(edges[::2], ("0", f"{whole / 2:,g}", f"{whole:,g} {unit}"), strict=True):
            self._pen.text(text, x, bottom - 3.5, _TEXT, anchor=0.5)

    def _title_block(self, sheet: MapSheet) -> None:
        heading = self._heading
        title = sheet.subject.title
        if sheet.parent != KEY_PLAN:
            title += f": part of sheet {sheet.parent}"
        self._row(_BLOCK_TOP, "Job", heading.title, 2.8, most_lines=3)
        self._row(_BLOCK_TOP - 17, "Title", title, 3.4, most_lines=2)
        self._row(_BLOCK_TOP - 32, "Scale, on A3", heading.scale_of(sheet), 2.8)
        self._row(_BLOCK_TOP - 41, f"Drawn on {date.today().isoformat()} from", heading.source, 2.2)
        self._row(_BLOCK_TOP - 49, "Revision, and checked by", "", _TEXT)
        self._pen.lines([np.array([[_LEFT, 19.0], [_RIGHT, 19.0]])])
        self._pen.text(f"Sheet {sheet.number} of {self._sheets}", _LEFT + _INSET, 12.8, 4.5, is_bold=True)

    def _row(self, top: float, caption: str, text: str, size: float, most_lines: int = 1) -> None:
        pen = self._pen
        pen.lines([np.array([[_LEFT, top], [_RIGHT, top]])])
        pen.text(caption, _LEFT + _INSET, top - 2.8, 1.9, GREY)
        for row, line in enumerate(pen.typeface.wrapped(text, size, _WIDTH, is_bold=True)[:most_lines], 1):
            pen.text(line, _LEFT + _INSET, top - 3.4 - 1.25 * size * row, size, is_bold=True)

    def _section(self, title: str) -> None:
        self._y -= 2.5
        self._pen.text(title, _LEFT + _INSET, self._y, _TEXT, is_bold=True)
        self._y -= 1.3 * _STEP

    def _paragraph(self, text: str, size: float) -> None:
        for line in self._pen.typeface.wrapped(text, size, _WIDTH):
            self._pen.text(line, _LEFT + _INSET, self._y, size)
            self._y -= 1.25 * size
        self._y -= 1.0
