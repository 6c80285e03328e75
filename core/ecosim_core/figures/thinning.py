"""Leaves out the points of a curve that make no visible difference. Units are pixels."""

import numpy as np

from ecosim_core.arrays import Flags, Floats

_COLUMN = 0.5  # within a strip this narrow only the ends and the extremes of a curve show
_SAG = 0.08  # how far one pass may move the line; all passes together stay under half a pixel
_PASSES = 5  # each halves a smooth curve
_FEW = 100  # drawing so few points is quicker than thinning them


def thin(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The same picture from fewer points. Spikes, gaps (NaN) and both ends are kept."""
    if len(x) <= _FEW:
        return x, y
    keep = _column_extremes(x, y)
    x, y = x[keep], y[keep]
    for _ in range(_PASSES):
        keep = _corners(x, y)
        x, y = x[keep], y[keep]
        if len(x) <= _FEW or len(x) > 0.85 * len(keep):
            break
    return x, y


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


def _corners(x: Floats, y: Floats) -> Flags:
    """All points but those at odd places that lie on the way between their neighbours."""
    in_x, in_y = x[1:-1:2] - x[:-2:2], y[1:-1:2] - y[:-2:2]
    out_x, out_y = x[2::2] - x[1:-1:2], y[2::2] - y[1:-1:2]
    chord_squared = (in_x + out_x) ** 2 + (in_y + out_y) ** 2
    straight = (in_x * out_y - in_y * out_x) ** 2 <= _SAG**2 * chord_squared
    keep = np.ones(len(x), dtype=bool)
    keep[1:-1:2] = ~(straight & (in_x * out_x + in_y * out_y >= 0))
    return keep
