"""A cycle: one period of it, its Floquet multipliers, and the numbers that describe it."""

import numpy as np

from ecosim_core.analyses.branches.results import Cycle
from ecosim_core.analyses.simulation.figures import time_series_figure
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.model import wording
from ecosim_core.model.study import Study
from ecosim_core.plotting.figure import Axis, Curve, Figure, Fill, Layer, Points, Table

_FARTHEST = 4.0  # multipliers beyond this would shrink the unit circle to a dot
_HEADROOM = 1.2
_ADJECTIVES = {True: "a stable cycle", False: "an unstable cycle", None: "a cycle"}


def cycle_in_words(study: Study, cycle: Cycle) -> str:
    """A sentence on the cycle's stability and period, then its note."""
    period = f"{cycle.period:.6g} {study.model.time_unit}".strip()
    return (
        f"The run settles on {_ADJECTIVES[cycle.stable]} of period {period}. {cycle.note}".strip()
    )


def cycle_figure(study: Study, cycle: Cycle, *, log: bool = False) -> Figure:
    """Each state over one period."""
    lap = time_series_figure(Trajectory(study, cycle.t, cycle.values, (), None, 0, 0), log=log)
    note = f"One period, {cycle.period:.6g}. {cycle.note} {lap.note}"
    time = Axis(lap.x.label, limits=(0.0, cycle.period))
    return Figure("Cycle", time, lap.y, lap.layers, " ".join(note.split()), data=lap.data)


def cycle_table(cycle: Cycle) -> Table:
    """The least and greatest value of each state."""
    rows = tuple((name, cycle.min[name], cycle.max[name]) for name in cycle.min)
    return Table("Cycle", ("State", "Least", "Greatest"), rows, cycle.note)


def multipliers_table(cycle: Cycle) -> Table:
    """The multipliers, largest first and a conjugate pair once."""
    rows = tuple((value.real, value.imag, abs(value)) for value in cycle.multipliers)
    return Table("Floquet multipliers", ("Re μ", "Im μ", "|μ|"), rows)


def multipliers_figure(cycle: Cycle) -> Figure:
    """The multipliers in the complex plane; those outside the unit circle are open."""
    values = np.array([*cycle.multipliers, *(v.conjugate() for v in cycle.multipliers if v.imag)])
    sizes = np.abs(values)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 241))
    layers: list[Layer] = [
        Curve(circle.real, circle.imag, "Unit circle", "muted", "dashed", "thin"),
        Points(np.ones(1), np.zeros(1), "Trivial", "muted", "cross"),
    ]
    groups: list[tuple[str, Fill, list[bool]]] = [
        ("Shrinking", "full", list(sizes < 1)),
        ("Growing", "open", list(sizes >= 1)),
    ]
    if cycle.stable is None:
        groups = [("Multiplier", "half", list(sizes >= 0))]
    for label, fill, members in groups:
        if any(members):
            layers.append(Points(values[members].real, values[members].imag, label, fill=fill))
    reach = _HEADROOM * float(sizes[sizes <= _FARTHEST].max(initial=1.0))
    far = [wording.root(value) for value in cycle.multipliers if abs(value) > _FARTHEST]
    return Figure(
        title="Floquet multipliers",
        x=Axis("Re μ", limits=(-reach, reach)),
        y=Axis("Im μ", limits=(-reach, reach)),
        layers=tuple(layers),
        note=f"Farther out: {', '.join(far)}. {cycle.note}".strip() if far else cycle.note,
        equal_aspect=True,
        data=multipliers_table(cycle),
    )
