"""The grid of regions against the curves: edges that no curve explains, and edges made sharp."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecosim_core.analyses.curves.results import BifurcationCurve
from ecosim_core.analyses.parameter_maps.regions import OSCILLATION, ROUND, Region, RegionGrid
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.model.study import Range

CELLS = 64  # a side; the curves give the edges, so the grid has only to name what lies between
_SPLIT = 9  # parts of a cell's side when sharpened: odd, so that one part is at its centre
_REACH = 6 * _SPLIT  # parts through which a class may spread, as into the tip of a wedge
_UNKNOWN = -2  # a class; -1 is blank

Ranges = tuple[Range, Range]


def centres(span: Range, count: int = CELLS) -> Range:
    """Those of `count` equal cells. None is on an edge, where a model is often degenerate."""
    half = span.width / count / 2
    return replace(span, low=span.low + half, high=span.high - half, count=count)


def neighbours(grid: RegionGrid) -> Integers:
    """For each axis, a number for the pair of regions at each cell and the next, in any order."""
    following = np.array([np.roll(grid.classes, -1, axis) for axis in range(2)])
    low, high = np.minimum(grid.classes, following), np.maximum(grid.classes, following)
    pairs: Integers = low * len(grid.regions) + high
    return pairs


def unexplained(grid: RegionGrid, ranges: Ranges, curves: Sequence[BifurcationCurve]) -> Flags:
    """For each axis, the cells that differ from the next in what is stable, with no curve near."""
    outcomes = [_what_is_stable(region) for region in grid.regions]
    merged = np.array([*map(outcomes.index, outcomes), -1])[grid.classes]
    near = _walls(ranges, curves, CELLS)
    flags = np.zeros((2, CELLS, CELLS), dtype=bool)
    for axis in range(2):
        classes, passed = merged.swapaxes(0, axis), near.swapaxes(0, axis)
        differ = (classes[:-1] != classes[1:]) & (classes[:-1] >= 0) & (classes[1:] >= 0)
        flags[axis].swapaxes(0, axis)[:-1] = differ & ~passed[:-1] & ~passed[1:]
    return flags


def sharpened(grid: RegionGrid, ranges: Ranges, curves: Sequence[BifurcationCurve]) -> RegionGrid:
    """A finer grid, on which each class spreads from its cells' centres up to the curves."""
    count = CELLS * _SPLIT
    walls = _walls(ranges, curves, count)
    classes = np.full((count, count), _UNKNOWN, dtype=np.int16)
    classes[_SPLIT // 2 :: _SPLIT, _SPLIT // 2 :: _SPLIT] = grid.classes
    classes[walls] = _UNKNOWN
    _spread(classes, ~walls, _REACH)
    _spread(classes, walls, 1)
    coarse = grid.classes.repeat(_SPLIT, axis=0).repeat(_SPLIT, axis=1)
    x, y = (np.linspace(c.low, c.high, count) for c in (centres(span, count) for span in ranges))
    return replace(grid, x=x, y=y, classes=np.where(classes == _UNKNOWN, coarse, classes))


def _what_is_stable(region: Region) -> str:
    """Regions also differ in whether an unstable equilibrium spirals, which is no bifurcation."""
    return "" if region.tint % ROUND == OSCILLATION else region.name.partition(", with ")[0]


def _spread(classes: NDArray[np.int16], passable: Flags, rounds: int) -> None:
    for _ in range(rounds):
        if not ((classes == _UNKNOWN) & passable).any():
            return
        for turns in range(4):
            view, open_ = np.rot90(classes, turns), np.rot90(passable, turns)
            np.copyto(view[1:], view[:-1], where=(view[1:] == _UNKNOWN) & open_[1:])


def _walls(ranges: Ranges, curves: Sequence[BifurcationCurve], count: int) -> Flags:
    """The cells through which a curve passes."""
    walls = np.zeros((count, count), dtype=bool)
    for curve in curves:
        path = [
            (row - s.low) / s.width * count for row, s in zip(curve.values, ranges, strict=True)
        ]
        i, j = _densely(np.array(path)).astype(int).clip(0, count - 1)
        walls[i, j] = True
    return walls


def _densely(path: Floats) -> Floats:
    """Points along `path`, a third of a cell apart."""
    along = np.append(0, np.hypot(*np.diff(path)).cumsum())
    samples = np.linspace(0, along[-1], int(3 * along[-1]) + 2)
    return np.array([np.interp(samples, along, row) for row in path])
