"""A fitted model over its counts, its residuals, and its estimates."""

import math

import numpy as np

from ecosim_core.analyses.fit.results import ConfidenceBand, Fit
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.plotting.figure import Axis, Curve, Figure, Layer, Points, Rule, Table
from ecosim_core.plotting.state_axes import state_name, with_unit

_CROWDED = 500  # counts of a state, beyond which they are drawn as fine dots


def fit_figure(fit: Fit, band: ConfidenceBand | None = None, *, log: bool = False) -> Figure:
    """The fitted curves, counts and any band, against the data's times. `log` is for the axis."""
    start, run = fit.data.start, fit.run
    layers: list[Layer] = []
    for place, state in enumerate(fit.study.states):
        if band is not None:
            layers += [
                Curve(start + band.t, edge[state.name], colour=place, style="dashed", weight="thin")
                for edge in (band.low, band.high)
            ]
        layers.append(Curve(start + run.t, run.values[place], state_name(state), place))
    layers += _points(fit, residuals=False)
    note = "Points are counts, and solid curves the fitted model."
    if band is not None:
        note += f" Dashed curves enclose 95% of {band.count} bootstrap refits."
    y = time_series_figure(run, log=log).y
    return Figure("Fit", _time_axis(fit), y, tuple(layers), note, data=_curves_table(fit, band))


def residual_figure(fit: Fit) -> Figure:
    """The residuals of each observed state against time."""
    label = "ln count − ln model" if fit.log else "Count − model"
    rows = np.column_stack([fit.data.t, *fit.residuals.values()])
    return Figure(
        "Residuals",
        _time_axis(fit),
        Axis(label),
        (Rule("y", 0.0), *_points(fit, residuals=True)),
        "A good fit leaves them scattered evenly about zero, without streaks.",
        data=Table("Residuals", ("t", *fit.residuals), rows),
    )


def estimates_table(fit: Fit, *, typeset: bool = True) -> Table:
    """Each unknown's estimate and interval, under its symbol if `typeset`, or else its name."""
    rows = []
    for unknown in fit.problem.unknowns.each:
        value = fit.estimates[unknown.name]
        ends = fit.intervals.get(unknown.name, (None, None))
        if ends == (unknown.low, unknown.high):
            remark = "not determined"
        else:
            remark = "at a bound" if value in (unknown.low, unknown.high) else ""
        low, high = ("no limit" if end and math.isinf(end) else end for end in ends)
        rows.append((unknown.symbol if typeset else unknown.name, value, low, high, remark))
    columns = ("Name", "Estimate", "95% from", "95% to", "Note")
    return Table("Estimates", columns, tuple(rows), _fit_in_words(fit))


def _fit_in_words(fit: Fit) -> str:
    kind = "log residuals" if fit.log else "residuals"
    words = f"Sum of squared {kind} {fit.sse:.6g} over {fit.count:,} counts; AIC {fit.aic:.2f}."
    if fit.starts > 1:
        words += f" {fit.agreeing} of {fit.starts} starts reached this fit."
    return words


def _time_axis(fit: Fit) -> Axis:
    return Axis(with_unit("Time", fit.data.time_unit or fit.study.model.time_unit))


def _points(fit: Fit, *, residuals: bool) -> list[Layer]:
    layers: list[Layer] = []
    for place, state in enumerate(fit.study.states):
        if (column := (fit.residuals if residuals else fit.data.values).get(state.name)) is None:
            continue
        seen = np.isfinite(column)
        label = state_name(state) if residuals else ""
        t, values = fit.data.t[seen], column[seen]
        layers.append(
            Points(t, values, label, place, weight="thin" if t.size > _CROWDED else "normal")
        )
    return layers


def _curves_table(fit: Fit, band: ConfidenceBand | None) -> Table:
    """The fitted curves, and the band read at the same times."""
    columns = {"t": fit.data.start + fit.run.t, **fit.run.states}
    if band is not None:
        for name in fit.study.state_names:
            columns[f"{name} 95% from"] = np.interp(fit.run.t, band.t, band.low[name])
            columns[f"{name} 95% to"] = np.interp(fit.run.t, band.t, band.high[name])
    return Table("Fit", tuple(columns), np.column_stack(list(columns.values())))
