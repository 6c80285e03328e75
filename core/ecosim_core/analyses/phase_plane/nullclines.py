"""The rates over a line or a plane of states, at zero delay, and the curves where they are zero.

Marching squares finds where a rate changes sign between neighbouring nodes of a grid. Subdividing
then places each crossing, and tells a zero from a pole, the jump at a switch, or the edge of a
region where the rate is undefined.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from contourpy import contour_generator

from ecosim_core.arrays import Flags, Floats
from ecosim_core.dynamics.transforms import undelayed, with_rates
from ecosim_core.dynamics.vector_field import VectorField
from ecosim_core.model.factors import per_capita
from ecosim_core.model.study import Study
from ecosim_core.model.system import System, per_system
from ecosim_core.plotting.scales import Limits

FROZEN_TIME = 0.0  # when `VectorField` takes a forced model's rates; runs and clicks start then
NODES = 56  # along each side; the crossings are exact, so this many already look smooth
BESIDE_ZERO = np.array([1e-9, 1e-4, 1e-3, 4e-3])  # of the range: nullclines often hug an axis
CUTS = np.linspace(0, 1, 9)[:, np.newaxis, np.newaxis]  # each round keeps an eighth of a bracket
ROUNDS = 3  # enough to place a crossing well within a pixel
CLOSING = 0.5  # later rounds shrink the gap in value to 1/64 at a simple zero, and not at a jump

GAP = np.full((1, 2), np.nan)
Function = Callable[[Floats], Floats]


def without_delays(study: Study) -> Study:
    """The same study of the ordinary differential equations that zero delays leave."""
    system = study.model.system
    if not system.delays:
        return study
    return replace(study, model=replace(study.model, system=undelayed(system)))


@dataclass(frozen=True, eq=False)
class RateSlice:
    """The rates along a line or over a plane. The other states keep their values in `held`."""

    study: Study  # without delays
    axes: tuple[int, ...]
    held: Floats  # a value for every state

    def rate(self, state: int, points: Floats) -> Floats:
        """(...): the rate of `state` at `points`, (..., axes)."""
        return self._evaluate(state, points)[..., 0]

    def growth(self, state: int, points: Floats) -> Floats:
        """The rate per capita, or the rate itself if it does not have the state as a factor."""
        return self._evaluate(state, points)[..., 1]

    def _evaluate(self, state: int, points: Floats) -> Floats:
        field = VectorField(_rate_and_growth(self.study.model.system, state))
        axes = self.axes[0], self.axes[-1]  # a line is a plane whose two axes are one
        pairs = points if len(self.axes) == 2 else points.repeat(2, axis=-1)
        return field.rates_over_plane(self.held, self.study.parameter_vector, axes, pairs)


@per_system
def _rate_and_growth(system: System, state: int) -> System:
    rate = system.rates[state]
    growth = per_capita(rate, system.states[state])
    return with_rates(system, (rate, rate if growth is None else growth))


def nullcline(field: RateSlice, state: int, limits: Limits) -> Floats:
    """(points, 2): where the rate of `state` is zero, with a row of NaN between pieces."""
    x, y = (_nodes(low, high) for low, high in limits)
    along_axes = _along_axes(partial(field.rate, state), x, y, limits)
    return np.vstack([_zero_contour(partial(field.growth, state), x, y), *along_axes])


def sign_changes(function: Function, above: Floats, below: Floats) -> tuple[Floats, Flags]:
    """Where `function` changes sign between each pair of points, and whether it is zero there.

    It must be positive at each row of `above`, and not at that of `below`.
    """
    pairs, gaps = np.arange(len(above)), []
    for _ in range(ROUNDS):
        points = above * (1 - CUTS) + below * CUTS
        values = function(points)
        first = (values > 0).argmin(axis=0)
        above, below = points[first - 1, pairs], points[first, pairs]
        with np.errstate(invalid="ignore", over="ignore"):
            gaps.append(values[first - 1, pairs] - values[first, pairs])
    return (above + below) / 2, gaps[-1] < CLOSING * gaps[0]


def _nodes(low: float, high: float) -> Floats:
    """Even nodes, but for several beside zero instead of one at it, where rates may be 0/0."""
    beside = (high - low) * np.concatenate([-BESIDE_ZERO, BESIDE_ZERO])
    nodes: Floats = np.sort(
        np.append(np.linspace(low, high, NODES), beside[(low < beside) & (beside < high)])
    )
    return nodes.compress(nodes != 0)


def _zero_contour(function: Function, x: Floats, y: Floats) -> Floats:
    grid = np.dstack(np.meshgrid(x, y))
    positive = function(grid) > 0
    # Contours of the bare sign cross each edge at its middle, which identifies the edge exactly.
    signs = np.where(positive, 1.0, -1.0)
    lines = contour_generator(z=signs, line_type="Separate").lines(0)
    pieces = [part for line in lines for part in (np.asarray(line), GAP)]
    contour = np.concatenate([GAP[:0], *pieces])
    drawn = ~np.isnan(contour[:, 0])
    if drawn.any():
        (i0, j0), (i1, j1) = (end(contour[drawn]).astype(int).T for end in (np.floor, np.ceil))
        first, second = grid[j0, i0], grid[j1, i1]
        falls = positive[j0, i0, np.newaxis]
        above, below = np.where(falls, first, second), np.where(falls, second, first)
        points, is_zero = sign_changes(function, above, below)
        contour[drawn] = np.where(is_zero[:, np.newaxis], points, np.nan)
    return contour


def _along_axes(rate: Function, x: Floats, y: Floats, limits: Limits) -> list[Floats]:
    """The lines x = 0 and y = 0, if they are in view and the rate vanishes all along them."""
    (left, right), (bottom, top) = limits
    pieces = []
    if left <= 0 <= right and not rate(np.column_stack([np.zeros_like(y), y])).any():
        pieces += [np.array([[0.0, bottom], [0.0, top]]), GAP]
    if bottom <= 0 <= top and not rate(np.column_stack([x, np.zeros_like(x)])).any():
        pieces += [np.array([[left, 0.0], [right, 0.0]]), GAP]
    return pieces
