"""Paints each kind of layer, and its sample in the legend. Lengths are in pixels."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import assert_never

import numpy as np
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF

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
    LineStyle,
    Marker,
    Points,
    Regions,
    Rule,
    Text,
    entry_of,
)
from ecosim_core.plotting.frame import DASHES, Frame, bar_boxes
from ecosim_core.plotting.images import cell_pixels, dot_pixels
from ecosim_core.plotting.lettering import lettering
from ecosim_core.plotting.palette import Palette, Pixels
from ecosim_core.plotting.raster import Raster

_LINE_WIDTHS = {"thin": 1.25, "normal": 2.0, "bold": 3.0}
_MARKER_RADII = {"thin": 2.8, "normal": 4.2, "bold": 5.6}
_CORNERS = {
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "diamond": ((0.0, -1.2), (1.2, 0.0), (0.0, 1.2), (-1.2, 0.0)),
    "triangle": ((0.0, -1.2), (1.1, 0.8), (-1.1, 0.8)),
}
_MARKER_EDGE = 1.7
_HALO = 1.0  # a rim of background sets a marker off from the lines that run into it
_STAMP_REACH = 12  # from the centre of the largest marker to beyond its rim
_PLACES = 2  # within a pixel, each way, at which a marker can be centred
_ARROW_LENGTH = 14.0
_MANY_DOTS = 5000  # more are drawn one pixel wide, so that their pattern shows; fewer, two
_MARKERS_AT_ONCE = 100  # drawn in a few milliseconds
_POINTS_AT_ONCE = 20_000  # placed in about a millisecond
_LEAST_DASH_UNIT = 1.4  # the dots of a thinner line would fade


def draw_layer(
    painter: QPainter, raster: Raster, frame: Frame, layer: Layer, palette: Palette
) -> Iterator[None]:
    """Draw in steps of a few milliseconds, pausing after each.

    `painter` and `raster` draw on the same image. The painter's origin is the frame's corner.
    """
    ratio = painter.device().devicePixelRatioF()
    whole = QRectF(0, 0, frame.width, frame.height)
    match layer:
        case Heat() | Regions():
            draw_pixels(painter, whole, cell_pixels(frame, layer, palette, ratio))
        case Points() if layer.are_dots:
            size = round(ratio * (1 if len(layer.x) > _MANY_DOTS else 2))
            draw_pixels(painter, whole, dot_pixels(frame, layer, palette, ratio, max(size, 1)))
        case Curve():
            colour, width = (
                palette.colour(layer.colour, faded=layer.faded),
                _LINE_WIDTHS[layer.weight],
            )
            yield from raster.line(layer.x, layer.y, colour, width, _dashes(layer.style, width))
        case Points():
            yield from _draw_points(painter, frame, layer, palette)
        case Arrows():
            pen = _line_pen(palette.colour(layer.colour), 1.0)
            _draw_strokes(painter, frame.arrow_strokes(layer, _ARROW_LENGTH), pen)
        case Rule():
            if strip := frame.strip(layer):
                painter.setPen(_pen(entry_of(layer), palette))
                painter.drawLine(QLineF(*strip))
        case Band():
            if strip := frame.strip(layer):
                area = QRectF(QPointF(*strip[:2]), QPointF(*strip[2:]))
                painter.fillRect(area, QColor(palette.tint(layer.colour)))
        case Bars():
            for box in bar_boxes(frame, layer):
                painter.fillRect(QRectF(*box), QColor(palette.colour(layer.colour)))
        case Text():
            pass  # see draw_lettering
        case _:
            assert_never(layer)
    yield


def draw_lettering(
    painter: QPainter, frame: Frame, figure: Figure, palette: Palette
) -> Iterator[None]:
    metrics = painter.fontMetrics()
    for label in lettering(figure, frame, metrics.horizontalAdvance, metrics.height()):
        painter.setPen(QColor(palette.colour(label.colour)))
        painter.drawText(QPointF(label.left, label.top + metrics.ascent()), label.text)
    yield


def draw_pixels(painter: QPainter, box: QRectF, pixels: Pixels) -> None:
    height, width, _ = pixels.shape
    data = pixels.tobytes()
    painter.drawImage(box, QImage(data, width, height, QImage.Format.Format_RGBA8888_Premultiplied))


def draw_sample(painter: QPainter, entry: LegendEntry, box: QRectF, palette: Palette) -> None:
    left, middle, right = box.left(), round(box.center().y()), box.right()
    if entry.kind is Points:
        _draw_marker(painter, box.center(), entry, palette)
    elif entry.kind in (Band, Bars, Regions):
        painter.fillRect(box.adjusted(0, 3, 0, -3), QColor(palette.area(entry)))
    elif entry.kind is Arrows:
        tails = [(left, middle), (right - 5, middle - 3), (right - 5, middle + 3)]
        strokes = np.array([(*tail, right, middle) for tail in tails])
        _draw_strokes(painter, strokes, _line_pen(palette.colour(entry.colour), 1.25))
    else:
        painter.setPen(_pen(entry, palette))
        painter.drawLine(QLineF(left, middle, right, middle))


def _pen(entry: LegendEntry, palette: Palette) -> QPen:
    colour = palette.colour(entry.colour, faded=entry.faded)
    return _line_pen(colour, _LINE_WIDTHS[entry.weight], entry.style)


@lru_cache(maxsize=256)
def _line_pen(colour: str, width: float, style: LineStyle = "solid") -> QPen:
    pen = QPen(QColor(colour), width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap)
    if style != "solid":
        pen.setDashPattern([length / width for length in _dashes(style, width)])
    return pen


def _dashes(style: LineStyle, width: float) -> list[float]:
    return [length * max(width, _LEAST_DASH_UNIT) for length in DASHES[style]]


def _draw_strokes(painter: QPainter, strokes: Floats, pen: QPen) -> None:
    """Separate straight lines, from the rows (x0, y0, x1, y1)."""
    if len(strokes):
        lines = PrimitiveArray(QLineF, 4)
        lines.resize(len(strokes))
        lines.ndarray()[:] = strokes
        painter.setPen(pen)
        painter.drawLines(*lines.drawargs())


def _draw_points(
    painter: QPainter, frame: Frame, points: Points, palette: Palette
) -> Iterator[None]:
    entry = replace(entry_of(points), label="")  # a stamp serves markers of any label
    if len(points.x) <= _MARKERS_AT_ONCE:
        centres = list(filter(None, map(frame.place_one, points.x.tolist(), points.y.tolist())))
    else:  # one marker for each pixel that has any
        taken = np.zeros((int(frame.width) + 2, int(frame.height) + 2), dtype=bool)
        for start in range(0, len(points.x), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            x, y = frame.markers(replace(points, x=points.x[part], y=points.y[part]))
            taken[np.rint(x).astype(int), np.rint(y).astype(int)] = True
            yield
        centres = [(across, down) for across, down in np.argwhere(taken).tolist()]
    for count, (across, down) in enumerate(centres, 1):
        _stamp_marker(painter, across, down, entry, palette)
        if count % _MARKERS_AT_ONCE == 0:
            yield


def _stamp_marker(
    painter: QPainter, x: float, y: float, entry: LegendEntry, palette: Palette
) -> None:
    """From a kept image, which takes a tenth as long as its outline."""
    ratio, origin = painter.device().devicePixelRatioF(), painter.worldTransform()
    left, across = divmod(round((x + origin.dx()) * ratio * _PLACES), _PLACES)
    top, down = divmod(round((y + origin.dy()) * ratio * _PLACES), _PLACES)
    stamp = _stamp(entry, palette, ratio, across, down)
    reach = stamp.width() // 2
    corner = QPointF((left - reach) / ratio - origin.dx(), (top - reach) / ratio - origin.dy())
    painter.drawImage(corner, stamp)


@lru_cache(maxsize=512)
def _stamp(entry: LegendEntry, palette: Palette, ratio: float, across: int, down: int) -> QImage:
    reach = math.ceil(_STAMP_REACH * ratio)
    image = QImage(2 * reach, 2 * reach, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(0)
    centre = QPointF(reach + across / _PLACES, reach + down / _PLACES) / ratio
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        _draw_marker(painter, centre, entry, palette)
    return image


def _draw_marker(painter: QPainter, centre: QPointF, entry: LegendEntry, palette: Palette) -> None:
    radius = _MARKER_RADII[entry.weight]
    colour = QColor(palette.colour(entry.colour))
    outline = _outline(entry.marker, radius).translated(centre)
    painter.strokePath(outline, _line_pen(palette.background, _MARKER_EDGE + 2 * _HALO))
    painter.fillPath(outline, colour if entry.fill == "full" else QColor(palette.background))
    if entry.fill == "half":
        painter.fillPath(_left_half(entry.marker, radius).translated(centre), colour)
    painter.strokePath(outline, QPen(colour, _MARKER_EDGE, j=Qt.PenJoinStyle.MiterJoin))


@cache
def _left_half(marker: Marker, radius: float) -> QPainterPath:
    left = QPainterPath()
    left.addRect(-2 * radius, -2 * radius, 2 * radius, 4 * radius)
    return _outline(marker, radius).intersected(left)


@cache
def _outline(marker: Marker, radius: float) -> QPainterPath:
    path = QPainterPath()
    if marker == "circle":
        path.addEllipse(QPointF(), radius, radius)
    elif marker == "cross":
        for line in (QLineF(-1, -1, 1, 1), QLineF(-1, 1, 1, -1)):
            path.moveTo(line.p1() * 0.85 * radius)
            path.lineTo(line.p2() * 0.85 * radius)
    else:
        path.addPolygon(QPolygonF([QPointF(x, y) * radius for x, y in _CORNERS[marker]]))
        path.closeSubpath()
    return path
