"""Draws lines quickly. Qt is slow at wide, smooth paths, so a line becomes separate strokes.

Strokes are the rows (x0, y0, x1, y1) of an array, in pixels.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from ecosim_core.arrays import Floats
from ecosim_core.figures.figure import LineStyle
from ecosim_core.figures.frame import DASHES, Frame
from ecosim_core.figures.thinning import thin

POINTS_AT_ONCE = 20_000  # placed and thinned in about a millisecond
_LENGTH_AT_ONCE = 100_000  # pixels of hairline, drawn in a few milliseconds
_DENSE = 4000  # pixels of line, beyond which `_stamp` is quicker than wide strokes
_STROKE_COST = 4  # a stroke costs as much as this many pixels of its length
_OVERLAP = 0.3  # strokes that only touch leave a pale seam; more overlap shows as a bead
_BLEED = 4.0  # strokes are cut this far outside the frame, so that no cut end shows


def draw_curve(
    painter: QPainter, frame: Frame, x: Floats, y: Floats, pen: QPen, style: LineStyle
) -> Iterator[None]:
    """Draw in steps of a few milliseconds, pausing after each."""
    ratio = painter.device().devicePixelRatioF()
    for start in range(0, len(x) - 1, POINTS_AT_ONCE):
        part = slice(start, start + POINTS_AT_ONCE + 1)
        across, down = frame.place(x[part], y[part])
        across, down = thin(across * ratio, down * ratio)
        strokes = _strokes_within(frame, across / ratio, down / ratio)
        lengths = _lengths(strokes)
        dense = lengths.sum() + _STROKE_COST * len(lengths) > _DENSE or len(x) > POINTS_AT_ONCE
        if not len(strokes):
            yield
        elif dense:
            yield from _draw_dense(painter, frame, strokes, pen, style)
        else:
            if style == "solid":
                strokes = _lengthened(strokes, lengths, _OVERLAP / ratio)
            draw_strokes(painter, strokes, pen, style)
            yield


@lru_cache(maxsize=256)
def line_pen(colour: str, width: float) -> QPen:
    return QPen(QColor(colour), width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap)


def draw_strokes(painter: QPainter, strokes: Floats, pen: QPen, style: LineStyle = "solid") -> None:
    if style != "solid" and len(strokes):
        strokes = _dashed(strokes, np.array(DASHES[style]) * max(pen.widthF(), 1.4))
    if not len(strokes):
        return
    lines = PrimitiveArray(QLineF, 4)
    lines.resize(len(strokes))
    lines.ndarray()[:] = strokes
    painter.setPen(pen)
    painter.drawLines(*lines.drawargs())


def _strokes_within(frame: Frame, x: Floats, y: Floats) -> Floats:
    strokes = np.empty((len(x) - 1, 4))
    strokes[:, 0], strokes[:, 1], strokes[:, 2], strokes[:, 3] = x[:-1], y[:-1], x[1:], y[1:]
    if (gaps := np.isnan(x + y)).any():
        strokes = strokes[~(gaps[:-1] | gaps[1:])]
    return _clipped(strokes, frame)


def _draw_dense(
    painter: QPainter, frame: Frame, strokes: Floats, pen: QPen, style: LineStyle
) -> Iterator[None]:
    cost = np.cumsum(_lengths(strokes) + _STROKE_COST) * painter.device().devicePixelRatioF()
    cuts = np.searchsorted(cost, np.arange(0, cost[-1], _LENGTH_AT_ONCE)).tolist()
    for first, last in pairwise([*cuts, len(strokes)]):
        if style == "solid":
            _stamp(painter, frame, strokes[first:last], pen)
        else:
            draw_strokes(painter, strokes[first:last], pen, style)
        yield


def _stamp(painter: QPainter, frame: Frame, strokes: Floats, pen: QPen) -> None:
    """Draw a hairline, which is several times quicker, and smear it across and down."""
    ratio = painter.device().devicePixelRatioF()
    width = max(round(pen.widthF() * ratio), 1)
    reach = width // 2  # how far the smearing goes back, in whole pixels
    hairline, smeared = _blank(frame, ratio), _blank(frame, ratio)
    with QPainter(hairline) as scratch:
        scratch.setRenderHint(QPainter.RenderHint.Antialiasing)
        centred = strokes * ratio + (1 + reach - (width - 1) / 2)
        draw_strokes(scratch, centred, line_pen(pen.color().name(), 0))
    shifts = range(-reach - 1, width - reach - 1)
    with QPainter(smeared) as scratch:
        for shift in shifts:
            scratch.drawImage(shift + 1, 0, hairline)
    smeared.setDevicePixelRatio(ratio)
    for shift in shifts:
        painter.drawImage(QPointF(-1, shift) / ratio, smeared)


def _blank(frame: Frame, ratio: float) -> QImage:
    """An image with a margin around the frame, for lines that run along its edge."""
    size = math.ceil(frame.width * ratio) + 3, math.ceil(frame.height * ratio) + 3
    image = QImage(*size, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(0)
    return image


def _lengths(strokes: Floats) -> Floats:
    return np.hypot(strokes[:, 2] - strokes[:, 0], strokes[:, 3] - strokes[:, 1])


def _lengthened(strokes: Floats, lengths: Floats, at_each_end: float) -> Floats:
    share = at_each_end / np.maximum(lengths, at_each_end)
    return strokes + (strokes - strokes[:, [2, 3, 0, 1]]) * share[:, None]


def _clipped(strokes: Floats, frame: Frame) -> Floats:
    """The parts within the frame, by the method of Liang and Barsky."""
    right, bottom = frame.width + _BLEED, frame.height + _BLEED
    if not len(strokes) or (
        strokes.min() >= -_BLEED
        and strokes.ravel()[::2].max() <= right
        and strokes.ravel()[1::2].max() <= bottom
    ):
        return strokes
    start, far = strokes[:, :2], np.array([right, bottom])
    step = strokes[:, 2:] - start
    with np.errstate(all="ignore"):
        at_near, at_far = (-_BLEED - start) / step, (far - start) / step
    entries, exits = np.minimum(at_near, at_far), np.maximum(at_near, at_far)
    enter = np.maximum(np.maximum(entries[:, :1], entries[:, 1:]), 0)
    leave = np.minimum(np.minimum(exits[:, :1], exits[:, 1:]), 1)
    seen = (enter < leave)[:, 0]
    start, step = start[seen], step[seen]
    return np.hstack([start + enter[seen] * step, start + leave[seen] * step])


def _dashed(strokes: Floats, pattern: Floats) -> Floats:
    """The pattern runs on from stroke to stroke; Qt would restart it, and show a solid line."""
    lengths = _lengths(strokes)
    ends = np.cumsum(lengths)
    period, turns = pattern.sum(), np.cumsum(pattern)
    dash_ends = (np.arange(0, ends[-1], period)[:, None] + turns).ravel()
    cuts = np.unique(np.concatenate([[0.0], ends, dash_ends[dash_ends < ends[-1]]]))
    middles = (cuts[:-1] + cuts[1:]) / 2
    inked = np.searchsorted(turns, middles % period) % 2 == 0
    owner = np.searchsorted(ends, middles[inked])
    start, end = strokes[owner, :2], strokes[owner, 2:]
    back = (start - end) / np.maximum(lengths[owner, None], np.finfo(float).tiny)
    return np.hstack(
        [end + back * (ends[owner] - cut[inked])[:, None] for cut in (cuts[:-1], cuts[1:])]
    )
