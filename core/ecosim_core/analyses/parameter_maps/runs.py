"""Measures that need a run in every cell, from the study's initial values."""

import functools
import math
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from ecosim_core.analyses.parameter_maps.cells import Cells, Question
from ecosim_core.analyses.parameter_maps.grid import Grid, Lattice
from ecosim_core.analyses.parameter_maps.picture import Picture, blank_cells
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.numerics.executor import Executor
from ecosim_core.progress import Progress

COARSEST = 3  # steps along a side, in the first picture
TILE_CELLS = 8  # some tens of milliseconds, so that the cores finish together
SHOW_EVERY = 0.1  # seconds


def sweep_runs(
    grid: Grid,
    question: Question,
    executor: Executor,
    progress: Progress,
    partial: Callable[[Picture], None] | None,
) -> Picture:
    """Until a cell's own run is done, it shows that of the nearest cell of a coarser lattice."""
    lattices = grid.lattices(COARSEST)
    tiles = _tiles(lattices)
    values, done = np.full(grid.size, np.nan), np.zeros(grid.size, dtype=bool)
    reasons: Counter[str] = Counter()
    shown = -math.inf
    cells = Cells(grid, question)
    tasks = [functools.partial(cells.read, tile) for tile in tiles]
    for place, readings in executor.run(tasks, progress):
        values[tiles[place]] = [math.nan if isinstance(r, str) else r for r in readings]
        done[tiles[place]] = True
        reasons.update(reading for reading in readings if isinstance(reading, str))
        if partial and done[lattices[0].cells].all() and time.monotonic() > shown + SHOW_EVERY:
            partial(Picture(_filled(values, done.reshape(grid.shape), lattices)))
            shown = time.monotonic()
    warnings = [blank_cells(reasons[reason], grid.size, reason) for reason in sorted(reasons)]
    return Picture(values.reshape(grid.shape), warnings=tuple(warnings))


def _tiles(lattices: list[Lattice]) -> list[Integers]:
    tiles: list[Integers] = []
    for coarser, lattice in zip([None, *lattices], lattices, strict=False):
        fresh = np.setdiff1d(lattice.cells, coarser.cells if coarser else [])
        tiles += np.array_split(fresh, math.ceil(len(fresh) / TILE_CELLS))
    return tiles


def _filled(values: Floats, done: Flags, lattices: list[Lattice]) -> Floats:
    finest = next(one for one in reversed(lattices) if done.ravel()[one.cells].all())
    return np.where(done, values.reshape(done.shape), finest.enlarged(values[finest.cells]))
