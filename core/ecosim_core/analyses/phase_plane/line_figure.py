"""What stands in for the phase plane when a model has one state."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.phase_plane.phase_line import PhaseLine
from ecosim_core.analyses.phase_plane.plane_figure import frozen_conditions
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.errors import InputError
from ecosim_core.model import wording
from ecosim_core.plotting import markers
from ecosim_core.plotting.figure import Arrows, Axis, Curve, Figure, Layer, Rule, Table
from ecosim_core.plotting.state_axes import point_of, run_range, state_label, with_states, with_unit


def phase_line_figure(line: PhaseLine) -> Figure:
    """The rate against the state, with the equilibria and the direction of change at zero."""
    state = line.study.states[0]
    rate = f"d{state.symbol}/dt"
    moving = np.isfinite(line.flow) & (line.flow != 0)
    level = np.zeros(moving.sum())
    layers: list[Layer] = [
        Rule("y", 0.0, colour="faint", style="solid"),
        Arrows(line.arrows[moving], level, np.sign(line.flow[moving]), level, colour="muted"),
        Curve(line.values, line.rates, rate, colour=0),
    ]
    if line.equilibria:
        found = line.equilibria.equilibria
        layers += [
            markers.continuum_marker(c, _at_zero(c.points)) for c in line.equilibria.continua
        ]
        layers += markers.equilibrium_markers(found, _at_zero(np.array([*map(point_of, found)])))
    conditions = " and ".join(frozen_conditions(line.study))
    note = f"The curve and arrows are for {conditions}." if conditions else ""
    if any(line.study.delays) and line.equilibria and line.equilibria.equilibria:
        note += " Stability is that with the delay."
    return Figure(
        title="Phase line",
        x=Axis(state_label(state), limits=line.limits[0]),
        y=Axis(f"Rate of change {rate}", limits=line.limits[1]),
        layers=tuple(layers),
        note=note,
        data=Table(
            "Phase line",
            (state.name, f"d{state.name}/dt"),
            np.column_stack([line.values, line.rates]),
        ),
        tracks=(_along_the_axis(line.run),) if line.run else (),
    )


def delay_plane_figure(run: Trajectory, pinned: Sequence[Trajectory] = ()) -> Figure:
    """The first state against its own value one delay earlier (the longest, if there are more)."""
    study, state = run.study, run.study.states[0]
    delay = max(study.delays, default=0.0)
    if delay == 0:
        raise InputError("This plot needs a delay greater than zero.")
    pinned = with_states(pinned, [state.name])
    layers = [markers.pinned_path(*_lagged(earlier, state.name, delay)[1:]) for earlier in pinned]
    t, before, now = _lagged(run, state.name, delay)
    layers += markers.path_with_start(t, before, now, "Run", 0)
    extent = run_range(study, state.name, [*pinned, run])
    lag = wording.number(delay)
    return Figure(
        title="Delay plane",
        x=Axis(with_unit(f"{state.symbol}(t − {lag})", state.unit), limits=extent),
        y=Axis(with_unit(f"{state.symbol}(t)", state.unit), limits=extent),
        layers=tuple(layers),
        note="" if t.size else "The run is shorter than the delay.",
        data=Table(
            "Delay plane",
            ("t", f"{state.name}(t - {delay!r})", state.name),
            np.column_stack([t, before, now]),
        ),
    )


def _along_the_axis(run: Trajectory) -> Curve:
    return Curve(run.values[0], np.zeros_like(run.t), "Run", "ink", weight="thin", times=run.t)


def _at_zero(values: Floats) -> Floats:
    return np.column_stack([values.ravel(), np.zeros(values.size)])


def _lagged(run: Trajectory, name: str, delay: float) -> tuple[Floats, Floats, Floats]:
    """The times from `delay` on, with the state one delay earlier (interpolated) and then."""
    values, late = run.states[name], run.t >= delay
    return run.t[late], np.interp(run.t[late] - delay, run.t, values), values[late]
