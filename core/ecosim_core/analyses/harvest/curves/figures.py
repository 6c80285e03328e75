"""Steady harvests against effort, against the discount rate, and over two controls."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
from contourpy import contour_generator

from ecosim_core.analyses.branches.results import STABLE, UNDECIDED, UNSTABLE
from ecosim_core.analyses.diagram.figures import WORDS
from ecosim_core.analyses.harvest.curves.discount_curve import DiscountCurve
from ecosim_core.analyses.harvest.curves.effort_curves import EffortBranch, EffortCurves
from ecosim_core.analyses.harvest.curves.effort_map import EffortMap
from ecosim_core.analyses.harvest.fishery import SAME
from ecosim_core.analyses.harvest.results import TITLES, Kind, SteadyHarvest, SteadyHarvests
from ecosim_core.analyses.harvest.steady import PULSES
from ecosim_core.analyses.parameter_maps.figures import current_marker
from ecosim_core.arrays import Floats, Integers
from ecosim_core.model import names
from ecosim_core.model.model import Quantity
from ecosim_core.model.study import Range, Study
from ecosim_core.plotting.figure import (
    Axis,
    Band,
    Colour,
    Curve,
    Figure,
    Heat,
    Layer,
    LineStyle,
    Marker,
    Points,
    Rule,
    Table,
)
from ecosim_core.plotting.state_axes import common_label, state_label, state_name, with_unit

AFTERMATH = 0.25  # of the efforts that change the populations; so much more is shown after them
SLIVER = 1e-3  # relative; a branch may stop this short of a singular point
PADDING = 0.05  # of a plot's height
CROSS_SPACING = 3  # cells between the crosses that mark a map's unstable part

PER_TIME = "per unit time"
RENT, YIELD = f"Rent {PER_TIME}", f"Yield {PER_TIME}"
NO_EQUILIBRIUM = "No isolated equilibrium that could last was found within the bounds."
RIVALLED = "Where several equilibria could last, the outcome depends on the start."

_STYLES: dict[int, LineStyle] = {UNDECIDED: "dotted", UNSTABLE: "dashed", STABLE: "solid"}
_VERDICTS = {True: STABLE, False: UNSTABLE, None: UNDECIDED}
_MARKERS: dict[Kind, Marker] = {
    "bionomic": "square",
    "max_yield": "triangle",
    "max_rent": "diamond",
    "optimal_steady": "circle",
}

_Line = tuple[Floats, Floats, Integers]  # across, upwards, each step's stability
_Series = tuple[str, Colour, list[_Line]]
_Place = Callable[[SteadyHarvest], Iterable[tuple[float, float]]]


def money_figure(curves: EffortCurves, marks: SteadyHarvests | None = None) -> Figure:
    """Revenue, cost and rent against effort, with the steady harvests marked on the rent."""
    series = [
        _series(curves, "Revenue", 0, lambda s: s.revenue),
        _series(curves, "Cost", 1, lambda s: s.cost),
        _series(curves, "Rent", 2, lambda s: s.rent),
    ]
    split = any(np.isfinite(s.cost).any() for s in curves.stretches)
    label = f"Money {PER_TIME}" if split else RENT
    return _effort_figure(
        curves, marks, "Rent", label, series, lambda one: [one.rent], curves.split_note
    )


def yield_figure(curves: EffortCurves, marks: SteadyHarvests | None = None) -> Figure:
    """What all the controls remove, against effort."""
    series = [_series(curves, "Yield", 0, lambda s: s.catch)]
    return _effort_figure(curves, marks, "Yield", YIELD, series, lambda one: [one.catch])


def stock_figure(curves: EffortCurves, marks: SteadyHarvests | None = None) -> Figure:
    """Each population at equilibrium, against effort."""
    states = curves.study.states
    series: list[_Series] = [
        (state_name(x), i, [(s.effort, s.states[i], s.stability) for s in curves.stretches])
        for i, x in enumerate(states)
    ]
    label = common_label(states, "Population")
    return _effort_figure(curves, marks, "Populations", label, series, lambda h: h.state.values())


def effort_table(curves: EffortCurves) -> Table:
    """Every point of every stretch. A row's stability holds as far as the next row."""
    rows: list[tuple[float | str | None, ...]] = []
    for number, s in enumerate(curves.stretches, start=1):
        numbers = np.vstack([s.effort, s.states, s.catch, s.revenue, s.cost, s.rent]).T.tolist()
        verdicts = [*s.stability.tolist(), int(s.stability[-1])]
        rows += [(number, WORDS[v], *row) for v, row in zip(verdicts, numbers, strict=True)]
    amounts = ("yield", "revenue", "cost", "rent")
    columns = ("branch", "stability", curves.range.name, *curves.study.state_names, *amounts)
    return Table("Harvest against effort", columns, tuple(rows), _joined(*curves.warnings))


def discount_figure(
    curve: DiscountCurve, shown: Literal["controls", "states", "rent"] = "controls"
) -> Figure:
    """The steady optimum's controls, populations or rent against the discount rate."""
    study = curve.study

    def lines(height: Callable[[SteadyHarvest, str], float], name: str) -> list[_Line]:
        return [
            (c.rates, np.array([height(one, name) for one in c.optima]), _steps(c.optima))
            for c in curve.courses
        ]

    series: list[_Series]
    if shown == "rent":
        series, label = [("Rent", 2, lines(lambda h, _: h.rent, ""))], RENT
    else:
        quantities = study.states if shown == "states" else _controls(study)
        label = common_label(quantities, "Population" if shown == "states" else "Effort")
        series = [
            (state_name(q), place, lines(lambda h, name: (h.state | h.controls)[name], q.name))
            for place, q in enumerate(quantities)
        ]
    layers = (
        *(Band("x", low, high, "No steady optimum") for low, high in curve.gaps),
        Rule("x", study.discount_rate, "Current", "accent", "dotted"),
        *_lines(series),
    )
    pulses = any(PULSES in one.note for c in curve.courses for one in c.optima)
    note = _joined(curve.reason, "At some rates a varying effort earns more." if pulses else "")
    unit = study.model.time_unit
    x = Axis(with_unit("Discount rate", unit and f"1/{unit}"), limits=(0.0, curve.top))
    y = Axis(label, limits=_heights(series, curve.top))
    return Figure("Optimum against discount rate", x, y, layers, note, data=discount_table(curve))


def discount_table(curve: DiscountCurve) -> Table:
    """A row for each optimum at each rate."""
    rows: tuple[tuple[float | str, ...], ...] = tuple(
        (
            number,
            WORDS[_VERDICTS[one.stable]],
            rate,
            *(one.controls | one.state).values(),
            one.catch,
            one.rent,
            one.note,
        )
        for number, course in enumerate(curve.courses, start=1)
        for rate, one in zip(course.rates.tolist(), course.optima, strict=True)
    )
    places = (*(control.name for control in _controls(curve.study)), *curve.study.state_names)
    columns = ("branch", "stability", "discount rate", *places, "yield", "rent", "note")
    return Table("Optimum against discount rate", columns, rows, curve.reason)


def effort_map_figure(
    found: EffortMap,
    marks: SteadyHarvests | None = None,
    measure: Literal["rent", "yield"] = "rent",
) -> Figure:
    """The first control runs across. Losses deeper than the greatest rent share one colour."""
    study, (first, second) = found.study, found.ranges
    if measure == "rent":
        most, least = (f(np.nan_to_num(found.rent)) for f in (np.max, np.min))
        limits = (float(max(least, -most)), float(most)) if most > 0 else None
        heat = Heat(*found.axes, found.rent.T, RENT, limits=limits)
    else:
        heat = Heat(*found.axes, found.catch.T, YIELD)
    marked, unmarked = _harvest_markers(
        study, found.ranges, marks, lambda h: [(h.controls[first.name], h.controls[second.name])]
    )
    lines = (*_crosses(found), *_break_even(found), *_loss_contours(found))
    layers = (heat, *lines, *marked, current_marker(study, found.ranges))
    x, y = (_axis(study, span, span.high) for span in found.ranges)
    note = _joined(
        "" if np.isfinite(found.states).any() else NO_EQUILIBRIUM,
        *found.warnings[:1],
        RIVALLED if found.rivalled.any() else "",
        unmarked,
    )
    return Figure(f"Steady {measure}", x, y, layers, note, data=effort_map_table(found))


def effort_map_table(found: EffortMap) -> Table:
    """A row for each cell that has an equilibrium; the second control changes fastest."""
    known = np.isfinite(found.states).all(axis=2)
    grids = np.meshgrid(*found.axes, indexing="ij")
    numbers = np.dstack([*grids, found.states, found.catch, found.rent])[known].tolist()
    verdicts = found.stability[known].tolist()
    rows = tuple((*row, WORDS[verdict]) for row, verdict in zip(numbers, verdicts, strict=True))
    places = (*(span.name for span in found.ranges), *found.study.state_names)
    return Table("Steady harvests", (*places, "yield", "rent", "stability"), rows)


def _effort_figure(
    curves: EffortCurves,
    marks: SteadyHarvests | None,
    title: str,
    label: str,
    series: Sequence[_Series],
    heights: Callable[[SteadyHarvest], Iterable[float]],
    remark: str = "",
) -> Figure:
    study, span, reach = curves.study, curves.range, _reach(curves)
    marked, unmarked = _harvest_markers(
        study, [span], marks, lambda one: [(one.controls[span.name], y) for y in heights(one)]
    )
    layers = (
        *_gaps(curves),
        Rule("y", 0.0, "", "faint", "solid"),
        *_losses(curves),
        *_lines(series),
        *marked,
    )
    note = _joined(
        "" if curves.stretches else NO_EQUILIBRIUM, *curves.warnings[:1], remark, unmarked
    )
    x, y = _axis(study, span, reach), Axis(label, limits=_heights(series, reach))
    return Figure(f"{title} against effort", x, y, layers, note, data=effort_table(curves))


def _series(
    curves: EffortCurves, label: str, colour: Colour, height: Callable[[EffortBranch], Floats]
) -> _Series:
    return label, colour, [(s.effort, height(s), s.stability) for s in curves.stretches]


def _lines(series: Sequence[_Series]) -> Iterator[Layer]:
    """The legend names each series by a solid line, and then each other style."""
    nothing, used = np.empty(0), set[int]()
    for label, colour, lines in series:
        shown = [line for line in lines if np.isfinite(line[1]).any()]
        if shown:
            yield Curve(nothing, nothing, label, colour)
        for x, y, stability in shown:
            if len(x) == 1:
                yield Points(x, y, label, colour, weight="thin")
            for verdict, style in _STYLES.items():
                edges = np.flatnonzero(np.diff(stability == verdict, prepend=False, append=False))
                for first, last in edges.reshape(-1, 2):
                    used.add(verdict)
                    yield Curve(x[first : last + 1], y[first : last + 1], label, colour, style)
    for verdict in sorted(used - {STABLE}, reverse=True):
        yield Curve(nothing, nothing, WORDS[verdict].capitalize(), "muted", _STYLES[verdict])


def _steps(optima: Sequence[SteadyHarvest]) -> Integers:
    """A step is stable only if both its ends are."""
    verdicts = np.array([_VERDICTS[one.stable] for one in optima])
    return np.where(verdicts[:-1] == STABLE, verdicts[1:], verdicts[:-1])


def _gaps(curves: EffortCurves) -> Iterator[Layer]:
    span, reached = curves.range, curves.range.low
    extents = sorted((float(s.effort.min()), float(s.effort.max())) for s in curves.stretches)
    for low, high in [*extents, (span.high, span.high)]:
        if low - reached > SLIVER * max(abs(low), abs(reached), abs(high)):
            yield Band("x", reached, low, "No lasting equilibrium found")
        reached = max(reached, high)


def _losses(curves: EffortCurves) -> Iterator[Layer]:
    study = curves.study
    for loss in curves.losses:
        places = [study.state_names.index(name) for name in loss.species]
        who = ", ".join(study.states[place].symbol for place in places)
        side = "above" if loss.above else "below"
        yield Rule("x", loss.effort, f"{who} lost {side} {loss.effort:.4g}", "warning", "dash-dot")


def _harvest_markers(
    study: Study, ranges: Sequence[Range], marks: SteadyHarvests | None, places: _Place
) -> tuple[list[Layer], str]:
    """Markers, open unless stable, and a sentence on the harvests that lie off this plot."""
    varied = [span.name for span in ranges]
    held = {c.name: c.value for c in _controls(study) if c.name not in varied}
    lasting = [h for h in (marks.listed if marks else ()) if h.within_bounds and not h.invaders]
    here = [
        one
        for one in lasting
        if all(abs(one.controls[name] - value) <= SAME * abs(value) for name, value in held.items())
    ]
    layers: list[Layer] = []
    for one in here:
        x, y = np.array(list(places(one))).T
        fill: Literal["full", "open"] = "full" if one.stable else "open"
        layers.append(Points(x, y, TITLES[one.kind], "ink", _MARKERS[one.kind], fill))
    values = ", ".join(f"{names.display(name)} = {value:.4g}" for name, value in held.items())
    others = "; steady harvests at other values are not marked" if len(here) < len(lasting) else ""
    return layers, f"At {values}{others}." if held else ""


def _crosses(found: EffortMap) -> Iterator[Layer]:
    sparse = (slice(1, None, CROSS_SPACING),) * 2
    x, y = (grid[sparse] for grid in np.meshgrid(*found.axes, indexing="ij"))
    known = np.isfinite(found.states).all(axis=2)
    colours: dict[int, Colour] = {UNSTABLE: "warning", UNDECIDED: "faint"}
    for verdict, colour in colours.items():
        if (chosen := (known & (found.stability == verdict))[sparse]).any():
            label = WORDS[verdict].capitalize()
            yield Points(x[chosen], y[chosen], label, colour, "cross", weight="thin")


def _loss_contours(found: EffortMap) -> Iterator[Layer]:
    """For each species, the edge of the cells in which it is present."""
    for place, state in enumerate(found.study.states if found.study.model.nonnegative else ()):
        present = (found.states[..., place] > 0).astype(float)
        for x, y in _contours(found, present, 0.5):
            yield Curve(x, y, f"Loss of {state.symbol}", place, weight="bold")


def _break_even(found: EffortMap) -> Iterator[Layer]:
    for x, y in _contours(found, found.rent, 0.0):
        yield Curve(x, y, "Zero rent", "faint", "dashed")


def _contours(found: EffortMap, values: Floats, level: float) -> list[Floats]:
    lines = contour_generator(*found.axes, values.T, line_type="Separate").lines(level)
    return [line.T for line in map(np.asarray, lines) if np.ptp(line, axis=0).any()]


def _reach(curves: EffortCurves) -> float:
    """The last effort shown: a little past the last that matters to any population."""
    span = curves.range
    moving = [
        s.effort.max() for s in curves.stretches if s.catch.any() or s.states.std(1).max() > 0
    ]
    last = max(moving, default=span.high)
    return float(min(span.high, last + AFTERMATH * (last - span.low)))


def _heights(series: Sequence[_Series], reach: float) -> tuple[float, float] | None:
    """Zero, and all that lies before `reach`."""
    seen = np.concatenate([[0.0], *(y[x <= reach] for *_, lines in series for x, y, _ in lines)])
    low, high = (float(f(seen[np.isfinite(seen)])) for f in (np.min, np.max))
    return (low - PADDING * (high - low), high + PADDING * (high - low)) if low < high else None


def _axis(study: Study, span: Range, high: float) -> Axis:
    return Axis(state_label(study.parameters[span.index]), limits=(span.low, high))


def _controls(study: Study) -> list[Quantity]:
    parameters = {parameter.name: parameter for parameter in study.parameters}
    return [parameters[control.name] for control in study.required_economics().controls]


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


# What can be plotted, by the name that it is chosen by.
AGAINST_EFFORT = {"Rent": money_figure, "Yield": yield_figure, "Populations": stock_figure}
AGAINST_DISCOUNT: dict[str, Literal["controls", "states", "rent"]] = {
    "Effort": "controls",
    "Populations": "states",
    "Rent": "rent",
}
MAPPED: dict[str, Literal["rent", "yield"]] = {"Rent": "rent", "Yield": "yield"}
