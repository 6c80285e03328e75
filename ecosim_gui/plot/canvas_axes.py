"""Paints a canvas's axes: grid, line, ticks and numbers. Lengths are in pixels."""

from functools import lru_cache

from PySide6.QtCore import QRect
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter

from ecosim_core.plotting.palette import Palette
from ecosim_core.plotting.scales import Tick, split_exponent

TICK = 4
_EXPONENT_SIZE = 0.8
_EXPONENT_RISE = 0.5  # of a digit's height


class AxisPainter:
    def __init__(self, font: QFont, palette: Palette) -> None:
        self._font, self._small = font, QFont(font)
        self._small.setPointSizeF(font.pointSizeF() * _EXPONENT_SIZE)
        self._digit_height = QFontMetrics(font).capHeight()
        self._measure = QFontMetrics(font).horizontalAdvance
        self._measure_small = QFontMetrics(self._small).horizontalAdvance
        self.width = lru_cache(maxsize=256)(self._width)
        self._grid, self._line = QColor(palette.grid), QColor(palette.colour("faint"))
        self._text = QColor(palette.colour("muted"))

    def draw_x(self, painter: QPainter, area: QRect, ticks: tuple[Tick, ...], edge: int) -> None:
        """No label reaches past `edge`."""
        self._prepare(painter)
        left, top, bottom = area.left() - 1, area.top(), area.bottom() + 1
        for tick in ticks:
            x = left + round(tick.fraction * area.width())
            painter.fillRect(x, bottom, 1, 1 + _length(tick), self._line)
            if tick.label:
                painter.fillRect(x, top, 1, bottom - top, self._grid)
                width = self.width(tick.label)
                start = min(x + 1 - width // 2, edge - width - 1)
                self._write(painter, tick.label, start, bottom + 2 * TICK + self._digit_height)
        painter.fillRect(left, bottom, area.width() + 1, 1, self._line)

    def draw_y(self, painter: QPainter, area: QRect, ticks: tuple[Tick, ...]) -> None:
        self._prepare(painter)
        left, bottom = area.left() - 1, area.bottom() + 1
        for tick in ticks:
            y = bottom - round(tick.fraction * area.height())
            painter.fillRect(left - _length(tick), y, _length(tick), 1, self._line)
            if tick.label:
                if y < bottom:
                    painter.fillRect(left, y, area.width() + 1, 1, self._grid)
                start = left - TICK - 2 - self.width(tick.label)
                self._write(painter, tick.label, start, y + 1 + self._digit_height // 2)
        painter.fillRect(left, area.top(), 1, area.height() + 1, self._line)

    def draw_beside(self, painter: QPainter, bar: QRect, ticks: tuple[Tick, ...]) -> None:
        """Number a colour bar, on its right."""
        self._prepare(painter)
        for tick in ticks:
            y = bar.bottom() - round(tick.fraction * (bar.height() - 1))
            painter.fillRect(bar.right() + 1, y, TICK, 1, self._line)
            self._write(
                painter, tick.label, bar.right() + TICK + 3, y + 1 + self._digit_height // 2
            )

    def _width(self, label: str) -> int:
        base, exponent = split_exponent(label)
        return self._measure(base) + self._measure_small(exponent)

    def _prepare(self, painter: QPainter) -> None:
        painter.setFont(self._font)
        painter.setPen(self._text)

    def _write(self, painter: QPainter, label: str, left: int, baseline: int) -> None:
        base, exponent = split_exponent(label)
        painter.drawText(left, baseline, base)
        if exponent:
            painter.setFont(self._small)
            raised = baseline - round(_EXPONENT_RISE * self._digit_height)
            painter.drawText(left + self._measure(base), raised, exponent)
            painter.setFont(self._font)


@lru_cache(maxsize=8)
def axis_painter(font: QFont, palette: Palette) -> AxisPainter:
    """Shared, since a legend with numbers in it makes a new surround at each move of a slider."""
    return AxisPainter(font, palette)


def _length(tick: Tick) -> int:
    return TICK if tick.label else TICK // 2
