"""A figure's axes and colour bar, as a pyqtgraph PlotItem. Lengths are in the window's pixels."""

import html
from dataclasses import dataclass
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QMarginsF, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QGraphicsItem

from ecosim_core.plotting.figure import Figure
from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.images import ColourBar, colour_bar_of
from ecosim_core.plotting.scales import Scale, Tick, fitting_ticks, split_exponent
from ecosim_gui.plot.captions import PAD
from ecosim_gui.plot.items import Appearance, view_range

_TICK = 4
_RIGHT_MARGIN = 14
_BAR = 11  # the width of a colour bar, and of the gap before it
_LEAST_SIDE = 10
_EXPONENT_SIZE = 0.8
_EXPONENT_RISE = 0.5  # of a digit's height
_INSET = 1e-6  # of an axis: AxisItem drops a tick that rounding puts beyond an end


@dataclass(frozen=True)
class AxisMarks:
    """What is written along one axis."""

    label: str
    ticks: tuple[Tick, ...]


@dataclass(frozen=True)
class PlotLayout:
    """Where the data lie on a canvas, and all that is around them. A slider seldom changes it."""

    look: Appearance
    room: QRect  # for the data and the axes together
    area: QRect  # for the data
    frame: Frame
    equal_aspect: bool
    marks: dict[str, AxisMarks]  # for each side that has an axis: "bottom", "left" or "right"
    bar: ColourBar | None


def lay_out(figure: Figure, x: Scale, y: Scale, room: QRect, look: Appearance) -> PlotLayout:
    """Choose the ticks for these scales, and margins just wide enough for their labels."""
    line, pad, tick = look.metrics.height(), look.pixels(PAD), look.pixels(_TICK)
    top = room.top() + line // 2 + 1
    below = 2 * line + tick + 1 if figure.x.visible else pad
    height = max(room.bottom() + 1 - below - top, _LEAST_SIDE)

    def margin(ticks: tuple[Tick, ...]) -> int:
        labels = ["0.0", *(each.label for each in ticks)]
        return line + pad + 2 * tick + max(_label_width(label, look) for label in labels)

    marks: dict[str, AxisMarks] = {}
    left = margin(()) if figure.y.visible else pad
    right = look.pixels(_RIGHT_MARGIN) if figure.x.visible else pad
    if bar := colour_bar_of(figure):
        marks["right"] = AxisMarks(bar.label, bar.ticks(min(height // (2 * line), 8)))
        right = 2 * look.pixels(_BAR) + margin(marks["right"].ticks)
    while True:  # with equal aspect, a wider margin can change the ticks that called for it
        frame = Frame(x, y, max(room.width() - left - right, _LEAST_SIDE), height)
        frame = frame.with_equal_aspect() if figure.equal_aspect else frame
        if not figure.y.visible:
            break
        up = fitting_ticks(frame.y, height, lambda _: 1.6 * line)
        marks["left"] = AxisMarks(figure.y.label, up)
        if margin(up) <= left:
            break
        left = margin(up)
    if figure.x.visible:
        across = fitting_ticks(
            frame.x, frame.width, lambda label: _label_width(label, look) + 1.7 * line
        )
        marks["bottom"] = AxisMarks(figure.x.label, across)
    area = QRect(left, top, int(frame.width), height)
    return PlotLayout(look, room, area, frame, figure.equal_aspect, marks, bar)


class FigureViewBox(pg.ViewBox):  # type: ignore[misc]
    """Pans and zooms as any ViewBox, except that a plain drag may rotate a 3-D portrait."""

    rotated = Signal(float, float)  # pixels dragged rightwards and downwards

    def __init__(self, rotatable: bool) -> None:
        super().__init__(enableMenu=False)
        self._rotatable = rotatable
        self.equal_aspect = False
        # The layers come clipped, and a marker on the edge is drawn whole.
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape, False)

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event, None if self.equal_aspect else axis)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        shift = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if self._rotatable and event.button() == Qt.MouseButton.LeftButton and not shift:
            event.accept()
            if not (step := event.pos() - event.lastPos()).isNull():
                self.rotated.emit(step.x(), step.y())
        else:
            super().mouseDragEvent(event, axis)


class FigureAxis(pg.AxisItem):  # type: ignore[misc]
    """An axis with both ticks and grid lines, and with exponents large enough to read."""

    def __init__(self, side: str) -> None:
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickAlpha=255, maxTextLevel=0)
        self.label.document().setDocumentMargin(0)

    def mark(self, marks: AxisMarks, plot: PlotLayout) -> None:
        """Take these ticks and this label. The axis must already lie where `plot` says."""
        self._plot, self._labelled = plot, sum(bool(tick.label) for tick in marks.ticks)
        look, level = plot.look, self.orientation == "bottom"
        low, high = view_range(plot.frame.x if level else plot.frame.y)
        placed = [
            (low + min(max(tick.fraction, _INSET), 1 - _INSET) * (high - low), tick.label)
            for tick in marks.ticks
        ]
        self.setTicks([[tick for tick in placed if tick[1]], [t for t in placed if not t[1]]])
        self.setPen(look.palette.colour("faint"), width=max(look.pixels(look.ratio), 1))
        self.setTextPen(look.palette.colour("muted"))
        self.setStyle(
            tickFont=look.font,
            tickLength=look.pixels(_TICK),
            tickTextOffset=look.pixels(1 if level else 3),
        )
        self._place_label(marks.label)

    def _place_label(self, text: str) -> None:
        """Beside the middle of the data, but moved along if that lets more of it show."""
        look, room, area = self._plot.look, QRectF(self._plot.room), QRectF(self._plot.area)
        line, pad, level = look.metrics.height(), look.pixels(PAD), self.orientation == "bottom"
        text = look.elided(text, int(room.width() - 2 * pad if level else room.height()))
        self.label.setFont(look.font)
        self.setLabel(html.escape(text), color=look.palette.colour("ink"))
        length = look.metrics.horizontalAdvance(text)
        if level:
            start = min(area.center().x() - length / 2, room.right() - pad - length)
            corner = QPointF(start, room.bottom() - line)
        else:
            start = max(area.center().y() + length / 2, room.top() + length)
            side = pad - 1 if self.orientation == "left" else room.right() - line - pad
            corner = QPointF(side, start)
        self.label.setPos(self.mapFromScene(corner.toPoint()))

    def boundingRect(self) -> QRectF:
        """The whole plot, which the grid crosses. AxisItem leaves out labels that lie beyond it."""
        plot = self.parentItem()
        whole: QRectF = self.mapRectFromParent(plot.rect()) if plot else QRectF()
        return whole.marginsAdded(QMarginsF(0, 10, 100, 10))

    def generateDrawSpecs(self, painter: QPainter) -> Any:
        if (specs := super().generateDrawSpecs(painter)) is None:
            return None
        (pen, start, end), ticks, texts = specs
        edge = self._plot.room.width() - self.scenePos().x() - 1
        for box, _, _ in texts:
            box.moveRight(min(box.right(), edge))
        if self.orientation == "right":  # a colour bar has neither line nor grid
            return (pg.mkPen(None), start, end), ticks, texts
        area, grid_pen = self._plot.area, self.pen()
        grid_pen.setColor(QColor(self._plot.look.palette.grid))
        if self.orientation == "left":
            across = QPointF(area.width() - 1, 0)
        else:  # AxisItem leaves a row of pixels between the data and this line
            across, start, end = (
                QPointF(0, -area.height()),
                start - QPointF(0, 1),
                end - QPointF(1, 1),
            )
        grid = [(grid_pen, foot, foot + across) for _, foot, _ in ticks[: self._labelled]]
        return (pen, start, end), grid + ticks, texts

    def drawPicture(self, painter: QPainter, line: Any, ticks: Any, texts: Any) -> None:
        powers = [text for text in texts if split_exponent(text[2])[1]]
        super().drawPicture(painter, line, ticks, [text for text in texts if text not in powers])
        look = self._plot.look
        for room, flags, label in powers:
            base, exponent = split_exponent(label)
            box = painter.boundingRect(room, int(flags), label)
            share = {"left": 1.0, "bottom": 0.5, "right": 0.0}[self.orientation]
            left = box.left() + share * (box.width() - _label_width(label, look))
            start = QPointF(left, box.top() + look.metrics.ascent())
            rise = _EXPONENT_RISE * look.metrics.capHeight()
            painter.drawText(start, base)
            painter.setFont(_exponent_font(look.font))
            painter.drawText(start + QPointF(look.metrics.horizontalAdvance(base), -rise), exponent)
            painter.setFont(look.font)


class FigurePlot(pg.PlotItem):  # type: ignore[misc]
    """A PlotItem that keeps to a `PlotLayout`. Its right axis numbers the colour bar."""

    def __init__(self, view: FigureViewBox) -> None:
        axes = {side: FigureAxis(side) for side in ("bottom", "left", "right")}
        super().__init__(viewBox=view, axisItems=axes, enableMenu=False)
        self.hideButtons()
        self._sides = axes
        self._arranged: PlotLayout | None = None
        self._colour_strip = pg.ImageItem(axisOrder="row-major")
        self._colour_strip.setParentItem(self)
        for axis in axes.values():
            axis.setZValue(view.zValue() - 1)  # the grid lies under the data

    def arrange(self, plot: PlotLayout) -> None:
        """Move the axes into place, and set their ranges, ticks and labels."""
        view, area, room = self.getViewBox(), plot.area, plot.room
        ranges = [list(view_range(scale)) for scale in (plot.frame.x, plot.frame.y)]
        if plot == self._arranged and view.viewRange() == ranges:
            return
        self._arranged, view.equal_aspect = plot, plot.equal_aspect
        bar = plot.look.pixels(_BAR) if plot.bar else 0
        margins = {
            "left": area.left(),
            "right": room.right() - area.right() - 2 * bar,
            "bottom": room.bottom() - area.bottom(),
        }
        for side, axis in self._sides.items():
            self.showAxis(side, side in plot.marks)
            if side in plot.marks:  # the margin is then the axis itself
                resize = axis.setHeight if side == "bottom" else axis.setWidth
                resize(max(margins[side], 0))
                margins[side] = 0
        left, right, bottom = margins.values()
        self.layout.setContentsMargins(left, area.top() - room.top(), right, bottom)
        self.layout.setColumnSpacing(1, 2 * bar)
        self.setGeometry(QRectF(room))
        self.layout.activate()
        view.setRange(xRange=ranges[0], yRange=ranges[1], padding=0)
        view.updateMatrix()
        for side, marks in plot.marks.items():
            self._sides[side].mark(marks, plot)
        self._colour_strip.setVisible(plot.bar is not None)
        if plot.bar:
            self._colour_strip.setImage(plot.bar.strip(), autoLevels=False)
            top = area.top() - room.top()
            self._colour_strip.setRect(area.right() + 1 + bar, top, bar, area.height())


def _exponent_font(font: QFont) -> QFont:
    small = QFont(font)
    small.setPointSizeF(font.pointSizeF() * _EXPONENT_SIZE)
    return small


def _label_width(label: str, look: Appearance) -> int:
    base, exponent = split_exponent(label)
    raised = QFontMetrics(_exponent_font(look.font)).horizontalAdvance(exponent) if exponent else 0
    return look.metrics.horizontalAdvance(base) + raised
