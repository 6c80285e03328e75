"""The legend above a canvas's axes, and the note below them. Lengths are in the window's pixels.

pyqtgraph's LegendItem is a fixed grid on top of the data. This legend covers none, wraps to the
width of the canvas, and counts the entries that it has no room for.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QPainter

from ecosim_core.plotting.figure import Arrows, Band, Bars, LegendEntry, Points, Regions
from ecosim_gui.plot.items import SYMBOL_SIZE, Appearance, marker_symbols

PAD = 5

_LINE_SAMPLE, _MARKER_SAMPLE, _ENTRY_GAP = 19, 12, 12
_HEIGHT_PER_ROW = 5  # in lines: the legend gets a row for each such part of the canvas
_HEIGHT_FOR_LONG_NOTE = 16  # in lines


@dataclass(frozen=True)
class Captions:
    """The legend and note of a figure, placed on a canvas of this size."""

    size: QSize
    look: Appearance
    legend: tuple[LegendEntry, ...]
    note: str

    @cached_property
    def room(self) -> QRect:
        """What is left for the plot, between the legend and the note."""
        line, placed = self.look.metrics.height(), self._placed_legend
        top = int(placed[-1][2].y()) + line if placed else 0
        bottom = self.size.height() - 2 - len(self.note_lines) * line
        return QRect(0, top, self.size.width(), bottom - top)

    @cached_property
    def note_lines(self) -> list[str]:
        """One line, or two where the canvas is tall enough and the note needs them."""
        metrics = self.look.metrics
        words, room = self.note.split(), self.size.width() - 2 * self.look.pixels(PAD)
        first: list[str] = []
        if self.size.height() >= _HEIGHT_FOR_LONG_NOTE * metrics.height():
            # A width is rounded, so a line that only equals the room may still be cut.
            while words and metrics.horizontalAdvance(" ".join([*first, words[0]])) < room:
                first.append(words.pop(0))
        return [self.look.elided(" ".join(line), room) for line in (first, words) if line]

    def tip_at(self, height: int) -> str:
        """The whole of the legend or note at this height, since either may be cut short."""
        if height < self.room.top():
            return "\n".join(entry.label for entry in self.legend)
        return self.note if height > self.room.bottom() else ""

    def paint(self, painter: QPainter) -> None:
        """Draw both, in the canvas's coordinates."""
        look, line, pad = self.look, self.look.metrics.height(), self.look.pixels(PAD)
        painter.setFont(look.font)
        for entry, label, corner in self._placed_legend:
            indent = 0 if entry is None else self._sample_width(entry) + pad
            if entry is not None:
                self._draw_sample(
                    painter, entry, QRectF(corner, QSize(self._sample_width(entry), line))
                )
            painter.setPen(QColor(look.palette.colour("muted" if entry is None else "ink")))
            painter.drawText(corner + QPointF(indent, look.metrics.ascent()), label)
        painter.setPen(QColor(look.palette.colour("muted")))
        for row, words in enumerate(self.note_lines):
            top = self.room.bottom() + 1 + row * line
            painter.drawText(pad, top + look.metrics.ascent(), words)

    @cached_property
    def _placed_legend(self) -> list[tuple[LegendEntry | None, str, QPointF]]:
        """Entries flow like words. Those left over are counted in a last one, without a sample."""
        look, line, pad = self.look, self.look.metrics.height(), self.look.pixels(PAD)
        room, measure = self.size.width() - pad, look.metrics.horizontalAdvance
        rows_left = max(round(self.size.height() / (_HEIGHT_PER_ROW * line)), 2) - 1
        placed: list[tuple[LegendEntry | None, str, QPointF]] = []
        x, y = 2 * pad, pad - 1
        for count, entry in enumerate(self.legend):
            label = look.elided(entry.label, room * 2 // 3)
            width = self._sample_width(entry) + pad + measure(label)
            if x + width > room and placed and rows_left:
                x, y, rows_left = 2 * pad, y + line, rows_left - 1
            if x + width > room and placed:
                if x + measure(f"+{len(self.legend)} more") > room and placed[-1][2].y() == y:
                    x, count = int(placed.pop()[2].x()), count - 1
                return [*placed, (None, f"+{len(self.legend) - count} more", QPointF(x, y))]
            placed.append((entry, label, QPointF(x, y)))
            x += width + look.pixels(_ENTRY_GAP)
        return placed

    def _sample_width(self, entry: LegendEntry) -> int:
        return self.look.pixels(_MARKER_SAMPLE if entry.kind is Points else _LINE_SAMPLE)

    def _draw_sample(self, painter: QPainter, entry: LegendEntry, box: QRectF) -> None:
        look, palette = self.look, self.look.palette
        line = QLineF(box.left(), round(box.center().y()), box.right(), round(box.center().y()))
        if entry.kind is Points:
            painter.save()
            painter.translate(box.center())
            painter.scale(SYMBOL_SIZE * look.scale, SYMBOL_SIZE * look.scale)
            for path, pen, brush in marker_symbols(replace(entry, label=""), palette):
                painter.fillPath(path, brush)
                painter.strokePath(path, pen)
            painter.restore()
        elif entry.kind in (Band, Bars, Regions):
            inset = look.pixels(3)
            painter.fillRect(box.adjusted(0, inset, 0, -inset), QColor(palette.area(entry)))
        elif entry.kind is Arrows:
            barbs = [line.p2() + QPointF(-5, side) * look.scale for side in (-3, 3)]
            painter.setPen(look.pen(palette.colour(entry.colour), 1.25))
            painter.drawLines([line, *(QLineF(barb, line.p2()) for barb in barbs)])
        else:
            painter.setPen(look.line_pen(entry))
            painter.drawLine(line)
