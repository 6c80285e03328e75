"""Leaves out the points of a curve that make no visible difference. Units are pixels."""

import numpy as np

from ecosim_core.arrays import Complexes, Flags, Floats

_COLUMN = 0.5  # within a strip this narrow only the ends and the extremes of a curve show
_SAG = 0.08  # how far one pass may move the line; all passes together stay under half a pixel
_PASSES = 5  # each halves a smooth curve
_FEW = 100  # drawing so few points is quicker than thinning them


def thin(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The same picture from fewer points. Spikes, gaps (NaN) and both ends are kept."""
    if len(x) <= _FEW:
        return x, y
    points = np.empty(len(x), dtype=complex)
    points.real, points.imag = x, y
    points = points[_column_extremes(x, y)]
    for _ in range(_PASSES):
        keep = _corners(points)
        points = points[keep]
        if len(points) <= _FEW or len(points) > 0.85 * len(keep):
            break
    return points.real, points.imag


def _column_extremes(x: Floats, y: Floats) -> Flags:
    """Of each run of points in one column: the first, last, lowest and highest."""
    column = np.floor(x / _COLUMN) + 0 * y  # a gap in y also ends the run
    keep = np.ones(len(x), dtype=bool)
    keep[1:] = column[1:] != column[:-1]
    starts = np.flatnonzero(keep)
    if 2 * len(starts) > len(x):
        return np.ones(len(x), dtype=bool)
    lengths = np.append(starts[1:], len(x)) - starts
    lowest = np.repeat(np.minimum.reduceat(y, starts), lengths)
    highest = np.repeat(np.maximum.reduceat(y, starts), lengths)
    keep[1:] |= ((y == lowest) | (y == highest))[1:] & (y[1:] != y[:-1])
    keep[starts - 1] = True
    return keep


def _corners(points: Complexes) -> Flags:
    """All points but those at odd places that lie on the way between their neighbours."""
    steps = points[1:] - points[:-1]
    into, out = steps[:-1:2], steps[1::2]
    turn = into.conj() * out  # the dot product, and i times the cross product
    keep = np.ones(len(points), dtype=bool)
    keep[1:-1:2] = ~((abs(turn.imag) <= _SAG * abs(into + out)) & (turn.real >= 0))
    return keep
