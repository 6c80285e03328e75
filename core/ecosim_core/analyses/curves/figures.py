"""A two-parameter chart: curves of bifurcations over named regions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ecosim_core.analyses.branches.results import PointKind
from ecosim_core.analyses.curves.results import (
    SUBCRITICAL,
    SUPERCRITICAL,
    UNDECIDED,
    BifurcationCurve,
    Chart,
    CurveKind,
)
from ecosim_core.analyses.diagram.tables import POINT_LABELS, POINT_NAMES
from ecosim_core.analyses.parameter_maps.figures import regions_layer
from ecosim_core.arrays import Flags, Floats
from ecosim_core.plotting.figure import (
    Axis,
    Colour,
    Curve,
    Figure,
    Fill,
    Layer,
    LineStyle,
    Marker,
    Points,
    Table,
    Text,
)
from ecosim_core.plotting.state_axes import state_label

_MOST_LABELS = 12  # points of one kind; more labels would hide the curves, and the legend suffices
_NO_CURVES = "No bifurcation of an equilibrium was found in these ranges."


class _Line(NamedTuple):
    label: str
    colour: Colour
    style: LineStyle


_LINES: dict[tuple[CurveKind, int], _Line] = {
    ("border", UNDECIDED): _Line("Border", "muted", "dotted"),
    ("transcritical", UNDECIDED): _Line("Branch crossing", "muted", "dash-dot"),
    ("fold", UNDECIDED): _Line("Fold", "ink", "solid"),
    ("hopf", SUPERCRITICAL): _Line("Hopf, supercritical", "warning", "solid"),
    ("hopf", SUBCRITICAL): _Line("Hopf, subcritical", "warning", "dashed"),
    ("hopf", UNDECIDED): _Line("Hopf, direction undecided", "warning", "dotted"),
}
_MARKERS: dict[PointKind, tuple[Marker, Fill]] = {
    "generalised-hopf": ("diamond", "full"),
    "bogdanov-takens": ("square", "full"),
    "cusp": ("triangle", "full"),
    "zero-hopf": ("square", "open"),
    "double-hopf": ("diamond", "open"),
}


def chart_figure(chart: Chart, current: Mapping[str, float] | None = None) -> Figure:
    """The curves and points over the regions, with a cross at `current`, or the study's values."""
    x, y = (
        Axis(state_label(chart.study.parameters[span.index]), limits=(span.low, span.high))
        for span in chart.ranges
    )
    layers = (
        *([regions_layer(chart.regions)] if chart.regions else []),
        *_lines(chart.curves),
        *_points(chart),
        *_marker(chart, chart.study.values | dict(current or {})),
    )
    note = chart.warnings[0] if chart.warnings else "" if chart.curves else _NO_CURVES
    return Figure("Two-parameter chart", x, y, layers, note, data=curves_table(chart))


def curves_table(chart: Chart) -> Table:
    """Every point of every curve."""
    names = [span.name for span in chart.ranges]
    rows = tuple(
        (number, curve.kind, *numbers)
        for number, curve in enumerate(chart.curves, start=1)
        for numbers in np.vstack([curve.values, curve.states, curve.omega, curve.l1]).T.tolist()
    )
    columns = ("curve", "kind", *names, *chart.study.state_names, "omega", "l1")
    return Table("Curves of bifurcations", columns, rows)


def _lines(curves: Sequence[BifurcationCurve]) -> Iterator[Layer]:
    for (kind, criticality), line in _LINES.items():
        for curve in curves:
            if curve.kind == kind:
                for x, y in _runs(curve.values, curve.criticality == criticality):
                    yield Curve(x, y, *line)


def _runs(values: Floats, chosen: Flags) -> list[Floats]:
    """The points of each unbroken run of chosen segments."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return [values[:, first : last + 1] for first, last in edges]


def _points(chart: Chart) -> Iterator[Layer]:
    for kind, (marker, fill) in _MARKERS.items():
        chosen = [list(point.parameters.values()) for point in chart.points if point.kind == kind]
        if chosen:
            x, y = np.array(chosen).T
            yield Points(x, y, POINT_NAMES[kind], "ink", marker, fill)
        if len(chosen) <= _MOST_LABELS:
            shares = np.round(np.reshape(chosen, (-1, 2)) / [s.width for s in chart.ranges], 6)
            for index in np.unique(shares, axis=0, return_index=True)[1]:  # twins share a label
                yield Text(chosen[index][0], chosen[index][1], POINT_LABELS[kind])


def _marker(chart: Chart, values: Mapping[str, float]) -> Iterator[Layer]:
    if all(span.low <= values[span.name] <= span.high for span in chart.ranges):
        x, y = (np.array([values[span.name]]) for span in chart.ranges)
        yield Points(x, y, "Current values", "accent", "cross", weight="bold")
