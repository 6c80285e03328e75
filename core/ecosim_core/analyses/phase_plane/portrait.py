"""A run in the space of three states, projected onto the page.

The states are scaled into a cube of side 1 about the origin, and seen from infinitely far away.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosim_core.arrays import Floats
from ecosim_core.dynamics.integrators.trajectory import Trajectory
from ecosim_core.dynamics.stability.results import Equilibria
from ecosim_core.model.model import Quantity
from ecosim_core.plotting import markers
from ecosim_core.plotting.figure import Axis, Curve, Figure, Layer, Table, Text
from ecosim_core.plotting.state_axes import (
    chosen_states,
    point_of,
    run_range,
    state_label,
    with_states,
)

DEFAULT_AZIMUTH = -60.0
DEFAULT_ELEVATION = 25.0
REACH = 0.92  # holds the cube (half its diagonal is 0.87) at every angle, so the scale is steady
FARTHEST = 1e3  # in cube sides: keeps the end of a blow-up from overflowing
LABEL_GAP = 0.04  # between an edge and its labels
LETTER = np.array([0.05, 0.1])  # roughly a character's width and height, in cube sides
END_ON = 0.25  # an edge that looks shorter than this has no room for numbers


@dataclass(frozen=True, eq=False)
class _Camera:
    """An orthographic projection of points, (points, 3), onto the page, (points, 2)."""

    box: Floats  # the range of each of the three states
    basis: Floats  # unit vectors to the right, upwards and towards the eye, as rows

    def in_cube(self, points: Floats) -> Floats:
        low, high = self.box.T
        with np.errstate(over="ignore"):
            scaled: Floats = (points - (low + high) / 2) / (high - low)
        return scaled.clip(-FARTHEST, FARTHEST)

    def flatten(self, in_cube: Floats) -> Floats:
        return in_cube @ self.basis[:2].T

    def project(self, points: Floats) -> Floats:
        return self.flatten(self.in_cube(points))

    def sees(self, points: Floats) -> Floats:
        """`points` projected, or NaN for those outside the cube."""
        inside = (self.box[:, 0] <= points) & (points <= self.box[:, 1])
        return np.where(inside.all(axis=1, keepdims=True), self.project(points), np.nan)


def portrait_figure(
    run: Trajectory,
    axes: Sequence[str] = (),
    *,
    equilibria: Equilibria | None = None,
    pinned: Sequence[Trajectory] = (),
    azimuth: float = DEFAULT_AZIMUTH,
    elevation: float = DEFAULT_ELEVATION,
    ranges: Sequence[tuple[float, float]] = (),
) -> Figure:
    """The view from `azimuth` degrees round the third axis and `elevation` degrees above.

    The cube spans `ranges`, or else the runs.
    """
    study = run.study
    places = list(chosen_states(study, axes or study.view.portrait, 3))
    shown = [study.state_names[place] for place in places]
    pinned = with_states(pinned, shown)
    box = np.array(ranges or [run_range(study, name, [*pinned, run]) for name in shown], float)
    camera = _Camera(box, _basis(math.radians(azimuth), math.radians(elevation)))
    layers = [_back_walls(camera)]
    for axis, place in enumerate(places):
        layers += _labelled_edge(camera, axis, study.states[place], place)
    for earlier in pinned:
        x, y = camera.project(np.column_stack([earlier.states[name] for name in shown])).T
        layers.append(markers.pinned_path(x, y))
    points = run.values[places].T
    x, y = camera.project(points).T
    layers += markers.path_with_start(run.t, x, y, "", "ink")
    if equilibria:
        layers += _equilibria(camera, equilibria, places)

    frame = Axis("", limits=(-REACH, REACH), visible=False)
    table = Table("3-D portrait", ("t", *shown), np.column_stack([run.t, points]))
    return Figure("3-D portrait", frame, frame, tuple(layers), equal_aspect=True, data=table)


def _basis(azimuth: float, elevation: float) -> Floats:
    right = np.array([-math.sin(azimuth), math.cos(azimuth), 0.0])
    ahead, zenith = np.array([right[1], -right[0], 0.0]), np.array([0.0, 0.0, 1.0])
    sine, cosine = math.sin(elevation), math.cos(elevation)
    return np.array([right, cosine * zenith - sine * ahead, cosine * ahead + sine * zenith])


def _edges(axis: int) -> Floats:
    """Both ends of each of the cube's four edges along `axis`."""
    corners = itertools.product((-0.5, 0.5), repeat=2)
    return np.array([[[*c[:axis], end, *c[axis:]] for end in (-0.5, 0.5)] for c in corners])


def _back_walls(camera: _Camera) -> Layer:
    """Every edge but the three that meet at the nearest corner."""
    nearest = np.where(camera.basis[2] >= 0, 0.5, -0.5)
    edges = np.concatenate([_edges(axis) for axis in range(3)])
    behind = camera.flatten(edges[~(edges == nearest).all(axis=2).any(axis=1)])
    x, y = np.concatenate([behind, np.full((len(behind), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    return Curve(x, y, colour="faint", weight="thin")


def _labelled_edge(camera: _Camera, axis: int, state: Quantity, colour: int) -> list[Layer]:
    """An edge on the outline, below or to the right, with the state's symbol and range."""
    edges = camera.flatten(_edges(axis))
    along = camera.basis[:2, axis]
    length = float(np.hypot(*along))
    outward = np.array([along[1], -along[0]]) / length if length else np.array([0.0, -1.0])
    if (outward[0] < 0) if axis == 2 else (outward[1] > 0):
        outward = -outward
    start, end = edges[(edges.mean(axis=1) @ outward).argmax()]

    def label(text: str, fraction: float) -> Text:
        half = LETTER * (len(text), 1) / 2
        centre = start + fraction * (end - start) + outward * (LABEL_GAP + half @ np.abs(outward))
        # An end's label stays alongside its own edge, clear of the next edge's.
        centre += (1 - 2 * fraction) * along * (half @ np.abs(along))
        x, y = (centre - half).clip(-REACH, REACH)  # text is drawn up and right of its point
        return Text(float(x), float(y), text, colour)

    x, y = np.array([start, end]).T
    layers: list[Layer] = [Curve(x, y, state_label(state), colour), label(state.symbol, 0.5)]
    if length > END_ON:
        low, high = (f"{value:g}".replace("-", "−") for value in camera.box[axis])
        layers += [label(low, 0.0), label(high, 1.0)]
    return layers


def _equilibria(camera: _Camera, equilibria: Equilibria, places: list[int]) -> list[Layer]:
    """Those inside the cube, which is fitted to the runs alone so that their shape shows."""
    layers = [
        markers.continuum_marker(continuum, seen)
        for continuum in equilibria.continua
        if not np.isnan(seen := camera.sees(continuum.points[:, places])).all()
    ]
    found = equilibria.equilibria
    points = np.array([point_of(equilibrium)[places] for equilibrium in found]).reshape(-1, 3)
    seen = camera.sees(points)
    inside = np.flatnonzero(~np.isnan(seen[:, 0]))
    return layers + markers.equilibrium_markers([found[i] for i in inside], seen[inside])
