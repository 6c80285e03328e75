"""Every curve of bifurcations in a rectangle of two parameters, found without a starting point.

Curves are seeded from one-parameter diagrams along six lines, from the ends and special points
of other curves, and from any edge between regions that no curve yet explains.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.curves.defining_systems import NEGLIGIBLE, ParameterPlane
from ecosim_core.analyses.curves.results import BifurcationCurve, Chart
from ecosim_core.analyses.curves.search import MOST_CURVES, CurveSearch, seeds_on
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.parameter_maps.regions import OSCILLATION, ROUND, Region, RegionGrid
from ecosim_core.analyses.parameter_maps.stability import region_grid
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.errors import InputError
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.executor import Pacer
from ecosim_core.progress import Progress, portion, unwatched

_CELLS = 64  # a side; the curves give the edges, so the grid has only to name what lies between
_SPLIT = 9  # parts of a cell's side when sharpened: odd, so that one part is at its centre
_REACH = 6 * _SPLIT  # parts through which a class may spread, as into the tip of a wedge
_UNKNOWN = -2  # a class; -1 is blank

_Ranges = tuple[Range, Range]

# Shares of the other range at which a line is drawn. None is round or on an edge, because that is
# where models are degenerate: a rate is zero, or two species are alike.
_LINES = (0.4871, 0.0013, 0.9983)
_INSET = 1000  # a line ends half a cell of so fine a grid short of the edges
_MOST_PROBES = 12  # short lines across unexplained edges
_PATIENCE = 3  # probes that find nothing between two regions, before their edge is left alone
_PROBED = 4  # cells each way that one probe answers for
_LINES_DONE, _GRID_DONE = 0.6, 0.9  # shares of the work


def chart(
    study: Study,
    first: Range,
    second: Range,
    *,
    progress: Progress = unwatched,
    partial: Callable[[Chart], None] | None = None,
) -> Chart:
    """Hopf, fold, crossing and border curves, their special points, and the regions between."""
    search = _ChartSearch(study, (first, second), progress, partial)
    search.along_lines()
    cells = _centres(first), _centres(second)
    grid = region_grid(study, *cells, progress=portion(progress, _LINES_DONE, _GRID_DONE))
    search.across_edges(grid)
    progress(1.0)
    return search.finished(grid)


class _ChartSearch:
    def __init__(
        self,
        study: Study,
        ranges: _Ranges,
        progress: Progress,
        partial: Callable[[Chart], None] | None,
    ) -> None:
        self._study, self._ranges = study, ranges
        self._progress, self._partial = progress, partial
        self._search = CurveSearch(
            ParameterPlane(study, ranges, _typical(study, [])), self._check_cancelled
        )
        self._warnings: list[str] = []
        self._done, self._shown, self._pacer = 0.0, 0, Pacer()

    def along_lines(self) -> None:
        """Follow the curves that six lines across the rectangle meet."""
        plan = [(axis, share) for share in _LINES for axis in range(2)]
        lines: list[Diagram] = []
        for number, (axis, share) in enumerate(plan):
            self._done = _LINES_DONE * number / len(plan)
            span, other = _centres(self._ranges[axis], _INSET), self._ranges[1 - axis]
            found = self._line(span, other, other.low + share * other.width)
            lines += found
            self._search.plane.typical = _typical(self._study, lines)
            self._grow(found)

    def across_edges(self, grid: RegionGrid) -> None:
        """Look for a curve on short lines across the edges of regions that none explains."""
        probed = np.zeros((2, _CELLS, _CELLS), dtype=bool)
        pairs, fruitless = _neighbours(grid), Counter[int]()
        for number in range(_MOST_PROBES):
            self._done = _GRID_DONE + (1 - _GRID_DONE) * number / _MOST_PROBES
            known = len(self._search.curves)
            waiting = _unexplained(grid, self._ranges, self._search.curves) & ~probed
            waiting &= ~np.isin(pairs, [pair for pair in fruitless if fruitless[pair] >= _PATIENCE])
            if self._search.full or not waiting.any():
                return
            axis, i, j = _farthest(waiting, probed)
            near = [slice(max(k - _PROBED, 0), k + _PROBED + 1) for k in (i, j)]
            probed[:, near[0], near[1]] = True
            along = (grid.x, grid.y)[axis][near[axis]]
            span = replace(self._ranges[axis], low=float(along[0]), high=float(along[-1]))
            self._grow(self._line(span, self._ranges[1 - axis], (grid.y[j], grid.x[i])[axis]))
            fruitless[pairs[axis, i, j]] += len(self._search.curves) == known

    def finished(self, grid: RegionGrid) -> Chart:
        warnings = [*self._search.warnings, *self._warnings[:1], *grid.warnings]
        if self._search.full:
            warnings.append(
                f"Only {MOST_CURVES} curves were followed. Narrow the ranges for the rest."
            )
        else:
            warnings += self._edges_left(grid)
        regions = _sharpened(grid, self._ranges, self._search.curves)
        return replace(self._so_far(), regions=regions, warnings=tuple(dict.fromkeys(warnings)))

    def _line(self, span: Range, other: Range, value: float) -> list[Diagram]:
        """The diagram along `span` with the `other` parameter at `value`, if there is one."""
        for start in (span.low + span.width / 2, span.high, span.low):  # a delay may be negative
            try:
                study = self._study.with_values({span.name: start, other.name: value})
                line = diagram(
                    study, replace(span, count=None), progress=lambda _: self._check_cancelled()
                )
            except InputError:
                continue
            if line.branches:
                where = f"Along {study.parameters[other.index].symbol} = {value:.4g}"
                self._warnings += [f"{where}: {warning}" for warning in line.warnings]
            return [line]
        return []

    def _grow(self, lines: Sequence[Diagram]) -> None:
        self._search.grow(seed for line in lines for seed in seeds_on(self._search.plane, line))

    def _edges_left(self, grid: RegionGrid) -> list[str]:
        edges: dict[frozenset[str], str] = {}
        for axis, i, j in np.argwhere(_unexplained(grid, self._ranges, self._search.curves)):
            cells = (i, j), (i + 1 - axis, j + axis)
            one, other = (grid.regions[grid.classes[cell]].name for cell in cells)
            place = self._search.plane.in_words(np.array([grid.x[i], grid.y[j]]))
            edges.setdefault(
                frozenset((one, other)),
                f"No curve was found between “{one}” and “{other}” near {place}. An equilibrium "
                "may turn negative, infinite or undefined there, or a curve may be missing.",
            )
        return list(edges.values())

    def _so_far(self) -> Chart:
        return Chart(
            self._study, self._ranges, tuple(self._search.curves), self._search.points, None, ()
        )

    def _check_cancelled(self) -> None:
        self._progress(self._done)
        fresh = len(self._search.curves) > self._shown
        if self._partial and fresh and (not self._shown or self._pacer.due()):
            self._shown = len(self._search.curves)
            self._partial(self._so_far())


def _typical(study: Study, lines: Sequence[Diagram]) -> Floats:
    """Each state's median size at equilibrium, where it is not zero; else its initial value."""
    initial = np.abs(study.initial_vector)
    sizes = np.abs(np.hstack([initial[:, None], *(b.states for d in lines for b in d.branches)]))
    floors = NEGLIGIBLE**1.5 * np.where(initial > 0, initial, np.nanmax(sizes))
    kept = [row[row > floor] for row, floor in zip(sizes, floors, strict=True)]
    return np.array([np.median(row) if len(row) else 1.0 for row in kept])


def _farthest(waiting: Flags, probed: Flags) -> tuple[int, int, int]:
    """The waiting edge that is farthest from all probes, so that a long one does not take all."""
    edges, done = np.argwhere(waiting), np.argwhere(probed[0])
    distances = np.abs(edges[:, None, 1:] - done).max(axis=2).min(axis=1, initial=_CELLS)
    best = edges[distances == distances.max()]
    axis, i, j = best[len(best) // 2].tolist()
    return axis, i, j


# The grid of regions against the curves


def _centres(span: Range, count: int = _CELLS) -> Range:
    """The centres of `count` equal cells. None is on an edge, where a model is often degenerate."""
    half = span.width / count / 2
    return replace(span, low=span.low + half, high=span.high - half, count=count)


def _neighbours(grid: RegionGrid) -> Integers:
    """For each axis, a number for the pair of regions at each cell and the next, in any order."""
    following = np.array([np.roll(grid.classes, -1, axis) for axis in range(2)])
    low, high = np.minimum(grid.classes, following), np.maximum(grid.classes, following)
    pairs: Integers = low * len(grid.regions) + high
    return pairs


def _unexplained(grid: RegionGrid, ranges: _Ranges, curves: Sequence[BifurcationCurve]) -> Flags:
    """For each axis, the cells that differ from the next in what is stable, with no curve near."""
    outcomes = [_what_is_stable(region) for region in grid.regions]
    merged = np.array([*map(outcomes.index, outcomes), -1])[grid.classes]
    near = _walls(ranges, curves, _CELLS)
    flags = np.zeros((2, _CELLS, _CELLS), dtype=bool)
    for axis in range(2):
        classes, passed = merged.swapaxes(0, axis), near.swapaxes(0, axis)
        differ = (classes[:-1] != classes[1:]) & (classes[:-1] >= 0) & (classes[1:] >= 0)
        flags[axis].swapaxes(0, axis)[:-1] = differ & ~passed[:-1] & ~passed[1:]
    return flags


def _sharpened(grid: RegionGrid, ranges: _Ranges, curves: Sequence[BifurcationCurve]) -> RegionGrid:
    """A finer grid, on which each class spreads from its cells' centres up to the curves."""
    count = _CELLS * _SPLIT
    walls = _walls(ranges, curves, count)
    classes = np.full((count, count), _UNKNOWN, dtype=np.int16)
    classes[_SPLIT // 2 :: _SPLIT, _SPLIT // 2 :: _SPLIT] = grid.classes
    classes[walls] = _UNKNOWN
    _spread(classes, ~walls, _REACH)
    _spread(classes, walls, 1)
    coarse = grid.classes.repeat(_SPLIT, axis=0).repeat(_SPLIT, axis=1)
    x, y = (np.linspace(c.low, c.high, count) for c in (_centres(span, count) for span in ranges))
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


def _walls(ranges: _Ranges, curves: Sequence[BifurcationCurve], count: int) -> Flags:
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
