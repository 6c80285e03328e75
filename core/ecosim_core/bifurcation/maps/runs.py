"""Measures that need a run in every cell, from the study's initial values."""

import functools
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.bifurcation.attractor import Attractor, settle
from ecosim_core.bifurcation.executor import Executor
from ecosim_core.bifurcation.growth import SHORTEST_RUN
from ecosim_core.bifurcation.lyapunov import largest_exponent, lyapunov
from ecosim_core.bifurcation.maps.grid import Grid, Lattice
from ecosim_core.bifurcation.maps.picture import UNDEFINED, Picture, blank_cells
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress

COARSEST = 3  # steps along a side, in the first picture
TILE_CELLS = 8  # some tens of milliseconds, so that the cores finish together
SHOW_EVERY = 0.1  # seconds
MAX_EFFORT = 100.0  # times the usual number of steps, to reach a duration that was asked for

_STOPS = {
    "blow-up": "the run blows up",
    "chatter": "the run sticks on a switch",
    "undefined": UNDEFINED,
}
_STOPPED = "the run could not be completed"
_NO_CYCLE = {
    "rest": "the run comes to rest, so it has no period",
    "irregular": "the run is irregular, so it has no period",
}


@dataclass(frozen=True)
class Question:
    measure: str
    state: int | None  # None, for the lowest population, is whichever is lowest
    t_end: float | None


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
    tasks = [functools.partial(_tile, grid, question, cells) for cells in tiles]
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


def _tile(grid: Grid, question: Question, cells: Integers, progress: Progress) -> list[float | str]:
    """For each cell, its value or why it has none."""
    readings: list[float | str] = []
    for cell in cells.tolist():
        try:
            study = grid.study_at(*grid.position(cell))
        except InputError:
            readings.append(UNDEFINED)
        else:
            readings.append(_read(study, question, lambda _: progress(len(readings) / len(cells))))
    return readings


def _read(study: Study, question: Question, pulse: Progress) -> float | str:
    pulse(0.0)
    try:
        if question.measure == "lyapunov":
            return _exponent(study, question.t_end, pulse)
        return _of_attractor(_settled(study, question.t_end, pulse), question)
    except ComputationError:
        return _STOPPED
    except InputError:
        return UNDEFINED


def _exponent(study: Study, t_end: float | None, pulse: Progress) -> float | str:
    if t_end is None:
        return largest_exponent(study, progress=pulse)
    if t_end < SHORTEST_RUN * max(study.delays, default=0.0):
        return f"the duration is less than {SHORTEST_RUN} times the longest delay"
    return float(lyapunov(study, t_end, count=1, progress=pulse).exponents[0])


def _settled(study: Study, t_end: float | None, pulse: Progress) -> Attractor:
    """A run is not given up before `t_end`."""
    study = study if t_end is None else study.with_duration(t_end)
    found = settle(study, progress=pulse)
    if t_end is not None and found.kind == "unsettled" and found.time < t_end:
        return settle(study, effort=min(1 + t_end / found.time, MAX_EFFORT), progress=pulse)
    return found


def _of_attractor(found: Attractor, question: Question) -> float | str:
    if found.kind == "stopped":
        return _STOPS.get(found.stop.kind, _STOPPED) if found.stop else _STOPPED
    if found.kind == "unsettled":
        return "the run has not settled"
    if question.measure == "period":
        return found.period or _NO_CYCLE[found.kind]
    if question.measure == "amplitude":
        return float((found.high - found.low)[question.state or 0])
    return float(found.low.min() if question.state is None else found.low[question.state])
