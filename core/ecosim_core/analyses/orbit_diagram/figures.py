"""The orbit diagram as a figure, and what one run settles on as a sentence."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.orbit_diagram.orbit_diagram import OrbitDiagram, SettledOrbit
from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.attractors.attractor import Attractor
from ecosim_core.model import names, wording
from ecosim_core.plotting.figure import Axis, Figure, Layer, Points, Rule, Table
from ecosim_core.plotting.state_axes import state_label

_MOST_RANGES = 3  # more do not fit on a line


def orbit_figure(
    diagram: OrbitDiagram, *, current: float | None = None, log: bool = False
) -> Figure:
    """The peaks as dots. A line marks `current`, by default the value in the diagram's study."""
    study, span = diagram.study, diagram.range
    place, parameter = study.state_names.index(diagram.state), study.parameters[span.index]
    settled = _dots([orbit for orbit in diagram.orbits if orbit.kind != "unsettled"])
    unsettled = _dots([orbit for orbit in diagram.orbits if orbit.kind == "unsettled"])
    layers: list[Layer] = [Points(*settled, colour=place, weight="thin")]
    if unsettled[0].size:
        layers.append(Points(*unsettled, "Not yet settled", "muted", weight="thin"))
    current = parameter.value if current is None else current
    if span.low <= current <= span.high:
        layers.append(Rule("x", current, "Current value", "accent", "dotted"))
    notes = ["Peaks after the transient, or the level at rest, from the study's initial values."]
    if diagram.warnings:
        notes.append("Where the run stopped there is a gap.")
    return Figure(
        title="Orbit diagram",
        x=Axis(state_label(parameter), limits=(span.low, span.high)),
        y=Axis(f"Peaks: {state_label(study.states[place])}", log=log),
        layers=tuple(layers),
        note=" ".join(notes),
        data=orbit_table(diagram),
    )


def orbit_table(diagram: OrbitDiagram) -> Table:
    """One row for each peak. `settled` is 0 where the run had not settled."""
    settled = [float(orbit.kind != "unsettled") for orbit in diagram.orbits]
    flags = np.repeat(settled, _counts(diagram.orbits))
    rows = np.column_stack([*_dots(diagram.orbits), flags])
    return Table("Orbit diagram", (diagram.range.name, diagram.state, "settled"), rows)


def settled_in_words(attractor: Attractor, neutral: bool) -> str:
    """The period and extremes of a lasting oscillation. Empty if the run does anything else."""
    if attractor.period is not None:
        period = wording.number(attractor.period)
        opening = (
            f"The run goes round a closed orbit that depends on where it starts, of period {period}"
            if neutral
            else f"The run settles on a cycle of period {period}"
        )
    elif attractor.kind == "irregular":
        opening = "The run keeps oscillating without repeating"
    else:
        return ""
    states, lost = attractor.study.state_names, attractor.lost
    ranges = [
        _range(name, attractor.low[i], attractor.high[i])
        for i, name in enumerate(states)
        if i not in lost
    ]
    shown = wording.abridged(ranges, _MOST_RANGES)
    without = f", without {wording.listing([states[i] for i in lost])}" if lost else ""
    return f"{opening}{without}: {shown}" + ("" if shown.endswith("…") else ".")


def _range(name: str, low: float, high: float) -> str:
    ends = wording.number(low), wording.number(high)
    where = f"near {ends[0]}" if ends[0] == ends[1] else f"from {ends[0]} to {ends[1]}"
    return f"{names.display(name)} {where}"


def _dots(orbits: Sequence[SettledOrbit]) -> tuple[Floats, Floats]:
    values = np.repeat([orbit.value for orbit in orbits], _counts(orbits))
    return values, np.concatenate([np.empty(0), *(orbit.peaks for orbit in orbits)])


def _counts(orbits: Sequence[SettledOrbit]) -> Integers:
    return np.array([orbit.peaks.size for orbit in orbits], dtype=np.int64)
