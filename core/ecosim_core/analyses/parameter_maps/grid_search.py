"""The equilibria on a parameter grid, coarse to fine, each started from its neighbours'.

A pilot search first finds every equilibrium at scattered points. These are off the grid and have no
round values, so a continuum or a centre met there belongs to the model, whereas one that turns up
only in some cell is special to that cell.

A new cell then starts Newton's method from the equilibria of the cells around it, and from random
points. Wherever neighbours differ, both are searched much harder, and whatever a cell gains is
passed on to its neighbours. So a region is found whole if any one of its cells is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ecosim_core.analyses.branches.results import UNDECIDED
from ecosim_core.analyses.equilibria.equilibria import equilibria, states_of
from ecosim_core.analyses.equilibria.newton import typical_sizes
from ecosim_core.analyses.parameter_maps.grid import Grid, Lattice
from ecosim_core.analyses.parameter_maps.newton import (
    equilibrium_signatures,
    fingerprints,
    size_floors,
    solve_equilibria,
)
from ecosim_core.analyses.parameter_maps.verdicts import verdicts
from ecosim_core.arrays import Flags, Floats, Integers, Numbers
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.study import Study
from ecosim_core.numerics.executor import Executor
from ecosim_core.progress import Progress, portion, unwatched

FEW, MANY = 12, 28  # searches; more where they are quick
QUICK_UP_TO = 6  # states, for an exact search
ALL_FACES_UP_TO = 8  # states; with more there are too many faces, and only those seen are tried
PLASTIC = 1.324717957244746  # multiples of its inverse powers cover a square evenly (Roberts)

SAME = 1e-7  # relative; regular solutions that are closer than this are one
SAME_IRREGULAR = 1e-3  # a multiple root is located far less sharply
TILE_ROWS = 8_192  # long enough that NumPy, not Python, takes the time
TILE_ENTRIES = 400_000  # in the Jacobians of one tile, for large models
OFFER_ENTRIES = 2_000_000  # compared at once, when looking for solutions that are known already
MAX_PER_CELL = 256
MAX_ENTRIES = 25_000_000  # in the whole table: 200 MB

PRESENT = 0.75  # the chance of each species in a scattered start
FLIPPED = 0.35  # the chance that a signed state starts with the opposite sign
DECADES = (0.1, 0.5, 2.0)  # by which a scattered start may differ from a known value
JITTER = (0.003, 0.03, 0.1, 0.3, 1.0)  # decades between a solution and a start for its twin
EARLY_STARTS = 8_000  # scattered over any lattice, at least
STARTS_AT_A_BORDER = 8  # of each kind, for each state up to ALL_FACES_UP_TO
BORDER_ROWS = 100_000  # starts made at once
JUMP = 0.5  # change in slope, over the differences themselves, that betrays a change of branch
NOISE = 1e-6  # such a change, where the sizes are constant

INCOMPLETE = "The search for equilibria is not exhaustive, so some may have been missed."

_Batch = Callable[[Study, Floats, Floats, Progress], Numbers]


@dataclass(frozen=True, eq=False)
class PilotSearch:
    """What is usual for the model over the map. Faces are given by their `face_codes`."""

    fractions: Floats  # for each equilibrium, how far along each range it was found
    states: Floats
    irregular: Integers  # faces with equilibria that are singular or not smooth as a rule
    undecided: Integers  # faces with equilibria whose roots do not decide, as a rule
    rough: Integers  # faces, other than the interior, on which the rates have no derivative
    continua: Flags  # for each continuum, the states that are not zero on it
    complete: bool  # whether the searches were exact, and every face will be tried
    quick: bool  # whether full searches cost little
    warnings: tuple[str, ...]

    def may_be_on_continuum(self, states: Floats) -> Flags:
        """Whether each row of `states` lies on a face that holds a continuum, or on its edge."""
        outside = (states != 0)[:, None] & ~self.continua
        return np.asarray((~outside.any(axis=2)).any(axis=1))


def face_codes(states: Floats) -> Integers:
    """For each row of `states`, a hash of which states are not zero."""
    return fingerprints(states != 0)


def full_search(grid: Grid, x: float, y: float, progress: Progress) -> Equilibria | None:
    """Every equilibrium at one point, or None where a delay is negative or undefined."""
    try:
        study = grid.study_at(x, y)
    except InputError:
        return None
    return equilibria(study, progress=progress)


def pilot_search(grid: Grid, progress: Progress) -> PilotSearch:
    """Full searches at a low-discrepancy sequence of points, fewer if they are slow."""
    fractions = (0.5 + np.arange(1, MANY + 1)[:, None] / PLASTIC ** np.array([1, 2])) % 1
    lows, widths = np.array([(span.low, span.width) for span in grid.ranges]).T
    positions = lows + fractions * widths
    searches: list[tuple[Floats, Equilibria]] = []
    for done, (x, y) in enumerate(positions.tolist()):
        found = full_search(grid, x, y, portion(progress, done / MANY, (done + 1) / MANY))
        searches += [(fractions[done], found)] if found else []
        if sum(not _is_quick(found) for _, found in searches) == FEW:
            break
    return _pilot_summary(len(grid.study.states), searches)


def _pilot_summary(size: int, searches: Sequence[tuple[Floats, Equilibria]]) -> PilotSearch:
    results = [found for _, found in searches]
    states = np.vstack([np.empty((0, size)), *map(states_of, results)])
    points = [point for found in results for point in found.equilibria]
    undecided = [point.stable is None for point in points]
    rough = [point.kind == "non-smooth" and 0 in point.state.values() for point in points]
    irregular = [flag for found in results for flag in _irregular(found)]
    continua = [np.nan_to_num(c.points).any(axis=0) for found in results for c in found.continua]
    complete = size <= ALL_FACES_UP_TO and all(found.complete for found in results)
    cautions = [warning for found in results if not found.complete for warning in found.warnings]
    return PilotSearch(
        np.reshape([share for share, found in searches for _ in found.equilibria], (-1, 2)),
        states,
        np.unique(face_codes(states).compress(irregular)),
        np.unique(face_codes(states).compress(undecided)),
        np.unique(face_codes(states).compress(rough)),
        np.unique(np.array(continua, dtype=bool).reshape(-1, size), axis=0),
        complete,
        all(map(_is_quick, results)),
        () if complete else (INCOMPLETE, *dict.fromkeys(cautions)),
    )


def _is_quick(found: Equilibria) -> bool:
    return found.complete and len(found.study.states) <= QUICK_UP_TO


def _irregular(found: Equilibria) -> Flags:
    values = np.tile(found.study.parameter_vector, (len(found.equilibria), 1))
    return np.asarray(
        equilibrium_signatures(found.study, states_of(found), values, unwatched) % 2 == 1
    )


class EquilibriumTable:
    """The equilibria known in each cell. It only grows.

    `states` is (cells, slots, states) and `signatures` is (cells, slots). The first `counts` slots
    of each cell are filled. `doubtful` marks the cells that need a full search.
    """

    def __init__(
        self, grid: Grid, pilot: PilotSearch, executor: Executor, keep_alive: Progress
    ) -> None:
        self.grid = grid
        self.pilot = pilot
        self.states = np.full((grid.size, 1, len(grid.study.states)), np.nan)
        self.signatures = np.zeros((grid.size, 1), dtype=np.int64)
        self.counts = np.zeros(grid.size, dtype=np.int64)
        self.doubtful = np.zeros(grid.size, dtype=bool)
        self.keep_alive = keep_alive
        self._executor = executor
        self._floors = size_floors(grid.study)

    def listed(self, cells: Integers) -> tuple[Integers, Integers]:
        """For each equilibrium of `cells`, the index of its cell among them, and its slot."""
        places, slots = np.nonzero(np.arange(self.signatures.shape[1]) < self.counts[cells, None])
        return places, slots

    def add_from(self, cells: Integers, starts: Floats) -> Integers:
        """Add the equilibrium that each start leads to. Returns the cells that gained one."""
        before = self.counts.copy()
        length = max(TILE_ROWS, OFFER_ENTRIES // self.states[0].size // 4)
        for first in range(0, len(cells), length):
            part = slice(first, first + length)
            self._enter(cells[part], self._in_tiles(solve_equilibria, cells[part], starts[part]))
        return np.flatnonzero(self.counts > before)

    def verdicts(self, cells: Integers) -> Integers:
        """The stability of each equilibrium of `cells`, in the order of `listed`."""
        places, slots = self.listed(cells)
        owners = cells[places]
        states = self.states[owners, slots]
        found: Integers = self._in_tiles(verdicts, owners, states)
        usual = np.isin(face_codes(states), self.pilot.undecided)
        found[usual & (self.signatures[owners, slots] % 2 == 1)] = UNDECIDED
        found[np.isin(face_codes(states), self.pilot.rough)] = UNDECIDED
        self.doubtful[owners[(found == UNDECIDED) & ~usual]] = True
        return found

    def _enter(self, cells: Integers, states: Floats) -> None:
        """Add the new ones, one per cell at a time, since several starts may find the same."""
        waiting = np.flatnonzero(np.isfinite(states).all(axis=1))
        waiting = waiting[~self._known(cells[waiting], states[waiting])]
        while len(waiting):
            first = np.unique(cells[waiting], return_index=True)[1]
            chosen, waiting = waiting[first], np.delete(waiting, first)
            self._admit(cells[chosen], states[chosen])
            rivals = states[chosen[np.searchsorted(cells[chosen], cells[waiting])]]
            waiting = waiting[~self._alike(states[waiting], rivals, SAME)]

    def _admit(self, cells: Integers, states: Floats) -> None:
        """Add one to each cell. An irregular one that is unusual only makes its cell doubtful."""
        signatures = self._in_tiles(equilibrium_signatures, cells, states)
        kept = signatures % 2 == 0
        odd = np.flatnonzero(~kept)
        isolated = ~self.pilot.may_be_on_continuum(states[odd])
        usual = np.isin(face_codes(states[odd]), self.pilot.irregular)
        self.doubtful[cells[odd[isolated & ~usual]]] = True
        kept[odd] = isolated & usual & ~self._known(cells[odd], states[odd], SAME_IRREGULAR)
        cells, slots = cells[kept], self.counts[cells[kept]]
        if (slots == self.signatures.shape[1]).any():
            self._widen()
        self.states[cells, slots], self.signatures[cells, slots] = states[kept], signatures[kept]
        self.counts[cells] += 1

    def _widen(self) -> None:
        width = self.signatures.shape[1]
        wider = min(width + 1 + width // 4, MAX_PER_CELL, MAX_ENTRIES // self.states[:, 0].size)
        if wider <= width:
            advice = "" if width == MAX_PER_CELL else " Use fewer cells."
            raise ComputationError(
                f"Some cells have more than {width} equilibria, too many to map.{advice}"
            )
        more = ((0, 0), (0, wider - width))
        self.states = np.pad(self.states, (*more, (0, 0)), constant_values=np.nan)
        self.signatures = np.pad(self.signatures, more)

    def _known(self, cells: Integers, states: Floats, tolerance: float = SAME) -> Flags:
        self.keep_alive(0.0)
        return np.asarray(self._alike(states[:, None], self.states[cells], tolerance).any(axis=1))

    def _alike(self, states: Floats, others: Floats, tolerance: float) -> Flags:
        close = np.abs(states - others) <= tolerance * (np.abs(states) + self._floors)
        return np.asarray(close.all(axis=-1))

    def _in_tiles(self, batch: _Batch, cells: Integers, states: Floats) -> Numbers:
        """Apply `batch` in tiles. They depend on its size alone, so no executor alters a result."""
        length = min(TILE_ROWS, 1 + TILE_ENTRIES // states.shape[1] ** 2)
        parts = np.array_split(np.arange(len(cells)), 1 + len(cells) // length)
        tiles = [partial(_tile, batch, self.grid, cells[part], states[part]) for part in parts]
        if len(tiles) == 1:
            return tiles[0](self.keep_alive)
        results = dict(self._executor.run(tiles, self.keep_alive))
        return np.concatenate([results[place] for place in range(len(tiles))])


def _tile(
    batch: _Batch, grid: Grid, cells: Integers, states: Floats, progress: Progress
) -> Numbers:
    return batch(grid.study, states, grid.values(cells), progress)


class NeighbourSearch:
    """Fills an `EquilibriumTable` from neighbouring cells and from random starts."""

    def __init__(self, table: EquilibriumTable) -> None:
        self._table = table
        self._study = table.grid.study
        self._typical = typical_sizes(self._study)
        self._size = len(self._typical)
        self._pool = np.vstack([table.pilot.states, self._typical])
        self._random = np.random.default_rng(0)
        self._searched_at = np.full(table.grid.size, -1)  # its count when last searched hard

    def refine(self, coarser: Lattice | None, lattice: Lattice) -> None:
        """Search the cells of `lattice`, starting from those of `coarser` or from the pilot's."""
        table, cells = self._table, lattice.cells.ravel()
        if coarser is None:
            sides = np.array(lattice.cells.shape) - 1
            rows, columns = np.rint(table.pilot.fractions * sides).astype(np.int64).T
            table.add_from(lattice.cells[rows, columns], table.pilot.states)
        else:
            self._continue_to(*coarser.parents(lattice))
        without_origin = cells[(table.states[cells] != 0).any(axis=2).all(axis=1)]
        table.add_from(without_origin, np.zeros((len(without_origin), self._size)))
        repeats = max(EARLY_STARTS // len(cells), (min(self._size, ALL_FACES_UP_TO) + 1) // 2)
        table.add_from(np.tile(cells, repeats), self._scattered(len(cells) * repeats))
        self.spread(lattice)

    def spread(self, lattice: Lattice) -> None:
        """Pass equilibria between unlike neighbours and search there, until no cell gains any."""
        sources, targets = lattice.links
        gained = lattice.cells.ravel()
        while len(gained):
            links = np.flatnonzero(np.isin(sources, gained))
            signatures = self._table.signatures.sum(axis=1)
            links = links[signatures[sources[links]] != signatures[targets[links]]]
            gained = self._continue_to(sources[links], targets[links])
            if not len(gained):
                gained = self._search_hard(self.borders(lattice))

    def borders(self, lattice: Lattice) -> Integers:
        """The cells whose equilibria are unlike those of a neighbour."""
        cells, table = lattice.cells, self._table
        signatures = table.signatures[cells].sum(axis=2)
        sizes = np.nansum(np.arcsinh(table.states[cells] / self._typical), axis=(2, 3))
        return cells[_breaks(signatures, sizes) | _breaks(signatures.T, sizes.T).T]

    def _continue_to(self, sources: Integers, targets: Integers) -> Integers:
        """Start each target from every equilibrium of its source. Returns the cells that gained."""
        table, gained = self._table, [targets[:0]]
        length = max(1, 4 * BORDER_ROWS // table.states[0].size)
        for first in range(0, len(sources), length):
            places, slots = table.listed(sources[first : first + length])
            places += first
            gained.append(table.add_from(targets[places], table.states[sources[places], slots]))
        return np.unique(np.concatenate(gained))

    def _search_hard(self, cells: Integers) -> Integers:
        """Search hard in those of `cells` that have changed since they last were."""
        table = self._table
        cells = cells[self._searched_at[cells] != table.counts[cells]]
        self._searched_at[cells] = table.counts[cells]
        owners = np.tile(cells, STARTS_AT_A_BORDER * min(self._size, ALL_FACES_UP_TO))
        gained = [cells[:0]]
        for part in np.array_split(owners, 1 + len(owners) * self._size // BORDER_ROWS):
            gained.append(table.add_from(np.tile(part, 3), self._near_known(part)))
        return np.unique(np.concatenate(gained))

    def _near_known(self, cells: Integers) -> Floats:
        """Three starts each: beside a solution, between two, and with species added or lost."""
        one, other = self._one_of(cells), self._one_of(cells)
        beside = one * self._factors(len(cells), JITTER)
        between = one + self._random.random((len(cells), 1)) * (other - one)
        scattered = self._scattered(len(cells))
        mixed = np.where((scattered != 0) & (other != 0), other, scattered)
        between = np.where((one == other).all(axis=1, keepdims=True), scattered, between)
        starts = np.vstack([beside, between, mixed])
        if self._size > ALL_FACES_UP_TO:
            starts[len(cells) : 2 * len(cells)] *= one != 0
        return starts

    def _one_of(self, cells: Integers) -> Floats:
        counts = self._table.counts[cells]
        states = self._table.states[cells, self._random.integers(np.maximum(counts, 1))]
        return np.where(counts[:, None] > 0, states, self._typical)

    def _scattered(self, count: int) -> Floats:
        """Each state near a value that it has in some equilibrium of the pilot search."""
        random = self._random
        starts = np.column_stack([random.choice(pool[pool != 0], count) for pool in self._pool.T])
        starts *= self._factors(count, DECADES)
        if not self._study.model.nonnegative:
            return np.where(random.random(starts.shape) < FLIPPED, -starts, starts)
        if self._size > ALL_FACES_UP_TO:
            return np.where(random.choice(self._pool, count) != 0, starts, 0.0)
        present = random.random(starts.shape) < PRESENT
        return np.where(present | ~present.any(axis=1, keepdims=True), starts, 0.0)

    def _factors(self, count: int, decades: tuple[float, ...]) -> Floats:
        spreads = self._random.choice(decades, (count, 1))
        return np.asarray(10 ** (spreads * self._random.uniform(-1, 1, (count, self._size))))


def _breaks(signatures: Integers, sizes: Floats) -> Flags:
    """Down the columns: where signatures change, or sizes jump."""
    breaks = np.zeros(signatures.shape, dtype=bool)
    changes = signatures[1:] != signatures[:-1]
    breaks[1:] |= changes
    breaks[:-1] |= changes
    differences = np.diff(sizes, axis=0)
    scale = np.abs(differences[1:]) + np.abs(differences[:-1])
    breaks[1:-1] |= np.abs(np.diff(differences, axis=0)) > JUMP * scale + NOISE
    return breaks
