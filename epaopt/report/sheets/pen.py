"""Lines, symbols and letters on a page of the PDF, in millimetres."""

import io
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from reportlab.lib.colors import HexColor
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.pdfgen.canvas import Canvas

from epaopt.compute.arrays import Floats
from epaopt.report.sheets.features import Style
from epaopt.report.sheets.paper import PAGE
from epaopt.report.themes import BLUE, BROWN, GREEN, RED

INK = "#000000"
GREY = "#5a646e"
WHITE = "#ffffff"
PINK = "#c2188c"
SYMBOL_RADIUS = 2.0
_INSTALLED_FONTS = "arial.ttf", "Arial.ttf", "DejaVuSans.ttf", "LiberationSans-Regular.ttf"
# These are the reader's own fonts, by the encoding whose letters each has.
_ASIAN_FONTS = {"gb2312": "STSong-Light", "shift_jis": "HeiseiKakuGo-W5", "euc_kr": "HYGothic-Medium"}


class Stroke(NamedTuple):
    """A kind of line. Each kind of work differs in its dashes too, for a copy in black and white."""

    colour: str
    width: float
    dashes: tuple[float, ...] = ()


THIN = Stroke(INK, 0.18)
STROKES = {
    Style.LEFT_OUT: Stroke("#8a949e", 0.25, (0.3, 1.0)),
    Style.KEPT: Stroke("#8a949e", 0.25),
    Style.MACHINE: Stroke(INK, 0.35),
    Style.OTHER_WORKS: Stroke("#b4bcc4", 0.8),
    Style.NEW: Stroke(BLUE, 0.8),
    Style.REPLACED: Stroke(RED, 0.8, (5.0, 1.3)),
    Style.TWINNED: Stroke(GREEN, 0.8, (1.6, 1.4)),
    Style.CLEANED: Stroke(BROWN, 0.8, (4.0, 1.4, 0.1, 1.4)),
    Style.SHEET: Stroke(PINK, 0.3, (2.0, 1.2)),
}
_STAR = [
    (radius * math.sin(math.pi * k / 5), radius * math.cos(math.pi * k / 5))
    for k, radius in enumerate([1.3, 0.55] * 5)
]
# Each is a polygon of radius 1, and its filling.
_SHAPES = {
    Style.VALVE: ([(-1, -0.7), (1, 0.7), (1, -0.7), (-1, 0.7)], INK),
    Style.PUMP: ([(-0.5, -0.8), (0.95, 0), (-0.5, 0.8)], INK),
    Style.TANK: (
        [(-1, 0.8), (1, 0.8), (1, -0.2), (0.35, -0.2), (0.35, -1), (-0.35, -1), (-0.35, -0.2), (-1, -0.2)],
        INK,
    ),
    Style.RESERVOIR: ([(-1, 0.7), (1, 0.7), (0.6, -0.7), (-0.6, -0.7)], WHITE),
    Style.SENSOR: (_STAR, PINK),
}


class Typeface(NamedTuple):
    """The fonts of one document."""

    plain: str = "Helvetica"
    bold: str = "Helvetica-Bold"
    has_every_letter: bool = True

    @classmethod
    def for_text(cls, text: str) -> "Typeface":
        """The first that has all these letters."""
        if _can_encode(text, "cp1252"):
            return cls()
        for file in _INSTALLED_FONTS:
            with suppress(TTFError):
                font = TTFont(file, file)
                if font.face.charToGlyph.keys() >= set(map(ord, text)):
                    pdfmetrics.registerFont(font)
                    return cls(file, file)
        for encoding, name in _ASIAN_FONTS.items():
            if _can_encode(text, encoding):
                pdfmetrics.registerFont(UnicodeCIDFont(name))
                return cls(name, name)
        return cls(has_every_letter=False)

    def width(self, text: str, size: float, is_bold: bool = False) -> float:
        return float(pdfmetrics.stringWidth(text, self.bold if is_bold else self.plain, size))

    def wrapped(self, text: str, size: float, width: float, is_bold: bool = False) -> list[str]:
        """The lines of a paragraph. A word that is too long for one is broken."""
        lines = []
        while text:
            end = len(text)
            while end > 1 and self.width(text[:end], size, is_bold) > width:
                space = text.rfind(" ", 0, end)
                end = space if space > 0 else end - 1
            lines.append(text[:end])
            text = text[end:].lstrip()
        return lines


class Pen:
    """Draws on the current page of a document."""

    def __init__(self, title: str, typeface: Typeface) -> None:
        self.typeface = typeface
        self._file = io.BytesIO()
        self.canvas = Canvas(
            self._file, pagesize=(PAGE[0] * mm, PAGE[1] * mm), pageCompression=1, invariant=1
        )
        self.canvas.setTitle(title)
        self.canvas.setCreator("epaopt")

    def begin_page(self, bookmark: str) -> None:
        self.canvas.scale(mm, mm)
        self.canvas.setLineCap(1)
        self.canvas.setLineJoin(1)
        self.canvas.bookmarkPage(bookmark)
        self.canvas.addOutlineEntry(bookmark, bookmark)

    def finished(self) -> bytes:
        self.canvas.save()
        return self._file.getvalue()

    def lines(self, paths: list[Floats], stroke: Stroke = THIN) -> None:
        """They are written as PDF's own operators, which is ten times as fast as a call for each point."""
        self._use(stroke)
        operators = []
        for path in paths:
            (x, y), *rest = path.tolist()
            operators.append(f"{x:.2f} {y:.2f} m " + " ".join(f"{x:.2f} {y:.2f} l" for x, y in rest))
        if operators:
            self.canvas.addLiteral("\n".join(operators) + " S")

    def box(self, corners: Floats, stroke: Stroke = THIN, filling: str | None = None) -> None:
        self._use(stroke)
        self.canvas.setFillColor(HexColor(filling or WHITE))
        (left, bottom), (right, top) = corners.tolist()
        self.canvas.rect(left, bottom, right - left, top - bottom, fill=int(filling is not None))

    def clip_to(self, corners: Floats) -> None:
        """It lasts until the canvas's state is restored."""
        (left, bottom), (right, top) = corners.tolist()
        path = self.canvas.beginPath()
        path.rect(left, bottom, right - left, top - bottom)
        self.canvas.clipPath(path, stroke=0)

    def text(
        self,
        text: str,
        x: float,
        y: float,
        size: float,
        colour: str = INK,
        is_bold: bool = False,
        anchor: float = 0.0,
    ) -> None:
        """`anchor` is the share of its width that lies to the left of x."""
        self.canvas.setFillColor(HexColor(colour))
        self.canvas.setFont(self.typeface.bold if is_bold else self.typeface.plain, size)
        self.canvas.drawString(
            x - anchor * self.typeface.width(text, size, is_bold) if anchor else x, y, text
        )

    def symbol(self, style: Style, x: float, y: float) -> None:
        canvas = self.canvas
        self._use(Stroke(RED if style is Style.HYDRANT else INK, 0.25))
        canvas.setFillColor(HexColor(INK if style is Style.JUNCTION else WHITE))
        if style is Style.JUNCTION:
            canvas.circle(x, y, 0.55, fill=1)
        elif style is Style.HYDRANT:
            canvas.circle(x, y, 0.8 * SYMBOL_RADIUS, fill=1)
            bars = np.array([[[-1, -1.4], [-1, 1.4]], [[1, -1.4], [1, 1.4]], [[-1, 0], [1, 0]]])
            self.lines(list(0.6 * bars + (x, y)), Stroke(RED, 0.3))
        else:
            if style is Style.PUMP:
                canvas.circle(x, y, SYMBOL_RADIUS, fill=1)
            corners, filling = _SHAPES[style]
            first, *rest = (SYMBOL_RADIUS * np.array(corners) + (x, y)).tolist()
            path = canvas.beginPath()
            path.moveTo(*first)
            for corner in rest:
                path.lineTo(*corner)
            path.close()
            canvas.setFillColor(HexColor(filling))
            canvas.drawPath(path, fill=1)

    def _use(self, stroke: Stroke) -> None:
        self.canvas.setStrokeColor(HexColor(stroke.colour))
        self.canvas.setLineWidth(stroke.width)
        self.canvas.setDash(list(stroke.dashes))


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True
