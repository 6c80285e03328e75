"""The equilibria and their stability in every cell of a grid.

Batches do nearly all of it. The full search of `equilibria` takes the cells that are degenerate,
and checks a sample of the others.
"""

from collections.abc import Callable

import numpy as np

from ecosim_core.analyses.equilibria.starts import typical_sizes
from ecosim_core.analyses.parameter_maps.census import Census
from ecosim_core.analyses.parameter_maps.grid import Grid, Lattice
from ecosim_core.analyses.parameter_maps.picture import UNDEFINED, Picture, blank_cells
from ecosim_core.analyses.parameter_maps.regions import RegionGrid
from ecosim_core.analyses.parameter_maps.spreading import Spreading
from ecosim_core.analyses.parameter_maps.survey import FEW, MANY, search, states_of, survey
from ecosim_core.analyses.parameter_maps.tally import Tally
from ecosim_core.arrays import Flags, Integers
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.dynamics.transforms import undelayed
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.executor import Executor, Threads
from ecosim_core.progress import Progress, portion, unwatched

DEFAULT_COUNT = 100
COARSEST = 12  # steps along a side, in the first picture
AUDITS = 3  # samples that must all show a fault before the batches are distrusted
TRIAL_SIZES = (0.737, 1.3e-3, 41.0, 1e-9)  # of the typical state; undefined at all is undefined


def region_grid(
    study: Study,
    first: Range,
    second: Range,
    *,
    progress: Progress = unwatched,
    executor: Executor | None = None,
) -> RegionGrid:
    """The named region of each cell. Raises `ComputationError` if the rates depend on time."""
    grid = Grid.of(study, first, second, DEFAULT_COUNT)
    picture = Sweep(grid, executor or Threads(), progress).run()
    classes = np.nan_to_num(picture.values, nan=-1).astype(np.int64)
    return RegionGrid(*grid.axes, classes, picture.regions, picture.warnings)


class Sweep:
    """Names the regions or, if `counting`, counts the equilibria that have `state` present."""

    def __init__(
        self,
        grid: Grid,
        executor: Executor,
        progress: Progress,
        *,
        counting: bool = False,
        state: int | None = None,
    ) -> None:
        self._grid = grid
        self._counting = counting
        self._state = state
        self._progress = progress
        self._fraction = 0.1
        self._survey = survey(grid, portion(progress, 0.0, self._fraction))
        self._census = Census(grid, self._survey, executor, self._pulse)
        self._spreading = Spreading(self._census)
        self._defined = _defined(grid, self._pulse)
        self._searches: dict[int, Equilibria] = {}

    def run(self, partial: Callable[[Picture], None] | None = None) -> Picture:
        lattices = self._grid.lattices(COARSEST)
        whole = lattices[-1]
        for coarser, lattice in zip([None, *lattices], lattices, strict=False):
            self._spreading.refine(coarser, lattice)
            self._fraction = 0.1 + 0.5 * (lattice.cells.size / self._grid.size) ** 0.5
            if partial and lattice is not whole:
                partial(self._picture(lattice, self._tally(lattice)))
        tally, trusted = self._audited(whole)
        if partial:
            partial(self._picture(whole, tally))
        everywhere = not trusted and self._survey.complete
        gaps = _gaps(self._census.counts.reshape(self._grid.shape)).ravel()
        self._search(np.flatnonzero(self._census.doubtful | gaps | everywhere), until=1.0)
        self._progress(1.0)
        tally = tally.overruled(self._searches)
        return self._picture(whole, tally, self._warnings(tally, trusted or everywhere))

    def _audited(self, whole: Lattice) -> tuple[Tally, bool]:
        """The batches' answer, having learnt from full searches, and whether those bear it out."""
        random = np.random.default_rng(0)
        count = (MANY if self._survey.quick else FEW) // 2
        for _ in range(AUDITS):
            tally = self._tally(whole)
            groups = [self._spreading.borders(whole), whole.cells.ravel()]
            sample = np.concatenate([random.permutation(cells)[:count] for cells in groups])
            sample = sample[self._defined[sample] & ~self._census.doubtful[sample]]
            self._search(sample, until=self._fraction + 0.05)
            faulty = self._faulty(tally, sample)
            if not faulty:
                return tally, True
            for cell in faulty:
                states = states_of(self._searches[cell])
                self._census.offer(np.full(len(states), cell), states)
            self._spreading.spread(whole)
        return self._tally(whole), False

    def _faulty(self, tally: Tally, sample: Integers) -> list[int]:
        """Where a numerical search finds fewer equilibria, it is the one that is overruled."""
        counts, stable = tally.counts(), tally.stable_counts()
        faulty = []
        for cell in np.unique(sample).tolist():
            found = self._searches[cell]
            judged = sum(point.stable is True for point in found.equilibria)
            if not found.complete and len(found.equilibria) < counts[cell]:
                del self._searches[cell]
            elif len(found.equilibria) != counts[cell] or (
                judged != stable[cell] and not self._counting
            ):
                faulty.append(cell)
        return faulty

    def _search(self, cells: Integers, until: float) -> None:
        """On this thread: the search is mostly Python, so more would only take turns."""
        wanted = [c for c in cells.tolist() if self._defined[c] and c not in self._searches]
        fractions = np.linspace(self._fraction, until, len(wanted) + 1).tolist()
        for cell, fraction in zip(wanted, fractions[1:], strict=True):
            if found := search(self._grid, *self._grid.position(cell), self._pulse):
                self._searches[cell] = found
            self._fraction = fraction

    def _pulse(self, _: float) -> None:
        self._progress(self._fraction)

    def _tally(self, lattice: Lattice) -> Tally:
        cells = lattice.cells.ravel()
        return Tally.of(self._census, cells, self._defined[cells], judged=not self._counting)

    def _picture(self, lattice: Lattice, tally: Tally, warnings: tuple[str, ...] = ()) -> Picture:
        if self._counting:
            return Picture(lattice.enlarged(tally.counts(self._state)), (), warnings)
        values, regions = tally.regions(self._grid.study, self._survey.complete)
        return Picture(lattice.enlarged(values), regions, warnings)

    def _warnings(self, tally: Tally, trusted: bool) -> tuple[str, ...]:
        warnings = list(self._survey.warnings)
        if blank := int((~tally.defined).sum()):
            warnings.append(blank_cells(blank, self._grid.size, UNDEFINED))
        if continua := int((tally.continua & tally.defined).sum()):
            where = f"In {continua:,} of the cells there are"
            where = "The model has" if len(self._survey.continua) else where
            warnings.append(f"{where} lines or surfaces of equilibria, which the map leaves out.")
        if not trusted:
            warnings.append(
                "Full searches disagreed with the map in some of the cells sampled. Those were "
                "corrected, but others may be wrong."
            )
        return tuple(warnings)


def _gaps(counts: Integers) -> Flags:
    """The cells with fewer equilibria than those on both sides, where one may have been missed."""
    gaps = np.zeros(counts.shape, dtype=bool)
    gaps[1:-1] = counts[1:-1] < np.minimum(counts[:-2], counts[2:])
    gaps[:, 1:-1] |= counts[:, 1:-1] < np.minimum(counts[:, :-2], counts[:, 2:])
    return gaps


def _defined(grid: Grid, pulse: Progress) -> Flags:
    """The cells in which no delay is negative and the rates have a value somewhere."""
    system, typical = grid.study.model.system, typical_sizes(grid.study)
    field, steady = VectorField(system), VectorField(undelayed(system))
    trials = np.outer(TRIAL_SIZES, typical)
    trials = trials if grid.study.model.nonnegative else np.vstack([trials, -trials])
    defined = np.zeros(grid.shape, dtype=bool)
    for row, cells in enumerate(np.arange(grid.size).reshape(grid.shape)):
        pulse(0.0)
        values = grid.values(cells)
        finite = np.isfinite(steady.rates(trials[:, None], values)).all(axis=2).any(axis=0)
        delays = field.delays(values)[0]
        defined[row] = finite & ((delays >= 0) & (delays < np.inf)).all(axis=1)
    return defined.ravel()
