"""Fills a census, lattice by lattice.

A new cell starts from the equilibria of the cells around it, and from scattered points. Wherever
neighbours then differ, both are searched much harder, and whatever a cell gains is passed on to
its neighbours. So a region is found whole if any one of its cells is.
"""

import numpy as np

from ecosim_core.analyses.equilibria.starts import typical_sizes
from ecosim_core.analyses.parameter_maps.census import Census
from ecosim_core.analyses.parameter_maps.grid import Lattice
from ecosim_core.analyses.parameter_maps.survey import ALL_FACES_UP_TO
from ecosim_core.arrays import Flags, Floats, Integers

PRESENT = 0.75  # the chance of each species in a scattered start
FLIPPED = 0.35  # the chance that a signed state starts with the opposite sign
DECADES = (0.1, 0.5, 2.0)  # by which a scattered start may differ from a known value
JITTER = (0.003, 0.03, 0.1, 0.3, 1.0)  # decades between a solution and a start for its twin
EARLY_STARTS = 8_000  # scattered over any lattice, at least
STARTS_AT_A_BORDER = 8  # of each kind, for each state up to ALL_FACES_UP_TO
BORDER_ROWS = 100_000  # starts made at once
JUMP = 0.5  # change in slope, over the slopes themselves, that betrays a change of branch
NOISE = 1e-6  # such a change, where the sizes are constant


class Spreading:
    def __init__(self, census: Census) -> None:
        self._census = census
        self._study = census.grid.study
        self._typical = typical_sizes(self._study)
        self._size = len(self._typical)
        self._pool = np.vstack([census.survey.states, self._typical])
        self._random = np.random.default_rng(0)
        self._combed = np.full(census.grid.size, -1)  # its count when last searched hard

    def refine(self, coarser: Lattice | None, lattice: Lattice) -> None:
        census, cells = self._census, lattice.cells.ravel()
        if coarser is None:
            sides = np.array(lattice.cells.shape) - 1
            rows, columns = np.rint(census.survey.shares * sides).astype(np.int64).T
            census.offer(lattice.cells[rows, columns], census.survey.states)
        else:
            self._hand_on(*coarser.parents(lattice))
        unborn = cells[(census.states[cells] != 0).any(axis=2).all(axis=1)]
        census.offer(unborn, np.zeros((len(unborn), self._size)))
        repeats = max(EARLY_STARTS // len(cells), (min(self._size, ALL_FACES_UP_TO) + 1) // 2)
        census.offer(np.tile(cells, repeats), self._scattered(len(cells) * repeats))
        self.spread(lattice)

    def spread(self, lattice: Lattice) -> None:
        """Until no cell of `lattice` gains any more."""
        marks = self._census.marks.sum(axis=1)
        sources, targets = lattice.links
        differ = marks[sources] != marks[targets]
        gained = self._hand_on(sources[differ], targets[differ])
        while True:
            self._flood(lattice, gained)
            gained = self._comb(self.borders(lattice))
            if not len(gained):
                return

    def borders(self, lattice: Lattice) -> Integers:
        """The cells whose equilibria are unlike those of a neighbour."""
        cells, census = lattice.cells, self._census
        marks = census.marks[cells].sum(axis=2)
        sizes = np.nansum(np.arcsinh(census.states[cells] / self._typical), axis=(2, 3))
        return cells[_breaks(marks, sizes) | _breaks(marks.T, sizes.T).T]

    def _flood(self, lattice: Lattice, gained: Integers) -> None:
        sources, targets = lattice.links
        while len(gained):
            fresh = np.zeros(self._census.grid.size, dtype=bool)
            fresh[gained] = True
            links = np.flatnonzero(fresh[sources])
            marks = [self._census.marks[ends[links]].sum(axis=1) for ends in (sources, targets)]
            links = links[marks[0] != marks[1]]
            gained = self._hand_on(sources[links], targets[links])

    def _hand_on(self, sources: Integers, targets: Integers) -> Integers:
        census, gained = self._census, [targets[:0]]
        length = max(1, 4 * BORDER_ROWS // census.states[0].size)
        for first in range(0, len(sources), length):
            places, slots = census.listed(sources[first : first + length])
            places += first
            gained.append(census.offer(targets[places], census.states[sources[places], slots]))
        return np.unique(np.concatenate(gained))

    def _comb(self, cells: Integers) -> Integers:
        """Search hard in those of `cells` that have changed since they last were."""
        census = self._census
        cells = cells[self._combed[cells] != census.counts[cells]]
        self._combed[cells] = census.counts[cells]
        owners = np.tile(cells, STARTS_AT_A_BORDER * min(self._size, ALL_FACES_UP_TO))
        gained = [cells[:0]]
        for part in np.array_split(owners, 1 + len(owners) * self._size // BORDER_ROWS):
            gained.append(census.offer(np.tile(part, 3), self._near_known(part)))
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
        counts = self._census.counts[cells]
        states = self._census.states[cells, self._random.integers(np.maximum(counts, 1))]
        return np.where(counts[:, None] > 0, states, self._typical)

    def _scattered(self, count: int) -> Floats:
        """Each state near a value that it has in some equilibrium of the survey."""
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


def _breaks(marks: Integers, sizes: Floats) -> Flags:
    """Down the columns: where marks change, or sizes jump."""
    breaks = np.zeros(marks.shape, dtype=bool)
    changes = marks[1:] != marks[:-1]
    breaks[1:] |= changes
    breaks[:-1] |= changes
    slopes = np.diff(sizes, axis=0)
    scale = np.abs(slopes[1:]) + np.abs(slopes[:-1])
    breaks[1:-1] |= np.abs(np.diff(slopes, axis=0)) > JUMP * scale + NOISE
    return breaks
