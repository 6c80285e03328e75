"""Maps of which equilibria are stable, or of how many there are.

The batched Newton's method of `grid_search` does nearly all the work. The full search of
`equilibria` takes the cells that are degenerate, and checks a sample of the others.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED
from ecosim_core.analyses.equilibria.equilibria import states_of
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.analyses.parameter_maps import MAP_OF_EQUILIBRIA
from ecosim_core.analyses.parameter_maps.grid import (
    UNDEFINED,
    Grid,
    Lattice,
    MapValues,
    blank_cells,
)
from ecosim_core.analyses.parameter_maps.grid_search import (
    FEW,
    MANY,
    EquilibriumTable,
    NeighbourSearch,
    full_search,
    pilot_search,
)
from ecosim_core.analyses.parameter_maps.newton import fingerprints
from ecosim_core.analyses.parameter_maps.regions import (
    Region,
    RegionGrid,
    region,
    with_distinct_tints,
)
from ecosim_core.analyses.parameter_maps.verdicts import verdict_of
from ecosim_core.arrays import Flags, Floats, Integers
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
_MIXER = 0x1E3779B97F4A7C15  # odd, so that multiplying by it loses nothing


def region_grid(
    study: Study, first: Range, second: Range, *, progress: Progress = unwatched
) -> RegionGrid:
    """The named region of stability of each cell, over two ranges."""
    MAP_OF_EQUILIBRIA.require(study, [first.name, second.name])
    grid = Grid.of(study, first, second, DEFAULT_COUNT)
    mapped = EquilibriumMapper(grid, Threads(), progress).run()
    classes = np.nan_to_num(mapped.values, nan=-1).astype(np.int64)
    return RegionGrid(*grid.axes, classes, mapped.regions, mapped.warnings)


@dataclass(frozen=True, eq=False)
class CellSummary:
    """The states and stability of the equilibria in a set of cells.

    The first three arrays have a row for each equilibrium, and the others one for each cell.
    """

    places: Integers  # of its cell
    states: Floats
    verdicts: Integers
    continua: Flags
    defined: Flags

    @classmethod
    def of(
        cls, table: EquilibriumTable, cells: Integers, defined: Flags, *, judged: bool
    ) -> "CellSummary":
        """The summary of `cells` of a table. Stability is left undecided unless `judged`."""
        places, slots = table.listed(cells)
        return cls(
            places,
            table.states[cells[places], slots],
            table.verdicts(cells) if judged else np.full(len(places), UNDECIDED),
            np.full(len(cells), len(table.pilot.continua) > 0),
            defined,
        )

    def overruled(self, searches: Mapping[int, Equilibria]) -> "CellSummary":
        """A copy in which full searches, keyed by the index of their cell, replace the batches."""
        kept = ~np.isin(self.places, list(searches))
        added = [(place, point) for place, found in searches.items() for point in found.equilibria]
        continua = self.continua.copy()
        continua[list(searches)] = [bool(found.continua) for found in searches.values()]
        return CellSummary(
            np.append(self.places[kept], [place for place, _ in added]).astype(np.int64),
            np.vstack([self.states[kept], *map(states_of, searches.values())]),
            np.append(self.verdicts[kept], [verdict_of(p) for _, p in added]).astype(np.int64),
            continua,
            self.defined,
        )

    def counts(self, state: int | None = None) -> Floats:
        """The number of equilibria in each cell, or of those in which `state` is present."""
        return self._count(
            self.places if state is None else self.places[self.states[:, state] != 0]
        )

    def stable_counts(self) -> Floats:
        """The number of stable equilibria in each cell."""
        return self._count(self.places[self.verdicts == STABLE])

    def regions(self, study: Study, complete: bool) -> tuple[Floats, tuple[Region, ...]]:
        """Each cell's place among the regions, and the regions."""
        codes = fingerprints(np.column_stack([self.states != 0, self.verdicts + 2]))
        keys = self.continua.astype(np.int64)
        np.add.at(keys, self.places, (codes ^ (codes >> 29)) * _MIXER)  # so that sums differ
        cells = np.flatnonzero(self.defined)
        _, first, kinds = np.unique(keys[cells], return_index=True, return_inverse=True)
        named = [self._region(study, cell, complete) for cell in cells[first]]
        regions = sorted(set(named), key=lambda one: (one.tint, len(one.name), one.name))
        values = np.full(len(keys), np.nan)
        values[cells] = np.array([regions.index(one) for one in named])[kinds]
        return values, with_distinct_tints(regions)

    def _region(self, study: Study, place: int, complete: bool) -> Region:
        own = self.places == place
        faces = map(tuple, (self.states[own] != 0).tolist())
        equilibria = list(zip(faces, self.verdicts[own].tolist(), strict=True))
        return region(study, equilibria, continua=bool(self.continua[place]), complete=complete)

    def _count(self, places: Integers) -> Floats:
        return np.where(self.defined, np.bincount(places, minlength=len(self.defined)), np.nan)


class EquilibriumMapper:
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
        self._pilot = pilot_search(grid, portion(progress, 0.0, self._fraction))
        self._table = EquilibriumTable(grid, self._pilot, executor, self._keep_alive)
        self._neighbours = NeighbourSearch(self._table)
        self._defined = _defined(grid, self._keep_alive)
        self._searches: dict[int, Equilibria] = {}

    def run(self, partial: Callable[[MapValues], None] | None = None) -> MapValues:
        """Compute the map. `partial` receives it on each lattice, from coarse to fine."""
        lattices = self._grid.lattices(COARSEST)
        whole = lattices[-1]
        for coarser, lattice in zip([None, *lattices], lattices, strict=False):
            self._neighbours.refine(coarser, lattice)
            self._fraction = 0.1 + 0.5 * (lattice.cells.size / self._grid.size) ** 0.5
            if partial and lattice is not whole:
                partial(self._values(lattice, self._summary(lattice)))
        summary, trusted = self._audited(whole)
        if partial:
            partial(self._values(whole, summary))
        everywhere = not trusted and self._pilot.complete
        gaps = _gaps(self._table.counts.reshape(self._grid.shape)).ravel()
        self._search(np.flatnonzero(self._table.doubtful | gaps | everywhere), until=1.0)
        self._progress(1.0)
        summary = summary.overruled(self._searches)
        return self._values(whole, summary, self._warnings(summary, trusted or everywhere))

    def equilibria(self) -> tuple[Integers, Floats, Integers]:
        """After `run`: the cell, the state and the verdict of every equilibrium."""
        cells = np.arange(self._grid.size)
        summary = CellSummary.of(self._table, cells, self._defined, judged=True)
        summary = summary.overruled(self._searches)
        kept = self._defined[summary.places]
        return summary.places[kept], summary.states[kept], summary.verdicts[kept]

    def _audited(self, whole: Lattice) -> tuple[CellSummary, bool]:
        """Check samples by full searches, adding what those find. Says if a sample agreed."""
        random = np.random.default_rng(0)
        count = (MANY if self._pilot.quick else FEW) // 2
        for _ in range(AUDITS):
            summary = self._summary(whole)
            groups = [self._neighbours.borders(whole), whole.cells.ravel()]
            sample = np.concatenate([random.permutation(cells)[:count] for cells in groups])
            sample = sample[self._defined[sample] & ~self._table.doubtful[sample]]
            self._search(sample, until=self._fraction + 0.05)
            faulty = self._faulty(summary, sample)
            if not faulty:
                return summary, True
            for cell in faulty:
                states = states_of(self._searches[cell])
                self._table.add_from(np.full(len(states), cell), states)
            self._neighbours.spread(whole)
        return self._summary(whole), False

    def _faulty(self, summary: CellSummary, sample: Integers) -> list[int]:
        """The sampled cells that a full search contradicts. An inexact one that finds fewer is
        dropped.
        """
        counts, stable = summary.counts(), summary.stable_counts()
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
        """Full searches, on this thread: they are mostly Python, so more would only take turns."""
        wanted = [c for c in cells.tolist() if self._defined[c] and c not in self._searches]
        fractions = np.linspace(self._fraction, until, len(wanted) + 1).tolist()
        for cell, fraction in zip(wanted, fractions[1:], strict=True):
            if found := full_search(self._grid, *self._grid.position(cell), self._keep_alive):
                self._searches[cell] = found
            self._fraction = fraction

    def _keep_alive(self, _: float) -> None:
        self._progress(self._fraction)

    def _summary(self, lattice: Lattice) -> CellSummary:
        cells = lattice.cells.ravel()
        return CellSummary.of(self._table, cells, self._defined[cells], judged=not self._counting)

    def _values(
        self, lattice: Lattice, summary: CellSummary, warnings: tuple[str, ...] = ()
    ) -> MapValues:
        if self._counting:
            return MapValues(lattice.enlarged(summary.counts(self._state)), (), warnings)
        values, regions = summary.regions(self._grid.study, self._pilot.complete)
        return MapValues(lattice.enlarged(values), regions, warnings)

    def _warnings(self, summary: CellSummary, trusted: bool) -> tuple[str, ...]:
        warnings = list(self._pilot.warnings)
        if blank := int((~summary.defined).sum()):
            warnings.append(blank_cells(blank, self._grid.size, UNDEFINED))
        if continua := int((summary.continua & summary.defined).sum()):
            where = f"In {continua:,} of the cells there are"
            where = "The model has" if len(self._pilot.continua) else where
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


def _defined(grid: Grid, keep_alive: Progress) -> Flags:
    """The cells in which no delay is negative and the rates have a value somewhere."""
    system, typical = grid.study.model.system, typical_sizes(grid.study)
    field, steady = VectorField(system), VectorField(undelayed(system))
    trials = np.outer(TRIAL_SIZES, typical)
    trials = trials if grid.study.model.nonnegative else np.vstack([trials, -trials])
    defined = np.zeros(grid.shape, dtype=bool)
    for row, cells in enumerate(np.arange(grid.size).reshape(grid.shape)):
        keep_alive(0.0)
        values = grid.values(cells)
        finite = np.isfinite(steady.rates(trials[:, None], values)).all(axis=2).any(axis=0)
        delays = field.delays(values)[0]
        defined[row] = finite & ((delays >= 0) & (delays < np.inf)).all(axis=1)
    return defined.ravel()
