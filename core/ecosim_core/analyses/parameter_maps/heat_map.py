"""One measure over a grid of two parameters."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from ecosim_core.analyses.parameter_maps import MAP, MAP_OF_EQUILIBRIA
from ecosim_core.analyses.parameter_maps.grid import Grid, MapValues
from ecosim_core.analyses.parameter_maps.measures import Measure, measure_named
from ecosim_core.analyses.parameter_maps.regions import Region
from ecosim_core.analyses.parameter_maps.runs import CellRuns, map_runs
from ecosim_core.analyses.parameter_maps.stability import EquilibriumMapper
from ecosim_core.arrays import Floats
from ecosim_core.errors import InputError
from ecosim_core.model import names
from ecosim_core.model.study import Range, Study, Vary, ranges_of
from ecosim_core.numerics.cluster import connected
from ecosim_core.numerics.executor import Executor, Threads
from ecosim_core.plotting.state_axes import chosen_states
from ecosim_core.progress import Progress, unwatched


@dataclass(frozen=True, eq=False)
class Map:
    """`values[i, j]` is the measure at `axes[0][i]` and `axes[1][j]`, or NaN for a blank cell."""

    study: Study
    ranges: tuple[Range, Range]
    measure: Measure
    state: str | None  # that the measure is of
    axes: tuple[Floats, Floats]
    values: Floats  # for stability, a place in `regions`
    regions: tuple[Region, ...]
    warnings: tuple[str, ...]
    finished: bool  # until then, some cells show the value of a cell nearby

    @property
    def label(self) -> str:
        """What the values are."""
        if self.state is None:
            return self.measure.title
        return self.measure.title_of_state.format(names.display(self.state))


def heat_map(
    study: Study,
    vary: Vary,
    measure: str = "stability",
    *,
    state: str | None = None,
    t_end: float | None = None,
    scheduler: str | None = None,
    progress: Progress = unwatched,
    partial: Callable[[Map], None] | None = None,
    executor: Executor | None = None,
) -> Map:
    """`measure` over the two parameters of `vary`, such as {"K": (1, 9, 50), "d": (0, 1, 50)}.

    A run is not given up as unsettled before `t_end`; a Lyapunov exponent is measured up to it.
    With the address of a `scheduler`, the work is done by that Dask cluster.
    """
    chosen, ranges = measure_named(measure), ranges_of(study, vary)
    if len(ranges) != 2:
        raise InputError(f"A map needs two parameters to vary, not {len(ranges)}.")
    gate = MAP if chosen.simulated else MAP_OF_EQUILIBRIA
    gate.require(study, [span.name for span in ranges])
    grid = Grid.of(study.with_data(None), ranges[0], ranges[1], chosen.default_count)
    place = _place_of(study, chosen, state)
    if t_end is not None:
        t_end = study.with_duration(t_end).t_end

    def as_map(mapped: MapValues, finished: bool) -> Map:
        name = None if place is None else study.state_names[place]
        shown = (mapped.values, mapped.regions, mapped.warnings)
        return Map(study, grid.ranges, chosen, name, grid.axes, *shown, finished)

    show = (lambda mapped: partial(as_map(mapped, False))) if partial else None
    local = contextlib.nullcontext(executor or Threads())
    with local if scheduler is None else connected(scheduler) as workers:
        if chosen.simulated:
            runs = CellRuns(grid, chosen.name, place, t_end)
            return as_map(map_runs(runs, workers, progress, show), True)
        mapper = EquilibriumMapper(
            grid, workers, progress, counting=chosen.name == "equilibria", state=place
        )
        return as_map(mapper.run(show), True)


def _place_of(study: Study, measure: Measure, state: str | None) -> int | None:
    """The index of the state that the measure is of, or None if it is of no one state."""
    if state is None:
        return 0 if measure.name == "amplitude" else None
    (place,) = chosen_states(study, [state], 1)
    return place if measure.title_of_state else None
