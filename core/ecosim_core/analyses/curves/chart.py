"""Every curve of bifurcations in a rectangle of two parameters, found without a starting point.

Curves are seeded from one-parameter diagrams along six lines, from the ends and special points
of other curves, and from any edge between regions that no curve yet explains.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.analyses.branches.results import Diagram
from ecosim_core.analyses.curves.atlas import MOST_CURVES, Atlas
from ecosim_core.analyses.curves.plane import NEGLIGIBLE, Plane
from ecosim_core.analyses.curves.results import Chart
from ecosim_core.analyses.curves.seeds import seeds_on
from ecosim_core.analyses.curves.shading import (
    CELLS,
    Ranges,
    centres,
    neighbours,
    sharpened,
    unexplained,
)
from ecosim_core.analyses.diagram.diagram import diagram
from ecosim_core.analyses.parameter_maps.regions import RegionGrid
from ecosim_core.analyses.parameter_maps.stability import region_grid
from ecosim_core.arrays import Flags, Floats
from ecosim_core.errors import InputError
from ecosim_core.model.study import Range, Study
from ecosim_core.progress import Progress, portion, unwatched

# Shares of the other range at which a line is drawn. None is round or on an edge, because that is
# where models are degenerate: a rate is zero, or two species are alike.
_LINES = (0.4871, 0.0013, 0.9983)
_INSET = 1000  # a line ends half a cell of so fine a grid short of the edges
_MOST_PROBES = 12  # short lines across unexplained edges
_PATIENCE = 3  # probes that find nothing between two regions, before their edge is left alone
_PROBED = 4  # cells each way that one probe answers for
_BETWEEN_PARTIALS = 0.1  # seconds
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
    search = _Search(study, (first, second), progress, partial)
    search.along_lines()
    cells = centres(first), centres(second)
    grid = region_grid(study, *cells, progress=portion(progress, _LINES_DONE, _GRID_DONE))
    search.across_edges(grid)
    progress(1.0)
    return search.finished(grid)


class _Search:
    def __init__(
        self,
        study: Study,
        ranges: Ranges,
        progress: Progress,
        partial: Callable[[Chart], None] | None,
    ) -> None:
        self._study, self._ranges = study, ranges
        self._progress, self._partial = progress, partial
        self._atlas = Atlas(Plane(study, ranges, _typical(study, [])), self._pulse)
        self._warnings: list[str] = []
        self._done, self._shown, self._shown_at = 0.0, 0, 0.0

    def along_lines(self) -> None:
        plan = [(axis, share) for share in _LINES for axis in range(2)]
        lines: list[Diagram] = []
        for number, (axis, share) in enumerate(plan):
            self._done = _LINES_DONE * number / len(plan)
            span, other = centres(self._ranges[axis], _INSET), self._ranges[1 - axis]
            found = self._line(span, other, other.low + share * other.width)
            lines += found
            self._atlas.plane.typical = _typical(self._study, lines)
            self._grow(found)

    def across_edges(self, grid: RegionGrid) -> None:
        probed = np.zeros((2, CELLS, CELLS), dtype=bool)
        pairs, fruitless = neighbours(grid), Counter[int]()
        for number in range(_MOST_PROBES):
            self._done = _GRID_DONE + (1 - _GRID_DONE) * number / _MOST_PROBES
            known = len(self._atlas.curves)
            waiting = unexplained(grid, self._ranges, self._atlas.curves) & ~probed
            waiting &= ~np.isin(pairs, [pair for pair in fruitless if fruitless[pair] >= _PATIENCE])
            if self._atlas.full or not waiting.any():
                return
            axis, i, j = _farthest(waiting, probed)
            near = [slice(max(k - _PROBED, 0), k + _PROBED + 1) for k in (i, j)]
            probed[:, near[0], near[1]] = True
            along = (grid.x, grid.y)[axis][near[axis]]
            span = replace(self._ranges[axis], low=float(along[0]), high=float(along[-1]))
            self._grow(self._line(span, self._ranges[1 - axis], (grid.y[j], grid.x[i])[axis]))
            fruitless[pairs[axis, i, j]] += len(self._atlas.curves) == known

    def finished(self, grid: RegionGrid) -> Chart:
        warnings = [*self._atlas.warnings, *self._warnings[:1], *grid.warnings]
        if self._atlas.full:
            warnings.append(
                f"Only {MOST_CURVES} curves were followed. Narrow the ranges for the rest."
            )
        else:
            warnings += self._edges_left(grid)
        regions = sharpened(grid, self._ranges, self._atlas.curves)
        return replace(self._so_far(), regions=regions, warnings=tuple(dict.fromkeys(warnings)))

    def _line(self, span: Range, other: Range, value: float) -> list[Diagram]:
        """The diagram along `span` with the `other` parameter at `value`, if there is one."""
        for start in (span.low + span.width / 2, span.high, span.low):  # a delay may be negative
            try:
                study = self._study.with_values({span.name: start, other.name: value})
                line = diagram(study, replace(span, count=None), progress=lambda _: self._pulse())
            except InputError:
                continue
            if line.branches:
                where = f"Along {study.parameters[other.index].symbol} = {value:.4g}"
                self._warnings += [f"{where}: {warning}" for warning in line.warnings]
            return [line]
        return []

    def _grow(self, lines: Sequence[Diagram]) -> None:
        self._atlas.grow(seed for line in lines for seed in seeds_on(self._atlas.plane, line))

    def _edges_left(self, grid: RegionGrid) -> list[str]:
        edges: dict[frozenset[str], str] = {}
        for axis, i, j in np.argwhere(unexplained(grid, self._ranges, self._atlas.curves)):
            cells = (i, j), (i + 1 - axis, j + axis)
            one, other = (grid.regions[grid.classes[cell]].name for cell in cells)
            place = self._atlas.plane.in_words(np.array([grid.x[i], grid.y[j]]))
            edges.setdefault(
                frozenset((one, other)),
                f"No curve was found between “{one}” and “{other}” near {place}. An equilibrium "
                "may turn negative, infinite or undefined there, or a curve may be missing.",
            )
        return list(edges.values())

    def _so_far(self) -> Chart:
        return Chart(
            self._study, self._ranges, tuple(self._atlas.curves), self._atlas.points, None, ()
        )

    def _pulse(self) -> None:
        self._progress(self._done)
        fresh = len(self._atlas.curves) > self._shown
        if self._partial and fresh and time.monotonic() - self._shown_at > _BETWEEN_PARTIALS:
            self._shown, self._shown_at = len(self._atlas.curves), time.monotonic()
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
    distances = np.abs(edges[:, None, 1:] - done).max(axis=2).min(axis=1, initial=CELLS)
    best = edges[distances == distances.max()]
    axis, i, j = best[len(best) // 2].tolist()
    return axis, i, j
