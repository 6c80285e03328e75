"""The one-parameter diagram, and the period of its cycles."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ecosim_core.analyses.branches.results import (
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Diagram,
    PointKind,
    SpecialPoint,
)
from ecosim_core.analyses.branches.selection import state_place
from ecosim_core.analyses.diagram.tables import POINT_LABELS, POINT_NAMES, period_at
from ecosim_core.arrays import Floats, Integers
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
    Rule,
    Table,
    Text,
    Weight,
)
from ecosim_core.plotting.state_axes import state_label, with_unit

MOST_LABELS = 12  # points of one kind; more labels would hide the branches, and the legend suffices
CROWDED = 0.03  # of the plot; a label closer than this to an earlier one is left out
BULK = 0.95  # of the parameter's travel along a branch, over which all of it must be in view
SPIKE = 4.0  # times the height of that bulk, beyond which a branch is cut off by the frame
DECADES = 30  # shown at most on a logarithmic axis

WORDS = {STABLE: "stable", UNSTABLE: "unstable", UNDECIDED: "undecided"}
_STYLES: dict[int, LineStyle] = {UNDECIDED: "dotted", UNSTABLE: "dashed", STABLE: "solid"}
_MARKERS: dict[PointKind, tuple[Marker, Fill]] = {
    "border": ("cross", "full"),
    "transcritical": ("square", "open"),
    "fold": ("triangle", "full"),
    "cycle-fold": ("triangle", "open"),
    "period-doubling": ("diamond", "full"),
    "torus": ("diamond", "open"),
    "hopf": ("circle", "full"),
}

Line = tuple[Floats, Floats, Integers]  # the parameter, the height, each segment's stability


def diagram_figure(
    diagram: Diagram, state: str | None = None, *, current: float | None = None, log: bool = False
) -> Figure:
    """One state, by default the first, against the parameter. Its `current` value is marked."""
    place = state_place(diagram.study, state)
    name = diagram.study.state_names[place]
    resting = [(b.values, b.states[place], b.stability) for b in diagram.branches]
    cycling = [
        (values, np.array([getattr(cycle, side)[name] for cycle in b.cycles]), b.stability)
        for b, values in zip(diagram.cycle_branches, _cycle_values(diagram), strict=True)
        for side in ("max", "min")
    ]

    def heights(point: SpecialPoint) -> list[float]:
        cycle = point.cycle
        return [cycle.max[name], cycle.min[name]] if cycle else [point.state[name]]

    marked = [y for point in diagram.points for y in heights(point)]
    limits = _limits(resting, np.concatenate([marked, *(y for _, y, _ in cycling)]), log)
    layers = (
        *_current(diagram, current),
        *_lines(resting, "equilibrium", "ink"),
        *_lines(cycling, "cycle (max, min)", place),
        *_points(diagram, heights, _height([*resting, *cycling], limits), log),
    )
    y = Axis(state_label(diagram.study.states[place]), log, limits)
    notes = [*diagram.warnings[:1], *(["There are more warnings."] if diagram.warnings[1:] else [])]
    if log and any((line[1] <= 0).any() for line in resting):
        notes.append("A logarithmic axis cannot show zero.")
    return Figure(
        "Bifurcation diagram", _x(diagram), y, layers, " ".join(notes), data=diagram_table(diagram)
    )


def period_figure(diagram: Diagram, *, current: float | None = None, log: bool = False) -> Figure:
    """The period along each branch of cycles."""
    lines = [
        (values, np.array([cycle.period for cycle in b.cycles]), b.stability)
        for b, values in zip(diagram.cycle_branches, _cycle_values(diagram), strict=True)
    ]

    def heights(point: SpecialPoint) -> list[float]:
        period = period_at(point)
        return [] if period is None else [period]

    layers = (
        *_current(diagram, current),
        *_lines(lines, "cycle", 0),
        *_points(diagram, heights, _height(lines, None), log),
    )
    y = Axis(with_unit("Period", diagram.study.model.time_unit), log)
    note = "" if lines else "No cycles were followed."
    return Figure("Period", _x(diagram), y, layers, note, data=diagram_table(diagram))


def diagram_table(diagram: Diagram) -> Table:
    """Every point of every branch. A row's stability holds as far as the next row."""
    names, varied = diagram.study.state_names, diagram.range.name
    extremes = [f"{side} {name}" for name in names for side in ("min", "max")]
    more = ("period", *extremes) if diagram.cycle_branches else ()
    rows: list[tuple[float | str | None, ...]] = []
    for number, branch in enumerate(diagram.branches, start=1):
        numbers = np.vstack([branch.values, branch.states]).T.tolist()
        for word, row in zip(_words(branch.stability), numbers, strict=True):
            rows.append((number, "equilibrium", word, *row, *[None] * len(more)))
    for number, cycles in enumerate(diagram.cycle_branches, start=len(diagram.branches) + 1):
        for word, c in zip(_words(cycles.stability), cycles.cycles, strict=True):
            sizes = (c.period, *(side[name] for name in names for side in (c.min, c.max)))
            rows.append((number, "cycle", word, c.parameters[varied], *[None] * len(names), *sizes))
    columns = ("branch", "kind", "stability", varied, *names, *more)
    return Table("Bifurcation diagram", columns, tuple(rows), " ".join(diagram.warnings))


def _words(stability: Integers) -> list[str]:
    words = [WORDS[verdict] for verdict in stability.tolist()]
    return words + (words[-1:] or [WORDS[UNDECIDED]])


def _x(diagram: Diagram) -> Axis:
    span = diagram.range
    return Axis(state_label(diagram.study.parameters[span.index]), limits=(span.low, span.high))


def _cycle_values(diagram: Diagram) -> list[Floats]:
    name = diagram.range.name
    return [np.array([c.parameters[name] for c in b.cycles]) for b in diagram.cycle_branches]


def _current(diagram: Diagram, value: float | None) -> Iterator[Layer]:
    span = diagram.range
    value = diagram.study.values[span.name] if value is None else value
    if span.low <= value <= span.high:
        yield Rule("x", value, "Current value", "accent", "dotted")


def _lines(lines: Sequence[Line], what: str, colour: Colour) -> Iterator[Layer]:
    """Stable ones last, since several branches may lie along zero."""
    for verdict, style in _STYLES.items():
        label = f"{WORDS[verdict].capitalize()} {what}"
        for x, y, stability in lines:
            edges = np.flatnonzero(np.diff(stability == verdict, prepend=False, append=False))
            for first, last in edges.reshape(-1, 2):
                weight: Weight = "normal" if verdict == STABLE else "thin"
                yield Curve(x[first : last + 1], y[first : last + 1], label, colour, style, weight)


def _points(
    diagram: Diagram, heights: Callable[[SpecialPoint], list[float]], height: float, log: bool
) -> Iterator[Layer]:
    span, labels = diagram.range, list[Text]()
    for kind, (marker, fill) in _MARKERS.items():
        chosen = [(p.parameters[span.name], heights(p)) for p in diagram.points if p.kind == kind]
        if places := [(x, y) for x, ys in chosen for y in ys]:
            x, y = np.array(places).T
            colour: Colour = "warning" if kind == "hopf" else "ink"
            yield Points(x, y, f"{POINT_NAMES[kind]} ({POINT_LABELS[kind]})", colour, marker, fill)
        if len(chosen) <= MOST_LABELS:
            labels += [Text(x, ys[0], POINT_LABELS[kind]) for x, ys in chosen if ys]
    shown: list[Text] = []
    for label in reversed(labels):
        if not any(
            abs(label.x - other.x) < CROWDED * span.width
            and abs(label.y - other.y) <= CROWDED * (10 * abs(label.y) if log else height)
            for other in shown
        ):
            shown.append(label)
    yield from shown


def _height(lines: Sequence[Line], limits: tuple[float, float] | None) -> float:
    values = limits or np.concatenate([[], *(y for _, y, _ in lines)])
    return float(np.ptp(values)) if len(values) else 0.0


def _limits(lines: Sequence[Line], kept: Floats, log: bool) -> tuple[float, float] | None:
    """None to fit everything, unless a branch that runs off to infinity would flatten the rest."""
    everything = np.concatenate([kept, *(y for _, y, _ in lines)])
    if log:
        shown = everything[everything > 0]
        lowest = shown.max(initial=0) * 10.0**-DECADES
        return (lowest, 2 * shown.max()) if (shown < lowest).any() else None
    if not len(everything):
        return None
    bulk = np.concatenate([kept, *(_bulk(x, y) for x, y, _ in lines)])
    low, high = float(bulk.min()), float(bulk.max())
    height = max(high - low, abs(high), abs(low))
    if not np.ptp(everything) > SPIKE * height > 0:
        return None
    low = max(low - height / 4, everything.min() - height / 20)
    return low, min(high + height / 4, everything.max() + height / 20)


def _bulk(x: Floats, y: Floats) -> Floats:
    """The heights of a branch, without the largest where the parameter has almost stopped."""
    order = np.argsort(np.abs(y))
    travel = np.cumsum(np.abs(np.gradient(x))[order])
    return y[order[: np.searchsorted(travel, BULK * travel[-1]) + 1]]
