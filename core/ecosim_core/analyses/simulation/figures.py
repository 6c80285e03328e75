"""Each state against time."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.dynamics.integrators.trajectory import EventKind, Trajectory
from ecosim_core.plotting.figure import Axis, Curve, Figure, Layer, Rule, Table
from ecosim_core.plotting.state_axes import (
    common_label,
    common_unit,
    state_label,
    state_name,
    time_label,
)

_EVENT_LABELS: dict[EventKind, str] = {
    "extinction": "Extinction",
    "zero-crossing": "Zero crossing",
    "blow-up": "Blow-up",
}


def time_series_figure(
    run: Trajectory, pinned: Sequence[Trajectory] = (), *, log: bool = False
) -> Figure:
    """The run, over whichever states of the pinned runs share a name with its own."""
    study = run.study
    label = state_name if common_unit(study.states) else state_label
    layers: list[Layer] = [
        Curve(earlier.t, states[name], colour=place, style="dashed", faded=True)
        for earlier in pinned
        for states in [earlier.states]
        for place, name in enumerate(study.state_names)
        if name in states
    ]
    notes = ["Pale dashed curves are pinned runs."] if layers else []
    layers += [
        Curve(run.t, values, label(state), colour=place, times=run.t)
        for place, (state, values) in enumerate(zip(study.states, run.values, strict=True))
    ]
    layers += [
        Rule("x", event.time, _EVENT_LABELS.get(event.kind, "Stopped"), "warning", "dotted")
        for event in run.events
    ]
    if log and run.values.min() <= 0:
        notes.append("A logarithmic axis cannot show zero or negative values.")
    word = "Population" if study.model.nonnegative else "Value"
    return Figure(
        title="Time series",
        x=Axis(time_label(study)),
        y=Axis(common_label(study.states, word), log=log),
        layers=tuple(layers),
        note=" ".join(notes),
        data=run_table(run),
    )


def run_table(run: Trajectory) -> Table:
    """One row for each time: t, then every state."""
    rows = np.vstack([run.t, run.values]).T
    return Table("Time series", ("t", *run.study.state_names), rows)
