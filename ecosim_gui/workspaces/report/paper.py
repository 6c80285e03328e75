"""Shows a typeset report as one long column, and paints only the part in view."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from pathlib import Path

from PySide6.QtCore import QPointF, QRect, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QGlyphRun,
    QKeyEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QRawFont,
    QResizeEvent,
    QTransform,
)
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from ecosim_core.typesetting.glyphs import Outline
from ecosim_core.typesetting.layout import TEXT_SIZE, FigureMark, RuleMark, Strip
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.widgets.theme import theme

_MARGIN = 12  # points
_WIDTHS = (200, 560)  # points: from the least that a table needs, to the most that reads well
_TYPE = 1.25  # of the window's type: this face has small letters
_ZOOMS = (0.7, 3.0)
_REST_MS = 120  # a dock that has not changed size for this long is at rest

_EM = 100  # pixels, at which fonts are loaded; the painter scales them


class Paper(QAbstractScrollArea):
    """A scrolling column of strips. Figures are the window's own plots, to follow the theme."""

    room_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.strips: Sequence[Strip] = ()
        self.words = ""  # shown in place of a report
        self.canvases: dict[object, Canvas] = {}  # by figure, for those that have been in view
        self._width = 1.0  # that the strips were set for
        self._bottoms: list[float] = []
        self._zoom = 1.0
        # These caches are the widget's own, since fonts must not outlive the application.
        self._font, self._path = cache(_load_font), lru_cache(maxsize=2048)(_path_of)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self.room_changed)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.verticalScrollBar().setSingleStep(32)
        theme().changed.connect(self.viewport().update)

    @property
    def room(self) -> int:
        """The width to set a report in, in points."""
        room = self.viewport().width() / self._wanted_scale() - 2 * _MARGIN
        return int(min(max(room, _WIDTHS[0]), _WIDTHS[1]))

    def show_strips(self, strips: Sequence[Strip], width: float) -> None:
        """Shows a report that was laid out for `width` points."""
        if strips is self.strips:
            return
        self.strips, self._width, self.words = strips, width, ""
        self._bottoms = list(accumulate(strip.gap + strip.height for strip in strips))
        figures = {m.figure for s in strips for m in s.marks[:1] if isinstance(m, FigureMark)}
        for figure in self.canvases.keys() - figures:
            self.canvases[figure].hide()
            self.canvases.pop(figure).deleteLater()
        self._arrange()

    def show_words(self, words: str) -> None:
        """Shows a short message in place of a report."""
        self.show_strips([], 1.0)
        self.words = words

    def go_to(self, place: int) -> None:
        """Scrolls the strip with this index to the top."""
        top = self._bottoms[place] - self.strips[place].height
        self.verticalScrollBar().setValue(round(top * self._scale()))

    def magnify(self, factor: float) -> None:
        """Scales the type, within limits, and asks for the report to be laid out again."""
        self._zoom = min(max(self._zoom * factor, _ZOOMS[0]), _ZOOMS[1])
        self.room_changed.emit()
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()
        self._rest.start()

    def scrollContentsBy(self, across: int, down: int) -> None:
        self._place_plots()
        self.viewport().update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        bar = self.verticalScrollBar()
        if event.key() in (Qt.Key.Key_Home, Qt.Key.Key_End):
            bar.setValue(0 if event.key() == Qt.Key.Key_Home else bar.maximum())
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        palette, scale = theme().palette, self._scale()
        with QPainter(self.viewport()) as painter:
            painter.fillRect(event.rect(), QColor(palette.background))
            painter.setPen(QColor(palette.colour("muted")))
            painter.drawText(self.viewport().rect(), Qt.AlignmentFlag.AlignCenter, self.words)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for strip, left, top in self._in_view():
                self._paint_strip(painter, strip, _placing(left, top, scale))

    def _paint_strip(self, painter: QPainter, strip: Strip, origin: QTransform) -> None:
        """Paints glyphs and paths, so that no text is ever handed to Qt as markup."""
        for mark in strip.marks:
            if isinstance(mark, FigureMark):
                continue
            ink = QColor(theme().palette.colour(mark.ink))
            if isinstance(mark, RuleMark):
                painter.setTransform(origin)
                painter.fillRect(QRectF(mark.x, mark.y, mark.width, 0.6), ink)
                continue
            at = _placing(mark.x, mark.y, mark.size) * origin
            if mark.box.font:
                painter.setTransform(_placing(0, 0, 1 / _EM) * at)
                painter.setPen(ink)
                painter.drawGlyphRun(QPointF(), _glyphs(mark.box.text, self._font(mark.box.font)))
            for shape in mark.box.shapes:
                painter.setTransform(_placing(shape.x, shape.y, shape.size / _EM) * at)
                painter.fillPath(self._path(shape.outline), ink)

    def _wanted_scale(self) -> float:
        return self.fontInfo().pixelSize() * _TYPE * self._zoom / TEXT_SIZE

    def _scale(self) -> float:
        """Pixels to the point. Until it has been set anew, a report shrinks to fit."""
        fitting = max(self.viewport().width(), 1) / (self._width + 2 * _MARGIN)
        return min(self._wanted_scale(), fitting)

    def _in_view(self) -> list[tuple[Strip, int, int]]:
        """Each strip with its top left corner, in pixels."""
        scale, view = self._scale(), self.viewport()
        top = self.verticalScrollBar().value() / scale - _MARGIN
        first = bisect_left(self._bottoms, top)
        last = bisect_right(self._bottoms, top + view.height() / scale) + 1
        left = round((view.width() - self._width * scale) / 2)
        shown = zip(self.strips[first:last], self._bottoms[first:last], strict=True)
        return [(strip, left, round((end - strip.height - top) * scale)) for strip, end in shown]

    def _arrange(self) -> None:
        bar, page = self.verticalScrollBar(), self.viewport().height()
        share = bar.value() / (bar.maximum() + bar.pageStep())
        length = (self._bottoms[-1] + 2 * _MARGIN) * self._scale() if self.strips else 0.0
        bar.setRange(0, max(round(length) - page, 0))
        bar.setPageStep(max(page, 1))
        bar.setValue(round(share * length))
        self.scrollContentsBy(0, 0)

    def _place_plots(self) -> None:
        scale, boxes = self._scale(), {}
        for strip, left, top in self._in_view():
            for plot in (mark for mark in strip.marks if isinstance(mark, FigureMark)):
                size = round(plot.width * scale), round(plot.height * scale)
                boxes[self._canvas(plot)] = QRect(left + round(plot.x * scale), top, *size)
        for canvas in self.canvases.values():
            canvas.setGeometry(boxes.get(canvas, canvas.geometry()))
            canvas.setVisible(canvas in boxes)

    def _canvas(self, plot: FigureMark) -> Canvas:
        if plot.figure not in self.canvases:
            canvas = self.canvases[plot.figure] = Canvas(self.viewport())
            canvas.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            canvas.show_figure(plot.figure)
        return self.canvases[plot.figure]


def _glyphs(text: str, font: QRawFont) -> QGlyphRun:
    run, glyphs = QGlyphRun(), font.glyphIndexesForString(text)
    advances = font.advancesForGlyphIndexes(glyphs)
    run.setRawFont(font)
    run.setGlyphIndexes(glyphs)
    run.setPositions(list(accumulate(advances[:-1], initial=QPointF())))
    return run


def _load_font(file: Path) -> QRawFont:
    return QRawFont(str(file), _EM, QFont.HintingPreference.PreferNoHinting)


def _placing(x: float, y: float, scale: float) -> QTransform:
    return QTransform(scale, 0, 0, scale, x, y)


def _path_of(outline: Outline) -> QPainterPath:
    path = QPainterPath()
    path.setFillRule(Qt.FillRule.WindingFill)
    draw: dict[str, Callable[..., None]]
    draw = {"m": path.moveTo, "l": path.lineTo, "c": path.cubicTo, "h": path.closeSubpath}
    for kind, coordinates in outline.steps:
        draw[kind](*(_EM * coordinate for coordinate in coordinates))
    return path
