"""The steady rent and yield over two constant controls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.analyses.harvest.curves.effort_curves import control_range
from ecosim_core.analyses.harvest.economics import economics_of, require_steady_harvests
from ecosim_core.analyses.harvest.fishery import Fishery
from ecosim_core.analyses.parameter_maps.grid import Grid
from ecosim_core.analyses.parameter_maps.stability import EquilibriumMapper
from ecosim_core.analyses.parameter_maps.verdicts import OSCILLATORY
from ecosim_core.arrays import Flags, Floats, Integers
from ecosim_core.errors import InputError
from ecosim_core.model.study import Range, Study
from ecosim_core.numerics.executor import Threads
from ecosim_core.progress import Progress, portion, unwatched

SIDE = 61  # cells
MOST_ZOOMS = 3
SPARSE = 0.4  # of a range; if a control changes nothing beyond this, the map closes in
MARGIN = 1.2  # times the part of the range in which it changes something


@dataclass(frozen=True, eq=False)
class EffortMap:
    """Entry [i, j] is at `axes[0][i]` and `axes[1][j]`, and is NaN where no equilibrium can last.

    Of those that no absent species would invade, a cell shows one with a stock if it can, then a
    stable one, then that with the most species, then that with the most rent.
    """

    study: Study
    ranges: tuple[Range, Range]
    axes: tuple[Floats, Floats]
    states: Floats  # the last axis runs through them
    rent: Floats
    catch: Floats
    stability: Integers  # STABLE, UNSTABLE or UNDECIDED
    rivalled: Flags  # where there is a stable equilibrium besides
    warnings: tuple[str, ...]


def effort_map(
    study: Study, pair: Sequence[str] | None = None, *, progress: Progress = unwatched
) -> EffortMap:
    """Over two controls, by default the first two, from their lower bounds to the upper ones or
    to a little past where they cease to matter.
    """
    require_steady_harvests(study)
    chosen = [c.name for c in economics_of(study).controls[:2]] if pair is None else pair
    ranges = [control_range(study, name) for name in chosen]
    if not len(ranges) == len({span.name for span in ranges}) == 2:
        raise InputError("A map of harvests needs two different controls.")
    with np.errstate(all="ignore"):
        fishery = Fishery(study, portion(progress, 0.0, 0.1))
        for zoom in range(MOST_ZOOMS + 1):
            stage = portion(progress, 1 - 0.9 / 3**zoom, 1 - 0.3 / 3**zoom)
            found = _mapped(fishery, Grid.of(study, ranges[0], ranges[1], SIDE), stage)
            ranges = [_closer(found, axis) for axis in (0, 1)]
            if tuple(ranges) == found.ranges:
                break
    progress(1.0)
    return found


def _mapped(fishery: Fishery, grid: Grid, progress: Progress) -> EffortMap:
    """The map over one grid, choosing among each cell's equilibria as `EffortMap` describes."""
    mapper = EquilibriumMapper(grid, Threads(), progress, counting=True)
    warnings = mapper.run().warnings
    cells, states, verdicts = mapper.equilibria()
    points = np.hstack([states, grid.values(cells)[:, fishery.control_places]])
    stable = verdicts == STABLE
    values, species = fishery.evaluate(points).values, (~fishery.absent(points)).sum(axis=1)
    order = np.lexsort((-values[:, fishery.rent], -species, ~stable, species == 0))
    order = order[(stable | ~fishery.invadable(points))[order]]
    shown = order[np.unique(cells[order], return_index=True)[1]]
    table = np.full((grid.size, fishery.n + 2), np.nan)
    table[cells[shown]] = np.hstack([states, values[:, [fishery.rent, fishery.catch]]])[shown] + 0.0
    layers = table.reshape(*grid.shape, -1)
    stability = np.full(grid.size, UNDECIDED)
    stability[cells[shown]] = np.where(verdicts == OSCILLATORY, UNSTABLE, verdicts)[shown]
    rivalled = np.bincount(cells[stable], minlength=grid.size) > (stability == STABLE)
    return EffortMap(
        grid.study,
        grid.ranges,
        grid.axes,
        layers[..., :-2],
        layers[..., -2],
        layers[..., -1],
        stability.reshape(grid.shape),
        rivalled.reshape(grid.shape),
        warnings,
    )


def _closer(found: EffortMap, axis: int) -> Range:
    """The range up to where its control stops changing the populations, if that is early."""
    span, states = found.ranges[axis], np.nan_to_num(found.states, nan=-1.0)
    last = states.take([-1], axis=axis)
    changing = np.flatnonzero((~np.isclose(states, last, atol=0)).any(axis=(1 - axis, 2)))
    share = (changing[-1] + 1) / (SIDE - 1) if len(changing) else 1.0
    return replace(span, high=span.low + MARGIN * share * span.width) if share < SPARSE else span
