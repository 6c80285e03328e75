"""Paints typeset marks. No text is ever handed to Qt as markup."""

from functools import cache, lru_cache
from pathlib import Path

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QGlyphRun, QPainter, QPainterPath, QRawFont, QTransform

from ecosim_core.plotting.palette import Palette
from ecosim_core.reporting.output.marks import Outline, Placed, Rule, Strip

_EM = 100  # pixels, at which fonts are loaded; the painter scales them


class StripPainter:
    """Holds the fonts, which must not outlive the application."""

    def __init__(self) -> None:
        self._font = cache(_load)
        self._path = lru_cache(maxsize=2048)(_path_of)

    def paint(self, painter: QPainter, strip: Strip, palette: Palette) -> None:
        """With the strip's top left corner at the painter's origin. Plots are left out."""
        origin = painter.transform()
        for mark in strip.marks:
            if isinstance(mark, Rule):
                painter.setTransform(origin)
                bar = QRectF(mark.x, mark.y, mark.width, 0.6)
                painter.fillRect(bar, QColor(palette.colour(mark.ink)))
            elif isinstance(mark, Placed):
                ink = QColor(palette.colour(mark.ink))
                at = _placing(mark.x, mark.y, mark.size) * origin
                if mark.box.font:
                    painter.setTransform(_placing(0, 0, 1 / _EM) * at)
                    painter.setPen(ink)
                    painter.drawGlyphRun(QPointF(), self._run(mark.box.text, mark.box.font))
                for shape in mark.box.shapes:
                    painter.setTransform(_placing(shape.x, shape.y, shape.size / _EM) * at)
                    painter.fillPath(self._path(shape.outline), ink)
        painter.setTransform(origin)

    def _run(self, text: str, file: Path) -> QGlyphRun:
        font, run = self._font(file), QGlyphRun()
        glyphs = font.glyphIndexesForString(text)
        places = [QPointF()]
        for advance in font.advancesForGlyphIndexes(glyphs)[:-1]:
            places.append(places[-1] + advance)
        run.setRawFont(font)
        run.setGlyphIndexes(glyphs)
        run.setPositions(places)
        return run


def _load(file: Path) -> QRawFont:
    return QRawFont(str(file), _EM, QFont.HintingPreference.PreferNoHinting)


def _placing(x: float, y: float, scale: float) -> QTransform:
    return QTransform(scale, 0, 0, scale, x, y)


def _path_of(outline: Outline) -> QPainterPath:
    path = QPainterPath()
    path.setFillRule(Qt.FillRule.WindingFill)
    for kind, numbers in outline.steps:
        points = [
            QPointF(x * _EM, y * _EM) for x, y in zip(numbers[::2], numbers[1::2], strict=True)
        ]
        match kind:
            case "m":
                path.moveTo(points[0])
            case "l":
                path.lineTo(points[0])
            case "c":
                path.cubicTo(points[0], points[1], points[2])
            case "h":
                path.closeSubpath()
    return path
