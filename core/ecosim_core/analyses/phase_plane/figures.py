"""The phase plane as a figure and, for a model with one state, the phase line and delay plane."""

from collections.abc import Sequence

import numpy as np

from ecosim_core.analyses.phase_plane.nullclines import FROZEN_TIME
from ecosim_core.analyses.phase_plane.phase_plane import (
    PhaseLine,
    PhasePlane,
    phase_line,
    phase_plane,
)
from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.errors import InputError
from ecosim_core.model import names, wording
from ecosim_core.model.features import Feature
from ecosim_core.model.study import Study
from ecosim_core.plotting import markers
from ecosim_core.plotting.figure import (
    Arrows,
    Axis,
    Colour,
    Curve,
    Figure,
    Layer,
    Points,
    Rule,
    Table,
)
from ecosim_core.plotting.state_axes import point_of, run_range, state_label, with_states, with_unit

IN_PLANE = 1e-6  # relative: equilibria that share a coordinate agree far better than this


def phase_space_figure(equilibria: Equilibria, run: Trajectory | None = None) -> Figure:
    """The phase plane of the study's default axes, or its phase line if it has one state."""
    study = equilibria.study
    if len(study.states) == 1:
        return phase_line_figure(phase_line(study, equilibria=equilibria, run=run))
    return phase_plane_figure(phase_plane(study, equilibria=equilibria, run=run))


def phase_plane_figure(plane: PhasePlane, *, nullclines: bool = True, flow: bool = True) -> Figure:
    """The plane, with or without its nullclines and the arrows of its flow."""
    across, up = (plane.study.states[place] for place in plane.axes)
    layers = [_arrows(plane)] if flow else []
    layers += _nullclines(plane) if nullclines else []
    layers += [*_separatrices(plane), *_runs(plane)]
    if plane.equilibria:
        layers += _equilibria(plane, plane.equilibria)
    return Figure(
        title="Phase plane",
        x=Axis(state_label(across), limits=plane.limits[0]),
        y=Axis(state_label(up), limits=plane.limits[1]),
        layers=tuple(layers),
        note=_note(plane, any(isinstance(p, Points) and p.colour == "muted" for p in layers)),
    )


def _frozen_conditions(study: Study) -> list[str]:
    """What was fixed to make the rates depend on the present state alone: `τ = 0`, `t = 0`."""
    system = study.model.system
    conditions = []
    if any(study.delays):
        named = len(system.delays) == 1 and system.delays[0].is_Symbol
        conditions.append(f"{names.display(str(system.delays[0]))} = 0" if named else "zero delay")
    if Feature.FORCING in study.features:
        conditions.append(f"time t = {wording.number(FROZEN_TIME)}")
    return conditions


def _arrows(plane: PhasePlane) -> Layer:
    moving = np.isfinite(plane.flow).all(axis=1) & plane.flow.any(axis=1)
    (x, y), (dx, dy) = plane.arrows[moving].T, plane.flow[moving].T
    return Arrows(x, y, dx, dy)


def _nullclines(plane: PhasePlane) -> list[Layer]:
    layers: list[Layer] = []
    for place, points in zip(plane.axes, plane.nullclines, strict=True):
        if not np.isnan(points).all():
            label = f"{plane.study.states[place].symbol} nullcline"
            layers.append(Curve(points[:, 0], points[:, 1], label, colour=place))
    return layers


def _separatrices(plane: PhasePlane) -> list[Layer]:
    layers: list[Layer] = []
    for path in plane.separatrices:
        x, y = path.points.T
        if path.incoming:
            layers.append(Curve(x, y, "Into saddle", "muted", "dashed"))
        else:
            layers.append(Curve(x, y, "Out of saddle", "muted", "dotted", "thin"))
    return layers


def _runs(plane: PhasePlane) -> list[Layer]:
    x, y = (plane.study.state_names[place] for place in plane.axes)
    layers = [markers.pinned_path(run.states[x], run.states[y]) for run in plane.pinned]
    for run in plane.clicked:
        path = run.t, run.states[x], run.states[y]
        layers += markers.path_with_start(*path, "From a click", "accent")
    if own := plane.run:
        layers += markers.path_with_start(own.t, own.states[x], own.states[y], "Run", "ink")
    return layers


def _equilibria(plane: PhasePlane, equilibria: Equilibria) -> list[Layer]:
    """Those off the plane are grey, since its nullclines need not cross at them."""
    axes = list(plane.axes)
    layers = [markers.continuum_marker(c, c.points[:, axes]) for c in equilibria.continua]
    others = [place for place in range(len(plane.held)) if place not in axes]
    groups: dict[Colour, list[Equilibrium]] = {"muted": [], "ink": []}
    for equilibrium in equilibria.equilibria:
        within = np.allclose(point_of(equilibrium)[others], plane.held[others], IN_PLANE, atol=0)
        groups["ink" if within else "muted"].append(equilibrium)
    for colour, group in groups.items():
        if group:
            points = np.array([point_of(equilibrium) for equilibrium in group])
            layers += markers.equilibrium_markers(group, points[:, axes], colour)
    return layers


def _note(plane: PhasePlane, has_grey: bool) -> str:
    study = plane.study
    conditions = _frozen_conditions(study)
    others = {
        name: float(plane.held[place])
        for place, name in enumerate(study.state_names)
        if place not in plane.axes
    }
    if others:
        conditions.append(f"{wording.coordinates(others)} (held {plane.held_at})")
    sentences = []
    if conditions:
        drawn = "Nullclines, arrows and saddle paths" if plane.separatrices else None
        sentences.append(f"{drawn or 'Nullclines and arrows'} are for {' and '.join(conditions)}.")
    if others and has_grey:
        sentences.append("Grey equilibria lie off this plane.")
    if any(run.stop for run in plane.clicked):
        sentences.append("A run from a click stopped early.")
    return " ".join(sentences)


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
    conditions = " and ".join(_frozen_conditions(line.study))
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
