"""Measures that need a run in every cell, from the study's initial values."""

import functools
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ecosim_core.analyses.lyapunov.growth import SHORTEST_RUN
from ecosim_core.analyses.lyapunov.lyapunov import largest_exponent, lyapunov
from ecosim_core.analyses.parameter_maps.grid import (
    UNDEFINED,
    Grid,
    Lattice,
    MapValues,
    blank_cells,
)
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.dynamics.attractors.finder import AttractorFinder, Kind
from ecosim_core.dynamics.integrators.integrate import DEFAULT_RTOL
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.model.arithmetic import evaluate
from ecosim_core.model.study import Study
from ecosim_core.numerics.executor import Executor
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
_NO_CYCLE: dict[Kind | None, str] = {
    "rest": "the run comes to rest, so it has no period",
    "irregular": "the run is irregular, so it has no period",
}


def map_runs(
    runs: "CellRuns",
    executor: Executor,
    progress: Progress,
    partial: Callable[[MapValues], None] | None,
) -> MapValues:
    """Run every cell, coarse lattices first, in tiles that `executor` shares out.

    In what `partial` receives, a cell that is not done shows the nearest of a coarser lattice.
    """
    grid = runs.grid
    lattices = grid.lattices(COARSEST)
    tiles = _tiles(lattices)
    values, done = np.full(grid.size, np.nan), np.zeros(grid.size, dtype=bool)
    reasons: Counter[str] = Counter()
    shown = -math.inf
    tasks = [functools.partial(runs.read, tile) for tile in tiles]
    for place, readings in executor.run(tasks, progress):
        values[tiles[place]] = [math.nan if isinstance(r, str) else r for r in readings]
        done[tiles[place]] = True
        reasons.update(reading for reading in readings if isinstance(reading, str))
        if partial and done[lattices[0].cells].all() and time.monotonic() > shown + SHOW_EVERY:
            partial(MapValues(_filled(values, done.reshape(grid.shape), lattices)))
            shown = time.monotonic()
    warnings = [blank_cells(reasons[reason], grid.size, reason) for reason in sorted(reasons)]
    return MapValues(values.reshape(grid.shape), warnings=tuple(warnings))


def _tiles(lattices: list[Lattice]) -> list[Integers]:
    """Every cell once, in small groups, with those of coarser lattices first."""
    tiles: list[Integers] = []
    for coarser, lattice in zip([None, *lattices], lattices, strict=False):
        fresh = np.setdiff1d(lattice.cells, coarser.cells if coarser else [])
        tiles += np.array_split(fresh, math.ceil(len(fresh) / TILE_CELLS))
    return tiles


def _filled(values: Floats, done: Flags, lattices: list[Lattice]) -> Floats:
    finest = next(one for one in reversed(lattices) if done.ravel()[one.cells].all())
    return np.where(done, values.reshape(done.shape), finest.enlarged(values[finest.cells]))


@dataclass(frozen=True, eq=False)
class CellRuns:
    """Reads a measure from the run in each cell. Threads may share one, and reuse its finders."""

    grid: Grid
    measure: str
    state: int | None  # None, for the lowest population, is whichever is lowest
    t_end: float | None
    _idle: list[AttractorFinder] = field(default_factory=list)  # they are costly to make

    def __reduce__(self) -> tuple[object, ...]:
        return CellRuns, (self.grid, self.measure, self.state, self.t_end)

    def read(self, cells: Integers, progress: Progress) -> list[float | str]:
        """For each cell, its value or why it has none."""
        readings: list[float | str] = []

        def keep_alive(_: float) -> None:
            progress(len(readings) / len(cells))

        for cell in cells.tolist():
            keep_alive(0.0)
            try:
                if self.measure == "lyapunov":
                    study = self.grid.study_at(*self.grid.position(cell))
                    readings.append(_exponent(study, self.t_end, keep_alive))
                else:
                    readings.append(self._settled(cell, keep_alive))
            except ComputationError:
                readings.append(_STOPPED)
            except InputError:
                readings.append(UNDEFINED)
        return readings

    def _settled(self, cell: int, keep_alive: Progress) -> float | str:
        """The measure on the attractor that the run reaches, not giving up before `t_end`."""
        study, t_end = self.grid.study, self.t_end
        parameters = self.grid.values(np.array([cell]))[0].tolist()
        values = dict(zip(study.values, parameters, strict=True))
        delays = [evaluate(delay, values) for delay in study.model.system.delays]
        if not all(0 <= delay < math.inf for delay in delays):
            return UNDEFINED
        try:
            finder = self._idle.pop()
        except IndexError:
            finder = AttractorFinder(study.with_duration(t_end or study.t_end), DEFAULT_RTOL)
        finder.restart(parameters, delays)
        kind = finder.settle(1.0, keep_alive)
        if kind == "unsettled" and t_end is not None and (time := finder.outcome.time) < t_end:
            finder.restart(parameters, delays)
            kind = finder.settle(min(1 + t_end / time, MAX_EFFORT), keep_alive)
        reading = _reading(finder, kind, self.measure, self.state)
        self._idle.append(finder)
        return reading


def _exponent(study: Study, t_end: float | None, keep_alive: Progress) -> float | str:
    if t_end is None:
        return largest_exponent(study, progress=keep_alive)
    if t_end < SHORTEST_RUN * max(study.delays, default=0.0):
        return f"the duration is less than {SHORTEST_RUN} times the longest delay"
    return float(lyapunov(study, t_end, count=1, progress=keep_alive).exponents[0])


def _reading(
    finder: AttractorFinder, kind: Kind | None, measure: str, state: int | None
) -> float | str:
    found = finder.outcome
    if kind == "stopped":
        stop = finder.solver.stop
        return _STOPS.get(stop.kind, _STOPPED) if stop else _STOPPED
    if kind == "unsettled":
        return "the run has not settled"
    if measure == "period":
        return found.period or _NO_CYCLE[kind]
    if measure == "amplitude":
        return float(found.high[state or 0] - found.low[state or 0])
    return float(found.low.min() if state is None else found.low[state])
