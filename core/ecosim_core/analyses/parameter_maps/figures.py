"""A map over two parameters, as a figure and as a table."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.parameter_maps.heat_map import Map
from ecosim_core.analyses.parameter_maps.regions import RegionGrid
from ecosim_core.arrays import Floats, Integers
from ecosim_core.model.study import Range, Study
from ecosim_core.plotting.figure import Figure, Heat, Points, Regions, Table
from ecosim_core.plotting.state_axes import cell_axis, with_unit

WIDE = 1e3  # ratio of the highest value to the lowest, from which colours are logarithmic
FEW_COUNTS = 9  # as many numbers of equilibria as there are plainly different tints


def map_figure(result: Map, current: Study | None = None) -> Figure:
    """The map, with the first parameter across and a marker at the values of `current`."""
    x, y = (
        cell_axis(result.study.parameters[span.index], axis)
        for span, axis in zip(result.ranges, result.axes, strict=True)
    )
    layers = (_cells(result), current_marker(current or result.study, result.ranges))
    return Figure(result.label, x, y, layers, " ".join(result.warnings), data=map_table(result))


def regions_layer(grid: RegionGrid) -> Regions:
    """The regions as tinted cells with a legend."""
    labels = tuple(region.name for region in grid.regions)
    return Regions(grid.x, grid.y, grid.classes.T, labels, tuple(r.tint for r in grid.regions))


def current_marker(study: Study, ranges: Sequence[Range]) -> Points:
    """A ring at the study's values of the two varied parameters."""
    x, y = (np.array([study.values[span.name]]) for span in ranges)
    return Points(x, y, "Current values", "ink", "circle", "open", "bold")


def map_table(result: Map) -> Table:
    """A row for each cell; the second parameter changes fastest."""
    x, y = (axis.ravel() for axis in np.meshgrid(*result.axes, indexing="ij"))
    columns = (*(span.name for span in result.ranges), result.label)
    if not result.regions:
        return Table(result.label, columns, np.column_stack([x, y, result.values.ravel()]))
    words = np.array([*(region.name for region in result.regions), None], dtype=object)
    named = words[_classes(result.values).ravel()].tolist()
    return Table(result.label, columns, tuple(zip(x.tolist(), y.tolist(), named, strict=True)))


def _cells(result: Map) -> Heat | Regions:
    values, measure = result.values.T, result.measure.name
    known = values[np.isfinite(values)]
    if measure == "stability":
        return regions_layer(RegionGrid(*result.axes, _classes(result.values), result.regions, ()))
    if measure == "equilibria" and known.max(initial=0) < FEW_COUNTS:
        return _counts(result, np.unique(known))
    if measure == "lyapunov":
        return Heat(*result.axes, values, _heat_label(result), centre=0.0)
    wide = len(known) > 0 and 0 < WIDE * known.min() < known.max()
    return Heat(*result.axes, values, _heat_label(result), log=bool(wide))


def _counts(result: Map, counts: Floats) -> Regions:
    """A number has the same tint on every map; that of none is grey."""
    values, numbers = result.values.T, counts.astype(int).tolist()
    classes = np.where(np.isnan(values), -1, np.searchsorted(counts, values))
    suffix = result.label.removeprefix(result.measure.title)
    labels = tuple(f"{n} {'equilibrium' if n == 1 else 'equilibria'}{suffix}" for n in numbers)
    return Regions(*result.axes, classes, labels, tuple((n - 1) % FEW_COUNTS for n in numbers))


def _heat_label(result: Map) -> str:
    time = result.study.model.time_unit
    units = {"period": time, "lyapunov": time and f"1/{time}", "equilibria": ""}
    own = next((state.unit for state in result.study.states if state.name == result.state), "")
    return with_unit(result.label, units.get(result.measure.name, own))


def _classes(values: Floats) -> Integers:
    return np.nan_to_num(values, nan=-1).astype(np.int64)
