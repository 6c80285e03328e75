"""The equilibria known in each cell of a grid."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ecosim_core.analyses.branches.results import UNDECIDED
from ecosim_core.analyses.parameter_maps.corrector import corrected, examined, floors
from ecosim_core.analyses.parameter_maps.grid import Grid
from ecosim_core.analyses.parameter_maps.survey import Survey, faces
from ecosim_core.analyses.parameter_maps.verdicts import verdicts
from ecosim_core.arrays import Flags, Floats, Integers, Numbers
from ecosim_core.errors import ComputationError
from ecosim_core.model.study import Study
from ecosim_core.numerics.executor import Executor
from ecosim_core.progress import Progress

SAME = 1e-7  # relative; regular solutions that are closer than this are one
SAME_IRREGULAR = 1e-3  # a multiple root is located far less sharply
TILE_ROWS = 8_192  # long enough that NumPy, not Python, takes the time
TILE_ENTRIES = 400_000  # in the Jacobians of one tile, for large models
OFFER_ENTRIES = 2_000_000  # compared at once, when looking for solutions that are known already
MAX_PER_CELL = 256
MAX_ENTRIES = 25_000_000  # in the whole table: 200 MB

_Batch = Callable[[Study, Floats, Floats, Progress], Numbers]


class Census:
    """A table that only grows. Cells that batches cannot be trusted with are noted as doubtful."""

    def __init__(self, grid: Grid, survey: Survey, executor: Executor, pulse: Progress) -> None:
        self.grid = grid
        self.survey = survey
        self.states = np.full((grid.size, 1, len(grid.study.states)), np.nan)
        self.marks = np.zeros((grid.size, 1), dtype=np.int64)
        self.counts = np.zeros(grid.size, dtype=np.int64)
        self.doubtful = np.zeros(grid.size, dtype=bool)
        self.pulse = pulse
        self._executor = executor
        self._floors = floors(grid.study)

    def listed(self, cells: Integers) -> tuple[Integers, Integers]:
        """For each equilibrium of `cells`, its cell's place among them and its own in the cell."""
        places, slots = np.nonzero(np.arange(self.marks.shape[1]) < self.counts[cells, None])
        return places, slots

    def offer(self, cells: Integers, starts: Floats) -> Integers:
        """Enter the equilibria that `starts` lead to. Returns the cells that have gained one."""
        before = self.counts.copy()
        length = max(TILE_ROWS, OFFER_ENTRIES // self.states[0].size // 4)
        for first in range(0, len(cells), length):
            part = slice(first, first + length)
            self._enter(cells[part], self._in_tiles(corrected, cells[part], starts[part]))
        return np.flatnonzero(self.counts > before)

    def verdicts(self, cells: Integers) -> Integers:
        """The stability of each equilibrium of `cells`, in the order of `listed`."""
        places, slots = self.listed(cells)
        owners = cells[places]
        states = self.states[owners, slots]
        found: Integers = self._in_tiles(verdicts, owners, states)
        usual = np.isin(faces(states), self.survey.undecided)
        found[usual & (self.marks[owners, slots] % 2 == 1)] = UNDECIDED
        found[np.isin(faces(states), self.survey.rough)] = UNDECIDED
        self.doubtful[owners[(found == UNDECIDED) & ~usual]] = True
        return found

    def _enter(self, cells: Integers, states: Floats) -> None:
        """One for each cell at a time, since several starts may have found the same."""
        waiting = np.flatnonzero(np.isfinite(states).all(axis=1))
        waiting = waiting[~self._known(cells[waiting], states[waiting])]
        while len(waiting):
            first = np.unique(cells[waiting], return_index=True)[1]
            chosen, waiting = waiting[first], np.delete(waiting, first)
            self._admit(cells[chosen], states[chosen])
            rivals = states[chosen[np.searchsorted(cells[chosen], cells[waiting])]]
            waiting = waiting[~self._alike(states[waiting], rivals, SAME)]

    def _admit(self, cells: Integers, states: Floats) -> None:
        marks = self._in_tiles(examined, cells, states)
        kept = marks % 2 == 0
        odd = np.flatnonzero(~kept)
        isolated = ~self.survey.may_be_on_continuum(states[odd])
        usual = np.isin(faces(states[odd]), self.survey.irregular)
        self.doubtful[cells[odd[isolated & ~usual]]] = True
        kept[odd] = isolated & usual & ~self._known(cells[odd], states[odd], SAME_IRREGULAR)
        cells, slots = cells[kept], self.counts[cells[kept]]
        if (slots == self.marks.shape[1]).any():
            self._widen()
        self.states[cells, slots], self.marks[cells, slots] = states[kept], marks[kept]
        self.counts[cells] += 1

    def _widen(self) -> None:
        width = self.marks.shape[1]
        wider = min(width + 1 + width // 4, MAX_PER_CELL, MAX_ENTRIES // self.states[:, 0].size)
        if wider <= width:
            advice = "" if width == MAX_PER_CELL else " Use fewer cells."
            raise ComputationError(
                f"Some cells have more than {width} equilibria, too many to map.{advice}"
            )
        more = ((0, 0), (0, wider - width))
        self.states = np.pad(self.states, (*more, (0, 0)), constant_values=np.nan)
        self.marks = np.pad(self.marks, more)

    def _known(self, cells: Integers, states: Floats, tolerance: float = SAME) -> Flags:
        self.pulse(0.0)
        return np.asarray(self._alike(states[:, None], self.states[cells], tolerance).any(axis=1))

    def _alike(self, states: Floats, others: Floats, tolerance: float) -> Flags:
        close = np.abs(states - others) <= tolerance * (np.abs(states) + self._floors)
        return np.asarray(close.all(axis=-1))

    def _in_tiles(self, batch: _Batch, cells: Integers, states: Floats) -> Numbers:
        """Tiles depend on the batch alone, so the executor has no effect on the result."""
        length = min(TILE_ROWS, 1 + TILE_ENTRIES // states.shape[1] ** 2)
        parts = np.array_split(np.arange(len(cells)), 1 + len(cells) // length)
        tiles = [partial(_tile, batch, self.grid, cells[part], states[part]) for part in parts]
        if len(tiles) == 1:
            return tiles[0](self.pulse)
        results = dict(self._executor.run(tiles, self.pulse))
        return np.concatenate([results[place] for place in range(len(tiles))])


def _tile(
    batch: _Batch, grid: Grid, cells: Integers, states: Floats, progress: Progress
) -> Numbers:
    return batch(grid.study, states, grid.values(cells), progress)
