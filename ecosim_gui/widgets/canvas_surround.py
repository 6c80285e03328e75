"""What lies around the data on a canvas: legend above, axes, and note below."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter

from ecosim_core.figures.colour_bar import ColourBar
from ecosim_core.figures.figure import Points
from ecosim_core.figures.frame import Frame
from ecosim_core.figures.legend import Entry
from ecosim_core.figures.palette import Palette
from ecosim_core.figures.scales import Scale
from ecosim_core.figures.ticks import fitting_ticks
from ecosim_gui.widgets.canvas_axes import TICK, axis_painter
from ecosim_gui.widgets.canvas_layers import draw_pixels, draw_sample

# Lengths are in pixels.
_PAD = 5
_RIGHT_MARGIN = 14
_LINE_SAMPLE, _MARKER_SAMPLE, _ENTRY_GAP = 19, 12, 12
_BAR = 11  # the width of a colour bar, and of the gap before it
_LEAST_SIDE = 10
_HEIGHT_PER_ROW = 5  # in lines: the legend gets a row for each such part of the canvas
_HEIGHT_FOR_LONG_NOTE = 16  # in lines


@dataclass(frozen=True)
class Plot:
    """Where a frame lies on the canvas, and the picture of everything but the data."""

    frame: Frame
    area: QRect
    backdrop: QImage


@dataclass(frozen=True)
class Surround:
    """All that stays the same while a slider moves. It is painted once and then copied."""

    size: QSize
    ratio: float
    font: QFont
    palette: Palette
    legend: tuple[Entry, ...]
    x_label: str | None  # None for an axis that is not shown
    y_label: str | None
    note: str
    bar: ColourBar | None
    _last_plot: dict[tuple[Scale, Scale, bool], Plot] = field(default_factory=dict, compare=False)

    def lay_out(self, x: Scale, y: Scale, equal_aspect: bool) -> Plot:
        if (x, y, equal_aspect) not in self._last_plot:
            self._last_plot.clear()
            self._last_plot[x, y, equal_aspect] = self._new_plot(x, y, equal_aspect)
        return self._last_plot[x, y, equal_aspect]

    def tip_at(self, height: int) -> str:
        """The whole of the legend or note at this height, since either may be cut short."""
        if height < self._legend_bottom:
            return "\n".join(entry.label for entry in self.legend)
        return self.note if height >= self._note_top else ""

    def _new_plot(self, x: Scale, y: Scale, equal_aspect: bool) -> Plot:
        line, axes = self._line, axis_painter(self.font, self.palette)
        top = self._legend_bottom + line // 2 + 1
        bottom = self._note_top - (_PAD if self.x_label is None else 2 * line + TICK + 1)
        height = max(bottom - top, _LEAST_SIDE)
        beside_labels = line + _PAD + 2 * TICK
        left = _PAD if self.y_label is None else beside_labels + axes.width("0.0")
        right = _PAD if self.x_label is None else _RIGHT_MARGIN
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
        area, backdrop = QRect(left, top, int(frame.width), height), self._image.copy()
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
        return Plot(frame, area, backdrop)

    @cached_property
    def _image(self) -> QImage:
        width, height = self.size.width(), self.size.height()
        # A `Raster` takes its pixels in pairs.
        pixels = QSize(2 * math.ceil(width * self.ratio / 2), math.ceil(height * self.ratio))
        image = QImage(pixels, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(self.ratio)
        image.fill(QColor(self.palette.background))
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self.font)
            for entry, label, corner in self._placed_legend:
                self._draw_entry(painter, entry, label, corner)
            self._draw_note(painter)
            self._draw_axis_labels(painter)
        return image

    @cached_property
    def _metrics(self) -> QFontMetrics:
        return QFontMetrics(self.font)

    @cached_property
    def _line(self) -> int:
        return self._metrics.height()

    @cached_property
    def _legend_bottom(self) -> int:
        placed = self._placed_legend
        return int(placed[-1][2].y()) + self._line if placed else 0

    @cached_property
    def _note_top(self) -> int:
        return self.size.height() - 2 - len(self._note_lines) * self._line

    @cached_property
    def _note_lines(self) -> list[str]:
        """One line, or two where the canvas is tall enough and the note needs them."""
        words, room = self.note.split(), self.size.width() - 2 * _PAD
        first: list[str] = []
        if self.size.height() >= _HEIGHT_FOR_LONG_NOTE * self._line:
            while words and self._metrics.horizontalAdvance(" ".join([*first, words[0]])) <= room:
                first.append(words.pop(0))
        return [self._elided(" ".join(line), room) for line in (first, words) if line]

    @cached_property
    def _placed_legend(self) -> list[tuple[Entry | None, str, QPointF]]:
        """Entries flow like words. Those left over are counted in a last one, without a sample."""
        room, measure = self.size.width() - _PAD, self._metrics.horizontalAdvance
        rows_left = max(round(self.size.height() / (_HEIGHT_PER_ROW * self._line)), 2) - 1
        placed: list[tuple[Entry | None, str, QPointF]] = []
        x, y = 2 * _PAD, _PAD - 1
        for count, entry in enumerate(self.legend):
            label = self._elided(entry.label, room * 2 // 3)
            width = _sample_width(entry) + _PAD + measure(label)
            if x + width > room and placed and rows_left:
                x, y, rows_left = 2 * _PAD, y + self._line, rows_left - 1
            if x + width > room and placed:
                if x + measure(f"+{len(self.legend)} more") > room and placed[-1][2].y() == y:
                    x, count = int(placed.pop()[2].x()), count - 1
                return [*placed, (None, f"+{len(self.legend) - count} more", QPointF(x, y))]
            placed.append((entry, label, QPointF(x, y)))
            x += width + _ENTRY_GAP
        return placed

    def _elided(self, text: str, room: int) -> str:
        return self._metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, room)

    def _draw_entry(self, painter: QPainter, entry: Entry | None, label: str, at: QPointF) -> None:
        indent = 0 if entry is None else _sample_width(entry) + _PAD
        if entry is not None:
            box = QRectF(at.x(), at.y(), _sample_width(entry), self._line)
            draw_sample(painter, entry, box, self.palette)
        painter.setPen(QColor(self.palette.colour("muted" if entry is None else "ink")))
        painter.drawText(at + QPointF(indent, self._metrics.ascent()), label)

    def _draw_note(self, painter: QPainter) -> None:
        painter.setPen(QColor(self.palette.colour("muted")))
        for row, line in enumerate(self._note_lines):
            painter.drawText(_PAD, self._note_top + row * self._line + self._metrics.ascent(), line)

    def _draw_axis_labels(self, painter: QPainter) -> None:
        line, centred = self._line, Qt.AlignmentFlag.AlignCenter
        painter.setPen(QColor(self.palette.colour("ink")))
        if self.x_label:
            box = QRect(2 * line, self._note_top - line, self.size.width() - 2 * line, line)
            painter.drawText(box, centred, self._elided(self.x_label, box.width()))
        painter.rotate(-90)
        if self.y_label:
            self._draw_upright(painter, self.y_label, _PAD - 1)
        if self.bar:
            self._draw_upright(painter, self.bar.label, self.size.width() - line - _PAD)

    def _draw_upright(self, painter: QPainter, text: str, left: int) -> None:
        length = self._note_top - self._legend_bottom
        label = self._elided(text, length)
        spare = length - self._metrics.horizontalAdvance(label)
        box = QRect(-self._note_top + min(spare // 2, self._line), left, length, self._line)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, label)


def _sample_width(entry: Entry) -> int:
    return _MARKER_SAMPLE if entry.kind is Points else _LINE_SAMPLE
