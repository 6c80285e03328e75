"""What lies around the data on a canvas, between its captions: the axes and any colour bar."""

import math
from dataclasses import dataclass, field

from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter

from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.images import ColourBar
from ecosim_core.plotting.palette import Palette
from ecosim_core.plotting.scales import Scale, fitting_ticks
from ecosim_gui.plot.canvas_axes import TICK, axis_painter
from ecosim_gui.plot.canvas_captions import PAD, Captions, elided
from ecosim_gui.plot.canvas_layers import draw_pixels

# Lengths are in pixels.
_RIGHT_MARGIN = 14
_BAR = 11  # the width of a colour bar, and of the gap before it
_LEAST_SIDE = 10


@dataclass(eq=False)
class Plot:
    """Where a frame lies on the canvas, and the picture of everything but the data."""

    frame: Frame
    area: QRect
    backdrop: QImage
    _captions: Captions | None = None

    def caption(self, captions: Captions) -> None:
        if captions is not self._captions:
            captions.paint(self.backdrop)
            self._captions = captions


@dataclass(frozen=True)
class Surround:
    """All that stays the same while a slider moves. It is painted once and then copied."""

    size: QSize
    ratio: float
    font: QFont
    palette: Palette
    line: int  # the height of a line of text
    top: int  # the bottom of the legend
    bottom: int  # the top of the note
    x_label: str | None  # None for an axis that is not shown
    y_label: str | None
    bar: ColourBar | None
    _last_plot: dict[tuple[Scale, Scale, bool], Plot] = field(default_factory=dict, compare=False)

    def lay_out(self, x: Scale, y: Scale, equal_aspect: bool) -> Plot:
        if (x, y, equal_aspect) not in self._last_plot:
            self._last_plot.clear()
            self._last_plot[x, y, equal_aspect] = self._new_plot(x, y, equal_aspect)
        return self._last_plot[x, y, equal_aspect]

    def _new_plot(self, x: Scale, y: Scale, equal_aspect: bool) -> Plot:
        line, axes = self.line, axis_painter(self.font, self.palette)
        top = self.top + line // 2 + 1
        bottom = self.bottom - (PAD if self.x_label is None else 2 * line + TICK + 1)
        height = max(bottom - top, _LEAST_SIDE)
        beside_labels = line + PAD + 2 * TICK
        left = PAD if self.y_label is None else beside_labels + axes.width("0.0")
        right = PAD if self.x_label is None else _RIGHT_MARGIN
        bar_ticks = self.bar.ticks(min(height // (2 * line), 8)) if self.bar else ()
        if self.bar:
            right = 2 * _BAR + beside_labels + max(axes.width(tick.label) for tick in bar_ticks)
        while True:  # with equal aspect, a wider margin can change the ticks that called for it
            frame = Frame(x, y, max(self.size.width() - left - right, _LEAST_SIDE), height)
            frame = frame.with_equal_aspect() if equal_aspect else frame
            up = (
                () if self.y_label is None else fitting_ticks(frame.y, height, lambda _: 1.6 * line)
            )
            needed = max((beside_labels + axes.width(tick.label) for tick in up), default=0)
            if needed <= left:
                break
            left = needed
        area, backdrop = QRect(left, top, int(frame.width), height), self._blank()
        with QPainter(backdrop) as painter:
            if self.x_label is not None:
                across = fitting_ticks(
                    frame.x, frame.width, lambda text: axes.width(text) + 1.7 * line
                )
                axes.draw_x(painter, area, across, self.size.width())
            if self.y_label is not None:
                axes.draw_y(painter, area, up)
            if self.bar:
                strip = QRect(area.right() + _BAR, top, _BAR, height)
                draw_pixels(painter, QRectF(strip), self.bar.strip())
                axes.draw_beside(painter, strip, bar_ticks)
            self._draw_axis_labels(painter)
        return Plot(frame, area, backdrop)

    def _blank(self) -> QImage:
        width, height = self.size.width(), self.size.height()
        # A `Raster` takes its pixels in pairs.
        pixels = QSize(2 * math.ceil(width * self.ratio / 2), math.ceil(height * self.ratio))
        image = QImage(pixels, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(self.ratio)
        image.fill(QColor(self.palette.background))
        return image

    def _draw_axis_labels(self, painter: QPainter) -> None:
        line, centred = self.line, Qt.AlignmentFlag.AlignCenter
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self.font)
        painter.setPen(QColor(self.palette.colour("ink")))
        if self.x_label:
            box = QRect(2 * line, self.bottom - line, self.size.width() - 2 * line, line)
            painter.drawText(box, centred, elided(painter.fontMetrics(), self.x_label, box.width()))
        painter.rotate(-90)
        if self.y_label:
            self._draw_upright(painter, self.y_label, PAD - 1)
        if self.bar:
            self._draw_upright(painter, self.bar.label, self.size.width() - line - PAD)

    def _draw_upright(self, painter: QPainter, text: str, left: int) -> None:
        length = self.bottom - self.top
        label = elided(painter.fontMetrics(), text, length)
        spare = length - painter.fontMetrics().horizontalAdvance(label)
        box = QRect(-self.bottom + min(spare // 2, self.line), left, length, self.line)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, label)
