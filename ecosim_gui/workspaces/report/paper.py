"""Shows a typeset report as one long column, and paints only the part in view."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate

from PySide6.QtCore import QRect, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from ecosim_core.reporting.output.layout import TEXT_SIZE
from ecosim_core.reporting.output.marks import Plot, Strip
from ecosim_gui.plot.canvas import Canvas
from ecosim_gui.widgets.theme import theme
from ecosim_gui.workspaces.report.painter import StripPainter

_MARGIN = 12  # points
_WIDTHS = (200, 560)  # points: from the least that a table needs, to the most that reads well
_TYPE = 1.25  # of the window's type: this face has small letters
_ZOOMS = (0.7, 3.0)
_REST_MS = 120  # a dock that has not changed size for this long is at rest


class Paper(QAbstractScrollArea):
    """Figures are the window's own plots, so that they follow the theme."""

    room_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.strips: Sequence[Strip] = ()
        self.words = ""  # shown in place of a report
        self.canvases: dict[object, Canvas] = {}  # by figure, for those that have been in view
        self._width = 1.0  # that the strips were set for
        self._bottoms: list[float] = []
        self._zoom = 1.0
        self._painter = StripPainter()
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
        if strips is self.strips:
            return
        self.strips, self._width, self.words = strips, width, ""
        self._bottoms = list(accumulate(strip.gap + strip.height for strip in strips))
        figures = {m.figure for s in strips for m in s.marks[:1] if isinstance(m, Plot)}
        for figure in self.canvases.keys() - figures:
            self.canvases[figure].hide()
            self.canvases.pop(figure).deleteLater()
        self._arrange()

    def show_words(self, words: str) -> None:
        self.show_strips([], 1.0)
        self.words = words

    def go_to(self, place: int) -> None:
        top = self._bottoms[place] - self.strips[place].height
        self.verticalScrollBar().setValue(round(top * self._scale()))

    def magnify(self, factor: float) -> None:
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
                painter.save()
                painter.translate(left, top)
                painter.scale(scale, scale)
                self._painter.paint(painter, strip, palette)
                painter.restore()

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
            for plot in (mark for mark in strip.marks if isinstance(mark, Plot)):
                size = round(plot.width * scale), round(plot.height * scale)
                boxes[self._canvas(plot)] = QRect(left + round(plot.x * scale), top, *size)
        for canvas in self.canvases.values():
            canvas.setGeometry(boxes.get(canvas, canvas.geometry()))
            canvas.setVisible(canvas in boxes)

    def _canvas(self, plot: Plot) -> Canvas:
        if plot.figure not in self.canvases:
            canvas = self.canvases[plot.figure] = Canvas(self.viewport())
            canvas.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            canvas.show_figure(plot.figure)
        return self.canvases[plot.figure]
