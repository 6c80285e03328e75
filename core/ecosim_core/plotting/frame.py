"""Places a figure's layers in a rectangle. The screen and the exported file share this."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats, Integers
from ecosim_core.plotting.figure import Arrows, Band, Bars, Curve, Figure, LineStyle, Points, Rule
from ecosim_core.plotting.scales import Limits, Scale

DASHES: dict[LineStyle, tuple[float, ...]] = {
    "solid": (),
    "dashed": (3.5, 2.5),
    "dotted": (1.0, 1.8),
    "dash-dot": (4.5, 2.0, 1.0, 2.0),
}
"""Lengths of stroke and gap in turn, in line widths."""

_EDGE = 0.5  # a marker this little outside the rectangle is on its edge
_ARROW_SHARE = 0.62  # of the distance between arrows, so that neighbours never touch
_BARB = 0.36 * np.exp(1j * math.radians(152))  # from the tip, relative to the shaft
_ARROW = 0.5 + np.array([-1, 0, _BARB, 0, _BARB.conjugate(), 0])  # both ends of three strokes

_THICKNESS = 0.68  # of a bar, in rows
_TALLEST_ROW = 3.0  # lines; a few bars do not swell to fill the plot

_COLUMN = 0.5  # within a strip this narrow only the ends and the extremes of a curve show
_SAG = 0.08  # how far one pass may move the line; all passes together stay under half a pixel
_PASSES = 5  # each halves a smooth curve
_KEPT_PER_COLUMN = 4  # points: the first, lowest, highest and last
_CELL = 1 / 3  # a line within about this distance of another adds nothing to it
_PROBES = np.linspace(0, 1, 5)[:, None]  # shares of a segment; too many to be covered by chance
_BATCH = 200  # segments, at least; about one lap of a cycle
_TOUCHING = 1e-6  # ends this near are one point, parted by rounding
_FEW = 100  # drawing so few points is quicker than thinning them


@dataclass(frozen=True)
class Frame:
    """A plotting area. Positions in it count rightwards and downwards from its top left."""

    x: Scale
    y: Scale
    width: float
    height: float

    @property
    def limits(self) -> Limits:
        return self.x.span, self.y.span

    def with_equal_aspect(self) -> "Frame":
        """Widen one axis until a unit is equally long on both."""
        excess = (self.x.length / self.y.length) * (self.height / self.width)
        if not 0 < excess < math.inf:
            return self
        if excess > 1:
            return replace(self, y=self.y.between((1 - excess) / 2, (1 + excess) / 2))
        return replace(self, x=self.x.between((1 - 1 / excess) / 2, (1 + 1 / excess) / 2))

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The positions (across, down) of the points (x, y); NaN where one cannot be shown."""
        return self.x.fractions(x) * self.width, (1 - self.y.fractions(y)) * self.height

    def place_one(self, x: float, y: float) -> tuple[float, float] | None:
        """The position of one point, or None if it is outside the frame."""
        across, down = self.x.fraction(x) * self.width, (1 - self.y.fraction(y)) * self.height
        inside = -_EDGE <= across <= self.width + _EDGE and -_EDGE <= down <= self.height + _EDGE
        return (across, down) if inside else None

    def values_at(self, across: float, down: float) -> tuple[float, float]:
        """The values (x, y) at a position: the inverse of `place`."""
        return self.x.value(across / self.width), self.y.value(1 - down / self.height)

    def markers(self, points: Points) -> tuple[Floats, Floats]:
        """The positions of those points that are inside the frame."""
        x, y = self.place(points.x, points.y)
        inside = (abs(2 * x - self.width) <= self.width + 2 * _EDGE) & (
            abs(2 * y - self.height) <= self.height + 2 * _EDGE
        )
        return x[inside], y[inside]

    def segments(self, curve: Curve, density: float) -> Floats:
        """Rows of (x0, y0, x1, y1): the straight pieces of a curve that lie inside the frame.

        Detail is kept down to a pixel, of which there are `density` to a unit of length.
        """
        columns = math.ceil(self.width * density / _COLUMN)
        x, y = self.place(*_envelope(curve, self.x, self.y, columns))
        x, y = (values / density for values in _simplified(x * density, y * density))
        segments = self.clip(np.column_stack([x[:-1], y[:-1], x[1:], y[1:]]))
        turns_back = (segments[:, 2] < segments[:, 0]).any()
        return self._untraced(segments) if turns_back and len(segments) > _BATCH else segments

    def _untraced(self, segments: Floats) -> Floats:
        """Leave out the segments that only go over earlier ones, as the laps of a cycle do.

        They take time, and their blended edges add up to a jagged line. Each batch of segments
        is probed against a fine grid of the cells near those that were kept before it.
        """
        rows, columns = (int((side + 4) / _CELL) for side in (self.height, self.width))
        traced = np.zeros(rows * columns, dtype=bool)
        ends = (segments + 2).view(complex) / _CELL  # the margin holds what lies on the edge

        def cells(points: Complexes) -> Integers:
            places: Integers = points.imag.astype(int) * columns + points.real.astype(int)
            return places

        kept = np.ones(len(segments), dtype=bool)
        first = 0
        while first < len(segments):
            batch = slice(first, first + max(first // 2, _BATCH))
            start, step = ends[batch, 0], ends[batch, 1] - ends[batch, 0]
            kept[batch] = new = ~traced[cells(start + step * _PROBES)].all(axis=0)
            corners = cells(_unit_steps(start[new], step[new]) - (0.5 + 0.5j))
            for neighbour in (0, 1, columns, columns + 1):
                traced[corners + neighbour] = True
            first = batch.stop
        return segments[kept]

    def clip(self, segments: Floats) -> Floats:
        """The parts of the rows (x0, y0, x1, y1) that are inside the frame, by Liang and Barsky.

        A row with a NaN is left out.
        """
        low, high = -_EDGE, np.array([self.width, self.height]) + _EDGE
        if ((segments >= low) & (segments <= np.tile(high, 2))).all():
            return segments
        start, step = segments[:, :2], segments[:, 2:] - segments[:, :2]
        with np.errstate(all="ignore"):  # shares of each segment at which it meets the sides
            meets = (low - start) / step, (high - start) / step
        enters = np.maximum(np.maximum(*np.minimum(*meets).T), 0)[:, None]
        leaves = np.minimum(np.minimum(*np.maximum(*meets).T), 1)[:, None]
        seen = (enters < leaves)[:, 0]
        start, step = start[seen], step[seen]
        return np.hstack([start + enters[seen] * step, start + leaves[seen] * step])

    def boxes(self, layer: Band | Rule | Bars) -> Floats:
        """Rows of (left, top, right, bottom): the parts of the layer that are inside the frame."""
        if isinstance(layer, Bars):
            rows = [(row - _THICKNESS / 2, row + _THICKNESS / 2) for row in layer.y]
            spans = [((0.0, length), row) for length, row in zip(layer.x, rows, strict=True)]
        else:
            ends = (layer.low, layer.high) if isinstance(layer, Band) else (layer.position,) * 2
            spans = [(ends, self.y.span) if layer.axis == "x" else (self.x.span, ends)]
        inside = []
        for across, up in spans:
            left, right = sorted(map(self.x.fraction, across))
            low, high = sorted(map(self.y.fraction, up))
            if left <= 1 and right >= 0 and low <= 1 and high >= 0:
                inside.append((left, 1 - high, right, 1 - low))
        fractions = np.reshape(inside, (-1, 4)).clip(0, 1)
        boxes: Floats = fractions * np.tile([self.width, self.height], 2)
        return boxes

    def arrow_strokes(self, arrows: Arrows, longest: float) -> Floats:
        """Rows of (x0, y0, x1, y1): a shaft and two barbs for each arrow that has a direction."""
        x, y = self.place(arrows.x, arrows.y)
        spacing = math.sqrt(self.width * self.height / max(len(x), 1))
        with np.errstate(all="ignore"):
            size = np.maximum(abs(arrows.dx), abs(arrows.dy))
            across = _rate(self.x, arrows.x, arrows.dx / size) * self.width
            heading = across - _rate(self.y, arrows.y, arrows.dy / size) * (1j * self.height)
            shaft = heading / abs(heading) * min(longest, _ARROW_SHARE * spacing)
            ends: Complexes = (x + 1j * y)[:, None] + shaft[:, None] * _ARROW
        return ends[np.isfinite(ends[:, 0])].view(np.float64).reshape(-1, 4)


def _rate(scale: Scale, at: Floats, change: Floats) -> Floats:
    """How fast the fraction of the axis changes."""
    return (change / (at * math.log(10)) if scale.log else change) / scale.length


def bars_of(figure: Figure) -> list[Bars]:
    """The figure's layers of bars."""
    return [layer for layer in figure.layers if isinstance(layer, Bars)]


def readable_rows(figure: Figure, y: Scale, height: float, line: float) -> Scale:
    """The top rows that have a line each, or `y` if the figure has no bars or states its limits."""
    rows = [float(row) for bars in bars_of(figure) for row in bars.y]
    if not rows or figure.y.limits is not None:
        return y
    most = max(int(height / line), 2)
    shown = max(len(rows), height / (_TALLEST_ROW * line)) if len(rows) <= most else most
    return Scale(max(rows) + 0.5 - shown, max(rows) + 0.5)


def segment_lengths(segments: Floats) -> Floats:
    """The length of each row (x0, y0, x1, y1)."""
    x0, y0, x1, y1 = segments.T
    lengths: Floats = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    return lengths


def joined(segments: Floats) -> Flags:
    """For each row (x0, y0, x1, y1) but the first, whether it starts where the one before ends."""
    across, down = abs(segments[1:, :2] - segments[:-1, 2:]).T
    meet: Flags = across + down < _TOUCHING
    return meet


def dashed(segments: Floats, pattern: Floats) -> Floats:
    """The rows (x0, y0, x1, y1) cut into dashes, which run on from each row into the next.

    `pattern` has the lengths of stroke and gap in turn.
    """
    lengths = segment_lengths(segments)
    ends = np.concatenate([[0.0], lengths.cumsum()])
    repeats = math.ceil(ends[-1] / pattern.sum())
    turns = np.tile(pattern, repeats).cumsum()
    cuts = np.union1d(ends, turns[turns < ends[-1]])
    inked = np.searchsorted(turns, cuts[:-1], side="right") % 2 == 0
    first, last = cuts[:-1][inked], cuts[1:][inked]
    row = np.searchsorted(ends, first, side="right") - 1
    start = segments[row, :2]
    heading = (segments[row, 2:] - start) / lengths[row, None]
    return np.hstack([start + heading * (cut - ends[row])[:, None] for cut in (first, last)])


def mitred(segments: Floats, width: float, overlap: float) -> Floats:
    """The rows (x0, y0, x1, y1), lengthened so that strokes of this width leave no notch.

    Where two meet at an angle θ, each gains `overlap` + tan(θ/2) width/2, but width/2 at most.
    """
    segments = segments[segment_lengths(segments) > 0]
    start, end = segments.view(complex).T
    heading = (end - start) / abs(end - start)
    with np.errstate(divide="ignore"):
        tangent = abs(heading[1:] - heading[:-1]) / abs(heading[1:] + heading[:-1])
    gain = np.minimum(overlap + tangent * width / 2, width / 2) * joined(segments)
    end[:-1] += gain * heading[:-1]
    start[1:] -= gain * heading[1:]
    return segments


def _simplified(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The same curve, in pixels, from fewer points. Spikes, gaps (NaN) and both ends are kept."""
    if len(x) <= _FEW:
        return x, y
    points = np.empty(len(x), dtype=complex)
    points.real, points.imag = x, y
    for _ in range(_PASSES):
        keep = _corners(points)
        points = points[keep]
        if len(points) <= _FEW or len(points) > 0.85 * len(keep):
            break
    return points.real, points.imag


def _unit_steps(start: Complexes, step: Complexes) -> Complexes:
    """Points at most 1 apart along each of the segments from `start` to `start + step`."""
    counts = np.ceil(abs(step)).astype(int)
    row = np.arange(len(step)).repeat(counts)
    taken = np.arange(len(row)) - (counts.cumsum() - counts)[row]
    points: Complexes = start[row] + step[row] * (taken / counts[row])
    return points


def _envelope(curve: Curve, across: Scale, up: Scale, columns: int) -> tuple[Floats, Floats]:
    """A long time series as its first, lowest, highest and last value in each column.

    A gap splits its column. Any other curve is returned whole.
    """
    x, y = curve.x, curve.y
    if len(x) < _KEPT_PER_COLUMN * columns or not (x[1:] >= x[:-1]).all():
        return x, y
    shown = np.isfinite(y) & (y > (0 if up.log else -np.inf))
    splits = np.append(0, np.flatnonzero(np.diff(shown)) + 1)
    edges = (np.geomspace if across.log else np.linspace)(across.low, across.high, columns + 1)
    starts = np.union1d(splits, np.searchsorted(x, edges))
    starts = starts[starts < len(x)]
    lasts = np.append(starts[1:], len(x)) - 1
    lowest, highest = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    rising = y[starts] <= y[lasts]
    extremes = np.where(rising, lowest, highest), np.where(rising, highest, lowest)
    return (
        np.column_stack([x[starts], x[starts], x[lasts], x[lasts]]).ravel(),
        np.column_stack([y[starts], *extremes, y[lasts]]).ravel(),
    )


def _corners(points: Complexes) -> Flags:
    """All points but those at odd places that lie on the way between their neighbours."""
    steps = points[1:] - points[:-1]
    into, out = steps[:-1:2], steps[1::2]
    turn = into.conj() * out  # the dot product, and i times the cross product
    keep = np.ones(len(points), dtype=bool)
    keep[1:-1:2] = ~((abs(turn.imag) <= _SAG * abs(into + out)) & (turn.real >= 0))
    return keep
