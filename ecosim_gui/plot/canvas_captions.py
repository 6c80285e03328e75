"""The legend above a canvas's axes, and the note below them. Lengths are in pixels."""

from dataclasses import dataclass
from functools import cached_property

from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter

from ecosim_core.plotting.figure import LegendEntry, Points
from ecosim_core.plotting.palette import Palette
from ecosim_gui.plot.canvas_layers import draw_sample

PAD = 5

_LINE_SAMPLE, _MARKER_SAMPLE, _ENTRY_GAP = 19, 12, 12
_HEIGHT_PER_ROW = 5  # in lines: the legend gets a row for each such part of the canvas
_HEIGHT_FOR_LONG_NOTE = 16  # in lines


@dataclass(frozen=True)
class Captions:
    """They may quote numbers, and so change at each move of a slider while the axes do not."""

    size: QSize
    font: QFont
    palette: Palette
    legend: tuple[LegendEntry, ...]
    note: str

    def tip_at(self, height: int) -> str:
        """The whole of the legend or note at this height, since either may be cut short."""
        if height < self.legend_bottom:
            return "\n".join(entry.label for entry in self.legend)
        return self.note if height >= self.note_top else ""

    def paint(self, image: QImage) -> None:
        """Over any that were there."""
        width, background = self.size.width() + 1, QColor(self.palette.background)
        with QPainter(image) as painter:
            painter.fillRect(QRect(0, 0, width, self.legend_bottom), background)
            painter.fillRect(QRect(0, self.note_top, width, self.size.height()), background)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self.font)
            for entry, label, corner in self._placed_legend:
                self._draw_entry(painter, entry, label, corner)
            self._draw_note(painter)

    @cached_property
    def _metrics(self) -> QFontMetrics:
        return QFontMetrics(self.font)

    @cached_property
    def line(self) -> int:
        return self._metrics.height()

    @cached_property
    def legend_bottom(self) -> int:
        placed = self._placed_legend
        return int(placed[-1][2].y()) + self.line if placed else 0

    @cached_property
    def note_top(self) -> int:
        return self.size.height() - 2 - len(self._note_lines) * self.line

    @cached_property
    def _note_lines(self) -> list[str]:
        """One line, or two where the canvas is tall enough and the note needs them."""
        words, room = self.note.split(), self.size.width() - 2 * PAD
        first: list[str] = []
        if self.size.height() >= _HEIGHT_FOR_LONG_NOTE * self.line:
            # A width is rounded, so a line that only equals the room may still be cut.
            while words and self._metrics.horizontalAdvance(" ".join([*first, words[0]])) < room:
                first.append(words.pop(0))
        return [elided(self._metrics, " ".join(line), room) for line in (first, words) if line]

    @cached_property
    def _placed_legend(self) -> list[tuple[LegendEntry | None, str, QPointF]]:
        """Entries flow like words. Those left over are counted in a last one, without a sample."""
        room, measure = self.size.width() - PAD, self._metrics.horizontalAdvance
        rows_left = max(round(self.size.height() / (_HEIGHT_PER_ROW * self.line)), 2) - 1
        placed: list[tuple[LegendEntry | None, str, QPointF]] = []
        x, y = 2 * PAD, PAD - 1
        for count, entry in enumerate(self.legend):
            label = elided(self._metrics, entry.label, room * 2 // 3)
            width = _sample_width(entry) + PAD + measure(label)
            if x + width > room and placed and rows_left:
                x, y, rows_left = 2 * PAD, y + self.line, rows_left - 1
            if x + width > room and placed:
                if x + measure(f"+{len(self.legend)} more") > room and placed[-1][2].y() == y:
                    x, count = int(placed.pop()[2].x()), count - 1
                return [*placed, (None, f"+{len(self.legend) - count} more", QPointF(x, y))]
            placed.append((entry, label, QPointF(x, y)))
            x += width + _ENTRY_GAP
        return placed

    def _draw_entry(
        self, painter: QPainter, entry: LegendEntry | None, label: str, at: QPointF
    ) -> None:
        indent = 0 if entry is None else _sample_width(entry) + PAD
        if entry is not None:
            box = QRectF(at.x(), at.y(), _sample_width(entry), self.line)
            draw_sample(painter, entry, box, self.palette)
        painter.setPen(QColor(self.palette.colour("muted" if entry is None else "ink")))
        painter.drawText(at + QPointF(indent, self._metrics.ascent()), label)

    def _draw_note(self, painter: QPainter) -> None:
        painter.setPen(QColor(self.palette.colour("muted")))
        for row, line in enumerate(self._note_lines):
            painter.drawText(PAD, self.note_top + row * self.line + self._metrics.ascent(), line)


def elided(metrics: QFontMetrics, text: str, room: int) -> str:
    return metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, room)


def _sample_width(entry: LegendEntry) -> int:
    return _MARKER_SAMPLE if entry.kind is Points else _LINE_SAMPLE
