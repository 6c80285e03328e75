"""The phase plane as a figure."""

import numpy as np

from ecosim_core.analyses.phase_plane.field import FROZEN_TIME
from ecosim_core.analyses.phase_plane.phase_plane import PhasePlane
from ecosim_core.dynamics.stability.results import Equilibria, Equilibrium
from ecosim_core.model import names, wording
from ecosim_core.model.study import Study
from ecosim_core.plotting import markers
from ecosim_core.plotting.figure import Arrows, Axis, Colour, Curve, Figure, Layer, Points
from ecosim_core.plotting.state_axes import point_of, state_label

IN_PLANE = 1e-6  # relative: equilibria that share a coordinate agree far better than this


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


def frozen_conditions(study: Study) -> list[str]:
    """What was fixed to make the rates depend on the present state alone: `τ = 0`, `t = 0`."""
    system = study.model.system
    conditions = []
    if any(study.delays):
        named = len(system.delays) == 1 and system.delays[0].is_Symbol
        conditions.append(f"{names.display(str(system.delays[0]))} = 0" if named else "zero delay")
    if not system.autonomous:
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
    held = [(place, value) for place, value in enumerate(plane.held.tolist()) if place not in axes]
    groups: dict[Colour, list[Equilibrium]] = {"muted": [], "ink": []}
    for equilibrium in equilibria.equilibria:
        state = list(equilibrium.state.values())
        within = all(abs(state[place] - value) <= IN_PLANE * abs(value) for place, value in held)
        groups["ink" if within else "muted"].append(equilibrium)
    for colour, group in groups.items():
        if group:
            points = np.array([point_of(equilibrium) for equilibrium in group])
            layers += markers.equilibrium_markers(group, points[:, axes], colour)
    return layers


def _note(plane: PhasePlane, has_grey: bool) -> str:
    study = plane.study
    conditions = frozen_conditions(study)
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
