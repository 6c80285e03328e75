"""The pyqtgraph items that draw a figure's layers. Lengths are in the window's pixels.

An item gets only what can be seen in the present view, thinned and clipped by `Frame`, so it is
filled again after every zoom. Items are reused, since making one costs more than drawing it.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, assert_never

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFont, QFontMetrics, QPainterPath, QPen, QPolygonF

from ecosim_core.arrays import Floats
from ecosim_core.plotting.figure import (
    Arrows,
    Band,
    Bars,
    Curve,
    Figure,
    Heat,
    Layer,
    LegendEntry,
    Marker,
    Points,
    Regions,
    Rule,
    Text,
    entry_of,
)
from ecosim_core.plotting.frame import DASHES, Frame, dashed, joined, mitred, segment_lengths
from ecosim_core.plotting.images import cell_pixels, dot_pixels
from ecosim_core.plotting.lettering import TextBox, lettering
from ecosim_core.plotting.palette import Palette, Pixels
from ecosim_core.plotting.scales import Scale, Span

_LINE_WIDTHS = {"thin": 1.25, "normal": 2.0, "bold": 3.0}
_LEAST_DASH_UNIT = 1.4  # the dots of a thinner line would fade
_OVERLAP = 0.2  # of a screen's pixel; segments that only touch leave a pale seam
_SEGMENT_EFFORT = 10  # Qt takes as long to start a segment as to draw so many pixels of it
_SHORT, _CROWDED = 4000, 45_000  # pixels of curve that take some 3 ms as a path, and as segments
_BLOCK = 0.8  # of its box; a curve that inks so much shows no strokes
_LEAST_BLOCK = 5  # widths of its line; a narrower band of wiggles still reads as a line
_ARROW_LENGTH = 14.0
_MANY_DOTS = 5000  # more are drawn one pixel wide, so that their pattern shows; fewer, two
_MANY_MARKERS = 1000  # of more, only one is drawn for each pixel that has any
_MARKER_RADII = {"thin": 2.8, "normal": 4.2, "bold": 5.6}
_MARKER_EDGE = 1.7
_HALO = 1.0  # a rim of background sets a marker off from the lines that run into it
SYMBOL_SIZE = 21  # of the square that holds the largest marker with its rim
_CORNERS = {
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "diamond": ((0.0, -1.2), (1.2, 0.0), (0.0, 1.2), (-1.2, 0.0)),
    "triangle": ((0.0, -1.2), (1.1, 0.8), (-1.1, 0.8)),
}
_TAME = 1e-4, 1e6  # lengths of an axis; Qt takes a transform with a tiny factor to be singular


@dataclass(frozen=True)
class Appearance:
    """The colours and sizes that a canvas draws with."""

    palette: Palette
    font: QFont  # already enlarged
    scale: float = 1.0  # of lines, markers and margins
    ratio: float = 1.0  # the screen's pixels to each of the window's

    @cached_property
    def metrics(self) -> QFontMetrics:
        return QFontMetrics(self.font)

    def pixels(self, usual: float) -> int:
        """A length, enlarged and rounded."""
        return round(usual * self.scale)

    def elided(self, text: str, room: int) -> str:
        """The text on one line, cut short with an ellipsis if it is wider than `room`."""
        return self.metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, room)

    def pen(self, colour: str, width: float) -> QPen:
        """A solid pen of this usual width, whatever the scale of the axes."""
        pen = QPen(QColor(colour), width * self.scale * self.ratio, c=Qt.PenCapStyle.FlatCap)
        pen.setCosmetic(True)
        return pen

    def line_pen(self, entry: LegendEntry) -> QPen:
        """The pen for a curve or rule, with its dashes."""
        width = _LINE_WIDTHS[entry.weight]
        pen = self.pen(self.palette.colour(entry.colour, faded=entry.faded), width)
        if entry.style != "solid":
            pen.setDashPattern([length / width for length in _dashes(entry)])
        return pen


class Symbol(NamedTuple):
    """One coat of a marker, as ScatterPlotItem takes it: in a square of side 1 about the origin."""

    path: QPainterPath
    pen: QPen
    brush: QBrush


def view_range(scale: Scale) -> Span:
    """The ends of an axis in a ViewBox: its values, or their logarithms on a logarithmic axis.

    An axis too long, too short or too far from zero for Qt's transforms runs from 0 to 1.
    """
    low, high = (math.log10(end) if scale.log else end for end in scale.span)
    least, most = _TAME
    tame = least < high - low < most and max(-low, high) < most * (high - low)
    return (low, high) if tame else (0.0, 1.0)


class LayerItems:
    """Keeps a ViewBox filled with the items of one figure at a time."""

    def __init__(self, view: pg.ViewBox) -> None:
        self._view = view
        self._spare: defaultdict[Callable[[], Any], list[Any]] = defaultdict(list)
        self._shown: list[tuple[Callable[[], Any], Any]] = []  # with the function that made each
        self._markers: list[Points] = []  # layers in a row, which wait to share one item
        self._dots: dict[object, tuple[Points, Pixels]] = {}

    def draw(self, figure: Figure, frame: Frame, look: Appearance) -> None:
        """Show the figure's layers and labels. The ViewBox must have the frame's size and range."""
        self._frame, self._look = frame, look
        for make, item in reversed(self._shown):
            self._spare[make].append(item)
        self._shown, self._markers = [], []
        self._earlier_dots, self._dots = self._dots, {}
        grounds_first = sorted(
            figure.layers, key=lambda layer: not isinstance(layer, Band | Heat | Regions)
        )
        for layer in grounds_first:
            if not isinstance(layer, Points) or layer.are_dots:
                self._draw_markers()
            self._draw_layer(layer)
        self._draw_markers()
        for label in lettering(
            figure, frame, look.metrics.horizontalAdvance, look.metrics.height()
        ):
            self._draw_label(label)
        for items in self._spare.values():
            for item in items:
                item.hide()

    def _item(self, make: Callable[[], Any]) -> Any:
        """A spare item of this kind, or else a new one, on top of those shown so far."""
        if self._spare[make]:
            item = self._spare[make].pop()
        else:
            self._view.addItem(item := make(), ignoreBounds=True)
        self._shown.append((make, item))
        item.setZValue(len(self._shown))
        item.show()
        return item

    def _coordinates(self, across: Any, down: Any) -> tuple[Any, Any]:
        """From positions in the frame, as numbers or arrays, to the ViewBox's x and y."""
        frame = self._frame
        (left, right), (bottom, top) = view_range(frame.x), view_range(frame.y)
        return (
            left + across * ((right - left) / frame.width),
            top - down * ((top - bottom) / frame.height),
        )

    def _draw_layer(self, layer: Layer) -> None:
        frame, look, palette = self._frame, self._look, self._look.palette
        match layer:
            case Heat() | Regions():
                self._draw_image(cell_pixels(frame, layer, palette, look.ratio))
            case Points() if layer.are_dots:
                self._draw_dots(layer)
            case Points():
                self._markers.append(layer)
            case Curve():
                self._draw_curve(layer)
            case Arrows():
                strokes = frame.clip(frame.arrow_strokes(layer, _ARROW_LENGTH * look.scale))
                self._draw_segments(strokes, look.pen(palette.colour(layer.colour), 1.0))
            case Rule():
                self._draw_path(frame.boxes(layer), look.line_pen(entry_of(layer)))
            case Band() | Bars():
                left, top, right, bottom = frame.boxes(layer).T
                (x0, y0), (x1, y1) = self._coordinates(left, bottom), self._coordinates(right, top)
                colour = palette.area(entry_of(layer))
                self._item(_boxes_item).setOpts(x0=x0, x1=x1, y0=y0, y1=y1, brush=colour)
            case Text():
                pass  # `lettering` finds room for it
            case _:
                assert_never(layer)

    def _draw_image(self, pixels: Pixels) -> None:
        item = self._item(_image_item)
        item.setImage(pixels, autoLevels=False)
        corners = self._coordinates(0, 0), self._coordinates(self._frame.width, self._frame.height)
        item.setRect(QRectF(*(QPointF(*corner) for corner in corners)))

    def _draw_dots(self, dots: Points) -> None:
        """Data keep their arrays while a slider moves, so the last picture often serves."""
        frame, palette, ratio = self._frame, self._look.palette, self._look.ratio
        size = max(self._look.pixels(ratio * (1 if len(dots.x) > _MANY_DOTS else 2)), 1)
        key = id(dots.x), id(dots.y), dots.colour, frame, palette, ratio, size
        earlier = self._earlier_dots.get(key)
        pixels = earlier[1] if earlier else dot_pixels(frame, dots, palette, ratio, size)
        self._dots[key] = dots, pixels  # the layer is kept so that no other array takes its ids
        self._draw_image(pixels)

    def _draw_curve(self, curve: Curve) -> None:
        """In the finest way that Qt can draw in a few milliseconds.

        A short curve is one path. A longer one is separate segments, which Qt neither joins nor
        carries a dash across, so both are done first. A crowded one is a path one pixel wide.
        """
        look, entry = self._look, entry_of(curve)
        pen, segments = look.line_pen(entry), self._frame.segments(curve, look.ratio)
        length = segment_lengths(segments).sum()
        effort = length / look.scale + _SEGMENT_EFFORT * len(segments)
        if effort < _SHORT:
            self._draw_path(segments, pen)
        elif effort > _CROWDED or _merges(segments, length, pen.widthF() / look.ratio):
            pen.setDashPattern([length * pen.widthF() for length in pen.dashPattern()])
            pen.setWidthF(1.0)
            self._draw_path(segments, pen)
        else:
            if curve.style != "solid":
                segments = dashed(segments, np.array(_dashes(entry)) * look.scale)
                pen.setStyle(Qt.PenStyle.SolidLine)
            width, overlap = pen.widthF() / look.ratio, _OVERLAP / look.ratio
            self._draw_segments(mitred(segments, width, overlap), pen)

    def _draw_path(self, segments: Floats, pen: QPen) -> None:
        kept = np.ones((len(segments), 2), dtype=bool)  # each end, and each start after a gap
        kept[1:, 0] = ~joined(segments)
        x, y = self._coordinates(*segments.reshape(-1, 2, 2)[kept].T)
        is_end = np.nonzero(kept)[1] == 1
        self._item(_path_item).setData(x, y, connect=np.roll(is_end, -1), pen=pen)

    def _draw_segments(self, segments: Floats, pen: QPen) -> None:
        x, y = self._coordinates(*segments.reshape(-1, 2).T)
        self._item(_segments_item).setData(x, y, pen=pen)

    def _draw_markers(self) -> None:
        """The waiting layers of markers, with a spot for each coat of each marker."""
        places: list[complex] = []
        coats: list[Symbol] = []
        for points in self._markers:
            across, down = self._frame.markers(points)
            centres = across + 1j * down
            if len(centres) > _MANY_MARKERS:
                centres = np.unique(centres.round())
            symbols = marker_symbols(replace(entry_of(points), label=""), self._look.palette)
            places += centres.repeat(len(symbols)).tolist()
            coats += symbols * len(centres)
        self._markers = []
        if places:
            x, y = self._coordinates(np.real(places), np.imag(places))
            paths, pens, brushes = map(list, zip(*coats, strict=True))
            size = SYMBOL_SIZE * self._look.scale
            item = self._item(_MarkersItem)
            item.setData(x, y, symbol=paths, pen=pens, brush=brushes, size=size)

    def _draw_label(self, label: TextBox) -> None:
        item = self._item(_text_item)
        item.setFont(self._look.font)
        item.setText(label.text, self._look.palette.colour(label.colour))  # never read as HTML
        item.setPos(*self._coordinates(label.left, label.top))


class _WithinView:
    """For an item that comes clipped. pyqtgraph would measure its data after every change."""

    def boundingRect(self: pg.GraphicsItem) -> QRectF:
        view = self.getViewBox()
        return view.viewRect() if isinstance(view, pg.ViewBox) else QRectF()


class _CurveItem(_WithinView, pg.PlotCurveItem):  # type: ignore[misc]
    pass


class _MarkersItem(_WithinView, pg.ScatterPlotItem):  # type: ignore[misc]
    pass


def _segments_item() -> pg.PlotCurveItem:
    item = _CurveItem(connect="pairs", antialias=True, skipFiniteCheck=True)
    item.setSegmentedLineMode("on")
    return item


def _text_item() -> pg.TextItem:
    item = pg.TextItem()
    item.textItem.document().setDocumentMargin(0)
    return item


_path_item = partial(_CurveItem, antialias=True, skipFiniteCheck=True)
_image_item = partial(pg.ImageItem, axisOrder="row-major")
_boxes_item = partial(pg.BarGraphItem, x0=[], x1=[], y0=[], y1=[], pen=None)


def _merges(segments: Floats, length: float, width: float) -> bool:
    """Whether a stroke so long and wide would fill the box around its segments with one block."""
    sides = np.ptp(segments.reshape(-1, 2), axis=0) + _LEAST_BLOCK * width
    return bool(length * width > _BLOCK * sides.prod())


def _dashes(entry: LegendEntry) -> list[float]:
    unit = max(_LINE_WIDTHS[entry.weight], _LEAST_DASH_UNIT)
    return [length * unit for length in DASHES[entry.style]]


@lru_cache(maxsize=512)  # ScatterPlotItem knows its stamps by the identity of these objects
def marker_symbols(entry: LegendEntry, palette: Palette) -> tuple[Symbol, ...]:
    """The coats of a marker, lowest first: its rim, any half filling, and its outline."""
    radius = _MARKER_RADII[entry.weight] / SYMBOL_SIZE
    outline = _outline(entry.marker, radius)
    colour, ground = QColor(palette.colour(entry.colour)), QColor(palette.background)
    rim = QPen(ground, (_MARKER_EDGE + 2 * _HALO) / SYMBOL_SIZE, c=Qt.PenCapStyle.FlatCap)
    edge = QPen(colour, _MARKER_EDGE / SYMBOL_SIZE, j=Qt.PenJoinStyle.MiterJoin)
    coats = [Symbol(outline, rim, QBrush(ground))]
    if entry.fill == "half":
        left = QPainterPath()
        left.addRect(-1, -1, 1, 2)
        coats.append(Symbol(outline.intersected(left), QPen(Qt.PenStyle.NoPen), QBrush(colour)))
    return (*coats, Symbol(outline, edge, QBrush(colour) if entry.fill == "full" else QBrush()))


def _outline(marker: Marker, radius: float) -> QPainterPath:
    path = QPainterPath()
    if marker == "circle":
        path.addEllipse(QPointF(), radius, radius)
    elif marker == "cross":
        for end in (QPointF(0.85, 0.85) * radius, QPointF(0.85, -0.85) * radius):
            path.moveTo(-end)
            path.lineTo(end)
    else:
        path.addPolygon(QPolygonF([QPointF(x, y) * radius for x, y in _CORNERS[marker]]))
        path.closeSubpath()
    return path
