"""Places ranked bars: as many rows as can be read, and a count of the rest."""

from collections.abc import Iterator

from ecosim_core.plotting.figure import Bars, Figure
from ecosim_core.plotting.frame import Frame
from ecosim_core.plotting.scales import Scale

_THICKNESS = 0.68  # of a row
_TALLEST_ROW = 3.0  # lines; a few bars do not swell to fill the plot


def bars_of(figure: Figure) -> list[Bars]:
    return [layer for layer in figure.layers if isinstance(layer, Bars)]


def readable_rows(figure: Figure, y: Scale, height: float, line: float) -> Scale:
    """The top rows that have a line each, or `y` if the figure has no bars or states its limits."""
    rows = [float(row) for bars in bars_of(figure) for row in bars.y]
    if not rows or figure.y.limits is not None:
        return y
    most = max(int(height / line), 2)
    shown = max(len(rows), height / (_TALLEST_ROW * line)) if len(rows) <= most else most
    return Scale(max(rows) + 0.5 - shown, max(rows) + 0.5)


def bar_boxes(frame: Frame, bars: Bars) -> Iterator[tuple[float, float, float, float]]:
    """Left, top, width and height of the part of each bar that is inside the frame."""
    for length, row in zip(bars.x.tolist(), bars.y.tolist(), strict=True):
        left, right = (_inside(frame.x.fraction(end)) for end in sorted((0.0, length)))
        low, high = (_inside(frame.y.fraction(row + side * _THICKNESS / 2)) for side in (-1, 1))
        if right > left and high > low:
            across, down = frame.width, frame.height
            yield left * across, (1 - high) * down, (right - left) * across, (high - low) * down


def _inside(fraction: float) -> float:
    return min(max(fraction, 0.0), 1.0)
