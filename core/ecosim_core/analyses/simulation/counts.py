"""A study's data, as points on the plots of its run and as a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Colour, Figure, Points, Table

MOST_MARKERS = 200  # on one plot: more would hide the curves, and slow a slider. They become dots.


def with_counts_in_time(figure: Figure, study: Study) -> Figure:
    """A time series with the counts of each observed state, in the colour of its curve."""
    if not (data := study.data) or not (columns := _observed(study)):
        return figure
    many = data.t.size * len(columns) > MOST_MARKERS
    points = [
        _points(data.elapsed, values, "", study.state_names.index(name), many)
        for name, values in columns.items()
    ]
    note = "Points are the data" + (f", with {data.start:.10g} as t = 0." if data.start else ".")
    layers = (*points, *figure.layers) if many else (*figure.layers, *points)
    return replace(figure, layers=layers, note=f"{figure.note} {note}".strip())


def with_counts_in_plane(figure: Figure, study: Study, axes: Sequence[str]) -> Figure:
    """A phase plane with a point for each row that counts both of its states."""
    columns = _observed(study)
    if not set(axes) <= set(columns):
        return figure
    x, y = columns[axes[0]], columns[axes[1]]
    many = x.size > MOST_MARKERS
    points = _points(x, y, "Data", "faint" if many else "accent", many)
    if many:
        return replace(figure, layers=(points, *figure.layers))
    # An equilibrium is a circle, and a count must not pass for one.
    return replace(figure, layers=(*figure.layers, replace(points, marker="cross")))


def data_table(study: Study, data: Observations) -> Table:
    """The counts as they are held, with the times as the file had them."""
    rows = np.column_stack([data.t, *data.values.values()])
    lost = [name for name in data.values if name not in study.state_names]
    unused = f"Not used, as the model has no such state: {', '.join(lost)}." if lost else ""
    return Table("Data", ("t", *data.values), rows, f"{data.source} {unused}".strip())


def _observed(study: Study) -> dict[str, Floats]:
    values = study.data.values if study.data else {}
    return {name: values[name] for name in study.state_names if name in values}


def _points(x: Floats, y: Floats, label: str, colour: Colour, dots: bool) -> Points:
    return Points(x, y, label, colour, fill="full" if dots else "open", weight="thin")
